"""Keeps the record of a login in step with the session: a new login, a login again, and impersonation."""

import inspect
import time
from collections.abc import Mapping
from typing import Any

from django.contrib import auth
from django.contrib.auth.base_user import AbstractBaseUser
from django.http import HttpRequest

from .. import users
from ..users import subject_of
from . import expiry, state
from .factors import allauth, gate, otp
from .state import Actor, Login

HIJACK_SESSION_KEY = "hijack_history"


def begin(request: HttpRequest, user: AbstractBaseUser) -> None:
    """Records the login that ``login()`` has just made."""
    state.remember_data(request.session)
    login = state.new_login(subject_of(user.pk))
    now = login["auth_time"] = time.time()
    methods = {method for sub, method in getattr(request, "_sveltekit_sso_amr", ()) if sub == login["sub"]}

    # Only a form that has been parsed already. Reading request.POST could consume the body.
    posted: Mapping[str, Any] = getattr(request, "_post", {})
    two_factor_step = otp.two_factor_step(request, posted)
    if two_factor_step or _checked_a_password(user, posted):
        methods.add("pwd")
    device = getattr(user, "otp_device", None)
    if device is not None and two_factor_step == "auth":
        # The browser was remembered, and no code was asked for.
        login["unused_device"] = device.persistent_id
    elif device is None and otp.DEVICE_SESSION_KEY in request.session:
        login["unused_device"] = request.session[otp.DEVICE_SESSION_KEY]

    earlier: Login | None = state.earlier_data(request.session).get(state.SESSION_KEY)
    if earlier and "actor" in earlier and earlier["sub"] == login["sub"] and "pwd" not in methods:
        # A view has called login() for the current user, but the impersonator is still at the keyboard.
        _impersonate(request, earlier["actor"]["sub"], login["sub"])
        return

    previous = state.stored(request)
    if previous and previous["sub"] == login["sub"] and "actor" not in previous:
        # Logging in again keeps the sid, so that one logout still ends the app sessions made before.
        login["sid"] = previous["sid"]
        began_at = allauth.latest_login_began_at(dict(request.session.items()), user)
        login["records_since"] = began_at if began_at > (previous["auth_time"] or 0) else now
        if device is not None and "pwd" not in methods:
            # django-otp's LoginView calls login() again for the code that completes a login.
            methods.update(previous["amr"])
    elif previous:
        state.end(request.session, previous)
    login["amr"] = sorted(methods)
    state.store(request, login)


def current(request: HttpRequest) -> Login:
    """The login of ``request.user``. One from before this app was installed has no ``auth_time``."""
    subject = subject_of(request.user.pk)
    login = state.stored(request)
    actor = login.get("actor") if login else None
    impersonator = _evident_impersonator(request)
    if login and login["sub"] == subject and (impersonator is None or actor):
        return login
    if impersonator is not None:
        return _impersonate(request, impersonator)
    if actor:
        return _release(request)
    login = state.new_login(subject)
    _replace(request, login)
    return login


def record_amr(request: HttpRequest, *methods: str) -> None:
    """Adds authentication methods, such as ``"mfa"``, to the ``amr`` claim until the user next logs in."""
    if not request.user.is_authenticated:
        raise ValueError("record_amr() needs a logged-in user. Call it after login().")
    if not all(isinstance(method, str) and method for method in methods):
        raise TypeError('record_amr() takes strings, as in record_amr(request, "pwd", "mfa").')
    login = current(request).copy()
    login["amr"] = sorted({*login["amr"], *methods})
    state.store(request, login)
    # The caller may be a user_logged_in receiver that runs before ours.
    vars(request).setdefault("_sveltekit_sso_amr", set()).update((login["sub"], method) for method in methods)


def record_impersonation(
    request: HttpRequest, *, impersonator: AbstractBaseUser, user: AbstractBaseUser | None
) -> None:
    """
    Tells the apps that ``impersonator`` now acts as ``user`` or, with ``user=None``, has stopped.

    Call it in the request that makes the switch, after any ``login()``. django-hijack needs no call.
    """
    if user is None:
        _release(request, subject_of(impersonator.pk))
    else:
        _impersonate(request, subject_of(impersonator.pk), subject_of(user.pk))


def hijack_changed(request: HttpRequest, **kwargs: Any) -> None:
    """Receives both signals of django-hijack. In a chain of hijacks, the first user is the impersonator."""
    if history := request.session.get(HIJACK_SESSION_KEY):
        _impersonate(request, subject_of(history[0]))
    else:
        _release(request)


def _evident_impersonator(request: HttpRequest) -> str | None:
    """Finds an impersonation that nobody reported, such as one that began before this version."""
    if history := request.session.get(HIJACK_SESSION_KEY):
        return subject_of(history[0])
    # Some packages leave the session as it is, and replace request.user in a middleware.
    session_user = request.session.get(auth.SESSION_KEY)
    if session_user is not None and subject_of(session_user) != subject_of(request.user.pk):
        return subject_of(session_user)
    return None


def _impersonate(request: HttpRequest, impersonator: str, subject: str | None = None) -> Login:
    login = state.new_login(subject or subject_of(request.user.pk))
    login["actor"] = _actor(request, impersonator)
    login["started_at"] = time.time()
    _replace(request, login)
    return login


def _release(request: HttpRequest, impersonator: str | None = None) -> Login:
    """The impersonator gets their own login back under a new sid, no fresher than it was."""
    subject = impersonator or subject_of(request.user.pk)
    actor = _actor(request, subject)
    if actor["sub"] != subject:
        # One step back in a chain. The first user is still at the keyboard.
        return _impersonate(request, actor["sub"], subject)
    login = state.new_login(actor["sub"])
    login["auth_time"] = actor["auth_time"]
    login["amr"] = actor["amr"]
    login["passed_second_factor"] = actor["passed_second_factor"]
    _replace(request, login)
    user = users.find(actor["sub"])
    if user is None or users.digest(user.password) != actor["password_digest"]:
        # Django would have ended the impersonator's own session, but the release has made a new one.
        auth.logout(request)
    return login


def _actor(request: HttpRequest, subject: str) -> Actor:
    """
    Describes this user's own login, from what the session held when the request began.

    If that was an impersonation already, its impersonator stays the actor, whoever they now act as.
    """
    data = state.earlier_data(request.session)
    earlier: Login | None = data.get(state.SESSION_KEY)
    if earlier and "actor" in earlier:
        return earlier["actor"]
    if earlier is None or earlier["sub"] != subject:
        earlier = state.new_login(subject)
    user = users.find(subject)
    if user is None:
        return Actor(sub=subject, auth_time=None, amr=[], passed_second_factor=False, password_digest="")
    evidence = gate.evidence_in(data, earlier, user)
    return Actor(
        sub=subject,
        auth_time=earlier["auth_time"],
        amr=sorted(evidence.methods),
        passed_second_factor=evidence.passed_second_factor,
        password_digest=users.digest(user.password),
    )


def _replace(request: HttpRequest, login: Login) -> None:
    if previous := state.stored(request):
        state.end(request.session, previous)
    expiry.write_without_renewing(request.session, state.SESSION_KEY, login)


def _checked_a_password(user: AbstractBaseUser, posted: Mapping[str, Any]) -> bool:
    """``authenticate()`` sends no signal, but it names on the user the backend that accepted the form."""
    backend = getattr(user, "backend", None)
    if not isinstance(backend, str) or not posted.get("password"):
        return False
    return "password" in inspect.signature(auth.load_backend(backend).authenticate).parameters
