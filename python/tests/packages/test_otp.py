"""django-otp, with its TOTP, static and e-mail devices."""

import pytest
from django.test import Client
from django_otp.plugins.otp_email.models import EmailDevice
from django_otp.plugins.otp_static.models import StaticDevice

from sveltekit_sso.models import Entry

from ..support import PASSWORD, authorize_url, current_url, follow, sign_in, token_in, verify
from .browsing import (
    assert_asks_for_code,
    assert_gets_no_token,
    claims_after,
    code_page,
    logged_in,
    step_up_with_password,
    submit,
)
from .devices import code_of, totp_device

OPT_OUT = {"DANGEROUSLY_SKIP_SECOND_FACTOR": True}


@pytest.fixture
def device(user):
    return totp_device(user)


@pytest.fixture
def browser(device):
    return logged_in("member")


@pytest.fixture
def no_otp_middleware(settings):
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if "otp" not in name]


@pytest.fixture
def verified(browser, device):
    claims_after(browser, submit(browser, code_page(browser), otp_token=code_of(device)))
    return browser


@pytest.mark.parametrize("delivery", ["query", "fragment", "post"])
def test_a_password_alone_gets_no_token_on_any_path(browser, configure, delivery):
    configure({"DELIVERY": delivery})
    assert_gets_no_token(browser)
    assert not Entry.objects.exists()


def test_the_admins_login_does_not_get_past_a_device(staff):
    totp_device(staff)
    assert_gets_no_token(logged_in("staff", "/admin/login/"))


def test_the_code_is_asked_for_without_otp_middleware(no_otp_middleware, browser, device):
    assert (
        "mfa" in claims_after(browser, submit(browser, code_page(browser), otp_token=code_of(device)))["amr"]
    )


def test_a_wrong_code_leaves_the_requests_own_user_as_it_was(no_otp_middleware, browser):
    response = submit(browser, code_page(browser), otp_token="x")
    assert b'role="alert"' in response.content
    assert not hasattr(response.wsgi_request.user, "otp_device")


def test_the_code_finishes_the_sign_in_and_verifies_the_django_session(any_backend, browser, device):
    assert browser.get("/api/verified/").status_code == 302
    page = code_page(browser, authorize_url(next="/orders?page=2", nonce="n"))
    claims = claims_after(browser, submit(browser, page, otp_token=code_of(device)))
    assert (claims["amr"], claims["next"], claims["nonce"]) == (["mfa", "otp", "pwd"], "/orders?page=2", "n")
    assert sign_in(browser, prompt="none")["amr"] == ["mfa", "otp", "pwd"]
    assert browser.get("/api/verified/").status_code == 200


def test_a_user_with_no_confirmed_device_is_not_asked(user):
    totp_device(user, confirmed=False)
    assert sign_in(logged_in("member"))["amr"] == ["pwd"]


def test_django_otps_own_login_form_is_enough(client, device):
    fields = {"username": "member", "password": PASSWORD, "otp_device": device.persistent_id}
    client.post("/otp/login/", {**fields, "otp_token": code_of(device)})
    assert sign_in(client)["amr"] == ["mfa", "otp", "pwd"]


def test_django_otps_own_code_form_is_enough(browser, device):
    browser.post("/otp/login/", {"otp_device": device.persistent_id, "otp_token": code_of(device)})
    assert sign_in(browser)["amr"] == ["mfa", "otp", "pwd"]


def test_a_backup_code_works_once(browser, user):
    backup = StaticDevice.objects.create(user=user, name="Backup")
    backup.token_set.create(token="spare")
    fields = {"otp_device": backup.persistent_id, "otp_token": "spare"}
    assert "mfa" in claims_after(browser, submit(browser, code_page(browser), **fields))["amr"]
    other = logged_in("member")
    assert_asks_for_code(submit(other, code_page(other), **fields))


def test_a_code_by_email(user, mailoutbox):
    device = EmailDevice.objects.create(user=user, name="Mail")
    browser = logged_in("member")
    page = code_page(browser)
    assert b'name="otp_challenge"' in page.content
    assert_asks_for_code(submit(browser, page, otp_challenge="1"))
    assert_gets_no_token(browser)
    device.refresh_from_db()
    assert device.token in mailoutbox[0].body
    assert "mfa" in claims_after(browser, submit(browser, page, otp_token=device.token))["amr"]


@pytest.mark.parametrize("code", ["", "wrong", "\0", "9" * 10_000], ids=["none", "wrong", "null", "long"])
def test_a_bad_code_is_refused(browser, code):
    page = submit(browser, code_page(browser), otp_token=code)
    assert b'role="alert"' in page.content
    assert_gets_no_token(browser)


