"""Decides whether a login still owes its second factor, whichever package provides that."""

from collections.abc import Mapping
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.http import HttpRequest

from ..db.replicas import primary_reads
from .evidence import Evidence
from .packages import allauth, otp
from .state import Login


def has_a_package() -> bool:
    """Whether any user can have a second factor that we know how to ask for."""
    return otp.is_installed() or allauth.has_mfa_app()


def evidence_in(data: Mapping[str, Any], login: Login, user: AbstractBaseUser) -> Evidence:
    """``data`` is the session's. ``user`` is the person at the keyboard: in an impersonation, the actor."""
    if actor := login.get("actor"):
        return Evidence(actor["passed_second_factor"], frozenset(actor["amr"]))
    # A project that calls record_amr(request, "mfa") has checked a second factor in its own way.
    recorded = Evidence(
        login.get("passed_second_factor", False) or "mfa" in login["amr"], frozenset(login["amr"])
    )
    with primary_reads():
        return recorded | otp.evidence(data, login, user) | allauth.evidence(data, login, user)


def is_owed(request: HttpRequest, user: AbstractBaseUser, evidence: Evidence, *, anew: bool) -> bool:
    """With ``anew``, only a second factor that was really used for this login counts."""
    if "mfa" in evidence.methods or (evidence.passed_second_factor and not anew):
        return False
    with primary_reads():
        if otp.devices_of(user):
            return True
        return allauth.has_second_factor(user) and (anew or not allauth.is_trusted_browser(request, user))
