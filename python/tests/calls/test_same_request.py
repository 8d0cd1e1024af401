"""A call looks like the browser's own request."""

import pytest
from django.core import checks
from django.core.cache import cache
from django.test import Client

from ..support import APP, ISSUER, sign_in
from .caller import CALL_MIDDLEWARE, DENIED, INVALID, VISITOR, outcome

INTERNAL = {"HTTP_HOST": "django:8000"}


def test_a_call_to_an_internal_address_has_the_public_origin(site, entered, jar, settings):
    settings.SECURE_SSL_REDIRECT = True
    seen = site.call_for(jar, entered, "/api/seen/?page=2", **INTERNAL).json()
    assert (seen["url"], seen["is_secure"], seen["port"]) == (f"{ISSUER}/api/seen/?page=2", True, "443")
    assert (seen["user"], seen["is_call"]) == ("member", True)


def test_the_middlewares_old_place_gives_the_public_origin_too(app, entered, jar, settings):
    settings.ALLOWED_HOSTS = ["legacy.example.com"]
    assert app.call_for(jar, entered, "/api/seen/", **INTERNAL).json()["url"] == f"{ISSUER}/api/seen/"


def test_allowed_hosts_applies_to_the_signed_origin(site, entered, jar):
    assert (
        outcome(site.call_for(jar, entered, "/api/seen/", claims={"origin": "https://else.example"})) == 400
    )


@pytest.mark.parametrize("origin", [ISSUER, "http://legacy.example.com:8000"])
def test_no_header_overrules_what_is_signed(site, entered, jar, settings, origin):
    settings.USE_X_FORWARDED_HOST = settings.USE_X_FORWARDED_PORT = True
    settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_SSL", "on")
    names = ["X_FORWARDED_FOR", "X_FORWARDED_HOST", "X_FORWARDED_PORT", "X_FORWARDED_PROTO", "FORWARDED"]
    names += ["X_REAL_IP", "CF_CONNECTING_IP", "TRUE_CLIENT_IP", "REMOTE_USER"]
    claimed = {f"HTTP_{name}": "claimed" for name in names}
    claimed["HTTP_X_SSL"] = "claimed" if origin == ISSUER else "on"
    seen = site.call_for(jar, entered, "/api/seen/", claims={"origin": origin}, **claimed).json()
    assert "claimed" not in str(seen)
    assert seen["url"] == f"{origin}/api/seen/"
    assert seen["address"] == seen["headers"]["X-Forwarded-For"] == "203.0.113.9"


@pytest.mark.parametrize(
    ("signed", "expected"),
    [("::ffff:203.0.113.9", "203.0.113.9"), ("fe80::1%a\nb", "fe80::1"), ("unknown", "127.0.0.1")],
)
def test_the_address_is_always_an_address(site, entered, jar, signed, expected):
    seen = site.call_for(jar, entered, "/api/seen/", claims={"client_ip": signed}).json()
    assert seen["address"] == seen["headers"]["X-Forwarded-For"] == expected


def test_a_call_of_version_0_2_0_is_left_as_it_came(site, entered):
    seen = site.call(entered, "/api/seen/", HTTP_X_FORWARDED_FOR="10.0.0.1").json()
    assert (seen["url"], seen["headers"]["X-Forwarded-For"]) == ("http://testserver/api/seen/", "10.0.0.1")
    assert outcome(site.call(entered, "/api/seen")) == 301


def test_the_language_is_the_cookies_or_else_the_logins(site, entered, jar):
    def language(locale):
        response = site.call_for(
            jar, entered, "/api/seen/", claims={"locale": locale}, HTTP_ACCEPT_LANGUAGE="nl"
        )
        return response.json()["language"]

    assert (language("de"), language("de; currency=EUR")) == ("de", "nl")
    jar.cookies["django_language"] = "fr"
    assert language("de") == "fr"


@pytest.mark.parametrize("as_user", [True, False])
def test_only_listed_cookies_travel_either_way(site, entered, jar, as_user):
    caller = entered if as_user else VISITOR
    response = site.call_for(jar, caller, "/api/set-cookies/?currency=a;%20b&theme=dark")
    assert list(response.cookies) == ["currency"]
    jar.cookies["theme"] = "dark"
    seen = site.call_for(jar, caller, "/api/seen/").json()
    assert seen["cookies"]["currency"] == "a; b"
    assert "dark" not in str(seen)


def test_a_logins_cookie_never_comes_back(site, any_backend, entered, jar):
    response = site.call_for(jar, entered, "/api/basket/?item=ink", "POST")
    assert (response.json()["basket"], list(response.cookies)) == (["ink"], [])


