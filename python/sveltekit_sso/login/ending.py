"""Ends a login from outside its browser."""

from importlib import import_module

from django.conf import settings
from django.views.decorators.debug import sensitive_variables

from ..db.transactions import atomically
from ..events import changes
from . import app_logins, state

MAX_SUBJECT_LENGTH = 255
MAX_SID_LENGTH = 64


def end_login(subject: str, sid: str) -> None:
    """
    Records the sign-out, deletes Django's session where its backend allows, and tells the apps.

    It does nothing for a login that is signed out already. If it raises, nothing was recorded.
    """
    # In the table of sign-outs, a blank stands for every login or every user.
    if not (_fits(subject, MAX_SUBJECT_LENGTH) and _fits(sid, MAX_SID_LENGTH)):
        return

    @sensitive_variables()
    def work() -> None:
        if state.is_signed_out(subject, sid):
            return
        store = import_module(settings.SESSION_ENGINE).SessionStore
        for key in app_logins.session_keys(subject, sid):
            store().delete(key)
        # Deleting a session that holds the login has recorded its end.
        if not state.is_signed_out(subject, sid):
            changes.logged_out(subject, sid)

    atomically(work)


def _fits(value: str, most: int) -> bool:
    return 0 < len(value) <= most and value.isprintable()
