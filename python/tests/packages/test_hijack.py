"""django-hijack."""

import pytest
from django.contrib.auth.models import User

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.login import state

from ..calls.caller import ENDED, outcome
from ..support import PASSWORD, authorize_url, ended_sids, error_in, follow, sign_in, submit_login
from .browsing import (
    assert_asks_for_code,
    assert_gets_no_token,
    claims_after,
    code_page,
    hijack,
    logged_in,
    release,
    submit,
)
from .devices import code_of, totp_device


@pytest.fixture
def browser(staff, user):
    """staff's browser, in which they have become member."""
    browser = logged_in("staff")
    hijack(browser, user)
    return browser


def deactivate(user):
    user.is_active = False
    user.save()


def change_password(user):
    user.set_password("another")
    user.save()


def sids_ended_for(user, events):
    return ended_sids([event for event in events() if event["sub"] == str(user.pk)])


def assert_is_out(browser):
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"


def test_the_token_names_the_impersonator_and_has_no_auth_time(any_backend, browser, staff, user):
    claims = sign_in(browser)
    assert (claims["sub"], claims["act"], claims["roles"]) == (str(user.pk), {"sub": str(staff.pk)}, [])
    assert not {"auth_time", "amr"} & set(claims)


def test_taking_over_ends_the_impersonators_own_session(staff, user, events):
    browser = logged_in("staff")
    own = sign_in(browser)
    hijack(browser, user)
    assert sids_ended_for(staff, events) == [own["sid"]]


@pytest.mark.parametrize("path", ["/hijack/release/", "/accounts/logout/"])
def test_a_release_or_logout_ends_only_the_impersonated_session(any_backend, browser, user, events, path):
    real = logged_in("member")
    own, acting = sign_in(real), sign_in(browser)
    browser.post(path)
    assert sids_ended_for(user, events) == [acting["sid"]]
    assert sign_in(real)["sid"] == own["sid"]


@pytest.mark.parametrize("end", [sign_out_everywhere, deactivate, change_password, User.delete])
def test_it_ends_with_the_impersonator_and_the_real_user_stays(browser, staff, user, events, end):
    real = logged_in("member")
    own, acting = sign_in(real), sign_in(browser)
    end(staff)
    assert sids_ended_for(user, events) == [acting["sid"]]
    assert_is_out(browser)
    assert sign_in(real)["sid"] == own["sid"]


@pytest.mark.parametrize("end", [sign_out_everywhere, deactivate, change_password, User.delete])
def test_an_impersonator_who_is_out_gets_no_first_token(browser, staff, end):
    end(staff)
    assert_is_out(browser)


def test_an_impersonator_who_was_signed_out_gains_nothing_by_switching(browser, staff, user):
    sign_out_everywhere(staff)
    release(browser)
    hijack(browser, user)
    release(browser)
    assert_is_out(browser)


def test_a_release_does_not_outlast_a_change_of_the_impersonators_password(browser, staff):
    change_password(staff)
    release(browser)
    assert_is_out(browser)


def test_a_release_is_no_fresh_login(staff, user):
    browser = logged_in("staff")
    before = sign_in(browser)
    hijack(browser, user)
    release(browser)
    after = sign_in(browser)
    assert (after["auth_time"], after["amr"], after.get("act")) == (before["auth_time"], ["pwd"], None)


def test_switching_users_does_not_answer_a_demand_to_log_in(staff, user):
    browser = logged_in("staff")
    way_back = browser.get(browser.get(authorize_url(prompt="login"))["Location"]).context["next"]
    for switch in (lambda: hijack(browser, user), lambda: release(browser)):
        switch()
        assert "sveltekit_sso/login_again.html" in [page.name for page in browser.get(way_back).templates]


def test_logging_in_again_as_oneself_ends_the_impersonation(browser, staff, user, events):
    acting = sign_in(browser)
    way_back = submit_login(browser, browser.get(authorize_url(prompt="login")), "staff")
    claims = claims_after(browser, browser.get(way_back))
    assert (claims["sub"], claims.get("act")) == (str(staff.pk), None)
    assert sids_ended_for(user, events) == [acting["sid"]]


