"""``amr``, and impersonation through ``record_impersonation()``. See packages/ for django-hijack."""

import time

import pytest
from django.contrib import auth
from django.contrib.auth.models import User
from django.test import Client, RequestFactory

from sveltekit_sso import record_impersonation, sign_out_everywhere
from sveltekit_sso.login import state
from sveltekit_sso.models import Entry, SignOut

from ..calls.caller import ENDED, outcome
from ..support import PASSWORD, authorize_url, ended_sids, error_in, manage, sign_in


def replaces_the_user(get_response):
    """Impersonation that leaves the session's user as it is."""

    def middleware(request):
        if username := request.COOKIES.get("acting_as"):
            request.user = User.objects.get(username=username)
        return get_response(request)

    return middleware


@pytest.fixture
def browser(staff):
    browser = Client()
    browser.post("/accounts/login/", {"username": "staff", "password": PASSWORD})
    return browser


def test_amr_has_pwd_only_after_a_password(browser, member):
    assert sign_in(browser)["amr"] == ["pwd"]
    assert "amr" not in sign_in(member)


def test_a_reported_impersonation_and_its_release(any_backend, browser, staff, user, events):
    own = sign_in(browser)
    browser.get("/become/member/")
    acting = sign_in(browser)
    assert (acting["sub"], acting["act"]) == (str(user.pk), {"sub": str(staff.pk)})
    assert not {"auth_time", "amr"} & set(acting)

    browser.get("/become/staff/")
    back = sign_in(browser)
    assert (back["auth_time"], back["amr"], back.get("act")) == (own["auth_time"], ["pwd"], None)
    assert {own["sid"], acting["sid"]} <= set(ended_sids(events()))
    assert len({own["sid"], acting["sid"], back["sid"]}) == 3


def test_a_middleware_that_replaces_the_user_is_taken_for_an_impersonation(staff, user, settings, events):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.replaces_the_user"]
    browser = Client()
    browser.force_login(staff)
    own = sign_in(browser)
    browser.cookies["acting_as"] = "member"
    acting = sign_in(browser)
    assert (acting["sub"], acting["act"], acting.get("auth_time")) == (
        str(user.pk),
        {"sub": str(staff.pk)},
        None,
    )
    assert sign_in(browser)["sid"] == acting["sid"]
    del browser.cookies["acting_as"]
    assert sign_in(browser)["auth_time"] == own["auth_time"]
    assert ended_sids(events()) == [own["sid"], acting["sid"]]


@pytest.mark.parametrize(
    "end",
    [
        sign_out_everywhere,
        lambda staff: User.objects.filter(pk=staff.pk).update(is_active=False),
        lambda staff: User.objects.filter(pk=staff.pk).update(password="another"),
        lambda staff: staff.delete(),
    ],
)
def test_an_impersonator_who_is_out_gets_no_first_token(browser, staff, user, end):
    browser.get("/become/member/")
    end(staff)
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"


@pytest.mark.parametrize("by_middleware", [False, True])
def test_only_the_users_password_turns_an_impersonation_into_a_login(staff, user, settings, by_middleware):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.replaces_the_user"]
    browser = Client()
    browser.force_login(staff)
    if by_middleware:
        browser.cookies["acting_as"] = "member"
    else:
        browser.get("/become/member/")
    sign_in(browser)
    browser.get("/accounts/login-again/")
    acting = sign_in(browser)
    assert (acting.get("act"), acting.get("auth_time")) == ({"sub": str(staff.pk)}, None)
    browser.post("/accounts/login/", {"username": "member", "password": PASSWORD})
    own = sign_in(browser)
    assert (own.get("act"), own["amr"]) == (None, ["pwd"])
    assert own["sid"] != acting["sid"]


def deactivate(user):
    user.is_active = False
    user.save()


def reset_password(user):
    user.set_password("another")
    user.save()


@pytest.mark.parametrize("end", [sign_out_everywhere, deactivate, reset_password, User.delete])
def test_an_impersonation_ends_with_the_impersonator_and_the_users_own_session_goes_on(
    browser, staff, member, entered, events, end
):
    browser.get("/become/member/")
    acting = sign_in(browser)
    assert not {acting["sid"], entered["sid"]} & set(ended_sids(events()))
    end(staff)
    assert ended_sids(events()) == [acting["sid"]]
    assert sign_in(member)["sid"] == entered["sid"]


@pytest.mark.parametrize("end", [sign_out_everywhere, reset_password])
def test_a_release_does_not_revive_the_impersonators_ended_login(browser, staff, user, end):
    browser.get("/become/member/")
    end(staff)
    browser.get("/become/staff/")
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"
    assert browser.get("/whoami/").content == b"AnonymousUser"


def test_calls_end_with_the_impersonator(app, browser, staff, user):
    browser.get("/become/member/")
    acting = sign_in(browser)
    assert app.call(acting).json()["user"] == "member"
    sign_out_everywhere(staff)
    assert outcome(app.call(acting)) == ENDED


def test_a_login_as_someone_else_ends_the_impersonation(browser, staff, user):
    browser.get("/become/member/")
    browser.force_login(staff)
    assert "act" not in sign_in(browser)


