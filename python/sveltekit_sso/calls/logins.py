"""Finds the Django session behind a call, and tells a login that has ended from a store that is down."""

import os
import secrets
import traceback
from importlib import import_module

from asgiref.sync import async_to_sync
from django.conf import settings
from django.contrib import auth
from django.contrib.sessions.backends import cache, file
from django.contrib.sessions.backends.base import SessionBase
from django.core.cache import caches
from django.db import connections
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from .. import users
from ..db.replicas import primary_reads
from ..keys import encryption
from ..login import state
from ..login.current_call import Call
from ..models import database
from ..protocol.errors import SsoError

# The one query that a call adds. Building it with the ORM would take several times as long as running it.
FIND_LOGIN = """
SELECT l.subject, l.encrypted_session_key FROM sveltekit_sso_applogin l
WHERE l.sid = %s AND l.app = %s
AND NOT EXISTS (
    SELECT 1 FROM sveltekit_sso_signout s
    WHERE s.subject = l.subject AND (s.sid = l.sid OR (s.sid = '' AND s.occurred_at >= l.started_at))
)
AND (l.actor = '' OR NOT EXISTS (
    SELECT 1 FROM sveltekit_sso_signout s
    WHERE s.subject = l.actor AND s.sid = '' AND s.occurred_at >= l.actor_started_at
))
"""


@sensitive_variables()
def session_key_of(app_name: str, subject: str, sid: str) -> str:
    """Raises ``login_ended`` if there is no such login. It never deletes the row."""
    if not users.belongs_to_this_tenant(subject):
        raise SsoError("call_invalid", f"A call for user {subject!r} came to another tenant's host.")
    try:
        with connections[database()].cursor() as cursor:
            cursor.execute(FIND_LOGIN, [sid, app_name])
            row = cursor.fetchone()
    except Exception as error:
        raise _unavailable() from error
    opened = encryption.decrypt(row[1]) if row and row[0] == subject else None
    if opened is None:
        raise _ended(subject)
    return opened[0].decode()


@sensitive_variables()
def confirm(request: HttpRequest, call: Call, *, view_is_async: bool = False) -> None:
    """Checks that the session which Django loaded still holds the login. The view reuses the same user."""
    if not hasattr(request, "session") or not hasattr(request, "user"):
        raise SsoError("call_invalid", "A call got no session. Run manage.py check.", status=503)
    try:
        # Django caches the user once for async code and once for sync code.
        use_async = view_is_async and hasattr(request, "auser") and not hasattr(request, "_cached_user")
        user = async_to_sync(request.auser)() if use_async else request.user
        login = state.stored(request)
        if (
            user.is_authenticated
            and login
            and login["sid"] == call.sid
            and users.subject_of(user.pk) == call.subject
        ):
            return
        has_ended = user.is_authenticated or _has_really_ended(call)
    except SsoError:
        raise
    except Exception as error:
        raise _unavailable() from _without_variables(error)
    raise _ended(call.subject) if has_ended else _unavailable()


def _has_really_ended(call: Call) -> bool:
    """Backends give an empty session when their store is down or lags, so this looks a second time."""
    # Read again, since the browser may have just given the session a new key.
    session_key = session_key_of(call.app_name, call.subject, call.sid)
    second_look = HttpRequest()
    second_look.session = import_module(settings.SESSION_ENGINE).SessionStore(session_key)
    with primary_reads():
        if not second_look.session.keys():
            return _store_works_without(second_look.session, session_key)
        return not auth.get_user(second_look).is_authenticated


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


def _without_variables(error: Exception) -> Exception:
    """The ORM's frames hold the session key, and ``sensitive_variables`` does not reach past a generator."""
    traceback.clear_frames(error.__traceback__)
    return error


def _ended(subject: str) -> SsoError:
    return SsoError("login_ended", f"A call came for a login of user {subject!r} that has ended.")


def _unavailable() -> SsoError:
    return SsoError("call_invalid", "A call's login cannot be looked up at the moment.", status=503)
