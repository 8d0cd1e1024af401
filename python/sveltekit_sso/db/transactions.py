"""Short transactions of our own, and work that waits for the project's transaction to commit."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from django.db import OperationalError, connections, transaction
from django.db.models import QuerySet

from ..models import Entry, database
from . import tenants

T = TypeVar("T")

ATTEMPTS = 3
MAX_KEYS_PER_QUERY = 500


@contextmanager
def own_transaction() -> Iterator[None]:
    """
    Like ``atomic()``, but at READ COMMITTED whatever the project has chosen, unless its transaction is open.

    We lock a row and then read what others have committed. At a stricter level, Postgres refuses a row that
    changed while we waited, and MySQL also locks the gaps between rows, where two inserts then deadlock.
    """
    connection = connections[database()]
    changes_level = not connection.in_atomic_block and connection.get_autocommit() and _has_stricter_level()
    with transaction.atomic(connection.alias):
        if changes_level and _allows_read_committed():
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        yield


def atomically(work: Callable[[], T]) -> T:
    """Runs ``work`` in a transaction, and again if the database rolls that back to resolve a conflict."""
    connection = connections[database()]
    attempts_left = 1 if connection.in_atomic_block or connection.vendor == "sqlite" else ATTEMPTS
    while True:
        try:
            with own_transaction():
                if not connection.features.has_select_for_update:
                    # SQLite waits for its write lock only if a transaction asks for it before it reads.
                    Entry.objects.filter(pk=0).update(app="")
                return work()
        except OperationalError:
            attempts_left -= 1
            if attempts_left == 0:
                raise


def after_commit(work: Callable[[], object]) -> None:
    """Like ``on_commit()``, but ``work`` runs in the tenant that is current now."""
    schema = tenants.current_schema()

    def run() -> None:
        with tenants.using_schema(schema):
            work()

    transaction.on_commit(run, database())


def delete_rows(rows: QuerySet[Any], limit: int = 500) -> int:
    """Deletes by primary key. A DELETE that searches would wait for rows that others are inserting."""
    pks = list(rows.values_list("pk", flat=True)[:limit])
    delete_by_pk(rows.model, pks)
    return len(pks)


def delete_by_pk(model: type[Any], pks: Iterable[int]) -> None:
    ordered = sorted(pks)
    if not ordered:
        return
    with nullcontext() if in_transaction() else own_transaction():
        for rows in _by_pk(model, ordered):
            rows.delete()


def lock_by_pk(model: type[Any], pks: Iterable[int]) -> set[int]:
    """Gives the keys of the rows that still exist."""
    return {
        pk
        for rows in _by_pk(model, sorted(pks))
        for pk in rows.select_for_update().order_by("pk").values_list("pk", flat=True)
    }


def _by_pk(model: type[Any], pks: list[int]) -> Iterator[QuerySet[Any]]:
    # Given several keys, MySQL may scan the table, and then waits for every row that is not committed yet.
    size = 1 if connections[database()].vendor == "mysql" else MAX_KEYS_PER_QUERY
    for start in range(0, len(pks), size):
        yield model.objects.filter(pk__in=pks[start : start + size])


def in_transaction() -> bool:
    return connections[database()].in_atomic_block


def in_projects_transaction() -> bool:
    """Whether our locks would be held with the project's. The transaction around a test does not count."""
    return in_transaction() and not under_test()


def may_start_threads() -> bool:
    """A project's tests record events and do not send them, as with e-mail."""
    return not under_test()


def reads_from_a_snapshot() -> bool:
    """Whether the current transaction may not see what others have committed since it began."""
    return in_transaction() and _has_stricter_level()


def _has_stricter_level() -> bool:
    level = connections[database()].settings_dict["OPTIONS"].get("isolation_level", "read committed")
    return str(getattr(level, "name", level)).lower().replace("_", " ") != "read committed"


def _allows_read_committed() -> bool:
    connection = connections[database()]
    if connection.vendor != "mysql":
        return connection.vendor == "postgresql"
    with connection.cursor() as cursor:
        # With statement-based replication, InnoDB refuses to write at that level.
        cursor.execute("SELECT @@binlog_format")
        return bool(cursor.fetchone()[0] != "STATEMENT")


def under_test() -> bool:
    """Whether Django's test runner or pytest-django has set up its test environment."""
    # Not hasattr(mail, "outbox"), which is also true of a live site that uses the locmem e-mail backend.
    state = getattr(sys.modules.get("django.test.utils"), "_TestState", None)
    return hasattr(state, "saved_data")
