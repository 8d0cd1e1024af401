"""A token needs a login that the session holds, and a login is new only when it has been made again."""

import time

import pytest
from django.contrib import auth
from django.contrib.auth.backends import BaseBackend
from django.contrib.auth.models import User
from django.http import HttpResponse
from django.test import Client
from django.urls import include, path

from sveltekit_sso import record_amr, sign_out_everywhere

from ..support import (
    PASSWORD,
    assert_refused,
    authorize_url,
    destination,
    error_in,
    follow,
    sign_in,
)

pytestmark = pytest.mark.urls(__name__)

MODEL_BACKEND = "django.contrib.auth.backends.ModelBackend"
REPLACES_THE_USER = "tests.login.test_tracking.replaces_the_user"


class DirectoryBackend(BaseBackend):
    """Checks a password elsewhere, as LDAP's does."""

    def authenticate(self, request, username=None, password=None):
        return User.objects.get(username=username) if password == "in the directory" else None

    def get_user(self, user_id):
        return User.objects.get(pk=user_id)


def log_in_unchecked(request):
    """As a view does that has saved a profile, or one that switches accounts."""
    user = User.objects.get(username=request.POST.get("username", request.user.get_username()))
    user.backend = MODEL_BACKEND
    if "check" in request.POST:
        user.check_password(request.POST["password"])
    if "logout" in request.POST:
        auth.logout(request)
    auth.login(request, user)
    if "amr" in request.POST:
        record_amr(request, request.POST["amr"])
    return HttpResponse()


urlpatterns = [path("unchecked/", log_in_unchecked), path("", include("tests.project.urls"))]


@pytest.fixture
def browser(staff):
    browser = Client()
    browser.post("/accounts/login/", {"username": "staff", "password": PASSWORD})
    return browser


def is_out(browser):
    return error_in(browser.get(authorize_url(prompt="none"))) == "login_required"


UNCHECKED = [{}, {"logout": "1"}, {"password": "wrong"}, {"password": "wrong", "check": "1"}]


@pytest.mark.parametrize("form", UNCHECKED, ids=str)
def test_login_with_no_credential_is_no_newer_and_outlives_no_sign_out(browser, staff, form):
    before = sign_in(browser)
    browser.post("/unchecked/", form)
    after = sign_in(browser)
    assert (after["auth_time"], after["amr"]) == (before["auth_time"], ["pwd"])
    sign_out_everywhere(staff)
    browser.post("/unchecked/", form)
    assert is_out(browser)


@pytest.mark.parametrize(
    ("form", "amr"), [({"password": PASSWORD, "check": "1"}, ["pwd"]), ({"amr": "otp"}, ["otp"])]
)
def test_a_view_that_checks_a_credential_itself_makes_a_new_login(browser, staff, form, amr):
    sign_out_everywhere(staff)
    started = time.time()
    browser.post("/unchecked/", form)
    claims = sign_in(browser)
    assert (claims["auth_time"] > started, claims["amr"]) == (True, amr)


def test_a_backend_that_checks_the_password_elsewhere_makes_a_new_login(client, user, settings):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.DirectoryBackend"]
    client.force_login(user)
    before = sign_in(client)
    client.post("/accounts/login/", {"username": "member", "password": "in the directory"})
    after = sign_in(client)
    assert (after["auth_time"] > before["auth_time"], after["amr"]) == (True, ["pwd"])


@pytest.mark.parametrize("form", UNCHECKED, ids=str)
def test_a_wrong_password_does_not_turn_an_impersonation_into_a_login(browser, staff, user, form):
    browser.get("/become/member/")
    browser.post("/unchecked/", form)
    claims = sign_in(browser)
    assert (claims.get("act"), claims.get("auth_time")) == ({"sub": str(staff.pk)}, None)


def test_a_switch_of_user_with_no_credential_is_never_recent_and_outlives_no_sign_out(browser, staff, user):
    sign_out_everywhere(staff)
    browser.post("/unchecked/", {"username": "member"})
    claims = sign_in(browser)
    assert (claims["sub"], claims.get("auth_time")) == (str(user.pk), None)
    browser.post("/unchecked/", {"username": "staff"})
    assert is_out(browser)


