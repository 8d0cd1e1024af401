"""Users, and the subjects that name them in tokens and in our tables."""

import hashlib
import json
from typing import Any
from urllib.parse import quote

from django.contrib.auth import get_user_model
from django.db.models import QuerySet

from .db import tenants
from .models import database


def all_users() -> QuerySet[Any]:
    return get_user_model()._base_manager.using(database())


def subject_of(pk: object) -> str:
    # An instance keeps whatever it was given, such as a UUID without dashes.
    return _tenant_prefix() + str(get_user_model()._meta.pk.to_python(pk))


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


def digest(value: object) -> str:
    """What we keep of a password hash or a profile, to notice when it changes."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _tenant_prefix() -> str:
    """Where each tenant has its own users, their primary keys repeat."""
    schema = tenants.current_schema()
    if schema and tenants.has_tables_per_tenant(get_user_model()._meta.app_label):
        return f"{quote(schema, safe='')}:"
    return ""
