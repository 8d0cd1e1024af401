"""One back-off and one warning for an app that is down or refusing, whatever the number of its events."""

import logging
import time

from ..conf import App
from ..db.transactions import atomically
from ..models import Backoff, Event

logger = logging.getLogger("sveltekit_sso")

MIN_RETRY_SECONDS = 1
MAX_RETRY_SECONDS = 300
# An app that fails now and then gets no more warnings than this allows.
MIN_SECONDS_BETWEEN_WARNINGS = 60


def delay_after(age_seconds: float) -> float:
    """Going by age, an event arrives within a quarter of the outage's length after its end."""
    return min(max(age_seconds / 4, MIN_RETRY_SECONDS), MAX_RETRY_SECONDS)


def retry_at(app: App) -> float:
    """When the app may be tried again. A new event brings that forward, to one try a second at most."""
    state = Backoff.objects.filter(app=app.name).first()
    if state is None or state.failing_since is None:
        return 0
    newest = Event.objects.filter(app=app.name).order_by("-pk").values_list("occurred_at", flat=True).first()
    if newest is None:
        return 0
    return state.failed_at + delay_after(state.failed_at - max(state.failing_since, newest))


def succeeded(app: App) -> None:
    failing = Backoff.objects.filter(app=app.name, failing_since__isnull=False)
    if failing.exists() and atomically(lambda: failing.update(failing_since=None)):
        logger.info("The app %s takes events again.", app.name)


def failed(app: App, reason: str, *, wholly: bool) -> None:
    """Only a request of which the app took nothing starts a back-off."""
    Backoff.objects.get_or_create(app=app.name)

    def record() -> bool:
        state = Backoff.objects.select_for_update().get(app=app.name)
        now = time.time()
        since = state.failing_since or now
        warns = state.warned_at < since and now - state.warned_at >= MIN_SECONDS_BETWEEN_WARNINGS
        state.failing_since = since if wholly else None
        state.failed_at, state.last_error = now, reason
        state.warned_at = now if warns else state.warned_at
        state.save()
        return warns

    if atomically(record):
        logger.warning("event_undelivered: Will retry the events for %s. %s", app.name, reason)
