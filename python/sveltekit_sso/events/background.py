"""Background threads. Each runs the steps of one job, and lives only while that has work to do."""

import atexit
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.db import connections

from ..db import tenants
from ..db.leases import Turn
from ..db.transactions import may_start_threads

logger = logging.getLogger("sveltekit_sso")

# Does a bounded amount of work. Gives the seconds until there is more, or None when the job is done.
Step = Callable[[Turn], float | None]

# The job that makes events. The others send them.
CHANGES = "changes"

EXIT_WAIT_SECONDS = 5
# gunicorn replaces a worker only once it has gone, so the site's next request may be waiting for this.
SERVER_EXIT_WAIT_SECONDS = 0.25
ERROR_WAIT_SECONDS = 5
FORK_WAIT_SECONDS = 10
PAUSE_SECONDS = 0.05

_held_back = ContextVar("sveltekit_sso_held_back", default=False)
_lock = threading.Lock()
_forking = threading.Event()
# By the job's name and the tenant's schema.
_workers: dict[tuple[str, str], "_Worker"] = {}
_serving_pid: int | None = None


@contextmanager
def held_back() -> Iterator[None]:
    """For a caller that does the work itself, and wants to report how that went."""
    token = _held_back.set(True)
    try:
        yield
    finally:
        _held_back.reset(token)


def wake(job: str, step: Step) -> None:
    if _held_back.get() or not may_start_threads():
        return
    key = job, tenants.schema_of_our_tables()
    with _lock:
        worker = _workers.get(key)
        # uWSGI can fork without telling Python. Its workers then inherit the table, but not the threads.
        if worker is not None and worker.is_alive():
            worker.woken.set()
            return
        worker = _Worker(*key, step)
        try:
            worker.start()
        except RuntimeError as error:
            logger.warning(
                "event_undelivered: No thread to work with (%s). Run manage.py sso_deliver.", error
            )
        else:
            _workers[key] = worker


def wait_for_step(job: str, seconds: float) -> None:
    """Waits until the job has done a whole step from now on, if it is running."""
    done = threading.Event()
    with _lock:
        worker = _workers.get((job, tenants.schema_of_our_tables()))
        if worker is None or not worker.is_alive():
            return
        worker.waiting.append(done)
        worker.woken.set()
    done.wait(seconds)


def is_running(job: str) -> bool:
    worker = _workers.get((job, tenants.schema_of_our_tables()))
    return worker is not None and worker.is_alive()


def note_request() -> bool:
    """Marks this process as a server. Gives True the first time."""
    global _serving_pid
    is_first, _serving_pid = _serving_pid != os.getpid(), os.getpid()
    return is_first


def finish(seconds: float = EXIT_WAIT_SECONDS) -> None:
    """Lets every thread do what is due, and end."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with _lock:
            alive = [worker for worker in _workers.values() if worker.is_alive()]
        if not alive:
            return
        # The senders go last, since they have more to do for as long as events are being made.
        workers = [worker for worker in alive if worker.job == CHANGES] or alive
        for worker in workers:
            worker.finishing = True
            worker.woken.set()
        for worker in workers:
            worker.join(max(deadline - time.monotonic(), 0))


@atexit.register
def _before_exit() -> None:
    """A command such as changepassword delivers its own events. A server leaves them to its successor."""
    finish(SERVER_EXIT_WAIT_SECONDS if _serving_pid == os.getpid() else EXIT_WAIT_SECONDS)


def _before_fork() -> None:
    """Has the threads close their connections. A child would inherit SQLite's locks and never lose them."""
    _forking.set()
    deadline = time.monotonic() + FORK_WAIT_SECONDS
    with _lock:
        workers = list(_workers.values())
    for worker in workers:
        worker.disconnected.wait(max(deadline - time.monotonic(), 0))


def _after_fork_in_parent() -> None:
    _forking.clear()


def _after_fork_in_child() -> None:
    global _lock, _forking
    _lock, _forking = threading.Lock(), threading.Event()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
    )


class _Worker(threading.Thread):
    def __init__(self, job: str, schema: str, step: Step) -> None:
        super().__init__(name=f"sveltekit_sso:{job}", daemon=True)
        self.job = job
        self.schema = schema
        self.step = step
        self.woken = threading.Event()
        self.disconnected = threading.Event()
        self.finishing = False
        self.waiting: list[threading.Event] = []

    def run(self) -> None:
        turn = Turn(self.job)
        while True:
            self.woken.clear()
            last_round = self.finishing
            self.disconnected.clear()
            try:
                wait_seconds = PAUSE_SECONDS if _forking.is_set() else self._do_what_is_due(turn)
            except Exception:
                logger.exception("event_undelivered: The background work on %s failed.", self.job)
                wait_seconds = ERROR_WAIT_SECONDS
            finally:
                connections.close_all()
                self.disconnected.set()
            with _lock:
                if last_round or (wait_seconds is None and not self.woken.is_set()):
                    del _workers[self.job, self.schema]
                    return
            self.woken.wait(wait_seconds)

    def _do_what_is_due(self, turn: Turn) -> float | None:
        with tenants.using_schema(self.schema):
            while (wait_seconds := self._take_step(turn)) == 0:
                if _forking.is_set():
                    return PAUSE_SECONDS
            turn.release()
            return wait_seconds

    def _take_step(self, turn: Turn) -> float | None:
        with _lock:
            waiting, self.waiting = self.waiting, []
        try:
            return self.step(turn)
        finally:
            for done in waiting:
                done.set()
