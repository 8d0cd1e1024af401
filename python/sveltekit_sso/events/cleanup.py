"""Deletes rows that no longer decide anything, so that the tables stay bounded."""

import time

from django.conf import settings
from django.db.models import Max

from ..db import tenants
from ..db.transactions import delete_rows
from ..models import AppLogin, LongNext, SignOut

DAY_SECONDS = 24 * 3600
INTERVAL_SECONDS = 3600
# An app that does not read session_expiry keeps an impersonation for a lifetime of its own.
APP_LOGIN_MARGIN_SECONDS = 30 * DAY_SECONDS
SIGN_OUT_EVERYWHERE_SECONDS = 365 * DAY_SECONDS
# A signed cookie that is still being saved renews the record of its logout this often.
LOGOUT_RENEWAL_SECONDS = 3600

# By the tenant's schema.
_last_run_at: dict[str, float] = {}


def is_due() -> bool:
    return abs(time.time() - _last_run_at.get(tenants.schema_of_our_tables(), 0)) >= INTERVAL_SECONDS


def step() -> bool:
    """Runs one batch if it is time to. Gives whether there may be more."""
    if not is_due():
        return False
    if run_one_batch():
        return True
    _last_run_at[tenants.schema_of_our_tables()] = time.time()
    return False


def run_one_batch() -> int:
    """Gives the number of rows deleted."""
    now = time.time()
    logouts = SignOut.objects.exclude(sid="")
    return (
        delete_rows(
            logouts.filter(occurred_at__lt=now - settings.SESSION_COOKIE_AGE - LOGOUT_RENEWAL_SECONDS)
        )
        + delete_rows(AppLogin.objects.filter(expires_at__lt=now - APP_LOGIN_MARGIN_SECONDS))
        + delete_rows(LongNext.objects.filter(created_at__lt=now - DAY_SECONDS))
        + _merge_old_sign_outs(now - max(SIGN_OUT_EVERYWHERE_SECONDS, 2 * settings.SESSION_COOKIE_AGE))
    )


def _merge_old_sign_outs(cutoff: float) -> int:
    """
    Replaces old rows of ``sign_out_everywhere()`` with one row for everyone.

    Deleting them would not do: a Django session that is used every day never expires, and would get tokens
    again. The price is that other logins from before those rows, a year old by now, must log in again too.
    """
    old = SignOut.objects.filter(sid="", occurred_at__lt=cutoff)
    latest = old.exclude(subject=SignOut.EVERYONE).aggregate(latest=Max("occurred_at"))["latest"]
    if latest is None:
        return 0
    merged = SignOut.objects.create(subject=SignOut.EVERYONE, occurred_at=latest)
    return delete_rows(old.filter(occurred_at__lte=latest, pk__lt=merged.pk))
