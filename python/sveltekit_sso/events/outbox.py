"""Puts events in the outbox, in the caller's transaction, to be sent once it commits."""

import time
from collections.abc import Iterable
from functools import partial
from typing import Any

from ..conf import get_config
from ..db.transactions import after_commit, delete_by_pk
from ..models import Event
from . import senders


def logout(app_name: str, subject: str, sid: str = "") -> Event:
    return Event(app=app_name, kind=Event.Kind.LOGOUT, subject=subject, sid=sid)


def claims_change(app_name: str, subject: str, claims: dict[str, Any]) -> Event:
    return Event(app=app_name, kind=Event.Kind.CLAIMS_CHANGE, subject=subject, claims=claims)


def add(events: Iterable[Event], queued_at: float | None = None) -> None:
    """
    The newest events are sent first. So a change to many users gives its own time as ``queued_at``, and
    whatever happens while its events are being made goes ahead of them.
    """
    apps = {name for name, app in get_config().apps.items() if app.events_url}
    wanted = [event for event in events if event.app in apps]
    _drop_superseded([event for event in wanted if event.kind == Event.Kind.CLAIMS_CHANGE])
    now = time.time()
    for event in wanted:
        event.occurred_at, event.next_attempt_at = now, min(queued_at or now, now)
    Event.objects.bulk_create(wanted)
    for name in {event.app for event in wanted}:
        after_commit(partial(senders.wake, name))


def _drop_superseded(changes: list[Event]) -> None:
    """Each claims change holds the whole profile, so only the latest matters."""
    keys = {(event.app, event.subject, event.kind) for event in changes}
    # By subject alone. While its statistics are behind, a database could go through the app's whole backlog.
    queued = Event.objects.filter(subject__in={event.subject for event in changes})
    rows = queued.values_list("pk", "app", "subject", "kind")
    delete_by_pk(Event, [row[0] for row in rows if row[1:] in keys])
