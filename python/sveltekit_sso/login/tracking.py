"""Keeps the record of a login in step with the session: a new login, a login again, and a switch of user."""

import time

from django.contrib import auth
from django.contrib.auth.base_user import AbstractBaseUser
from django.http import HttpRequest

from ..db import migrating
from ..users import subject_of
from . import impersonation, proof, session_user, state
from .packages import allauth, hijack, otp, two_factor
from .state import Login


def begin(request: HttpRequest, user: AbstractBaseUser) -> None:
    """Records the login that ``login()`` has just made."""
    subject = subject_of(user.pk)
    earlier_data = state.earlier_data(request.session)
    earlier: Login | None = earlier_data.get(state.SESSION_KEY)
    methods = {method for sub, method in getattr(request, "_sveltekit_sso_amr", ()) if sub == subject}
    if two_factor.last_step(request) or proof.gave_password(user):
        methods.add("pwd")
    is_made_anew = auth.SESSION_KEY not in earlier_data or methods or _has_other_proof(request, user, earlier)

    if earlier and "actor" in earlier and earlier["sub"] == subject and "pwd" not in methods:
        # A view has called login() for the current user, but the impersonator is still at the keyboard.
        impersonation.start(request, earlier["actor"]["sub"], subject, since=state.started_at(earlier))
    elif is_made_anew:
        _begin_anew(request, user, methods)
    elif earlier and "actor" in earlier:
        impersonation.release(request, subject)
    else:
        _carry_on(request, subject, earlier)
        # The view may yet say what it has checked, with record_amr().
        vars(request.session)["_sveltekit_sso_unproven"] = user


def _has_other_proof(request: HttpRequest, user: AbstractBaseUser, earlier: Login | None) -> bool:
    """Whether someone who was logged in already has given more than their session."""
    earlier_data = state.earlier_data(request.session)
    since = max(state.started_at(earlier) if earlier else 0, time.time() - allauth.LOGIN_SECONDS)
    return (
        proof.gave_credential(user)
        or otp.device_of(user) not in (None, earlier_data.get(otp.DEVICE_SESSION_KEY))
        or allauth.latest_login_began_at(dict(request.session.items()), user) > since
        # No browser sent this request. The test client's force_login() makes one such.
        or request.method is None
    )


def _begin_anew(request: HttpRequest, user: AbstractBaseUser, methods: set[str]) -> None:
    login = state.new_login(subject_of(user.pk))
    now = login["auth_time"] = time.time()
    device = otp.device_of(user)
    if device is not None and two_factor.last_step(request) == two_factor.PASSWORD_STEP:
        # The browser was remembered, and no code was asked for.
        login["unused_device"] = device
    elif device is None and otp.DEVICE_SESSION_KEY in request.session:
        login["unused_device"] = request.session[otp.DEVICE_SESSION_KEY]

    previous = state.stored(request)
    is_over = previous is not None and migrating.tables_exist() and state.has_ended(previous)
    if is_over:
        # login() keeps the key for the same user, so whoever had stolen it would be back in too.
        request.session.cycle_key()
    if previous and previous["sub"] == login["sub"] and "actor" not in previous:
        if not is_over:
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


def _carry_on(request: HttpRequest, subject: str, earlier: Login | None) -> None:
    """``login()`` ran on the strength of the session alone, so the login is no newer than the one before."""
    stored = state.stored(request)
    if stored and stored["sub"] == subject:
        return
    if earlier and earlier["sub"] == subject:
        login = earlier.copy()
    else:
        login = state.new_login(subject)
        login["started_at"] = state.started_at(earlier) if earlier else 0
    login["sid"] = state.new_sid()
    impersonation.replace_login(request, login)
    if earlier and state.was_over(request.session, earlier):
        state.end_for_good(request.session, login)


def current(request: HttpRequest) -> Login:
    """
    The login of the session's user. One from before this app was installed has no ``auth_time``.

    A user who came with a token and no session gets one that is not kept.
    """
    user = session_user.of(request)
    if not user.is_authenticated:
        return state.new_login(subject_of(request.user.pk))
    subject = subject_of(user.pk)
    login = state.stored(request)
    actor = login.get("actor") if login else None
    impersonator = _evident_impersonator(request, subject)
    if login and login["sub"] == subject and (impersonator is None or actor):
        return login
    if impersonator is not None:
        return impersonation.start(request, impersonator, subject)
    if actor:
        return impersonation.release(request, subject)
    login = state.new_login(subject)
    impersonation.replace_login(request, login)
    return login


def record_amr(request: HttpRequest, *methods: str) -> None:
    """Adds authentication methods, such as ``"mfa"``, to the ``amr`` claim until the user next logs in."""
    if not request.user.is_authenticated:
        raise ValueError("record_amr() needs a logged-in user. Call it after login().")
    if not all(isinstance(method, str) and method for method in methods):
        raise TypeError('record_amr() takes strings, as in record_amr(request, "pwd", "mfa").')
    subject = subject_of(request.user.pk)
    # The caller may be a user_logged_in receiver that runs before ours.
    vars(request).setdefault("_sveltekit_sso_amr", set()).update((subject, method) for method in methods)
    login = current(request).copy()
    if login["sub"] != subject:
        # The view has checked the user of an API token, and the session is someone else's.
        return
    login["amr"] = sorted({*login["amr"], *methods})
    state.store(request, login)
    unproven = vars(request.session).pop("_sveltekit_sso_unproven", None)
    if unproven is not None and "actor" not in login and subject_of(unproven.pk) == login["sub"]:
        begin(request, unproven)


def _evident_impersonator(request: HttpRequest, subject: str) -> str | None:
    """Finds an impersonation that nobody reported, such as one that began before this version."""
    if hijackers := hijack.hijackers(request.session):
        return hijackers[0]
    # Some packages leave the session as it is, and replace request.user in a middleware.
    owner = subject_of(request.session[auth.SESSION_KEY])
    return owner if owner != subject else None
