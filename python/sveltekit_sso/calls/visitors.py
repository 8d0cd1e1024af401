"""A visitor's own Django session: it is used while it holds no login, and joins the login that follows."""

from importlib import import_module

from django.conf import settings
from django.contrib.sessions.backends import signed_cookies
from django.contrib.sessions.backends.base import SessionBase
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from ..db.replicas import primary_reads
from ..login import current_call
from ..login.current_call import Call
from ..protocol.errors import SsoError
from .outages import outage_if_it_fails

# Django's own keys, and what login packages keep. These must come from the login, and never from a visit.
LOGIN_KEY_PREFIXES = ("_", "otp_", "hijack_", "impersonate", "account_", "socialaccount_", "mfa.", "wizard_")


@sensitive_variables()
def open_session(session_key: str | None) -> SessionBase | None:
    """None if there is no such session, or nothing in it."""
    if not session_key:
        return None
    session = _store()(session_key)
    with outage_if_it_fails(), primary_reads():
        return session if session.keys() else None


def confirm(request: HttpRequest, call: Call) -> None:
    """Checks that no middleware has found a user, who would have passed none of the app's gates."""
    if not hasattr(request, "session") or not hasattr(request, "user"):
        return
    # Our own look must not make the answer vary on the cookie.
    was_accessed = request.session.accessed
    with outage_if_it_fails():
        is_anonymous = not current_call.holds_login(request.session) and not request.user.is_authenticated
    request.session.accessed = was_accessed
    if not is_anonymous:
        raise SsoError("path_denied", f"A middleware gave a user to a visitor's call from {call.app_name}.")


def refuse_any_login(request: HttpRequest, call: Call) -> bool:
    """Whether the session holds a login now. A view may have written one itself, with no ``login()``."""
    session = getattr(request, "session", None)
    # One that was never loaded cannot have been written to.
    if session is None or "_session_cache" not in vars(session) or not current_call.holds_login(session):
        return False
    # If this call did not write it, it is the browser's own.
    if session.modified:
        current_call.refuse_login(request, call)
        session.save()
    return True


@sensitive_variables()
def session_to_adopt(sent_key: str | None, logins_key: str) -> SessionBase | None:
    """On two origins the browser has a visitor's session at the app, which Django's login never saw."""
    # What a call writes to a signed cookie is lost.
    if sent_key == logins_key or issubclass(_store(), signed_cookies.SessionStore):
        return None
    session = open_session(sent_key)
    return None if session is None or current_call.holds_login(session) else session


@sensitive_variables()
def adopt(request: HttpRequest, visit: SessionBase) -> None:
    """Does what ``login()`` does on one origin, but overwrites nothing. Parallel calls may all get here."""
    with outage_if_it_fails():
        for key, value in visit.items():
            if key == "_messages" or not key.startswith(LOGIN_KEY_PREFIXES):
                request.session.setdefault(key, value)
        if request.session.modified:
            request.session.save()
            request.session.modified = False
        # Only now, so that a call which finds the visit gone finds its data in the login's session.
        visit.delete()


def _store() -> type[SessionBase]:
    store: type[SessionBase] = import_module(settings.SESSION_ENGINE).SessionStore
    return store
