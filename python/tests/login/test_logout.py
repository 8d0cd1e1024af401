import copy
import time

import django
import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.test import AsyncClient, Client

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.login import state

from ..support import (
    APP,
    BROWSER,
    LOGOUT,
    assert_refused,
    authorize_url,
    destination,
    sign_in,
    token_in,
    verify,
)


def logged_in(client):
    return client.get("/whoami/").content == b"member"


def sent_to_login(client):
    return client.get(authorize_url())["Location"].startswith("/accounts/login/")


def test_djangos_logout_ends_that_sid_for_good(any_backend, member, entered, user, events):
    stolen = Client()
    stolen.cookies = copy.deepcopy(member.cookies)
    member.post("/accounts/logout/")

    [event] = events()
    assert (event["events"], event["sid"]) == ({LOGOUT: {}}, entered["sid"])
    assert sent_to_login(stolen)
    member.force_login(user)
    assert sign_in(member)["sid"] != entered["sid"]


def test_only_apps_that_the_user_entered_are_told(member, configure, events):
    configure(other_apps={"shop": {"URL": "https://shop.example.com"}})
    sign_in(member)
    member.post("/accounts/logout/")
    assert [event["aud"] for event in events()] == [APP]


def test_the_right_sid_logs_out_at_once_and_tells_every_app(member, configure, events):
    configure(other_apps={"shop": {"URL": "https://shop.example.com"}})
    sid = sign_in(member)["sid"]
    sign_in(member, aud="https://shop.example.com")
    response = member.get("/sso/logout/", {"aud": APP, "sid": sid, "next": "/bye"}, **BROWSER)

    assert response["Location"] == f"{APP}/bye"
    assert not logged_in(member)
    told = {event["aud"]: event["sid"] for event in events(audience=[APP, "https://shop.example.com"])}
    assert told == {APP: sid, "https://shop.example.com": sid}


@pytest.mark.parametrize("sid", ["", "wrong", "ø"])
def test_any_other_sid_asks_first(member, entered, sid):
    response = member.get("/sso/logout/", {"aud": APP, "sid": sid})
    assert b"csrfmiddlewaretoken" in response.content
    assert ("Content-Security-Policy", "base-uri 'none'; frame-ancestors 'none'") in response.items()
    assert response["X-Frame-Options"] == "DENY"
    assert logged_in(member)

    response = member.post(f"/sso/logout/?aud={APP}&next=/bye", **BROWSER)
    assert (response.status_code, destination(response)) == (200, f"{APP}/bye")
    assert not logged_in(member)


def test_head_prefetch_and_forged_posts_change_nothing(user, no_csrf_middleware):
    client = Client(enforce_csrf_checks=True)
    client.force_login(user)
    url = f"/sso/logout/?aud={APP}&sid={sign_in(client)['sid']}"
    client.head(url)
    client.get(url, HTTP_SEC_PURPOSE="prefetch;prerender")
    assert client.post(url).status_code == 403
    assert logged_in(client)


def test_an_unknown_app_is_refused(member):
    assert_refused(member.get("/sso/logout/", {"aud": "https://other.example"}), 400, "app_unknown")


@pytest.mark.parametrize("base", ["", "/app"])
@pytest.mark.parametrize(
    "next_path",
    [
        "",
        "//other.example",
        "/\\other.example",
        "https://other.example",
        "@other.example",
        ".other.example",
        "/app/\n",
        "/app/%2e%2e/x",
        "/app/" + "a" * 2048,
    ],
    ids=lambda value: value[:20],
)
def test_next_never_leaves_the_app(client, configure, base, next_path):
    configure({"URL": APP + base})
    assert client.get("/sso/logout/", {"aud": APP + base, "next": next_path})["Location"] == APP + base


@pytest.mark.parametrize(
    ("next_path", "expected"), [("/app/møte?a=%26#b", "/app/m%C3%B8te?a=%26#b"), ("/apple", "/app")]
)
def test_next_includes_the_base_path(client, configure, next_path, expected):
    configure({"URL": f"{APP}/app"})
    assert client.get("/sso/logout/", {"aud": f"{APP}/app", "next": next_path})["Location"] == APP + expected


def test_sign_out_everywhere_needs_a_new_login(any_backend, member, entered, user, signed_out):
    sign_out_everywhere(user)
    assert signed_out() == [entered["sub"]]
    assert sent_to_login(member)
    member.force_login(user)
    assert sign_in(member)["sub"] == entered["sub"]


def test_a_sign_out_in_the_instant_of_the_login_ends_it(client, user, monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    client.force_login(user)
    sign_out_everywhere(user)
    assert sent_to_login(client)


def test_a_sign_out_while_the_first_token_is_made_withholds_it(member, configure):
    configure(CLAIMS=lambda user, claims, app: sign_out_everywhere(user) or claims)
    assert sent_to_login(member)


def test_a_change_while_the_first_token_is_made_reaches_the_app(member, user, configure, signed_out):
    def deactivating(user, claims, app):
        User.objects.update(is_active=False)
        return claims

    configure(CLAIMS=deactivating)
    sign_in(member)
    assert signed_out() == [str(user.pk)]


def test_with_the_middleware_it_holds_on_djangos_pages(any_backend, member, user, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "sveltekit_sso.middleware.SignOutMiddleware"]
    assert logged_in(member)
    sign_out_everywhere(User.objects.all())
    assert not logged_in(member)
    member.force_login(user)
    assert logged_in(member)


def test_the_middleware_also_ends_a_login_from_before_the_install(member, user, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "sveltekit_sso.middleware.SignOutMiddleware"]
    session = member.session
    del session[state.SESSION_KEY]
    session.save()
    sign_out_everywhere(user)
    assert not logged_in(member)


@pytest.mark.parametrize("wrong", [[1], "1", [User()]])
def test_only_saved_users_can_be_signed_out(wrong):
    with pytest.raises(TypeError, match="saved user"):
        sign_out_everywhere(wrong)


def test_sign_in_and_out_under_asgi(user, events, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "sveltekit_sso.middleware.SignOutMiddleware"]
    client = AsyncClient()

    @async_to_sync
    async def get(url):
        return await client.get(url)

    has_async_auth = django.VERSION >= (5, 0)
    get("/async/login/") if has_async_auth else client.force_login(user)
    claims = verify(token_in(get(authorize_url())))
    get("/async/logout/" if has_async_auth else f"/sso/logout/?aud={APP}&sid={claims['sid']}")
    assert claims["auth_time"] < claims["iat"]
    assert [event["sid"] for event in events()] == [claims["sid"]]
