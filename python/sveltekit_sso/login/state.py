"""One login at Django: its ``sid``, when and how it was made, and whether it has been ended."""

import secrets
from typing import Any, TypedDict

from django.contrib.sessions.backends.base import SessionBase
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from ..db import migrating
from ..events import changes
from ..models import AppLogin, SignOut

SESSION_KEY = "_sveltekit_sso_login"


class _RequiredActorFields(TypedDict):
    sub: str
    auth_time: float | None
    amr: list[str]
    passed_second_factor: bool
    # Blank if their login was over already, so that it matches no password.
    password_digest: str


class Actor(_RequiredActorFields, total=False):
    """The impersonator, and their own login as it was when the impersonation began."""

    # Which of is_staff and is_superuser they had. Version 0.2.0 did not keep this.
    flags: list[str]


class _RequiredFields(TypedDict):
    sub: str
    sid: str
    auth_time: float | None
    amr: list[str]


class Login(_RequiredFields, total=False):
    """What the session holds. A login from version 0.1.0 has none of the fields below."""

    actor: Actor
    # An impersonation has this in place of auth_time, and so has a switch of user with no credential.
    started_at: float
    # Carried over an impersonation, which loses what django-otp and allauth keep in the session.
    passed_second_factor: bool
    # django-otp's device, and allauth's records up to this time, were not used for this login.
    unused_device: str
    records_since: float


def new_login(subject: str) -> Login:
    return Login(sub=subject, sid=new_sid(), auth_time=None, amr=[])


def new_sid() -> str:
    return secrets.token_urlsafe(24)


def stored(request: HttpRequest) -> Login | None:
    login: Login | None = request.session.get(SESSION_KEY)
    return login


def store(request: HttpRequest, login: Login) -> None:
    request.session[SESSION_KEY] = login


def started_at(login: Login) -> float:
    return login.get("started_at") or login["auth_time"] or 0


def remember_data(session: SessionBase) -> None:
    """Keeps what the session held before this request first replaced its login."""
    vars(session).setdefault("_sveltekit_sso_earlier_data", dict(session.items()))


def earlier_data(session: SessionBase) -> dict[str, Any]:
    remember_data(session)
    data: dict[str, Any] = vars(session)["_sveltekit_sso_earlier_data"]
    return data


def end(session: SessionBase, login: Login) -> None:
    """Tells the apps that this login is over. One request may get here several times."""
    ended = ended_sids(session)
    if login["sid"] not in ended and not was_over(session, login):
        changes.logged_out(login["sub"], login["sid"])
        ended.add(login["sid"])


def end_for_good(session: SessionBase, login: Login) -> None:
    """Like ``end()``, for a login that stays in the session. Saving that must not give it a new sid."""
    end(session, login)
    ended_sids(session).discard(login["sid"])
    vars(session)["_sveltekit_sso_was_over"][login["sid"]] = True


def was_over(session: SessionBase, login: Login) -> bool:
    """Whether the login was signed out before this request. A signed cookie still holds it then."""
    known: dict[str, bool] = vars(session).setdefault("_sveltekit_sso_was_over", {})
    if login["sid"] not in known:
        known[login["sid"]] = migrating.tables_exist() and is_signed_out(login["sub"], login["sid"])
    return known[login["sid"]]


def ended_sids(session: SessionBase) -> set[str]:
    sids: set[str] = vars(session).setdefault("_sveltekit_sso_ended_sids", set())
    return sids


def has_ended(login: Login | AppLogin, *, if_unknown: bool = False) -> bool:
    """
    Whether the login was signed out, alone or with all those of its user or its impersonator.

    With ``if_unknown``, a login too old for us to know that counts as ended.
    """
    row = login if isinstance(login, AppLogin) else as_row(login)
    return sign_outs_of(row, if_unknown=if_unknown).exists()


def sign_outs_of(row: AppLogin, *, if_unknown: bool = False) -> QuerySet[SignOut]:
    """The fields of ``row`` may be ``OuterRef``s, to make a subquery."""
    people = [(row.subject, row.started_at), *([(row.actor, row.actor_started_at)] if row.actor else [])]
    sign_outs = Q(subject=row.subject, sid=row.sid)
    for subject, since in people:
        # Not subject__in: Oracle stores a blank as NULL, which only an exact lookup finds.
        whose = Q(subject=subject) | Q(subject=SignOut.EVERYONE) if if_unknown else Q(subject=subject)
        sign_outs |= whose & Q(sid="", occurred_at__gte=since)
    return SignOut.objects.filter(sign_outs)


def is_signed_out(subject: str, sid: str) -> bool:
    """Whether this one login's own sign-out is on record."""
    return SignOut.objects.filter(subject=subject, sid=sid).exists()


def as_row(login: Login) -> AppLogin:
    actor = login.get("actor")
    return AppLogin(
        subject=login["sub"],
        sid=login["sid"],
        started_at=started_at(login),
        actor=actor["sub"] if actor else "",
        actor_started_at=(actor["auth_time"] or 0) if actor else 0,
    )
