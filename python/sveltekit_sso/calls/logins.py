"""Checks that a call's Django session holds its login, and tells one that has ended from an outage."""

import os
import secrets
from importlib import import_module
from typing import Any

from asgiref.sync import async_to_sync
from django.conf import settings
from django.contrib import auth
from django.contrib.sessions.backends import cache, file
from django.contrib.sessions.backends.base import SessionBase, UpdateError
from django.core.cache import caches
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from .. import claims, users
from ..conf import get_config
from ..db.replicas import primary_reads
from ..login import impersonators, state
from ..login.current_call import Call
from ..protocol.errors import SsoError
from . import lookup
from .outages import outage, outage_if_it_fails


@sensitive_variables()
def confirm(request: HttpRequest, call: Call, *, view_is_async: bool = False) -> None:
    """Checks that the session which Django loaded still holds the login. The view reuses the same user."""
    if not hasattr(request, "session") or not hasattr(request, "user"):
        raise SsoError("call_invalid", "A call got no session. Run manage.py check.", status=503)
    with outage_if_it_fails():
        # Django caches the user once for async code and once for sync code.
        use_async = view_is_async and hasattr(request, "auser") and not hasattr(request, "_cached_user")
        user = async_to_sync(request.auser)() if use_async else request.user
        if not user.is_authenticated:
            raise lookup.ended(call.subject) if _has_really_ended(call) else outage()
        login = state.stored(request)
        is_this_login = login and login["sid"] == call.sid and users.subject_of(user.pk) == call.subject
        if not login or not is_this_login or not _may_enter(user, call):
            raise lookup.ended(call.subject)
        if not impersonators.may_still_act(request.session, login):
            state.end_for_good(request.session, login)
            raise lookup.ended(call.subject)
    _save_under_a_new_key_too(request.session, call, user)


def _may_enter(user: Any, call: Call) -> bool:
    """A change such as ``QuerySet.update()`` sends no signal, so no sign-out is on record."""
    try:
        return claims.may_enter(user, get_config().app_named(call.app_name))
    except SsoError as error:
        raise SsoError("call_invalid", str(error), status=503) from error.__cause__


@sensitive_variables()
def _has_really_ended(call: Call) -> bool:
    """Backends give an empty session when their store is down or lags, so this looks a second time."""
    second_look = HttpRequest()
    second_look.session = import_module(settings.SESSION_ENGINE).SessionStore(call.session_key)
    with primary_reads():
        if second_look.session.keys():
            return not auth.get_user(second_look).is_authenticated
        # In this order: a session's new key is on record before its old one is deleted.
        return not _has_moved(call) and _store_works_without(second_look.session, call.session_key)


@sensitive_variables()
def _has_moved(call: Call) -> bool:
    session_key = lookup.session_key_of(call.app_name, call.subject, call.sid)
    call.newer_session_key = session_key if session_key != call.session_key else None
    return call.newer_session_key is not None


def _save_under_a_new_key_too(session: SessionBase, call: Call, user: Any) -> None:
    """The browser may give the session a new key while the view runs, as after SECRET_KEY is rotated."""
    plain_save = session.save

    @sensitive_variables()
    def save(*args: Any, **kwargs: Any) -> None:
        try:
            plain_save(*args, **kwargs)
        except UpdateError:
            if not _follow_session(session, call, user):
                raise
            plain_save(*args, **kwargs)

    vars(session)["save"] = save


@sensitive_variables()
def _follow_session(session: SessionBase, call: Call, user: Any) -> bool:
    """Not if the new key came with a new password or a fresher login, which saving would undo."""
    try:
        session_key = lookup.session_key_of(call.app_name, call.subject, call.sid)
    except SsoError:
        return False
    moved, user_now = type(session)(session_key), users.find(call.subject)
    if user_now is None or user_now.password != user.password:
        return False
    if moved.get(state.SESSION_KEY) != session.get(state.SESSION_KEY):
        return False
    for key, value in moved.items():
        session.setdefault(key, value)
    session._session_key = session_key
    return True


def _store_works_without(session: SessionBase, session_key: str) -> bool:
    if isinstance(session, cache.SessionStore):
        # Some cache clients are set to swallow their errors, so only a value that comes back is proof.
        store, probe = caches[settings.SESSION_CACHE_ALIAS], f"sveltekit_sso.probe.{secrets.token_hex(8)}"
        store.set(probe, True, 10)
        return bool(store.get(probe)) and store.get(session.cache_key_prefix + session_key) is None
    if isinstance(session, file.SessionStore):
        path = os.path.join(session.storage_path, session.file_prefix + session_key)
        try:
            os.close(os.open(path, os.O_RDONLY))
        except FileNotFoundError:
            return os.path.isdir(session.storage_path)
        return True
    # The database backends raise when they are down. For any other, this is its chance to.
    session.exists(session_key)
    return True
