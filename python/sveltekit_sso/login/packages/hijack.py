"""django-hijack."""

from collections.abc import Callable
from itertools import pairwise

from django.apps import apps
from django.contrib.sessions.backends.base import SessionBase
from django.utils.module_loading import import_string

from ... import users
from ...db.replicas import primary_reads
from .internals import Internals

HISTORY_SESSION_KEY = "hijack_history"


def is_installed() -> bool:
    return apps.is_installed("hijack")


INTERNALS = Internals(
    package="django-hijack",
    tested_versions="3.4 to 3.7",
    is_in_use=is_installed,
    shows="an impersonation",
    names=dict.fromkeys(
        [HISTORY_SESSION_KEY, "hijack_started", "hijack_ended", "HIJACK_PERMISSION_CHECK"], ("hijack.views",)
    ),
)


def connect(receiver: Callable[..., None]) -> None:
    from hijack.signals import hijack_ended, hijack_started

    hijack_started.connect(receiver)
    hijack_ended.connect(receiver)


def hijackers(session: SessionBase) -> list[str]:
    """The subjects of a chain of hijacks, from the person at the keyboard on."""
    return [users.subject_of(pk) for pk in session.get(HISTORY_SESSION_KEY, ())]


def still_permits(session: SessionBase, subject: str) -> bool:
    """django-hijack asks its permission check only when a hijack starts."""
    subjects = hijackers(session) if is_installed() else []
    if not subjects:
        return True
    from hijack.conf import settings

    permits = import_string(settings.HIJACK_PERMISSION_CHECK)
    chain = map(users.find, [*subjects, subject])
    with primary_reads():
        return all(
            hijacker and hijacked and hijacker.is_active and permits(hijacker=hijacker, hijacked=hijacked)
            for hijacker, hijacked in pairwise(chain)
        )
