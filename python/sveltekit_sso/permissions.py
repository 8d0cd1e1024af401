"""The ``permissions`` claim: which of an app's PERMISSIONS a user has."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any

from django.contrib import auth
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.models import Group, Permission

from . import users
from .conf import App
from .models import database

# A longer list is grouped by app label, which makes room for more.
MAX_LIST_BYTES = 6_000

Claim = list[str] | dict[str, list[str]]

# The methods that fill the caches which preload() fills.
_LOADERS = ("_get_permissions", "_get_user_permissions", "_get_group_permissions")


class Listed:
    """The permissions that an app is told about. They are read once."""

    def __init__(self, app: App) -> None:
        self._app = app

    @cached_property
    def _names(self) -> list[str]:
        names = {entry for entry in self._app.permissions if "." in entry}
        if labels := [entry for entry in self._app.permissions if "." not in entry]:
            rows = Permission.objects.using(database()).filter(content_type__app_label__in=labels).order_by()
            names.update(map(".".join, rows.values_list("content_type__app_label", "codename")))
        return sorted(names)

    def claim_for(self, user: Any) -> Claim:
        # Not get_all_permissions(), which a backend need not implement.
        return as_claim([name for name in self._names if user.has_perm(name)])


def as_claim(names: list[str]) -> Claim:
    if len(json.dumps(names, separators=(",", ":"))) <= MAX_LIST_BYTES:
        return names
    by_label: dict[str, list[str]] = {}
    for name in names:
        label, _, codename = name.partition(".")
        by_label.setdefault(label, []).append(codename)
    return by_label


def preload(batch: Collection[Any]) -> None:
    """
    Fills ModelBackend's caches on these users with three queries, where it would make two for each user.

    ``has_perm()`` still decides. If a backend loads permissions in a way of its own, nothing is filled.
    """
    backends = [type(backend) for backend in auth.get_backends() if isinstance(backend, ModelBackend)]
    loads_as_usual = all(
        getattr(b, name) is getattr(ModelBackend, name) for b in backends for name in _LOADERS
    )
    has_the_fields = users.relation("groups", Group) and users.relation("user_permissions", Permission)
    if not backends or not loads_as_usual or not has_the_fields:
        return
    # ModelBackend gives a superuser every permission there is.
    ordinary = [user for user in batch if not getattr(user, "is_superuser", True)]
    rows = users.all_users().filter(pk__in=[user.pk for user in ordinary]).order_by()
    own = _names_by_owner(
        rows.values_list("pk", "user_permissions__content_type__app_label", "user_permissions__codename")
    )
    groups_of = defaultdict(list)
    for pk, group in rows.values_list("pk", "groups"):
        groups_of[pk].append(group)
    groups = Group.objects.using(database()).filter(pk__in=rows.values("groups"))
    of_group = _names_by_owner(
        groups.values_list("pk", "permissions__content_type__app_label", "permissions__codename")
    )
    for user in ordinary:
        user._user_perm_cache = own[user.pk]
        user._group_perm_cache = {name for group in groups_of[user.pk] for name in of_group[group]}


def may_query(user: Any) -> bool:
    """Whether ``has_perm()`` may go to the database."""
    is_preloaded = hasattr(user, "_group_perm_cache")
    return not is_preloaded or any(type(backend) is not ModelBackend for backend in auth.get_backends())


def _names_by_owner(rows: Iterable[tuple[Any, Any, Any]]) -> defaultdict[object, set[str]]:
    names: defaultdict[object, set[str]] = defaultdict(set)
    for owner, label, codename in rows:
        if codename is not None:
            names[owner].add(f"{label}.{codename}")
    return names
