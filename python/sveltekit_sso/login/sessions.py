"""
Notices when a Django session is flushed, deleted, saved or given a new key.

Django sends no signal for any of these, and ``login()`` flushes the last user's session before it sends its
own. So the methods of the project's session store are wrapped. A session with no login in it is left alone.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import wraps
from importlib import import_module
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.contrib import auth
from django.contrib.sessions.backends import file, signed_cookies
from django.contrib.sessions.backends.base import SessionBase
from django.db import connections

from ..db.replicas import primary_reads
from ..events.cleanup import LOGOUT_RENEWAL_SECONDS
from ..models import SignOut
from . import app_logins, expiry, session_rows, state
from .state import Login

# Runs before a method, with its arguments. True means that the method is skipped.
Before = Callable[..., bool | None]
After = Callable[[SessionBase], None]

# The session key of the call that is being served. It must not change, or the browser would be logged out.
pinned_key: ContextVar[str | None] = ContextVar("sveltekit_sso_pinned_key", default=None)
_in_async_method = ContextVar("sveltekit_sso_in_async_method", default=False)


def watch_session_store() -> None:
    store = import_module(settings.SESSION_ENGINE).SessionStore
    if "_sveltekit_sso_watched" in vars(store):
        return
    store._sveltekit_sso_watched = True
    session_rows.watch(store)
    _wrap_clear(store)
    _wrap(store, "flush", _before_flush)
    _wrap(store, "delete", _before_delete)
    _wrap(store, "cycle_key", _before_cycle_key, _follow_key)
    _wrap(store, "save", _before_save, _follow_key)


def is_watched(session: object) -> bool:
    return "_sveltekit_sso_watched" in vars(type(session))


def _wrap_clear(store: Any) -> None:
    clear = store.clear

    @wraps(clear)
    def wrapper(session: SessionBase) -> None:
        _before_clear(session)
        clear(session)

    store.clear = wrapper


def _wrap(store: type[SessionBase], name: str, before: Before, after: After | None = None) -> None:
    method = getattr(store, name)
    async_method = getattr(store, f"a{name}", None)

    @wraps(method)
    def wrapper(session: SessionBase, *args: Any, **kwargs: Any) -> Any:
        if _run_hook(before, session, *args, **kwargs):
            return None
        with _setting(session_rows.in_store_method):
            result = method(session, *args, **kwargs)
        if after:
            _run_hook(after, session)
        return result

    setattr(store, name, wrapper)
    if async_method is None:
        return

    @wraps(async_method)
    async def async_wrapper(session: SessionBase, *args: Any, **kwargs: Any) -> Any:
        if await sync_to_async(before)(session, *args, **kwargs):
            return None
        with _setting(session_rows.in_store_method), _setting(_in_async_method):
            result = await async_method(session, *args, **kwargs)
        if after:
            await sync_to_async(after)(session)
        return result

    setattr(store, f"a{name}", async_wrapper)


@contextmanager
def _setting(flag: ContextVar[bool]) -> Iterator[None]:
    token = flag.set(True)
    try:
        yield
    finally:
        flag.reset(token)


def _run_hook(hook: Before, *args: Any, **kwargs: Any) -> bool | None:
    """Backends with no database may be used in an event loop, where Django allows our hooks no query."""
    if not _in_event_loop():
        return hook(*args, **kwargs)
    if _in_async_method.get():
        # The async method's own hooks cover this.
        return None

    def run() -> bool | None:
        try:
            return hook(*args, **kwargs)
        finally:
            connections.close_all()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(copy_context().run, run).result()


def _loaded_login(session: SessionBase) -> Login | None:
    login: Login | None = vars(session).get("_session_cache", {}).get(state.SESSION_KEY)
    return login


def _login_under(key: str, like: SessionBase) -> Login | None:
    with primary_reads():
        login: Login | None = type(like)(session_key=key).get(state.SESSION_KEY)
    return login


def _before_flush(session: SessionBase) -> None:
    for login in (session.get(state.SESSION_KEY), vars(session).get("_sveltekit_sso_cleared")):
        if login:
            state.end(session, login)


def _before_clear(session: SessionBase) -> None:
    """Clearing ends the login only if the session is then saved without it."""
    if "_session_cache" in vars(session) or not _in_event_loop():
        state.remember_data(session)
        if login := _loaded_login(session):
            vars(session)["_sveltekit_sso_cleared"] = login


def _before_delete(session: SessionBase, session_key: str | None = None) -> None:
    key = session_key or session.session_key
    if not key or key == vars(session).get("_sveltekit_sso_cycled_key"):
        return
    if key != session.session_key:
        # Some stores make a new session when they are asked to load one that is gone.
        login = _login_under(key, session) if session.exists(key) else None
    elif "_session_cache" in vars(session):
        login = _loaded_login(session)
    else:
        # The file backend deletes an expired session while it loads it, so it is not asked to load again.
        login = None if isinstance(session, file.SessionStore) else _login_under(key, session)
    if login:
        state.end(session, login)


def _before_cycle_key(session: SessionBase) -> bool:
    if session.session_key is not None and session.session_key == pinned_key.get():
        return True
    vars(session).setdefault("_sveltekit_sso_known_key", session.session_key)
    # cycle_key() deletes the old key, which ends nothing.
    vars(session)["_sveltekit_sso_cycled_key"] = session.session_key
    return False


def _before_save(session: SessionBase, *args: Any, **kwargs: Any) -> None:
    login = _loaded_login(session)
    cleared: Login | None = vars(session).pop("_sveltekit_sso_cleared", None)
    if cleared and (login is None or login["sid"] != cleared["sid"]):
        state.end(session, cleared)
    if login is None:
        return
    if auth.SESSION_KEY not in session:
        # The project has logged the user out by taking Django's keys out of the session.
        state.end(session, session.pop(state.SESSION_KEY))
        return
    was_modified = session.modified
    if login["sid"] in state.ended_sids(session):
        # The project flushed the session and put its data back, so the user is still logged in.
        session[state.SESSION_KEY] = {**login, "sid": state.new_sid()}
    elif isinstance(session, signed_cookies.SessionStore):
        _renew_any_logout(session, login)
    expiry.note_save(session)
    session.modified = was_modified


def _renew_any_logout(session: SessionBase, login: Login) -> None:
    """Each save makes a signed cookie last longer, and the record of its logout must last as long."""
    now, saved_at = time.time(), session.get(expiry.SAVED_AT_KEY, state.started_at(login))
    is_due = saved_at // LOGOUT_RENEWAL_SECONDS != now // LOGOUT_RENEWAL_SECONDS
    if is_due and state.was_over(session, login):
        SignOut.objects.filter(subject=login["sub"], sid=login["sid"]).update(occurred_at=now)


def _follow_key(session: SessionBase) -> None:
    """``cycle_key()`` saves under the new key before it deletes the old one, so a call always finds one."""
    known_key = vars(session).get("_sveltekit_sso_known_key", session.session_key)
    if known_key != session.session_key and (login := _loaded_login(session)):
        app_logins.follow_new_key(session, login)
        vars(session)["_sveltekit_sso_known_key"] = session.session_key


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
