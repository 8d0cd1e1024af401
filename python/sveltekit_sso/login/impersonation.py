"""The start and the end of an impersonation. Each gives the session a login with a new ``sid``."""

import time

from django.contrib import auth
from django.contrib.auth.base_user import AbstractBaseUser
from django.http import HttpRequest

from .. import users
from ..users import subject_of
from . import expiry, gate, impersonators, state
from .state import Actor, Login


def record_impersonation(
    request: HttpRequest, *, impersonator: AbstractBaseUser, user: AbstractBaseUser | None
) -> None:
    """
    Tells the apps that ``impersonator`` now acts as ``user`` or, with ``user=None``, has stopped.

    Call it in the request that makes the switch, after any ``login()``. django-hijack and
    django-impersonate need no call.
    """
    if user is None:
        release(request, subject_of(impersonator.pk))
    else:
        start(request, subject_of(impersonator.pk), subject_of(user.pk))


def start(request: HttpRequest, impersonator: str, subject: str, *, since: float | None = None) -> Login:
    login = state.new_login(subject)
    login["actor"] = _actor(request, impersonator)
    login["started_at"] = time.time() if since is None else since
    replace_login(request, login)
    return login


def release(request: HttpRequest, subject: str) -> Login:
    """The impersonator gets their own login back, no fresher than it was."""
    actor = _actor(request, subject)
    if actor["sub"] != subject:
        # One step back in a chain. The first user is still at the keyboard.
        return start(request, actor["sub"], subject)
    login = state.new_login(actor["sub"])
    login["auth_time"] = actor["auth_time"]
    login["amr"] = actor["amr"]
    login["passed_second_factor"] = actor["passed_second_factor"]
    replace_login(request, login)
    user = users.find(actor["sub"])
    if user is None or users.digest(user.password) != actor["password_digest"]:
        # Django would have ended the impersonator's own session, but the release has made a new one.
        auth.logout(request)
    return login


def replace_login(request: HttpRequest, login: Login) -> None:
    if previous := state.stored(request):
        state.end(request.session, previous)
    expiry.write_without_renewing(request.session, state.SESSION_KEY, login)


def _actor(request: HttpRequest, subject: str) -> Actor:
    """
    Describes this user's own login, from what the session held when the request began.

    If that was an impersonation already, its impersonator stays the actor, whoever they now act as.
    """
    earlier: Login | None = state.earlier_data(request.session).get(state.SESSION_KEY)
    if earlier and "actor" in earlier:
        actor = earlier["actor"].copy()
    else:
        own = earlier if earlier and earlier["sub"] == subject else state.new_login(subject)
        actor = _as_actor(request, own)
    if earlier and state.was_over(request.session, earlier):
        actor["password_digest"] = ""
    return actor


def _as_actor(request: HttpRequest, own: Login) -> Actor:
    user = users.find(own["sub"])
    if user is None:
        return Actor(sub=own["sub"], auth_time=None, amr=[], passed_second_factor=False, password_digest="")
    evidence = gate.evidence_in(state.earlier_data(request.session), own, user)
    return Actor(
        sub=own["sub"],
        auth_time=own["auth_time"],
        amr=sorted(evidence.methods),
        passed_second_factor=evidence.passed_second_factor,
        password_digest=users.digest(user.password),
        flags=impersonators.flags_of(user),
    )