@pytest.mark.parametrize(
    "steps",
    [
        lambda browser: browser.post("/unchecked/", {"logout": "1"}),
        lambda browser: browser.post("/unchecked/", {"username": "member"}),
        lambda browser: browser.get("/session/flush-and-restore/"),
        lambda browser: browser.get("/become/member/"),
        lambda browser: [browser.get(f"/become/{name}/") for name in ("member", "staff")],
    ],
    ids=["login", "switch", "flush", "impersonate", "release"],
)
@pytest.mark.parametrize("any_backend", ["signed_cookies"], indirect=True)
def test_a_copy_of_a_signed_cookie_gets_no_new_login_after_the_logout(any_backend, browser, user, steps):
    copy = Client()
    copy.cookies["sessionid"] = browser.cookies["sessionid"].value
    browser.post("/accounts/logout/")
    steps(copy)
    assert is_out(copy)


def test_remote_user_middleware_logs_in(client, user, staff, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django.contrib.auth.middleware.RemoteUserMiddleware"]
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.RemoteUserBackend"]
    for person in (user, staff):
        client.defaults["REMOTE_USER"] = person.username
        claims = sign_in(client)
        assert (claims["sub"], "auth_time" in claims, claims.get("act")) == (str(person.pk), True, None)


def test_a_user_whom_only_a_middleware_names_is_refused_and_does_not_loop(client, user, settings, caplog):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, REPLACES_THE_USER]
    settings.LOGIN_URL = "/accounts/eager-login/"
    client.cookies["acting_as"] = "member"
    assert is_out(client)
    assert destination(client.get("/go/")).startswith(settings.LOGIN_URL)
    assert_refused(follow(client, client.get(authorize_url())), 403, "access_denied")
    assert "It must call login()" in caplog.text


def test_an_ordinary_user_is_not_taken_for_an_impersonator(member, user, staff, settings, caplog):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, REPLACES_THE_USER]
    member.cookies["acting_as"] = "staff"
    member.get("/accounts/second-factor/")
    claims = sign_in(member)
    assert (claims["sub"], claims.get("act")) == (str(user.pk), None)
    assert "call record_impersonation()" in caplog.text


def test_an_impersonation_by_middleware_works_behind_a_staging_sites_password(staff, user, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, REPLACES_THE_USER]
    browser = Client(HTTP_AUTHORIZATION="Basic c3RhZ2luZzpzZWNyZXQ=")
    browser.force_login(staff)
    browser.cookies["acting_as"] = "member"
    assert sign_in(browser)["act"] == {"sub": str(staff.pk)}


def test_a_report_of_an_error_in_a_backend_does_not_show_the_password(user, settings, monkeypatch):
    from django.views.debug import ExceptionReporter

    def fail(**kwargs):
        raise RuntimeError("The directory is down.")

    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.DirectoryBackend"]
    monkeypatch.setattr(User.objects, "get", fail)
    form = {"username": "member", "password": "in the directory"}
    response = Client(raise_request_exception=False).post("/accounts/login/", form)
    frames = ExceptionReporter(response.wsgi_request, *response.exc_info).get_traceback_frames()
    [ours] = [frame for frame in frames if frame["filename"].endswith("login/proof.py")]
    assert "in the directory" not in str(ours["vars"])


def test_a_code_that_was_checked_for_another_user_does_not_count_for_the_sessions(user, staff, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, REPLACES_THE_USER]
    browser = Client()
    browser.force_login(user)
    browser.cookies["acting_as"] = "staff"
    browser.get("/accounts/second-factor/")
    del browser.cookies["acting_as"]
    assert "amr" not in sign_in(browser)


def test_a_login_after_a_sign_out_does_not_revive_a_copy_of_the_session(any_backend, browser, staff):
    copy = Client()
    copy.cookies["sessionid"] = browser.cookies["sessionid"].value
    sign_out_everywhere(staff)
    browser.post("/accounts/login/", {"username": "staff", "password": PASSWORD})
    assert "error=login_required" in destination(copy.get(authorize_url(prompt="none")))
    assert sign_in(browser)["sub"] == str(staff.pk)


def test_login_with_no_credential_does_not_carry_an_impersonation_past_a_sign_out(browser, user):
    browser.get("/become/member/")
    sign_out_everywhere(user)
    browser.post("/unchecked/")
    assert "error=login_required" in destination(browser.get(authorize_url(prompt="none")))
