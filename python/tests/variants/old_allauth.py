"""Run by scripts/django-matrix.js with django-allauth 0.63, which has its modules elsewhere."""

import time

import pytest
from allauth.mfa import totp
from django.core.cache import cache

from sveltekit_sso.checks.packages import check_packages

from ..packages.browsing import claims_after, code_page, logged_in, submit
from ..support import current_url


@pytest.mark.parametrize(
    ("urlconf", "prefix"), [("tests.packages.allauth_urls", "/allauth/"), ("tests.project.urls", "/sso/")]
)
def test_the_code_is_asked_for_on_allauths_page_or_on_ours(user, settings, monkeypatch, urlconf, prefix):
    cache.clear()
    settings.ROOT_URLCONF = urlconf
    # This version takes no code from the 30 seconds before.
    now = time.time()
    monkeypatch.setattr(totp, "hotp_counter_from_time", lambda: int(now) // 30)
    secret = totp.generate_totp_secret()
    totp.TOTP.activate(user, secret)
    browser = logged_in("member")
    page = code_page(browser)
    assert current_url(page).startswith(prefix)
    code = totp.format_hotp_value(totp.hotp_value(secret, int(now) // 30))
    assert claims_after(browser, submit(browser, page, code=code))["amr"] == ["mfa", "otp", "pwd"]


def test_this_version_has_the_internals_that_we_read():
    assert list(check_packages()) == []
