"""The background job that empties an app's outbox."""

import threading
import time
from functools import partial

from django.db.models import Min

from ..conf import get_config
from ..db.leases import Turn
from ..models import Event
from . import background, backoff, delivery

POLL_SECONDS = 1
# A process sends events this new even while another is working through the backlog, or was killed at it.
FRESH_SECONDS = 2
# The most that one request waits for the apps, however many logins it ends.
REQUEST_WAIT_SECONDS = 0.25

_request = threading.local()


def wake(app_name: str) -> None:
    background.wake(f"events:{app_name}", partial(_step, app_name))


def wake_all(*, if_idle: bool) -> None:
    for app in get_config().apps.values():
        if app.events_url and (if_idle or Event.objects.filter(app=app.name).exists()):
            wake(app.name)


def start_request() -> None:
    _request.seconds_left = REQUEST_WAIT_SECONDS


def wait_until_sent() -> None:
    """
    Gives a logout the time to reach the apps, in a request.

    The response often redirects to a page of an app, which would otherwise still show the user.
    """
    deadline = time.monotonic() + getattr(_request, "seconds_left", 0)
    for name in get_config().apps:
        if (seconds := deadline - time.monotonic()) > 0:
            background.wait_for_step(f"events:{name}", seconds)
    _request.seconds_left = max(deadline - time.monotonic(), 0)


def _step(app_name: str, turn: Turn) -> float | None:
    app = get_config().apps.get(app_name)
    if app is None or app.events_url is None:
        return None
    queued = Event.objects.filter(app=app_name)
    now = time.time()
    if (retry_at := backoff.retry_at(app)) > now:
        # Looks again in between, since another process may have got through.
        return min(retry_at - now, background.ERROR_WAIT_SECONDS)
    events = delivery.next_in_line(app, queued.filter(next_attempt_at__lte=now))
    if not events:
        if (due_at := queued.aggregate(due_at=Min("next_attempt_at"))["due_at"]) is not None:
            return float(min(max(due_at - now, background.PAUSE_SECONDS), background.ERROR_WAIT_SECONDS))
        # Stays for the events that are being made: Python 3.12 starts no thread once a command is exiting.
        return POLL_SECONDS if background.is_running(background.CHANGES) else None
    if any(event.next_attempt_at < now - FRESH_SECONDS for event in events) and not turn.take():
        events = delivery.next_in_line(app, queued.filter(next_attempt_at__range=(now - FRESH_SECONDS, now)))
    if not events:
        return POLL_SECONDS
    delivery.attempt(app, events)
    return 0
