"""The work that no request waits for: changes to many users, and what a process that is gone left behind."""

import time

from django.db import connections
from django.db.models import QuerySet

from ..db.leases import Turn
from ..models import Change, Sweep, database
from . import background, cleanup, notes, senders, sweeps

BATCH_SIZE = 200
# A younger note is still being handled by the process that wrote it.
ABANDONED_AFTER_SECONDS = 5
POLL_SECONDS = 1


def wake() -> None:
    background.wake(background.CHANGES, _step)


def wake_for_changes() -> None:
    wake()
    senders.wake_all(if_idle=True)


def has_abandoned_work() -> bool:
    abandoned = Change.objects.filter(occurred_at__lt=time.time() - ABANDONED_AFTER_SECONDS)
    return abandoned.exists() or Sweep.objects.exists()


def run_one_batch() -> bool:
    """One batch of notes and one of a sweep, so that neither waits for the other. Gives False when idle."""
    # The newest first, as in the outbox.
    batch = list(_ready_notes().order_by("-pk")[:BATCH_SIZE])
    try:
        if batch:
            notes.apply(batch[::-1], batch[-1].occurred_at)
    finally:
        if sweep := sweeps.next_sweep():
            sweeps.advance(sweep, BATCH_SIZE)
    return bool(batch or sweep)


def run_in_order() -> None:
    """Does everything, in the order in which it happened."""
    while True:
        sweep = Sweep.objects.order_by("pk").first()
        earlier = Change.objects.filter(occurred_at__lte=sweep.occurred_at) if sweep else Change.objects.all()
        if batch := list(earlier.order_by("pk")[:BATCH_SIZE]):
            notes.apply(batch)
        elif sweep:
            sweeps.advance(sweep, BATCH_SIZE)
        else:
            return


def _ready_notes() -> QuerySet[Change]:
    # The note of a hash upgrade comes before the save, and must still be there after it.
    young = time.time() - ABANDONED_AFTER_SECONDS
    return Change.objects.exclude(kind=Change.Kind.HASH_UPGRADE, occurred_at__gte=young)


def _step(turn: Turn) -> float | None:
    started = time.monotonic()
    if _ready_notes().exists() or Sweep.objects.exists():
        if not turn.take():
            return POLL_SECONDS
        run_one_batch()
    elif not cleanup.step():
        return None
    if connections[database()].vendor == "sqlite":
        # It has one lock for all writers, and keeps no queue. So the site gets half of the time.
        time.sleep(time.monotonic() - started)
    return 0
