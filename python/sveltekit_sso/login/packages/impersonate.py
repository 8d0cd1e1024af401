"""django-impersonate, whose middleware replaces ``request.user`` and leaves the session's user as it is."""

from collections.abc import Callable

from django.apps import apps

from .internals import Internals


def is_installed() -> bool:
    return apps.is_installed("impersonate")


INTERNALS = Internals(
    package="django-impersonate",
    tested_versions="1.9",
    is_in_use=is_installed,
    shows="the start or the end of an impersonation",
    names=dict.fromkeys(
        ["session_begin", "session_end", "impersonator", "impersonating"], ("impersonate.views",)
    ),
)


def connect(began: Callable[..., None], ended: Callable[..., None]) -> None:
    from impersonate.signals import session_begin, session_end

    session_begin.connect(began)
    session_end.connect(ended)