def test_in_a_chain_the_first_user_is_the_impersonator(staff, user, events):
    second = User.objects.create_superuser("second", password=PASSWORD)
    browser = logged_in("staff")
    hijack(browser, second)
    hijack(browser, user)
    inner = sign_in(browser)
    release(browser)
    outer = sign_in(browser)
    assert (outer["sub"], outer["act"], inner["act"]) == (str(second.pk), *[{"sub": str(staff.pk)}] * 2)
    assert sids_ended_for(user, events) == [inner["sid"]]
    deactivate(staff)
    assert sids_ended_for(second, events) == [outer["sid"]]


def test_a_hijack_from_before_this_app_was_installed(browser, staff):
    session = browser.session
    del session[state.SESSION_KEY]
    session.save()
    assert sign_in(browser)["act"] == {"sub": str(staff.pk)}
    release(browser)
    assert "auth_time" not in sign_in(browser)


def test_calls_run_as_the_user_until_the_release(app, browser):
    acting = sign_in(browser)
    assert app.call(acting).json()["user"] == "member"
    release(browser)
    assert outcome(app.call(acting)) == ENDED


def test_the_users_own_device_is_not_asked_for(browser, user):
    totp_device(user)
    assert "act" in sign_in(browser)


def test_an_impersonation_does_not_get_past_the_impersonators_device(browser, staff):
    totp_device(staff)
    assert_gets_no_token(browser)
    release(browser)
    assert_gets_no_token(browser)


def test_the_impersonators_own_code_counts_but_does_not_verify_the_user(browser, staff, user, settings):
    # Older releases of django-otp count the wrong guess against every device.
    settings.OTP_TOTP_THROTTLE_FACTOR = 0
    own, users = totp_device(staff), totp_device(user)
    page = code_page(browser)
    assert_asks_for_code(submit(browser, page, otp_device=users.persistent_id, otp_token=code_of(users)))
    assert "amr" not in claims_after(browser, submit(browser, page, otp_token=code_of(own)))
    assert "otp_device_id" not in browser.session
    release(browser)
    assert sign_in(browser)["amr"] == ["mfa", "otp", "pwd"]


def test_a_code_given_before_lasts_through_the_impersonation(staff, user):
    device, browser = totp_device(staff), logged_in("staff")
    follow(browser, submit(browser, code_page(browser), otp_token=code_of(device)))
    hijack(browser, user)
    assert "act" in sign_in(browser)
    release(browser)
    assert sign_in(browser)["amr"] == ["mfa", "otp", "pwd"]


def test_the_hook_asks_for_the_impersonators_code_too(staff, user):
    totp_device(staff)
    browser = logged_in("staff")
    for username in ("member", "staff"):
        browser.get(f"/become/{username}/")
        assert_gets_no_token(browser)


def works_in_support(*, hijacker, hijacked):
    return hijacker.groups.filter(name="support").exists()


def test_a_hijacker_who_loses_the_permission_is_out(app, staff, user, settings):
    settings.HIJACK_PERMISSION_CHECK = f"{__name__}.works_in_support"
    staff.groups.create(name="support")
    browser = logged_in("staff")
    hijack(browser, user)
    acting = sign_in(browser)
    assert outcome(app.call(acting)) == 200
    User.groups.through.objects.all().delete()
    assert outcome(app.call(acting)) == ENDED
    assert_is_out(browser)


def test_a_chain_ends_when_someone_in_its_middle_is_deactivated(staff, user):
    second = User.objects.create_superuser("second", password=PASSWORD)
    browser = logged_in("staff")
    hijack(browser, second)
    hijack(browser, user)
    User.objects.filter(pk=second.pk).update(is_active=False)
    assert_is_out(browser)


@pytest.mark.parametrize("by_hijack", [True, False])
def test_a_wrong_password_beside_the_users_code_does_not_end_the_impersonation(staff, user, by_hijack):
    device, browser = totp_device(user), logged_in("staff")
    if by_hijack:
        hijack(browser, user)
    else:
        browser.get("/become/member/")
    form = {"otp_device": device.persistent_id, "otp_token": code_of(device), "password": "wrong"}
    assert browser.post("/otp/login/", form).status_code == 302
    claims = sign_in(browser)
    assert (claims.get("act"), claims.get("auth_time")) == ({"sub": str(staff.pk)}, None)
