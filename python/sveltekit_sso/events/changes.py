"""
Notes a change in the transaction that makes it, and has it turned into events after the commit.

In the project's transaction we only ever insert rows, so we hold no lock that could deadlock with it.
The events are made afterwards from what was committed, so their order is the order of the commits.
A request makes those of a few users itself, and leaves more to the backlog. A note outlives a crash.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from django.db import transaction

from .. import users
from ..db import migrating, tenants
from ..db.leases import Turn
from ..db.transactions import after_commit, reads_from_a_snapshot
from ..models import Change, Entry, SignOut, Sweep, database
from . import background, backlog, cleanup, notes, senders

logger = logging.getLogger("sveltekit_sso")

MAX_USERS_IN_REQUEST = 10
# A change to more users, or more groups, is noted as one to everyone. That takes one row.
MAX_NOTES = 1_000
RESUME_INTERVAL_SECONDS = 1

Kind = Change.Kind
# A Change's key and detail.
Note = tuple[str, str]

# By the tenant's schema.
_resumed_at: dict[str, float] = {}


def user_saved(pk: object) -> None:
    """For a user whose row the caller has just written. Costs one query if they never entered an app."""
    subject = users.subject_of(pk)
    # A first sign-in waits for that row, so it cannot add an entry unseen and also miss the change.
    if migrating.tables_exist() and (
        reads_from_a_snapshot() or Entry.objects.filter(subject=subject).exists()
    ):
        _note(Kind.USER, [(subject, "")])


def users_changed(pks: Iterable[object]) -> None:
    pks = dict.fromkeys(pks)
    if len(pks) > MAX_NOTES:
        everyone_changed()
    else:
        users_changed_or_deleted(pks)


def users_changed_or_deleted(pks: Iterable[object]) -> None:
    """Takes a note for each, however many: a sweep finds only the users who still exist."""
    subjects = users.subjects_of(dict.fromkeys(pks))
    if subjects and migrating.tables_exist():
        _note(Kind.USER, [(subject, "") for subject in subjects])


def groups_changed(pks: Iterable[object]) -> None:
    """The members are looked up after the commit, so that those who join meanwhile are included."""
    groups = sorted(map(str, pks))
    _note_sweeps([Sweep.EVERYONE] if len(groups) > MAX_NOTES else groups)


def everyone_changed() -> None:
    _note_sweeps([Sweep.EVERYONE])


def hash_upgrading(subject: str, old_hash: str, new_hash: str) -> None:
    """Call it before the save, and ``user_saved()`` after it."""
    _insert(Kind.HASH_UPGRADE, [(subject, users.digest(old_hash) + users.digest(new_hash))])


def logged_out(subject: str, sid: str) -> None:
    logins_ended([(subject, sid)])
    after_commit(senders.wait_until_sent)


def logins_ended(logins: Iterable[tuple[str, str]]) -> None:
    """Takes pairs of a subject and a sid."""
    # A copy of a signed-cookie session outlives logout(), and its sid must not be used again.
    _sign_out(Kind.LOGOUT, list(logins))


def signed_out_everywhere(pks: Iterable[object]) -> None:
    _sign_out(Kind.SIGN_OUT_EVERYWHERE, [(subject, "") for subject in users.subjects_of(dict.fromkeys(pks))])


def apply_for(subjects: list[str]) -> None:
    """Makes the events of these users' own notes."""
    found = sorted(Change.objects.filter(key__in=subjects), key=lambda note: note.pk)
    # A group's primary key can equal a subject.
    notes.apply([note for note in found if note.kind != Kind.GROUP])


def apply_all() -> None:
    backlog.run_in_order()


def resume() -> None:
    """Wakes the background threads if a process that is gone left work behind. It does none of that work."""
    schema = tenants.schema_of_our_tables()
    if abs(time.time() - _resumed_at.get(schema, 0)) < RESUME_INTERVAL_SECONDS:
        return
    _resumed_at[schema] = time.time()
    try:
        if cleanup.is_due() or backlog.has_abandoned_work():
            after_commit(backlog.wake)
        after_commit(partial(senders.wake_all, if_idle=False))
    except Exception:
        logger.exception("event_undelivered: Earlier changes and events could not be looked for.")


def request_started(**kwargs: Any) -> None:
    """A new worker takes up what the one before it left, with its first request of any kind."""
    senders.start_request()
    if background.note_request():
        background.wake("start", _resume_at_start)


def _resume_at_start(turn: Turn) -> None:
    if migrating.tables_exist():
        resume()


def _sign_out(kind: str, logins: list[Note]) -> None:
    """Records all of them, or none."""
    if not logins or not migrating.tables_exist():
        return
    with transaction.atomic(database(), savepoint=False):
        for batch in _batches(logins):
            now = time.time()
            SignOut.objects.bulk_create(SignOut(subject=sub, sid=sid, occurred_at=now) for sub, sid in batch)
        _note(kind, logins)


def _note(kind: str, rows: list[Note]) -> None:
    with transaction.atomic(database(), savepoint=False):
        _insert(kind, rows)
        if len(rows) > MAX_USERS_IN_REQUEST:
            after_commit(backlog.wake_for_changes)
        else:
            after_commit(partial(_apply_after_commit, [subject for subject, _ in rows]))


def _insert(kind: str, rows: list[Note]) -> None:
    common = {"kind": kind, "tenant_schema": tenants.current_schema(), "occurred_at": time.time()}
    for batch in _batches(rows):
        Change.objects.bulk_create(Change(key=subject, detail=detail, **common) for subject, detail in batch)


def _batches(rows: list[Note]) -> Iterator[list[Note]]:
    return (rows[start : start + MAX_NOTES] for start in range(0, len(rows), MAX_NOTES))


def _note_sweeps(groups: list[str]) -> None:
    if groups and migrating.tables_exist(Sweep):
        common = {"tenant_schema": tenants.current_schema(), "occurred_at": time.time()}
        Sweep.objects.bulk_create(Sweep(group=group, **common) for group in groups)
        after_commit(backlog.wake_for_changes)


def _apply_after_commit(subjects: list[str]) -> None:
    try:
        apply_for(subjects)
    except Exception:
        # The project's change is committed, and its caller must not be told otherwise.
        logger.exception("event_undelivered: A change could not be turned into events yet.")
        backlog.wake_for_changes()
    if cleanup.is_due():
        backlog.wake()
