import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.db import OperationalError, connection
from django.test import Client

from ..project import api
from ..support import APP, PASSWORD, sign_in
from .caller import DENIED, UNAVAILABLE, VISITOR, outcome

ANONYMOUS = "AnonymousUser"


def add(site, browser, item, caller=VISITOR):
    return site.call_for(browser, caller, f"/api/basket/?item={item}", "POST")


def basket(site, browser, caller=VISITOR):
    return list(site.call_for(browser, caller, "/api/basket/").json().values())


def finds_a_user_by_a_header(get_response):
    def middleware(request):
        request.user = User.objects.get(username=request.headers["X-User"])
        return get_response(request)

    return middleware


def test_on_one_origin_a_basket_survives_the_login(site, any_backend, user, jar):
    add(site, jar, "ink")
    assert (basket(site, jar), basket(site, Client())) == ([ANONYMOUS, ["ink"]], [ANONYMOUS, []])
    jar.post("/accounts/login/", {"username": "member", "password": PASSWORD})
    assert basket(site, jar, sign_in(jar)) == ["member", ["ink"]]
    assert jar.get("/whoami/").content == b"member"


@pytest.mark.parametrize("any_backend", ["db", "cache", "cached_db", "file"], indirect=True)
def test_on_two_origins_a_basket_joins_the_login(site, any_backend, member, entered, jar):
    add(site, jar, "ink")
    copy = Client()
    copy.cookies["sessionid"] = jar.cookies["sessionid"].value
    assert basket(site, jar, entered) == ["member", ["ink"]]
    assert jar.cookies["sessionid"]["max-age"] == 0
    assert member.get("/api/basket/").json()["basket"] == ["ink"]
    # Whoever knew the visitor's key has nothing.
    assert basket(site, copy) == [ANONYMOUS, []]


def test_a_visit_overwrites_nothing_and_brings_no_evidence_of_a_login(site, member, entered, jar):
    member.post("/api/basket/?item=pen")
    visit = jar.session
    visit.update({"basket": ["ink"], "viewed": 1, "otp_device_id": "a/1", "hijack_history": ["1"]})
    visit.set_expiry(10**8)
    visit.save()
    assert site.call_for(jar, entered, "/api/seen/").json()["session"] == {"basket": ["pen"], "viewed": 1}
    assert "_session_expiry" not in member.session


def test_a_users_call_leaves_another_logins_cookie_alone(site, entered, staff, jar):
    jar.force_login(staff)
    jar.post("/api/basket/?item=pen")
    assert basket(site, jar, entered) == ["member", []]
    assert jar.get("/api/basket/").json() == {"user": "staff", "basket": ["pen"]}


def test_a_visitors_call_neither_uses_a_login_nor_harms_it(site, any_backend, member):
    member.post("/api/basket/?item=pen")
    response = add(site, member, "ink")
    assert response.json() == {"user": ANONYMOUS, "basket": ["ink"]}
    assert (response["SSO-Visitor"], list(response.cookies)) == ("logged-in", [])
    assert outcome(site.call_for(member, VISITOR, "/api/me/")) == 302
    site.configure({"API_PATHS": ["/"]})
    site.call_for(member, VISITOR, "/accounts/logout/", "POST")
    assert member.get("/api/basket/").json() == {"user": "member", "basket": ["pen"]}


def test_a_dead_cookie_is_not_deleted_since_a_login_may_have_replaced_it(site, jar):
    jar.cookies["sessionid"] = "a" * 32
    response = site.call_for(jar, VISITOR, "/api/basket/")
    assert (list(response.cookies), response.get("SSO-Visitor")) == ([], None)


def test_a_page_that_reads_no_session_does_not_vary_on_it(site, jar):
    response = site.call_for(jar, VISITOR, "/api/set-cookies/")
    assert "Cookie" not in response.get("Vary", "")


def test_a_cookie_that_the_app_cannot_see_is_not_set(site, jar, settings):
    settings.SESSION_COOKIE_PATH = "/legacy/"
    assert not add(site, jar, "ink").cookies


def test_a_visitor_keeps_to_api_paths_and_gets_no_token(site, member):
    assert outcome(site.call_for(member, VISITOR, "/whoami/")) == DENIED
    assert outcome(site.call_for(member, VISITOR, f"/api/sso/authorize/?aud={APP}")) == DENIED


def test_no_middleware_can_give_a_visitor_a_user(site, user, jar, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.finds_a_user_by_a_header"]
    api.visitors.clear()
    assert outcome(site.call_for(jar, VISITOR, "/api/public/", HTTP_X_USER="member")) == DENIED
    assert api.visitors == []


@pytest.mark.parametrize("path", ["/accounts/login/", "/api/log-in/member/", "/api/write-login/"])
def test_a_visitor_cannot_log_in_through_a_call_and_keeps_the_basket(site, any_backend, user, jar, path):
    site.configure({"API_PATHS": ["/"]})
    add(site, jar, "ink")
    response = site.call_for(jar, VISITOR, path, "POST", data={"username": "member", "password": PASSWORD})
    assert (response.status_code, response["SSO-Error"]) == DENIED
    assert jar.get("/api/basket/").json() == {"user": ANONYMOUS, "basket": ["ink"]}
    assert not any("_auth_user_id" in row.get_decoded() for row in Session.objects.all())


def test_a_user_cannot_become_another_through_a_call(site, entered, staff, jar):
    assert outcome(site.call_for(jar, entered, "/api/log-in/staff/", "POST")) == DENIED
    assert not any("_auth_user_id" in row.get_decoded() for row in Session.objects.all())


def test_a_view_that_logs_its_own_user_in_after_a_new_password_only_ends_the_login(site, entered, jar):
    assert outcome(site.call_for(jar, entered, "/api/log-in/member/?password=new", "POST")) == 200
    assert not any("_auth_user_id" in row.get_decoded() for row in Session.objects.all())


@pytest.mark.parametrize("any_backend", ["db", "signed_cookies"], indirect=True)
def test_a_session_cookie_cannot_hide_another_cookie(site, any_backend, jar):
    currency = "currency=€".encode().decode("latin-1")
    header = rf'sessionid="12345678\073 theme=dark"; {currency}'
    seen = site.call_for(jar, VISITOR, "/api/seen/", HTTP_COOKIE=header).json()
    assert (seen["cookies"], seen["headers"]["Cookie"]) == ({"currency": "€"}, currency)


def test_a_call_does_not_make_its_login_more_recent(site, member, entered, jar):
    site.configure({"API_PATHS": ["/"]})
    form = {"username": "member", "password": PASSWORD}
    assert outcome(site.call_for(jar, entered, "/accounts/login/", "POST", data=form)) == 302
    assert sign_in(member)["auth_time"] == entered["auth_time"]


def test_an_outage_does_not_make_a_login_look_like_a_new_visitor(site, member):
    def fail(execute, sql, params, many, context):
        raise OperationalError("The connection is lost.")

    with connection.execute_wrapper(fail):
        assert outcome(add(site, member, "ink")) == UNAVAILABLE
