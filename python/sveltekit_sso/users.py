"""Users, and the subjects that name them in tokens and in our tables."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from django.contrib.auth import get_user_model
from django.db.models import ManyToManyField, Model, QuerySet

from .db import tenants
from .models import database


def all_users() -> QuerySet[Any]:
    return get_user_model()._base_manager.using(database())


def subject_of(pk: object) -> str:
    return subjects_of([pk])[0]


def belongs_to_this_tenant(subject: str) -> bool:
    return subject.startswith(_tenant_prefix())


def matching(subject: str) -> QuerySet[Any]:
    """A queryset of the one user with this subject, or of none."""
    if not belongs_to_this_tenant(subject):
        return all_users().none()
    return all_users().filter(pk=subject.removeprefix(_tenant_prefix()))


def find(subject: str) -> Any | None:
    """The user with this subject, read anew. Not ``first()``, which takes time to add an ordering."""
    return next(iter(matching(subject)), None)


def find_all(subjects: Iterable[str]) -> dict[str, Any]:
    """The users that exist, by subject."""
    prefix = _tenant_prefix()
    pks = [subject.removeprefix(prefix) for subject in subjects if subject.startswith(prefix)]
    return {prefix + str(user.pk): user for user in all_users().filter(pk__in=pks).order_by()}


def subjects_of(pks: Iterable[object]) -> list[str]:
    # An instance keeps whatever it was given, such as a UUID without dashes.
    prefix, field = _tenant_prefix(), get_user_model()._meta.pk
    return [prefix + str(field.to_python(pk)) for pk in pks]


def relation(name: str, target: type[Model]) -> "ManyToManyField[Any, Any] | None":
    """The user model's many-to-many field of this name, if it has one that leads to ``target``."""
    fields = get_user_model()._meta.many_to_many
    return next((f for f in fields if f.name == name and issubclass(f.related_model, target)), None)


def digest(value: object) -> str:
    """What we keep of a password hash or a profile, to notice when it changes."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _tenant_prefix() -> str:
    """Where each tenant has its own users, their primary keys repeat."""
    schema = tenants.current_schema()
    if schema and tenants.has_tables_per_tenant(get_user_model()._meta.app_label):
        return f"{quote(schema, safe='')}:"
    return ""
