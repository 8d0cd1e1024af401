import io
import re
from types import SimpleNamespace

import django
import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import Permission
from django.core.cache import cache
from django.db import connection
from django.test import AsyncClient, Client
from django.test.utils import CaptureQueriesContext

from sveltekit_sso import checks
from sveltekit_sso.authentication import CallAuthentication

from ..support import authorize_url, sign_in, token_in, verify
from .caller import CALL_MIDDLEWARE, ENDED, INVALID, outcome

SIGN_OUT_MIDDLEWARE = "sveltekit_sso.middleware.SignOutMiddleware"


def queries_of(request):
    with CaptureQueriesContext(connection) as queries:
        assert request().status_code == 200
    return len(queries)


@async_to_sync
async def asgi_get(path, token=None, cookies=None):
    client = AsyncClient()
    client.cookies = cookies or client.cookies
    header = {"authorization": f"SSO {token}"} if token else {}
    return await client.get(path, **({"headers": header} if django.VERSION >= (4, 2) else header))


def lists_the_requests_attributes(get_response):
    def middleware(request):
        attributes = set(vars(request))
        response = get_response(request)
        response.attributes_before, response.attributes_after = attributes, set(vars(request))
        return response

    return middleware


def test_a_call_leaves_finding_the_user_to_django(app, entered, settings):
    security, ours, *others = settings.MIDDLEWARE
    settings.MIDDLEWARE = [security, ours, f"{__name__}.lists_the_requests_attributes", *others]
    response = app.call(entered)
    assert response.json()["user"] == "member"
    assert not response.attributes_before & {"user", "_cached_user", "_acached_user"}
    assert "_force_auth_user" not in response.attributes_after


def test_a_call_runs_as_the_user_with_no_csrf_token(app, any_backend, entered):
    response = app.call(entered, method="POST", data="hello", content_type="text/plain")
    assert response.json() == {"user": "member", "body": "hello"}


def test_a_browser_still_needs_its_csrf_token(app, user):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(user)
    assert outcome(browser.post("/api/me/")) == 403
    assert outcome(browser.post("/api/me/", HTTP_AUTHORIZATION="SSOX a.b.c")) == 403
    assert outcome(browser.post("/api/me/", HTTP_AUTHORIZATION="SSO a.b.c")) == INVALID


def test_permissions_apply_and_a_views_refusal_is_just_a_response(app, entered, user):
    assert outcome(app.call(entered, "/api/groups/")) == 403
    user.user_permissions.add(Permission.objects.get(codename="view_group"))
    assert outcome(app.call(entered, "/api/groups/")) == 200


def test_uploads_and_streamed_answers(app, entered):
    response = app.call(entered, "/api/upload/", "POST", data={"file": io.BytesIO(b"a\nb\n")})
    assert list(response.streaming_content) == [b"a\n", b"b\n"]


def test_the_view_sees_neither_the_token_nor_other_cookies(app, member, entered, staff):
    browser = Client()
    browser.force_login(staff)
    browser.cookies["theme"] = "dark"

    def call(path):
        return browser.get(path, HTTP_AUTHORIZATION=f"SSO {app.token(entered, 'GET', path)}").json()

    seen = call("/api/headers/")
    assert seen["cookies"] == ["sessionid"]
    assert seen["cookie"] == f"sessionid={member.session.session_key}"
    assert re.fullmatch("SSO [0-9a-f]{64}", seen["authorization"])
    assert outcome(Client().get("/api/me/", HTTP_AUTHORIZATION=seen["authorization"])) == INVALID
    assert call("/api/me/")["user"] == "member"


def test_the_answer_is_private_and_has_no_cookie_or_forged_error(app, any_backend, entered):
    response = app.call(entered, "/api/careless/")
    assert (outcome(response), response["Cache-Control"]) == (401, "no-store, private")
    assert not response.cookies
    assert not {"Set-Cookie", "CDN-Cache-Control"} & set(response.headers)
    assert not {"Surrogate-Control", "Edge-Control", "Expires", "X-Accel-Expires"} & set(response.headers)


@pytest.mark.parametrize("per_site", [False, True])
def test_djangos_cache_never_gives_one_users_answer_to_another(app, entered, staff, settings, per_site):
    cache.clear()
    if per_site:
        settings.MIDDLEWARE = [
            "django.middleware.cache.UpdateCacheMiddleware",
            *settings.MIDDLEWARE,
            "django.middleware.cache.FetchFromCacheMiddleware",
        ]
    path = "/api/me/" if per_site else "/api/cached/"
    other = Client()
    other.force_login(staff)
    assert app.call(entered, path).json()["user"] == "member"
    assert app.call(sign_in(other), path).json()["user"] == "staff"
    assert Client().get(path).status_code == 302


