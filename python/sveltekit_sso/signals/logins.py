"""Receivers that notice logins and logouts."""

from typing import Any

from django.contrib import auth
from django.core.signals import request_started
from django.http import HttpRequest

from ..login import current_call, impersonation, proof, sessions, state, tracking
from ..login.packages import hijack, impersonate
from ..users import subject_of


def connect() -> None:
    auth.user_logged_in.connect(_logged_in)
    auth.user_logged_out.connect(_logged_out)
    request_started.connect(proof.watch_backends)
    proof.watch_logins()
    sessions.watch_session_store()
    if hijack.is_installed():
        hijack.connect(_hijack_changed)
    if impersonate.is_installed():
        impersonate.connect(_impersonation_began, _impersonation_ended)


def _logged_in(request: HttpRequest | None, user: Any, **kwargs: Any) -> None:
    # Token logins send this signal too, whatever the session holds.
    if request is None or not hasattr(request, "session") or not proof.take_login(request.session):
        return
    session_user = request.session.get(auth.SESSION_KEY)
    if session_user is None or subject_of(session_user) != subject_of(user.pk):
        return
    if current_call.is_call(request):
        current_call.undo_login(request)
    else:
        tracking.begin(request, user)


def _logged_out(request: HttpRequest | None, **kwargs: Any) -> None:
    """Token logouts send this signal too. So the flush that follows counts, in a store that shows it."""
    if request is None or not hasattr(request, "session") or sessions.is_watched(request.session):
        return
    if login := state.stored(request):
        state.end(request.session, login)


def _hijack_changed(request: HttpRequest, **kwargs: Any) -> None:
    if auth.SESSION_KEY not in request.session:
        # The release has logged out an impersonator whose own login was over.
        return
    subject = subject_of(request.session[auth.SESSION_KEY])
    if hijackers := hijack.hijackers(request.session):
        impersonation.start(request, hijackers[0], subject)
    else:
        impersonation.release(request, subject)


def _impersonation_began(request: HttpRequest, impersonator: Any, impersonating: Any, **kwargs: Any) -> None:
    impersonation.record_impersonation(request, impersonator=impersonator, user=impersonating)


def _impersonation_ended(request: HttpRequest, impersonator: Any, **kwargs: Any) -> None:
    impersonation.record_impersonation(request, impersonator=impersonator, user=None)
