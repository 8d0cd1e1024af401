"""Turns the notes about single users, the ``Change`` rows, into events."""

from functools import partial
from itertools import groupby

from ..db import tenants
from ..db.transactions import atomically, delete_by_pk, lock_by_pk
from ..models import AppLogin, Change, Sweep
from . import entries, outbox

Kind = Change.Kind


def apply(notes: list[Change], queued_at: float | None = None) -> None:
    """Takes notes in the order in which they were made."""
    # An upgrade's note must still be there when its user is synced, so it is deleted last.
    upgrades = [note for note in notes if note.kind == Kind.HASH_UPGRADE]
    for (schema, kind), run in groupby(notes, lambda note: (note.tenant_schema, note.kind)):
        with tenants.using_schema(schema):
            if kind in (Kind.USER, Kind.HASH_UPGRADE):
                _sync(list(run), queued_at)
            else:
                atomically(partial(_act_once, list(run), queued_at))
    delete_by_pk(Change, [note.pk for note in upgrades])


def _sync(notes: list[Change], queued_at: float | None) -> None:
    subjects = list(dict.fromkeys(note.key for note in notes))
    while subjects:
        done = set(subjects[: entries.sync_first(subjects, queued_at)])
        delete_by_pk(Change, [note.pk for note in notes if note.key in done and note.kind == Kind.USER])
        subjects = subjects[len(done) :]


def _act_once(notes: list[Change], queued_at: float | None) -> None:
    # Only the process that deletes a note acts on it. A second could end a session that began since.
    pks = lock_by_pk(Change, [note.pk for note in notes])
    delete_by_pk(Change, pks)
    ours = [note for note in notes if note.pk in pks]
    if notes[0].kind == Kind.GROUP:
        Sweep.objects.bulk_create(
            Sweep(group=note.key, tenant_schema=note.tenant_schema, occurred_at=note.occurred_at)
            for note in ours
        )
    elif notes[0].kind == Kind.SIGN_OUT_EVERYWHERE:
        entries.end(entries.lock(*(note.key for note in ours)), queued_at)
    else:
        _end_logins(ours, queued_at)


def _end_logins(notes: list[Change], queued_at: float | None) -> None:
    # The entries and not the session say which apps: two tabs can overwrite each other's session.
    entered = entries.lock(*(note.key for note in notes))
    logouts = [
        outbox.logout(entry.app, note.key, note.detail)
        for note in notes
        for entry in entered
        if entry.subject == note.key
    ]
    outbox.add(logouts, queued_at)
    logins = AppLogin.objects.filter(sid__in=[note.detail for note in notes])
    delete_by_pk(AppLogin, logins.values_list("pk", flat=True))
