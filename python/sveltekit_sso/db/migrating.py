"""Knows when our tables may not exist yet, so that a data migration can save a user before they do."""

from typing import Any

from django.conf import settings
from django.db import connections
from django.db.models import Model

from ..models import Change, Sweep, database
from . import tenants

# The aliases of the databases that are being migrated.
_migrating: set[str] = set()


def started(using: str, **kwargs: Any) -> None:
    _migrating.add(using)


def finished(using: str, **kwargs: Any) -> None:
    # After "migrate auth", the tables may still be missing when the project's post_migrate receivers run.
    if using in _migrating and (using != database() or tenants.current_schema() or _found(Sweep)):
        _migrating.remove(using)


def tables_exist(model: type[Model] = Change) -> bool:
    """Costs no query, except while migrations run and in a public schema that may lack the tables."""
    in_public_schema = tenants.schema_of_our_tables() == getattr(settings, "PUBLIC_SCHEMA_NAME", "public")
    return _found(model) if _migrating or in_public_schema else True


def _found(model: type[Model]) -> bool:
    schema = tenants.current_schema()
    if schema and not tenants.schema_of_our_tables():
        schema = getattr(settings, "PUBLIC_SCHEMA_NAME", "public")
    connection = connections[database()]
    if not schema:
        return model._meta.db_table in connection.introspection.table_names()
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT 1 FROM pg_tables WHERE schemaname = %s AND tablename = %s",
            [schema, model._meta.db_table],
        )
        return cursor.fetchone() is not None
