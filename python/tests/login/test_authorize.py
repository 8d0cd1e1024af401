import re
import time
from urllib.parse import parse_qs, urlsplit

import django
import pytest
from django.contrib.auth.models import Group
from django.core.exceptions import ImproperlyConfigured
from django.template import Context, Template

from sveltekit_sso.login import state

from ..support import (
    APP,
    BROWSER,
    ISSUER,
    assert_refused,
    authorize_url,
    destination,
    sign_in,
    submit_login,
    token_in,
    verify,
)


def join_groups(user, count):
    Group.objects.bulk_create(Group(name=f"department-{number:09}") for number in range(count))
    user.groups.set(Group.objects.all())


def test_a_logged_in_user_gets_a_token_at_the_registered_url(member, user):
    before = time.time()
    response = member.get(
        authorize_url(nonce="n-1", next="/x", redirect_uri="https://other.example"), **BROWSER
    )
    claims = verify(token_in(response))

    assert response["Location"].startswith(f"{APP}/api/sso?token=")
    assert "no-store" in response["Cache-Control"]
    assert response["Referrer-Policy"] == "no-referrer"
    assert claims["auth_time"] <= before <= claims["iat"] == claims["exp"] - 60
    varying = ("iat", "exp", "auth_time", "session_expiry", "jti", "sid")
    assert {k: v for k, v in claims.items() if k not in varying} == {
        "iss": ISSUER,
        "aud": APP,
        "sub": str(user.pk),
        "nonce": "n-1",
        "next": "/x",
        "email": "member@example.com",
        "preferred_username": "member",
        "roles": [],
    }


def test_tokens_of_one_login_share_a_sid_that_is_not_the_session_key(member):
    first, second = sign_in(member), sign_in(member)
    assert first["jti"] != second["jti"]
    assert first["sid"] == second["sid"] != member.session.session_key


def test_base_path_audience_and_lifetime(member, configure):
    configure({"URL": f"{APP}/app/", "AUDIENCE": "shop"}, TOKEN_LIFETIME_SECONDS=300)
    response = member.get(authorize_url(aud="shop"))
    claims = verify(token_in(response), audience="shop")
    assert response["Location"].startswith(f"{APP}/app/api/sso?token=")
    assert claims["exp"] - claims["iat"] == 300


@pytest.mark.parametrize(
    "next_path",
    ["/s?q=a%26b&p=2#row-3", "/møte", "/a b+c", "/\r\nX: 1", "/" + "a&" * 1023],
    ids=["encoded", "unicode", "spaces", "newline", "longest"],
)
def test_next_survives_the_login_form(client, user, next_path):
    resume = submit_login(client, client.get(authorize_url(nonce="n", next=next_path)))
    claims = verify(token_in(client.get(resume)))
    assert (claims["next"], claims["nonce"]) == (next_path, "n")


def test_an_overlong_next_is_dropped(member):
    assert "next" not in sign_in(member, next="/" * 2049)


def test_a_login_page_on_another_host_gets_an_absolute_way_back(client, settings):
    settings.LOGIN_URL = "https://login.example.com/"
    query = parse_qs(urlsplit(client.get(authorize_url())["Location"]).query)
    assert query["next"][0].startswith("http://testserver/sso/authorize/?")


@pytest.mark.parametrize("header", ["HTTP_SEC_FETCH_MODE", "HTTP_UPGRADE_INSECURE_REQUESTS"])
def test_after_the_login_form_a_browser_leaves_by_a_page(client, user, header):
    resume = submit_login(client, client.get(authorize_url()))
    response = client.get(resume, **{header: "navigate"})
    assert response.status_code == 200
    assert response["Referrer-Policy"] == "no-referrer"
    assert verify(token_in(response))["sub"] == str(user.pk)
    assert client.get(resume).status_code == 302


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ({"aud": "https://other.example"}, "app_unknown"),
        ({"aud": "https://other.example", "prompt": "none"}, "app_unknown"),
        ({"aud": f"{APP}.other.example"}, "app_unknown"),
        ({"aud": ""}, "app_unknown"),
        ({"nonce": "n" * 256}, "request_invalid"),
        ({"prompt": "consent"}, "request_invalid"),
    ],
)
def test_bad_requests_are_refused_without_a_redirect(member, query, code):
    assert_refused(member.get(authorize_url(**query)), 400, code)


def test_a_refusal_keeps_the_visitors_text_out_of_pages_and_log_lines(client, caplog):
    response = client.get(authorize_url(aud="<b>\nforged line"))
    assert b"<b>" not in response.content
    assert caplog.messages[0].startswith(r"app_unknown: No app has the audience '<b>\nforged line'")


def test_a_refusal_as_problem_json(client):
    response = client.get(authorize_url(aud="x"), HTTP_ACCEPT="application/json")
    assert response["Content-Type"] == "application/problem+json"
    assert response.json()["code"] == "app_unknown"
    assert response["Cache-Control"] == "no-store, private"


