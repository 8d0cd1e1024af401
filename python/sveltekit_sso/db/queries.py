"""
Plain SQL on our own tables, for what every sign-in runs. The ORM takes longer to build it than to run it.

``where`` is always our own SQL, with a ``%s`` for each of the ``params``.
"""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from django.db import connections
from django.db.models import Model

from ..models import database

M = TypeVar("M", bound=Model)
Value = str | float


def has_rows(model: type[Model], where: str = "1 = 1", params: Sequence[Value] = ()) -> bool:
    with connections[database()].cursor() as cursor:
        cursor.execute(f"SELECT 1 FROM {model._meta.db_table} WHERE {where} LIMIT 1", params)  # noqa: S608
        return cursor.fetchone() is not None


def lock_row(model: type[M], where: str, params: Sequence[Value]) -> M | None:
    """Like ``select_for_update()``, for at most one row."""
    connection = connections[database()]
    lock = connection.ops.for_update_sql() if connection.features.has_select_for_update else ""
    sql = f"SELECT * FROM {model._meta.db_table} WHERE {where} {lock}"  # noqa: S608
    return next(iter(model._default_manager.raw(sql, list(params))), None)


def update_rows(model: type[Model], values: Mapping[str, Value], where: str, params: Sequence[Value]) -> int:
    """Gives the number of rows that matched. The keys of ``values`` are column names."""
    assignments = ", ".join(f"{column} = %s" for column in values)
    sql = f"UPDATE {model._meta.db_table} SET {assignments} WHERE {where}"  # noqa: S608
    with connections[database()].cursor() as cursor:
        cursor.execute(sql, [*values.values(), *params])
        return int(cursor.rowcount)