def test_a_path_without_its_slash_is_served_for_any_method(site, entered, jar, settings):
    seen = site.call_for(jar, entered, "/api/seen?a=1", "POST", data="x", content_type="text/plain").json()
    assert (seen["url"], seen["body"]) == (f"{ISSUER}/api/seen/?a=1", "x")
    settings.APPEND_SLASH = False
    assert outcome(site.call_for(jar, entered, "/api/seen")) == 404


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/de/api/me/", 200),
        ("/pt-br/api/me/", 200),
        ("/de/api/me", 200),
        ("/de/api/nowhere/", 404),
        ("/de/other/", DENIED),
        ("/xx/api/me/", DENIED),
        ("/de-xx/api/me/", DENIED),
        ("/de/de/api/me/", DENIED),
        ("/it/api/orders/", DENIED),
        ("/it/api/orders", DENIED),
    ],
)
def test_api_paths_cover_the_prefixes_of_i18n_patterns(site, entered, jar, settings, path, expected):
    settings.ROOT_URLCONF = "tests.calls.language_urls"
    assert outcome(site.call_for(jar, entered, path)) == expected


def test_without_i18n_patterns_a_language_is_no_prefix(site, entered, jar):
    assert outcome(site.call_for(jar, entered, "/de/api/me/")) == DENIED


@pytest.mark.parametrize("path", ["/api/cached-by-key/", "/api/cached-in-public/"])
def test_a_cache_that_varies_on_another_header_keeps_callers_apart(site, member, entered, staff, path):
    cache.clear()
    other, first, second = Client(), Client(), Client()
    other.force_login(staff)
    site.call_for(first, VISITOR, "/api/basket/?item=ink", "POST")
    site.call_for(second, VISITOR, "/api/basket/?item=pen", "POST")
    callers = [(Client(), entered), (Client(), sign_in(other)), (first, VISITOR), (second, VISITOR)]
    callers.append((Client(), VISITOR))
    assert member.get(path, secure=True, HTTP_HOST="legacy.example.com").json()["user"] == "member"
    expected = [
        ["member", []],
        ["staff", []],
        *(["AnonymousUser", items] for items in (["ink"], ["pen"], [])),
    ]
    assert [list(site.call_for(*caller, path).json().values()) for caller in callers] == expected
    # Each caller's own answer is still cached.
    site.call_for(first, VISITOR, "/api/basket/?item=more", "POST")
    assert site.call_for(first, VISITOR, path).json()["basket"] == ["ink"]


@pytest.mark.parametrize("address", [INTERNAL, {}])
def test_the_jwks_is_served_at_an_internal_address_and_no_page_is(site, client, settings, address):
    settings.SECURE_SSL_REDIRECT = True
    assert "keys" in client.get("/sso/jwks.json", **address).json()
    assert client.get(f"/sso/status.json?aud={APP}", **address).json()["calls"] == "ok"
    assert b"app_unknown" in client.get("/sso/status.json?aud=other", **address).content
    for path in (f"/sso/authorize/?aud={APP}", "/api/notes/jwks.json"):
        assert client.get(path, **address).status_code == (400 if address else 301)


@pytest.mark.parametrize(
    "claims",
    [
        {"origin": f"{ISSUER}/"},
        {"origin": None},
        {"client_ip": 1},
        {"locale": ["de"]},
        {"cookies": "a"},
        {"cookies": ["a;b"]},
    ],
    ids=str,
)
def test_a_new_claim_of_the_wrong_shape_is_invalid(site, entered, jar, claims):
    assert outcome(site.call_for(jar, entered, "/api/me/", claims=claims)) == INVALID


def test_the_status_names_what_doctor_compares(site, client, settings):
    site.configure({"API_PATHS": [], "PERMISSIONS": ["auth"]})
    settings.SESSION_COOKIE_NAME = "shop_session"
    assert client.get("/sso/status.json", {"aud": APP}).json() == {
        "calls": "off",
        "kids": [],
        "issuer": ISSUER,
        "permissions": ["auth"],
        "cookies": {"session": "shop_session", "language": "django_language", "messages": "messages"},
        "message_storage": "django.contrib.messages.storage.fallback.FallbackStorage",
    }


def our_checks():
    return [
        message.id[-4:]
        for message in checks.run_checks(tags=["sveltekit_sso"], include_deployment_checks=True)
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["W031"]),
        ({"MESSAGE_STORAGE": "django.contrib.messages.storage.session.SessionStorage"}, []),
        ({"SESSION_COOKIE_DOMAIN": ".example.com"}, []),
        ({"SESSION_COOKIE_DOMAIN": ".example.com", "SESSION_COOKIE_PATH": "/legacy/"}, ["W030"]),
    ],
)
def test_the_checks_name_cookies_that_cannot_reach_the_app(site, settings, changes, expected):
    for name, value in changes.items():
        setattr(settings, name, value)
    assert our_checks() == expected


def test_the_tenant_middleware_must_come_first(site, settings, monkeypatch):
    pytest.importorskip("django_tenants")
    # Installing it takes Postgres.
    monkeypatch.setattr("django.apps.apps.is_installed", lambda name: name == "django_tenants")
    tenants, others = "django_tenants.middleware.main.TenantMainMiddleware", settings.MIDDLEWARE[1:]
    settings.MIDDLEWARE = [CALL_MIDDLEWARE, tenants, *others]
    assert "E030" in our_checks()
    settings.MIDDLEWARE = [tenants, CALL_MIDDLEWARE, *others]
    assert "E030" not in our_checks()
