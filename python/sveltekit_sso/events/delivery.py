"""Takes events from the outbox in their order, has them posted, and records how that went."""

import logging
import time
from dataclasses import dataclass

from django.db.models import F, QuerySet

from ..conf import App
from ..db.transactions import atomically, delete_by_pk, delete_rows, lock_by_pk
from ..models import Event
from . import backoff, posting

logger = logging.getLogger("sveltekit_sso")

# How long other processes leave an event alone while one is sending it.
LEASE_SECONDS = 15
GIVE_UP_SECONDS = 30 * 24 * 3600
# Up to this many are no backlog, and go in the order in which they happened.
FEW = 10


@dataclass(frozen=True)
class Outcome:
    delivered: int
    failed: int


def next_in_line(app: App, candidates: QuerySet[Event]) -> list[Event]:
    """
    The events for one request. Logouts go before changes, and untried events before those that have failed.

    In a backlog the newest go first, so that a user who logs out does not wait for 100,000 others.
    """
    capacity = posting.capacity(app)
    for kind in (Event.Kind.LOGOUT, Event.Kind.CLAIMS_CHANGE):
        line = candidates.filter(kind=kind).order_by("attempts", "-next_attempt_at")
        if events := list(line[: max(capacity, FEW + 1)]):
            if len(events) <= FEW:
                events.sort(key=lambda event: (event.attempts, event.pk))
            return posting.fitting(events[:capacity])
    return []


def attempt(app: App, events: list[Event]) -> Outcome:
    """Sends those of the events that no other process got to first. The failed are rescheduled."""
    events = atomically(lambda: _lease(events))
    if not events:
        return Outcome(0, 0)
    try:
        results = list(zip(events, posting.post(app, events), strict=False))
    except posting.DeliveryError as error:
        delivered, failed, untried, reason = [], events, [], str(error)
    else:
        delivered = [event for event, result in results if result == posting.STORED]
        failed = [event for event, result in results if result != posting.STORED]
        untried = events[len(results) :]
        codes = sorted({result for _, result in results} - {posting.STORED})
        reason = f"{app.events_url} refused {len(failed)} event(s) with {', '.join(codes[:5])}."

    def record() -> None:
        delete_by_pk(Event, [event.pk for event in delivered])
        if untried:
            queued_at = min(event.next_attempt_at for event in untried)
            _rows(untried).update(attempts=F("attempts") - 1, next_attempt_at=queued_at)
        if failed:
            now = time.time()
            delay = backoff.delay_after(now - max(event.occurred_at for event in failed))
            _rows(failed).update(next_attempt_at=now + delay, last_error=reason)

    atomically(record)
    if failed:
        _give_up_if_old(app, failed, reason)
        backoff.failed(app, reason, wholly=not delivered)
    else:
        backoff.succeeded(app)
    return Outcome(len(delivered), len(failed))


def _lease(events: list[Event]) -> list[Event]:
    lock_by_pk(Event, [event.pk for event in events])
    attempts = dict(_rows(events).values_list("pk", "attempts"))
    ours = [event for event in events if attempts.get(event.pk) == event.attempts]
    _rows(ours).update(attempts=F("attempts") + 1, next_attempt_at=time.time() + LEASE_SECONDS)
    return ours


def _give_up_if_old(app: App, failed: list[Event], reason: str) -> None:
    cutoff = time.time() - GIVE_UP_SECONDS
    if any(event.occurred_at < cutoff for event in failed):
        count = delete_rows(Event.objects.filter(app=app.name, occurred_at__lt=cutoff))
        logger.error(
            "event_dropped: Gave up on %d event(s) for %s after 30 days. %s", count, app.name, reason
        )


def _rows(events: list[Event]) -> QuerySet[Event]:
    return Event.objects.filter(pk__in=[event.pk for event in events])
