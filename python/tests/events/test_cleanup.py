import pytest
from django.contrib.auth.models import User
from django.test import Client

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.events import background
from sveltekit_sso.models import AppLogin, Change, LongNext, SignOut

from ..support import authorize_url, error_in, manage, published, sign_in

YEAR = 366 * 86_400


@pytest.mark.django_db(transaction=True)
def test_years_of_sign_outs_leave_one_row(app, advance):
    for year in range(3):
        for number in range(4):
            browser, user = Client(), User.objects.create_user(f"user-{year}-{number}")
            browser.get(authorize_url(next="/" * 2000))
            browser.force_login(user)
            sign_in(browser)
            if number == 1:
                browser.post("/accounts/logout/")
            elif number > 1:
                sign_out_everywhere(user)
        advance(YEAR)
        published()
        background.finish()
        assert [model.objects.count() for model in (SignOut, AppLogin, Change, LongNext)] == [1, 0, 0, 0]


def test_a_sign_out_holds_after_its_row_is_gone(member, user, advance):
    sign_out_everywhere(user)
    advance(YEAR)
    manage("sso_deliver")
    assert not SignOut.objects.filter(subject=user.pk).exists()
    assert member.get("/whoami/").content == b"member"
    assert error_in(member.get(authorize_url(prompt="none"))) == "login_required"
    member.force_login(user)
    assert sign_in(member)["sub"] == str(user.pk)


def test_recent_rows_stay(app, member, entered, staff, advance):
    sign_out_everywhere(staff)
    advance(86_400)
    manage("sso_deliver")
    assert (SignOut.objects.get().subject, AppLogin.objects.get().sid) == (str(staff.pk), entered["sid"])


def test_old_sign_outs_of_others_log_nobody_out_of_django(member, staff, advance, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "sveltekit_sso.middleware.SignOutMiddleware"]
    sign_out_everywhere(staff)
    advance(YEAR)
    manage("sso_deliver")
    assert member.get("/whoami/").content == b"member"


@pytest.mark.parametrize("any_backend", ["signed_cookies"], indirect=True)
def test_a_signed_cookie_that_is_kept_fresh_does_not_outlive_its_logout(
    any_backend, member, entered, advance, settings
):
    settings.SESSION_COOKIE_AGE, settings.SESSION_SAVE_EVERY_REQUEST = 15 * 60, True
    copy = Client()
    copy.cookies["sessionid"] = member.cookies["sessionid"].value
    member.post("/accounts/logout/")
    for _ in range(24):
        advance(10 * 60)
        copy.get("/whoami/")
        manage("sso_deliver")
    assert "error=login_required" in copy.get(authorize_url(prompt="none"))["Location"]
