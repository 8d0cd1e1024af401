"""Receivers that notice logins and logouts."""

from typing import Any

from django.apps import apps
from django.contrib import auth
from django.http import HttpRequest

from ..login import sessions, state, tracking
from ..users import subject_of


def connect() -> None:
    auth.user_logged_in.connect(_logged_in)
    auth.user_logged_out.connect(_logged_out)
    sessions.watch_session_store()
    if apps.is_installed("hijack"):
        from hijack.signals import hijack_ended, hijack_started

        hijack_started.connect(tracking.hijack_changed)
        hijack_ended.connect(tracking.hijack_changed)


def _logged_in(request: HttpRequest | None, user: Any, **kwargs: Any) -> None:
    # Token-based API logins send this signal too, with no login in the session.
    session_user = getattr(request, "session", {}).get(auth.SESSION_KEY)
    if request is not None and session_user is not None and subject_of(session_user) == subject_of(user.pk):
        tracking.begin(request, user)


def _logged_out(request: HttpRequest | None, **kwargs: Any) -> None:
    if request is not None and hasattr(request, "session") and (login := state.stored(request)):
        state.end(request.session, login)