def test_a_login_never_takes_over_the_sid_of_another_user(client, user, staff, settings, events):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.replaces_the_user"]
    client.force_login(staff)
    client.cookies["acting_as"] = "member"
    first = sign_in(client)
    del client.cookies["acting_as"]
    client.post("/accounts/login/", {"username": "staff", "password": PASSWORD})
    assert sign_in(client)["sid"] != first["sid"]
    assert ended_sids(events()) == [first["sid"]]


def test_a_password_that_the_backend_does_not_take_is_no_pwd(client, user, settings):
    user.backend = "django.contrib.auth.backends.RemoteUserBackend"
    settings.AUTHENTICATION_BACKENDS = [user.backend]
    request = RequestFactory().post("/", {"password": "anything"})
    request.session = client.session
    assert request.POST["password"]
    auth.login(request, user)
    request.session.save()
    client.cookies["sessionid"] = request.session.session_key
    assert "amr" not in sign_in(client)


def test_a_hijack_that_nobody_reported_is_named_after_its_first_user(member, entered, staff):
    session = member.session
    session["hijack_history"] = [str(staff.pk), str(User.objects.create_user("second").pk)]
    session.save()
    acting = sign_in(member)
    assert (acting.get("act"), acting.get("auth_time")) == ({"sub": str(staff.pk)}, None)


def report(browser, impersonator, user):
    request = RequestFactory().get("/")
    request.session = browser.session
    auth.login(request, user or impersonator)
    record_impersonation(request, impersonator=impersonator, user=user)
    request.session.save()
    browser.cookies["sessionid"] = request.session.session_key


@pytest.mark.parametrize("chain", [("member", "other"), ("member", "other", "member")])
def test_in_a_reported_chain_the_first_user_stays_the_impersonator(browser, staff, user, chain):
    User.objects.create_user("other")
    for name in chain:
        browser.get(f"/become/{name}/")
    claims = sign_in(browser)
    assert (claims["preferred_username"], claims["act"]) == (chain[-1], {"sub": str(staff.pk)})
    assert "auth_time" not in claims
    sign_out_everywhere(staff)
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"


def test_a_release_to_someone_else_is_still_an_impersonation(browser, staff, user):
    other = User.objects.create_user("other")
    browser.get("/become/member/")
    report(browser, other, None)
    claims = sign_in(browser)
    assert (claims["sub"], claims["act"], claims.get("amr")) == (str(other.pk), {"sub": str(staff.pk)}, None)


def test_a_middleware_that_replaces_the_user_does_not_end_a_reported_impersonation(staff, user, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.replaces_the_user"]
    User.objects.create_user("other")
    browser = Client()
    browser.force_login(staff)
    browser.get("/become/member/")
    for acting_as in ("other", ""):
        browser.cookies["acting_as"] = acting_as
        claims = sign_in(browser)
        assert (claims["preferred_username"], claims["act"]) == (
            acting_as or "member",
            {"sub": str(staff.pk)},
        )


def test_an_impersonator_who_was_not_logged_in_here_inherits_no_login(browser, user):
    other = User.objects.create_user("other")
    report(browser, other, user)
    report(browser, other, None)
    claims = sign_in(browser)
    assert (claims["sub"], claims.get("auth_time"), claims.get("amr")) == (str(other.pk), None, None)


def test_methods_recorded_during_an_impersonation_never_become_the_users_own(browser, user):
    User.objects.create_user("other")
    for path in ("/become/member/", "/accounts/second-factor/", "/become/other/", "/become/member/"):
        browser.get(path)
    assert "amr" not in sign_in(browser)


def test_earlier_sign_outs_of_either_user_do_not_end_an_impersonation(app, browser, staff, user):
    browser.get("/become/member/")
    sign_in(browser)
    sign_out_everywhere(staff)
    again = Client()
    again.force_login(staff)
    sign_out_everywhere(user)
    again.get("/become/member/")
    acting = sign_in(again)
    manage("sso_deliver")
    assert outcome(app.call(acting)) == 200


def test_an_impersonator_whose_login_is_of_unknown_age_can_be_signed_out(browser, staff, user):
    session = browser.session
    del session[state.SESSION_KEY]
    session.save()
    browser.get("/become/member/")
    sign_out_everywhere(staff)
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"


def test_a_call_ends_with_a_sign_out_that_the_impersonators_login_did_not_see(app, browser, staff, user):
    """Such as one whose transaction commits late."""
    before_the_switch = time.time()
    browser.get("/become/member/")
    acting = sign_in(browser)
    SignOut.objects.create(subject=str(staff.pk), occurred_at=before_the_switch)
    assert outcome(app.call(acting)) == ENDED


def test_an_impersonator_who_is_out_enters_no_app(browser, staff, user):
    browser.get("/become/member/")
    User.objects.filter(pk=staff.pk).update(is_active=False)
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"
    assert not Entry.objects.exists()


def test_an_impersonator_who_goes_out_while_the_token_is_made_gets_none(browser, staff, user, configure):
    configure(CLAIMS=lambda user, claims, app: deactivate(staff) or claims)
    browser.get("/become/member/")
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"
    assert browser.get("/whoami/").content == b"AnonymousUser"
