"""django-allauth's MFA."""

import json
import time

import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal import auth as totp
from django.core.cache import cache
from django.test import Client

from sveltekit_sso.checks.packages import check_packages

from ..support import PASSWORD, authorize_url, current_url, destination, error_in, follow, sign_in
from .browsing import (
    assert_asks_for_code,
    assert_gets_no_token,
    claims_after,
    code_page,
    hijack,
    logged_in,
    release,
    step_up_with_password,
    submit,
)
from .devices import SecurityKey

CREDENTIALS = {"login": "member", "password": PASSWORD}


@pytest.fixture(autouse=True)
def tolerant(settings):
    """The cache holds allauth's rate limits and spent codes. A code may be sent as its 30 seconds end."""
    cache.clear()
    settings.MFA_TOTP_TOLERANCE = 1


def add_phone(user):
    """Gives a function that reads the code off the phone."""
    secret = totp.generate_totp_secret()
    totp.TOTP.activate(user, secret)
    return lambda: totp.format_hotp_value(totp.hotp_value(secret, int(time.time()) // 30))


@pytest.fixture
def code(user):
    return add_phone(user)


def log_in_with_code(browser, code, url="/allauth/login/", *, login="member", action="skip"):
    code_form = follow(browser, browser.post(url, {**CREDENTIALS, "login": login}))
    trust_form = follow(browser, submit(browser, code_form, code=code()))
    cache.clear()
    return submit(browser, trust_form, action=action)


def test_the_admins_login_does_not_get_past_allauths_mfa(staff):
    code = add_phone(staff)
    browser = logged_in("staff", "/admin/login/")
    assert_gets_no_token(browser)
    page = code_page(browser, authorize_url(next="/admin"))
    assert current_url(page).startswith("/allauth/2fa/reauthenticate/")
    assert_asks_for_code(submit(browser, page, code="wrong"))
    claims = claims_after(browser, submit(browser, page, code=code()))
    assert (claims["amr"], claims["next"]) == (["mfa", "otp", "pwd"], "/admin")


def test_allauths_login_leads_to_a_token_with_no_second_prompt(client, code):
    form_url = destination(client.get(authorize_url()))
    assert claims_after(client, log_in_with_code(client, code, form_url))["amr"] == ["mfa", "otp", "pwd"]


def test_a_login_that_stops_at_the_code_and_goes_on_elsewhere_gets_no_token(client, code):
    client.post("/allauth/login/", CREDENTIALS)
    assert error_in(client.get(authorize_url(prompt="none"))) == "login_required"
    client.post("/accounts/login/", {"username": "member", "password": PASSWORD})
    assert_gets_no_token(client)


def test_another_users_unfinished_login_is_not_in_the_amr(client, code, staff):
    client.post("/allauth/login/", CREDENTIALS)
    client.force_login(staff)
    assert "amr" not in sign_in(client)


def test_giving_the_password_again_is_no_second_factor(code):
    browser = logged_in("member")
    assert browser.post("/allauth/reauthenticate/", {"password": PASSWORD}).status_code == 302
    assert_gets_no_token(browser)


def test_a_user_with_no_authenticator_or_only_recovery_codes_is_not_asked(client, user):
    RecoveryCodes.activate(user)
    client.post("/allauth/login/", CREDENTIALS)
    assert sign_in(client)["amr"] == ["pwd"]


def test_a_recovery_code_counts(code, user):
    spare = RecoveryCodes.activate(user).get_unused_codes()[0]
    browser = logged_in("member")
    assert "mfa" in claims_after(browser, submit(browser, code_page(browser), code=spare))["amr"]


def test_an_authenticator_that_is_gone_no_longer_vouches_for_the_session(client, code, user):
    log_in_with_code(client, code)
    Authenticator.objects.all().delete()
    add_phone(user)
    assert_gets_no_token(client)


def test_an_earlier_code_lets_a_new_login_in_but_does_not_step_up(client, code, settings):
    log_in_with_code(client, code)
    settings.LOGIN_URL = "/accounts/login/"
    page = step_up_with_password(client)
    assert sign_in(client)["amr"] == ["pwd"]
    assert claims_after(client, submit(client, page, code=code()))["amr"] == ["mfa", "otp", "pwd"]


def test_stepping_up_through_allauths_login(client, code):
    log_in_with_code(client, code)
    before = sign_in(client)
    # allauth shows its form only to a user who is logged out, so our page asks first.
    form_url = destination(submit(client, client.get(authorize_url(prompt="login"))))
    claims = claims_after(client, log_in_with_code(client, code, form_url))
    assert claims["amr"] == ["mfa", "otp", "pwd"]
    assert claims["auth_time"] > before["auth_time"]


def test_a_trusted_browser_gets_in_but_gives_the_code_to_step_up(client, code):
    log_in_with_code(client, code, action="trust")
    del client.cookies["sessionid"]
    client.post("/allauth/login/", CREDENTIALS)
    assert sign_in(client)["amr"] == ["pwd"]
    form_url = destination(client.post(authorize_url(prompt="login")))
    page = follow(client, client.post(form_url, CREDENTIALS))
    assert "mfa" in claims_after(client, submit(client, page, code=code()))["amr"]


def test_a_security_key_is_asked_for_on_allauths_page(user):
    key = SecurityKey()
    Authenticator.objects.create(
        user=user, type="webauthn", data={"name": "Key", "credential": key.registration("testserver")}
    )
    browser = logged_in("member")
    page = follow(browser, browser.get(authorize_url()))
    challenge = page.context["js_data"]["request_options"]["publicKey"]["challenge"]
    response = submit(browser, page, credential=json.dumps(key.answer(challenge, "testserver")))
    assert claims_after(browser, response)["amr"] == ["hwk", "mfa", "pwd"]


def test_our_form_asks_where_the_project_does_not_serve_allauths_pages(code, settings):
    settings.ROOT_URLCONF = "tests.project.urls"
    browser = logged_in("member")
    page = code_page(browser)
    assert current_url(page).startswith("/sso/")
    assert claims_after(browser, submit(browser, page, code=code()))["amr"] == ["mfa", "otp", "pwd"]


def test_an_impersonator_gives_their_own_code(staff, user, code):
    own_code = add_phone(staff)
    browser = logged_in("staff", "/admin/login/")
    hijack(browser, user)
    page = code_page(browser)
    assert_asks_for_code(submit(browser, page, code=code()))
    assert claims_after(browser, submit(browser, page, code=own_code()))["act"] == {"sub": str(staff.pk)}
    release(browser)
    assert sign_in(browser)["amr"] == ["mfa", "otp", "pwd"]


def test_a_code_given_to_allauth_lasts_through_an_impersonation(staff, user, code):
    browser = Client()
    log_in_with_code(browser, add_phone(staff), login="staff")
    hijack(browser, user)
    assert sign_in(browser)["act"] == {"sub": str(staff.pk)}


def test_guesses_at_our_form_meet_allauths_rate_limit(code, settings):
    settings.ROOT_URLCONF = "tests.project.urls"
    browser = logged_in("member")
    page = code_page(browser)
    for _ in range(5):
        assert b"Incorrect code" in submit(browser, page, code="wrong").content
    assert b"Too many failed" in submit(browser, page, code=code()).content
    assert_gets_no_token(browser)


def test_our_form_takes_a_code_with_a_space(code, settings):
    settings.ROOT_URLCONF = "tests.project.urls"
    browser = logged_in("member")
    spaced = "{}{}{} {}{}{}".format(*code())
    assert "mfa" in claims_after(browser, submit(browser, code_page(browser), code=spaced))["amr"]


def test_this_version_has_the_internals_that_we_read():
    assert list(check_packages()) == []
