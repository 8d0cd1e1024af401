"""Checks that the packages whose internals we read are still as we tested them."""

from collections.abc import Iterator

from django.core import checks

from ..login.packages import allauth, hijack, impersonate, otp, two_factor, user_sessions

ADAPTERS = (allauth, hijack, impersonate, otp, two_factor, user_sessions)


def check_packages() -> Iterator[checks.CheckMessage]:
    for internals in (adapter.INTERNALS for adapter in ADAPTERS):
        if internals.is_in_use() and (missing := internals.missing()):
            yield checks.Error(
                f"This version of {internals.package} has no {', '.join(missing)}, "
                f"so sveltekit_sso could miss {internals.shows}.",
                hint=f"Upgrade django-sveltekit-sso, or install {internals.package} "
                f"in a version that it was tested with: {internals.tested_versions}.",
                id="sveltekit_sso.E020",
            )
