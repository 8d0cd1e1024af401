"""What an app is told about a user, and whether the user may enter it."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import Group
from django.core.serializers.json import DjangoJSONEncoder
from django.db import transaction

from . import permissions, users
from .conf import App, get_config
from .db.replicas import primary_reads
from .db.transactions import in_transaction
from .models import database
from .protocol.errors import SsoError

Profile = dict[str, Any]

RESERVED_ROLES = ("staff", "superuser")
GROUP_PREFIX = "group:"
PROTOCOL_CLAIMS = frozenset(
    {
        "iss",
        "aud",
        "sub",
        "iat",
        "exp",
        "nbf",
        "jti",
        "nonce",
        "sid",
        "next",
        "auth_time",
        "amr",
        "events",
        "toe",
    }
)
# A hook written before these claims existed may set them, so they are left out and not refused.
IGNORED_CLAIMS = frozenset({"act", "session_expiry", "session_persistent", "sso_origin"})
CLAIM_TYPES = {
    "email": str,
    "email_verified": bool,
    "name": str,
    "preferred_username": str,
    "picture": str,
    "roles": list,
}


def profile_for(user: AbstractBaseUser, app: App) -> Profile:
    """Raises ``access_denied`` if the user may not enter, and ``callback_failed`` if that is unknown."""
    return _profile(user, app, _group_names(user), permissions.Listed(app))


class Profiles:
    """Gives what ``profile_for()`` does, for many users with a few queries."""

    def __init__(self, batch: Collection[AbstractBaseUser]) -> None:
        self._listed: dict[str, permissions.Listed] = {}
        self._group_names: dict[object, list[str]] = {}
        field = users.relation("groups", Group)
        if len(batch) > 1 and field and field.related_model is Group:
            self._group_names = {user.pk: [] for user in batch}
            members = users.all_users().filter(pk__in=list(self._group_names), groups__isnull=False)
            for pk, name in members.order_by().values_list("pk", "groups__name"):
                self._group_names[pk].append(name)
        if len(batch) > 1 and any(app.permissions or app.access for app in get_config().apps.values()):
            permissions.preload(batch)

    def of(self, user: AbstractBaseUser, app: App) -> Profile:
        names = self._group_names[user.pk] if self._group_names else _group_names(user)
        return _profile(user, app, names, self._listed.setdefault(app.name, permissions.Listed(app)))


def may_enter(user: AbstractBaseUser, app: App) -> bool:
    """Raises ``callback_failed`` if that is unknown."""
    if not user.is_active or app.access is None:
        return user.is_active
    with _projects_code(f"The ACCESS rule of {app.name}"):
        allowed = app.access(user)
        # A method that was not called, or a coroutine, is truthy and would let everyone in.
        if not isinstance(allowed, bool):
            raise TypeError(f"ACCESS must return True or False, not {type(allowed).__name__}.")
        return allowed


def _profile(user: AbstractBaseUser, app: App, group_names: list[str], listed: permissions.Listed) -> Profile:
    if not user.is_active:
        raise SsoError("access_denied", f"User {user.pk!r} is inactive.")
    if not may_enter(user, app):
        raise SsoError("access_denied", f"The ACCESS rule of {app.name} refuses user {user.pk!r}.")
    # Only a project's own user model can have methods that query.
    with _projects_code("A method of the user model", savepoint=user._meta.label != "auth.User"):
        profile = _default_profile(user, group_names)
    if hook := get_config().claims_hook:
        with _projects_code(f"CLAIMS, called for {app.name},"):
            profile = _checked(hook(user, profile, app.name))
    if app.permissions:
        with _projects_code(f"has_perm(), called for {app.name},", savepoint=permissions.may_query(user)):
            profile["permissions"] = listed.claim_for(user)
    return profile


@contextmanager
def _projects_code(name: str, *, savepoint: bool = True) -> Iterator[None]:
    try:
        # The savepoint keeps a failed query from spoiling the caller's transaction.
        with (
            transaction.atomic(database()) if savepoint and in_transaction() else nullcontext(),
            primary_reads(),
        ):
            yield
    except Exception as error:
        raise SsoError("callback_failed", f"{name} failed: {error!r}") from error


def _default_profile(user: AbstractBaseUser, group_names: list[str]) -> Profile:
    profile = {
        "preferred_username": user.get_username(),
        "email": getattr(user, user.get_email_field_name(), None),
        "name": user.get_full_name() if hasattr(user, "get_full_name") else None,
    }
    roles = [role for role in RESERVED_ROLES if getattr(user, f"is_{role}", False)]
    for name in sorted(group_names):
        folded = name.strip().casefold()
        ambiguous = folded in RESERVED_ROLES or folded.startswith(GROUP_PREFIX)
        roles.append(GROUP_PREFIX + name if ambiguous else name)
    return {**{name: str(value) for name, value in profile.items() if value}, "roles": roles}


def _group_names(user: AbstractBaseUser) -> list[str]:
    if not hasattr(user, "groups"):
        return []
    return list(user.groups.using(database()).values_list("name", flat=True))


def _checked(claims: object) -> Profile:
    if not isinstance(claims, dict):
        raise TypeError(f"CLAIMS must return a dictionary, not {type(claims).__name__}.")
    if reserved := PROTOCOL_CLAIMS.intersection(claims):
        raise ValueError(f"CLAIMS may not set {', '.join(sorted(reserved))}.")
    plain = json.loads(json.dumps(claims, cls=DjangoJSONEncoder, allow_nan=False))
    profile = {
        name: value for name, value in plain.items() if value not in (None, "") and name not in IGNORED_CLAIMS
    }
    for name, expected in CLAIM_TYPES.items():
        if name in profile and not isinstance(profile[name], expected):
            raise TypeError(f"The claim {name} must be a {expected.__name__}.")
    if not all(isinstance(role, str) for role in profile.setdefault("roles", [])):
        raise TypeError("The claim roles must hold only strings.")
    return profile
