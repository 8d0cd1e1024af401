"""Lets one thread at a time, of all processes, work through a backlog. It saves work, and guards nothing."""

import secrets
import time

from django.db.models import Q

from ..models import Lease
from .transactions import atomically

# How long the others wait for a holder that was killed.
LEASE_SECONDS = 10


class Turn:
    def __init__(self, name: str) -> None:
        self._name = name
        self._holder = secrets.token_hex(16)
        self._held_until = 0.0

    def take(self) -> bool:
        """Takes or keeps the lease. Gives False if another thread has it."""
        now = time.time()
        if self._held_until - now > LEASE_SECONDS / 2:
            return True
        Lease.objects.get_or_create(name=self._name)
        # The last case is a lease from a host whose clock is ahead.
        free = Q(holder=self._holder) | Q(expires_at__lt=now) | Q(expires_at__gt=now + 2 * LEASE_SECONDS)
        row = Lease.objects.filter(free, name=self._name)
        taken = atomically(lambda: row.update(holder=self._holder, expires_at=now + LEASE_SECONDS))
        self._held_until = now + LEASE_SECONDS if taken else 0
        return bool(taken)

    def release(self) -> None:
        if self._held_until:
            self._held_until = 0
            row = Lease.objects.filter(name=self._name, holder=self._holder)
            atomically(lambda: row.update(expires_at=0))