@pytest.mark.parametrize("accept", ["text/html", "application/json"])
def test_the_cause_of_a_refusal_goes_to_the_log_only(client, caplog, accept):
    response = client.get(authorize_url(aud="x"), HTTP_ACCEPT=accept)
    assert b"an application that this site does not know" in response.content
    assert APP in caplog.text
    assert APP not in response.content.decode()


def test_each_page_has_a_script_nonce_of_its_own(client):
    first, second = (client.get(authorize_url(aud="x"))["Content-Security-Policy"] for _ in range(2))
    assert first != second


def test_the_way_to_the_login_form_gives_other_sites_no_referrer(client):
    assert client.get(authorize_url())["Referrer-Policy"] == "same-origin"


def test_a_sid_is_too_long_to_guess(entered):
    assert len(entered["sid"]) >= 32


def test_an_inactive_user_gets_no_token_even_if_the_backend_lets_them_in(client, user, settings, caplog):
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.AllowAllUsersModelBackend"]
    user.is_active = False
    user.save()
    client.force_login(user)
    assert_refused(client.get(authorize_url()), 403, "access_denied")
    assert "is inactive" in caplog.text


def test_a_login_from_before_the_install_has_no_auth_time(member):
    session = member.session
    del session[state.SESSION_KEY]
    session.save()
    claims = sign_in(member)
    assert "auth_time" not in claims
    assert claims["sid"] == sign_in(member)["sid"]


def test_fragment_delivery(member, configure):
    configure({"DELIVERY": "fragment"})
    response = member.get(authorize_url(), **BROWSER)
    assert response["Location"].startswith(f"{APP}/api/sso?via=fragment#token=")
    assert verify(token_in(response))["aud"] == APP


def test_post_delivery(member, configure):
    configure({"DELIVERY": "post"})
    response = member.get(authorize_url())
    page = response.content.decode()
    nonce = re.search(r'<script nonce="([^"]+)"', page)[1]
    assert f'action="{APP}/api/sso"' in page
    assert "<button>" in page
    assert verify(re.search(r'name="token" value="([^"]+)"', page)[1])["aud"] == APP
    assert f"script-src 'nonce-{nonce}'" in response["Content-Security-Policy"]
    assert response["Referrer-Policy"] == "strict-origin"
    assert "no-store" in response["Cache-Control"]


def test_a_large_token_goes_in_the_fragment_and_for_a_browser_in_no_header(member, user):
    join_groups(user, 400)
    response = member.get(authorize_url(), **BROWSER)
    assert response.status_code == 200
    assert destination(response).startswith(f"{APP}/api/sso?via=fragment#token=")
    assert len(verify(token_in(response))["roles"]) == 400


def test_the_largest_token_reaches_any_client_in_no_header(member, configure):
    def padded(size):
        configure(CLAIMS=lambda user, claims, app: {**claims, "padding": "x" * size})
        return member.get(authorize_url())

    spare = 16_384 - len(token_in(padded(1)))
    response = padded(spare * 3 // 4 - 12)
    assert len(token_in(response)) <= 16_384 < len(destination(response))
    assert "Location" not in response


def test_a_token_over_the_limit_is_a_named_error(member, user):
    join_groups(user, 700)
    assert_refused(member.get(authorize_url()), 413, "token_too_large")


@pytest.mark.skipif(django.VERSION < (5, 1), reason="LoginRequiredMiddleware came with Django 5.1")
def test_login_required_middleware_leaves_the_views_alone(client, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
    assert client.get("/whoami/").status_code == 302
    assert client.get("/sso/jwks.json").status_code == 200
    assert "error=login_required" in client.get(authorize_url(prompt="none"))["Location"]
    assert client.get("/sso/logout/", {"aud": APP})["Location"] == APP


def test_redirect_to_app_sends_an_unsolicited_token(member):
    response = member.get("/go/?next=/x", **BROWSER)
    claims = verify(token_in(response))
    assert (response.status_code, claims["next"], claims.get("nonce")) == (302, "/x", None)


def test_redirect_to_app_has_an_anonymous_user_log_in(client, user):
    resume = submit_login(client, client.get("/go/?next=/x"))
    assert verify(token_in(client.get(resume)))["next"] == "/x"


def test_redirect_to_app_leaves_by_a_page_after_a_form(member, advance):
    same_origin = {**BROWSER, "HTTP_SEC_FETCH_SITE": "same-origin"}
    assert member.get("/go/", **same_origin).status_code == 200
    advance(11)
    assert member.get("/go/", **same_origin).status_code == 302
    assert member.post("/go/", **same_origin).status_code == 200


def test_the_template_tag_links_to_a_sign_in_and_holds_no_token(member):
    link = Template('{% load sveltekit_sso %}{% sso_url "web" path %}').render(Context({"path": '/a?b="c"'}))
    assert link == "/sso/authorize/?aud=https%3A%2F%2Fapp.example.com&amp;next=%2Fa%3Fb%3D%22c%22"
    with pytest.raises(ImproperlyConfigured, match="has no 'wbe'"):
        Template('{% load sveltekit_sso %}{% sso_url "wbe" %}').render(Context())
