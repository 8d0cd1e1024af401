"""Goes through a group's members, or all users, a batch at a time, and keeps its place in the database."""

import time
from typing import Any

from django.contrib.auth.models import Group

from .. import users
from ..db import tenants
from ..db.transactions import atomically, delete_by_pk, lock_by_pk
from ..models import Sweep, database
from . import entries


def members_of(group_pk: object, limit: int, after: str = "") -> list[object]:
    """The primary keys of users, in order."""
    field: Any = users.relation("groups", Group)
    if field is None:
        return []
    # The table in between, on its own. In a join, each batch would scan it from its start.
    through = field.remote_field.through
    user = through._meta.get_field(field.m2m_field_name()).attname
    rows = through._base_manager.using(database()).filter(**{field.m2m_reverse_field_name(): group_pk})
    if after:
        rows = rows.filter(**{f"{user}__gt": after})
    return list(rows.order_by(user).values_list(user, flat=True).distinct()[:limit])


def next_sweep() -> Sweep | None:
    """Sweeps take turns, so that a small group does not wait for a large one."""

    def choose() -> Sweep | None:
        waiting = Sweep.objects.order_by("worked_at", "pk").first()
        if waiting is None:
            return None
        alike = Sweep.objects.filter(group=waiting.group, tenant_schema=waiting.tenant_schema)
        pks = lock_by_pk(Sweep, alike.order_by("pk").values_list("pk", flat=True)[:500])
        rows = list(Sweep.objects.filter(pk__in=pks).order_by("pk"))
        # A sweep that no process has touched covers every change so far. One that has begun is finished
        # first, or a group that is saved again and again would never have its last members reached.
        begun = [row for row in rows if row.has_begun or row.cursor]
        fresh = [row for row in rows if row not in begun]
        delete_by_pk(Sweep, [row.pk for row in fresh[1:]])
        kept = begun + fresh[:1]
        for row in kept:
            row.worked_at, row.has_begun = time.time(), row is kept[0] or row.has_begun
            row.save(update_fields=["worked_at", "has_begun"])
        return kept[0] if kept else None

    return atomically(choose)


def advance(sweep: Sweep, batch_size: int) -> bool:
    """Does one batch, and gives whether there are more. After a crash, at most that batch is done again."""
    with tenants.using_schema(sweep.tenant_schema):
        pks = _next_users(sweep, batch_size)
        done = entries.sync_first(users.subjects_of(pks), sweep.occurred_at)
    # If another process has moved it on meanwhile, its place stands.
    row = Sweep.objects.filter(pk=sweep.pk, cursor=sweep.cursor)
    if done == len(pks) < batch_size:
        delete_by_pk(Sweep, [sweep.pk])
        return False
    sweep.cursor = str(pks[done - 1])
    atomically(lambda: row.update(cursor=sweep.cursor))
    return True


def _next_users(sweep: Sweep, limit: int) -> list[object]:
    if sweep.group != Sweep.EVERYONE:
        return members_of(sweep.group, limit, sweep.cursor)
    rows = users.all_users().filter(pk__gt=sweep.cursor) if sweep.cursor else users.all_users()
    return list(rows.order_by("pk").values_list("pk", flat=True)[:limit])