def test_nor_does_a_cache_that_varies_on_the_authorization_header(app, entered, staff):
    cache.clear()
    other = Client()
    other.force_login(staff)
    assert app.call(entered, "/api/cached-by-token/").json()["user"] == "member"
    assert app.call(sign_in(other), "/api/cached-by-token/").json()["user"] == "staff"
    assert Client().get("/api/cached-by-token/").status_code == 302


@pytest.mark.parametrize(("kind", "expected", "warnings"), [("Persistent", 200, []), ("", ENDED, ["W005"])])
def test_remote_users_need_the_persistent_middleware(app, user, client, settings, kind, expected, warnings):
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.RemoteUserBackend"]
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"django.contrib.auth.middleware.{kind}RemoteUserMiddleware"]
    login = verify(token_in(client.get(authorize_url(), REMOTE_USER="member")))
    assert outcome(app.call(login)) == expected
    assert [message.id[-4:] for message in checks.check()] == warnings


def test_a_call_never_cycles_the_session_key(app, any_backend, member, entered):
    assert outcome(app.call(entered, "/api/cycle/")) == 200
    assert member.get("/whoami/").content == b"member"
    assert outcome(app.call(entered)) == 200


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
@pytest.mark.parametrize("method", ["cycle_key", *(["acycle_key"] if django.VERSION >= (5, 1) else [])])
def test_nor_does_a_call_to_an_async_view(app, any_backend, member, entered, method):
    app.configure({"API_PATHS": ["/async/"]})
    assert outcome(app.call(entered, f"/async/session/{method}/")) == 200
    assert member.get("/whoami/").content == b"member"


def test_a_call_can_give_another_session_a_new_key(app, entered):
    key = Client().session.session_key
    assert app.call(entered, f"/api/cycle-another/?key={key}").content.decode() not in ("", key)


def test_a_new_password_through_a_call_ends_that_login(app, any_backend, member, entered):
    assert outcome(app.call(entered, "/api/new-password/", "POST")) == 200
    assert member.get("/whoami/").content == b"AnonymousUser"
    assert outcome(app.call(entered)) == ENDED


@pytest.mark.parametrize("extra", [[], [SIGN_OUT_MIDDLEWARE]])
def test_a_call_costs_at_most_one_query_more(app, any_backend, member, settings, extra):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, *extra]
    login = sign_in(member)
    with_cookie = queries_of(lambda: member.get("/api/me/"))
    assert queries_of(lambda: app.call(login)) == with_cookie + (0 if extra else 1)


def test_any_other_request_costs_no_query(app, any_backend, member, entered, settings):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    with_calls = queries_of(lambda: member.get("/api/me/"))
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if name != CALL_MIDDLEWARE]
    app.configure({"API_PATHS": []})
    plain = Client()
    plain.cookies = member.cookies
    assert queries_of(lambda: plain.get("/api/me/")) == with_calls


@pytest.mark.parametrize("path", ["/api/me/", *(["/api/async-me/"] if django.VERSION >= (5, 0) else [])])
def test_calls_under_asgi(app, any_backend, member, entered, user, path):
    token = app.token(entered, "GET", path)
    assert asgi_get(path, token).json()["user"] == "member"
    with_cookie = queries_of(lambda: asgi_get(path, cookies=member.cookies))
    assert queries_of(lambda: asgi_get(path, token)) == with_cookie + 1
    assert outcome(asgi_get("/api/cycle/", app.token(entered, "GET", "/api/cycle/"))) == 200
    assert member.get("/whoami/").content == b"member"
    assert outcome(asgi_get(path, "nonsense")) == INVALID
    type(user).objects.update(is_active=False)
    assert outcome(asgi_get(path, token)) == ENDED


@pytest.mark.skipif(django.VERSION < (5, 1), reason="LoginRequiredMiddleware came with Django 5.1")
def test_login_required_middleware(app, entered, user, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
    assert outcome(app.call(entered, "/api/public/")) == 200
    type(user).objects.update(is_active=False)
    assert outcome(app.call(entered, "/api/public/")) == ENDED


def test_after_a_call_the_browser_can_still_get_a_new_key(app, member, entered):
    before = member.session.session_key
    assert outcome(app.call(entered)) == 200
    member.get("/session/cycle_key/")
    assert member.session.session_key != before


def test_call_authentication_takes_only_a_call_whose_login_is_confirmed(app, member, entered, user):
    def authenticated(response):
        return CallAuthentication().authenticate(SimpleNamespace(_request=response.wsgi_request))

    assert authenticated(app.call(entered)) == (user, None)
    assert authenticated(member.get("/api/me/")) is None
    type(user).objects.update(is_active=False)
    assert authenticated(app.call(entered)) is None
