"""
Notices that ``login()`` has really run, and that a credential was really checked for it.

Any view can send ``user_logged_in`` or set ``user.backend``, and Django sends no signal for a credential that
it accepts. So the write that ``login()`` makes is watched, and so are the methods that check credentials.
"""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.sessions.backends.base import SessionBase
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables

from . import state

LOGIN_RAN = "_sveltekit_sso_login_ran"
CREDENTIAL_AT = "_sveltekit_sso_credential_at"
PASSWORD_AT = "_sveltekit_sso_password_at"  # noqa: S105
# The marks are on the user object, which a project may put in a cache.
MARK_SECONDS = 10

# Runs after a method, with its object, its result and its keyword arguments.
Observer = Callable[[Any, Any, dict[str, Any]], None]


def take_login(session: SessionBase) -> bool:
    """Whether ``login()`` has written its user to this session since we last asked."""
    return bool(vars(session).pop(LOGIN_RAN, False))


def gave_credential(user: AbstractBaseUser) -> bool:
    return time.time() - getattr(user, CREDENTIAL_AT, 0) < MARK_SECONDS


def gave_password(user: AbstractBaseUser) -> bool:
    return time.time() - getattr(user, PASSWORD_AT, 0) < MARK_SECONDS


@cache
def watch_logins() -> None:
    base: Any = SessionBase
    set_item, aset = base.__setitem__, getattr(base, "aset", None)

    @wraps(set_item)
    def wrapper(session: SessionBase, key: str, value: object) -> None:
        if key == auth.SESSION_KEY:
            _before_login(session)
        set_item(session, key, value)

    base.__setitem__ = wrapper
    if aset is not None:

        @wraps(aset)
        async def async_wrapper(session: SessionBase, key: str, value: object) -> None:
            if key == auth.SESSION_KEY:
                # Loads the session without blocking the event loop.
                await session.akeys()
                _before_login(session)
            await aset(session, key, value)

        base.aset = async_wrapper
    for name in ("check_password", "acheck_password"):
        _observe(AbstractBaseUser, name, _password_checked)


def watch_backends(**kwargs: Any) -> None:
    """Runs as a request starts, since a project's backends may not be fit to import while apps load."""
    for path in settings.AUTHENTICATION_BACKENDS:
        _watch_backend(path)


@cache
def _watch_backend(path: str) -> None:
    # Django reports a backend that is missing when it needs it.
    with suppress(ImportError):
        backend = import_string(path)
        for name in ("authenticate", "aauthenticate"):
            if method := getattr(backend, name, None):
                takes_password = "password" in inspect.signature(method).parameters
                _observe(backend, name, _password_accepted if takes_password else _credential_accepted)


def _before_login(session: SessionBase) -> None:
    state.remember_data(session)
    vars(session)[LOGIN_RAN] = True


def _password_checked(user: AbstractBaseUser, is_correct: bool, kwargs: dict[str, Any]) -> None:
    if is_correct:
        _mark(user, CREDENTIAL_AT, PASSWORD_AT)


def _credential_accepted(backend: object, user: object, kwargs: dict[str, Any]) -> None:
    _mark(user, CREDENTIAL_AT)


def _password_accepted(backend: object, user: object, kwargs: dict[str, Any]) -> None:
    """For a backend such as LDAP's, which checks the password elsewhere."""
    _mark(user, CREDENTIAL_AT, *([PASSWORD_AT] if kwargs.get("password") else []))


def _mark(user: object, *marks: str) -> None:
    if isinstance(user, AbstractBaseUser):
        for mark in marks:
            setattr(user, mark, time.time())


def _observe(cls: type, name: str, observer: Observer) -> None:
    owner = next((base for base in inspect.getmro(cls) if name in vars(base)), cls)
    method = vars(owner).get(name)
    if not inspect.isfunction(method) or hasattr(method, "_sveltekit_sso_observed"):
        return

    @sensitive_variables()
    def wrapper(self: object, /, *args: Any, **kwargs: Any) -> Any:
        result = method(self, *args, **kwargs)
        observer(self, result, kwargs)
        return result

    async def async_wrapper(self: object, /, *args: Any, **kwargs: Any) -> Any:
        result = await method(self, *args, **kwargs)
        observer(self, result, kwargs)
        return result

    chosen = sensitive_variables()(async_wrapper) if inspect.iscoroutinefunction(method) else wrapper
    vars(wraps(method)(chosen))["_sveltekit_sso_observed"] = True
    setattr(owner, name, chosen)
