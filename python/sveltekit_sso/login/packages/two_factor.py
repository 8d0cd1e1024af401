"""django-two-factor-auth's login form. Its devices are django-otp's."""

from collections.abc import Mapping
from typing import Any

from django.apps import apps
from django.http import HttpRequest

from .internals import Internals

VIEWS_MODULE = "two_factor.views.core"
STEP_FIELD = "current_step"
PASSWORD_STEP = "auth"  # noqa: S105
CODE_STEPS = ("token", "backup")

INTERNALS = Internals(
    package="django-two-factor-auth",
    tested_versions="1.16 to 1.18",
    is_in_use=lambda: apps.is_installed("two_factor"),
    shows="that a remembered browser was asked for no code",
    names={
        **dict.fromkeys(["LoginView", "otp_device", PASSWORD_STEP, *CODE_STEPS], (VIEWS_MODULE,)),
        STEP_FIELD: ("formtools.wizard.forms",),
    },
)


def last_step(request: HttpRequest) -> str | None:
    """The last step of its login form, if that is what this request completes."""
    view = getattr(getattr(getattr(request, "resolver_match", None), "func", None), "view_class", object)
    if not any(base.__module__ == VIEWS_MODULE for base in view.__mro__):
        return None
    # Only a form that has been parsed already. Reading request.POST could consume the body.
    posted: Mapping[str, Any] = getattr(request, "_post", {})
    # The browser can add such fields, so the step counts as one with a code only if they all say so.
    steps = {str(posted[name]) for name in posted if name.endswith(f"-{STEP_FIELD}")}
    return steps.pop() if len(steps) == 1 and steps <= set(CODE_STEPS) else PASSWORD_STEP