def test_a_code_cannot_be_used_twice(browser, device):
    code, other = code_of(device), logged_in("member")
    claims_after(browser, submit(browser, code_page(browser), otp_token=code))
    assert_asks_for_code(submit(other, code_page(other), otp_token=code))


def test_the_code_of_another_users_device_or_an_unconfirmed_one_is_refused(browser, user, staff):
    for other in (totp_device(staff), totp_device(user, confirmed=False)):
        page = submit(browser, code_page(browser), otp_device=other.persistent_id, otp_token=code_of(other))
        assert_asks_for_code(page)
    assert_gets_no_token(browser)


def test_guesses_are_throttled_across_sessions(browser, device, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 3_600
    submit(browser, code_page(browser), otp_token="wrong")
    other = logged_in("member")
    assert b"temporarily disabled" in submit(other, code_page(other), otp_token=code_of(device)).content
    assert_gets_no_token(other)


def test_the_form_needs_its_csrf_token_and_a_login(no_csrf_middleware, browser, device):
    url, fields = current_url(code_page(browser)), {"otp_token": code_of(device)}
    forged = Client(enforce_csrf_checks=True)
    forged.cookies = browser.cookies
    assert forged.post(url, fields).status_code == 403
    anonymous = Client()
    assert current_url(follow(anonymous, anonymous.post(url, fields))).startswith("/accounts/login/")


def test_a_device_that_is_gone_no_longer_vouches_for_the_session(no_otp_middleware, verified, device, user):
    totp_device(user)
    device.delete()
    assert_gets_no_token(verified)


def test_one_users_code_does_not_count_for_the_next_to_log_in(verified, staff):
    totp_device(staff)
    verified.post("/accounts/login/", {"username": "staff", "password": PASSWORD})
    assert_gets_no_token(verified)


def test_a_project_may_vouch_for_a_second_factor_of_its_own(browser):
    browser.get("/accounts/second-factor/")
    assert sign_in(browser)["amr"] == ["mfa", "pwd"]


def test_an_earlier_code_lets_a_new_login_in_but_is_not_in_its_amr(verified):
    verified.post("/accounts/login/", {"username": "member", "password": PASSWORD})
    assert sign_in(verified)["amr"] == ["pwd"]


def test_stepping_up_asks_for_the_code_again(verified, device):
    page = step_up_with_password(verified)
    assert_asks_for_code(page)
    device.last_t = -1
    device.save()
    claims = claims_after(verified, submit(verified, page, otp_token=code_of(device)))
    assert claims["amr"] == ["mfa", "otp", "pwd"]


def test_stepping_up_with_no_device_returns_to_the_app_without_mfa(user):
    assert verify(token_in(step_up_with_password(logged_in("member"))))["amr"] == ["pwd"]


def test_the_opt_out_holds_for_its_own_app_and_not_for_stepping_up(browser, configure):
    other = "https://other.example.com"
    configure(OPT_OUT, {"other": {"URL": other}})
    assert sign_in(browser)["amr"] == ["pwd"]
    code_page(browser, authorize_url(aud=other))
    assert_asks_for_code(step_up_with_password(browser))


def test_otp_required_as_a_decorator_keeps_out_users_with_no_device(user, configure):
    configure({"DECORATORS": ["django_otp.decorators.otp_required"]})
    browser = logged_in("member")
    assert current_url(follow(browser, browser.get(authorize_url()))).startswith("/accounts/login/")
    device = totp_device(user)
    assert (
        "mfa" in claims_after(browser, submit(browser, code_page(browser), otp_token=code_of(device)))["amr"]
    )


def test_otp_required_holds_for_calls(app, configure, browser, device):
    app.configure(OPT_OUT)
    login = sign_in(browser)
    assert app.call(login, "/api/verified/").status_code == 302
    app.configure()
    login = claims_after(browser, submit(browser, code_page(browser), otp_token=code_of(device)))
    assert app.call(login, "/api/verified/").json()["user"] == "member"


def test_a_code_may_have_the_space_that_the_phone_shows_and_the_page_has_a_way_out(user):
    code, browser = code_of(totp_device(user)), logged_in("member")
    page = code_page(browser)
    assert b'<a href="https://app.example.com/">Cancel</a>' in page.content
    assert "mfa" in claims_after(browser, submit(browser, page, otp_token=f"{code[:3]} {code[3:]}"))["amr"]
