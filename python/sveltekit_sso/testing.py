"""
For a project's own tests.

Under Django's test runner and pytest-django, events are recorded and not sent, as e-mail is.
A test that runs the app can send them with ``call_command("sso_deliver")``.
"""

from dataclasses import dataclass
from typing import Any

from .calls.client import call_as
from .events import changes
from .models import Event

__all__ = ["call_as", "recorded_events"]


@dataclass(frozen=True)
class RecordedEvent:
    """What an app would have been told."""

    # The app's name in SVELTEKIT_SSO["APPS"].
    app: str
    # "logout" or "claims_change".
    kind: str
    subject: str
    # The one login that a logout ends, or None if it ends all of the user's.
    sid: str | None
    # The new profile of a claims change, with None for claims that are gone.
    claims: dict[str, Any]


def recorded_events() -> list[RecordedEvent]:
    """The events of this test so far, oldest first. Each test starts with none."""
    # A TestCase never commits, which is when changes become events.
    changes.apply_all()
    return [
        RecordedEvent(event.app, event.kind, event.subject, event.sid or None, event.claims)
        for event in Event.objects.order_by("pk")
    ]
