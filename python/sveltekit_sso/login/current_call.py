"""Marks a request as an app's call, so that what is meant for browsers can refuse it."""

from dataclasses import dataclass, field

from django.contrib import auth
from django.contrib.sessions.backends.base import SessionBase
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest

from ..protocol.errors import SsoError
from ..users import subject_of
from . import state

ATTRIBUTE = "_sveltekit_sso_call"
LOGIN_KEYS = (auth.SESSION_KEY, auth.BACKEND_SESSION_KEY, auth.HASH_SESSION_KEY, state.SESSION_KEY)


@dataclass
class Call:
    """A call whose signature and path have been verified. A visitor's has no subject and no sid."""

    app_name: str
    subject: str
    sid: str
    session_key: str = field(repr=False)
    # Django's own middleware has loaded the session, and it holds this login.
    login_confirmed: bool = False
    auth_hash: str | None = field(default=None, repr=False)
    # The browser gave the session this key after the call had looked the old one up.
    newer_session_key: str | None = field(default=None, repr=False)
    # Replaces whatever the view answers.
    refusal: SsoError | None = None


def call_of(request: HttpRequest) -> Call | None:
    call: Call | None = getattr(request, ATTRIBUTE, None)
    return call


def is_call(request: HttpRequest) -> bool:
    """Whether an app's server sent this request, as a user or as a visitor. It takes DRF's request too."""
    return call_of(request) is not None


def refuse_calls(request: HttpRequest) -> None:
    """Otherwise an app that may call a view could mint tokens for any other app."""
    if call := call_of(request):
        call.refusal = SsoError("path_denied", f"{request.path!r:.200} is for browsers, and takes no calls.")
        raise call.refusal


def undo_login(request: HttpRequest) -> None:
    """Stops a view that has called ``login()`` in a call, unless that was for the call's own user."""
    call = call_of(request)
    if call is None:
        return
    if subject_of(request.session[auth.SESSION_KEY]) != call.subject:
        refuse_login(request, call)
        raise PermissionDenied("A call cannot log anyone in.")
    if state.stored(request) is None:
        # After a new password, login() has ended the call's login and begun another.
        _remove_login(request.session)


def refuse_login(request: HttpRequest, call: Call) -> None:
    _remove_login(request.session)
    call.refusal = SsoError(
        "path_denied", f"{request.path!r:.200} logs a user in, which only Django's own pages may do."
    )


def holds_login(session: SessionBase) -> bool:
    return any(key in session for key in LOGIN_KEYS)


def _remove_login(session: SessionBase) -> None:
    for key in LOGIN_KEYS:
        session.pop(key, None)
