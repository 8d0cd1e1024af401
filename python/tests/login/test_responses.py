"""What proxies and browsers do to our redirects: size limits, fragments and strict cookies."""

import html
import random
import re
import tracemalloc

import pytest
from django.template import Context, Template

from sveltekit_sso.handoff import sign_in as sign_in_module
from sveltekit_sso.models import LongNext

from ..support import (
    APP,
    BROWSER,
    PASSWORD,
    authorize_url,
    destination,
    error_in,
    resume_url,
    sign_in,
    submit_login,
    token_in,
    verify,
)


def random_text(first, last, length):
    return "/" + "".join(map(chr, random.Random(1).choices(range(first, last), k=length)))


LONGEST = {
    "commas": "/report?ids=" + "1," * 1018,
    "cyrillic": random_text(0x410, 0x450, 2047),
    "chinese": random_text(0x4E00, 0x9FFF, 2047),
    "emoji": random_text(0x1F300, 0x1F5FF, 1023),
}


def checked(response):
    """nginx's defaults: 4 KiB for an answer's headers, and 8 KiB for the request line that follows."""
    # With room for what the server and the project's middleware add.
    assert len(response.serialize_headers()) + len(response.cookies.output()) <= 4096 - 700
    if response.status_code == 302 or b'http-equiv="refresh"' in response.content:
        assert len(destination(response).partition("#")[0]) <= 8192 - 100
    return response


def retry_url(response):
    return html.unescape(re.search(r'data-retry-url="([^"]+)"', response.content.decode())[1])


@pytest.mark.parametrize("any_backend", ["db", "signed_cookies"], indirect=True)
@pytest.mark.parametrize("next_path", LONGEST.values(), ids=LONGEST)
def test_the_longest_next_fits_every_hop(any_backend, client, user, settings, next_path):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    link = html.unescape(
        Template('{% load sveltekit_sso %}{% sso_url "web" to %}').render(Context({"to": next_path}))
    )
    assert len(link) < 6000
    form_url = destination(checked(client.get(link)))
    back = checked(client.post(form_url, {"username": "member", "password": PASSWORD}))
    assert verify(token_in(checked(client.get(back["Location"]))))["next"] == next_path
    assert verify(token_in(checked(client.get("/go/", {"next": next_path}))))["next"] == next_path


@pytest.mark.parametrize("next_path", LONGEST.values(), ids=LONGEST)
def test_errors_and_logouts_fit_too(client, next_path):
    assert error_in(checked(client.get(authorize_url(prompt="none", next=next_path)))) == "login_required"
    checked(client.get(authorize_url(nonce="字" * 255, prompt="login", next=next_path)))
    assert destination(checked(client.get("/sso/logout/", {"aud": APP, "next": next_path}))).startswith(APP)


@pytest.mark.parametrize("any_backend", ["signed_cookies"], indirect=True)
def test_a_token_of_any_size_fits_beside_a_large_session_cookie(any_backend, member, configure, settings):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    session = member.session
    session["basket"] = random.Random(1).randbytes(900).hex()
    session.save()
    member.cookies["sessionid"] = session.session_key
    for size in range(0, 4000, 250):
        configure(CLAIMS=lambda user, claims, app, size=size: {"padding": "x" * (size + 1)})
        assert len(verify(token_in(checked(member.get(authorize_url()))))["padding"]) == size + 1


def test_the_largest_token_gives_up_next_and_not_the_sign_in(member, configure):
    configure(CLAIMS=lambda user, claims, app: {"padding": "x" * 11_500})
    assert sign_in(member, next="/short")["next"] == "/short"
    assert "next" not in sign_in(member, next=LONGEST["chinese"])


def test_a_long_next_survives_a_login_that_flushes_the_session(member, staff):
    resume = submit_login(member, member.get(authorize_url(prompt="login", next=LONGEST["commas"])), "staff")
    assert verify(token_in(member.get(resume)))["next"] == LONGEST["commas"]


def test_anonymous_visitors_cannot_fill_the_table(client, monkeypatch):
    monkeypatch.setattr(sign_in_module, "MAX_LONG_NEXT_ROWS", 3)
    for _ in range(6):
        client.get(authorize_url(next=LONGEST["commas"]))
    assert LongNext.objects.count() == 3


def test_a_browser_sends_its_fragment_before_the_login_form(client, user):
    assert client.get(authorize_url(next="/dashboard")).status_code == 302
    page = client.get(authorize_url(next="/dashboard", nonce="n"), **BROWSER)
    assert destination(page).startswith("/accounts/login/?next=")
    nonce = re.search(r'<script nonce="([^"]+)"', page.content.decode())[1]
    assert f"script-src 'nonce-{nonce}'" in page["Content-Security-Policy"]

    redirect = client.get(retry_url(page) + "totals%3D1", **BROWSER)
    assert redirect.status_code == 302
    claims = verify(token_in(client.get(submit_login(client, redirect))))
    assert (claims["next"], claims["nonce"]) == ("/dashboard#totals=1", "n")


@pytest.mark.parametrize("delivery", ["fragment", "post"])
def test_a_delivery_that_would_drop_the_fragment_collects_it(member, configure, delivery):
    configure({"DELIVERY": delivery})
    url = retry_url(member.get(authorize_url(next="/a"), **BROWSER))
    configure()
    assert verify(token_in(member.get(url + "b", **BROWSER)))["next"] == "/a#b"


def test_a_fragment_never_replaces_one_in_next_or_makes_it_too_long(member):
    assert sign_in(member, next="/a#b", fragment="c")["next"] == "/a#b"
    assert sign_in(member, next="/a", fragment="c" * 2048)["next"] == "/a"


@pytest.mark.parametrize("url", [authorize_url(prompt="none"), f"/sso/logout/?aud={APP}&sid=s"])
def test_a_strict_cookie_is_asked_for_once(client, settings, url):
    assert client.get(url, **BROWSER).status_code == 302
    settings.SESSION_COOKIE_SAMESITE = "Strict"
    again = destination(client.get(url, **BROWSER))
    assert again == f"{url}&same_site=1"
    assert client.get(again, **BROWSER)["Location"].startswith(APP)


def test_with_a_strict_cookie_signing_out_of_the_app_signs_out_of_django(member, entered, settings, events):
    settings.SESSION_COOKIE_SAMESITE = "Strict"
    page = member.get("/sso/logout/", {"aud": APP, "sid": entered["sid"]}, HTTP_COOKIE="", **BROWSER)
    assert member.get(destination(page), **BROWSER)["Location"] == APP
    assert member.get("/whoami/").content == b"AnonymousUser"
    assert [event["sid"] for event in events()] == [entered["sid"]]


def test_a_next_counts_as_the_app_counts_it(member):
    assert "next" not in sign_in(member, next="/" + "\N{ROCKET}" * 1024)


def test_a_packed_next_that_is_too_long_or_cut_short_is_dropped(member):
    assert sign_in(member, next_packed=sign_in_module.pack("/" * 2048))["next"] == "/" * 2048
    assert "next" not in sign_in(member, next_packed=sign_in_module.pack("/" * 2049))
    assert "next" not in sign_in(member, next_packed=sign_in_module.pack("/orders/12345")[:-4])


def test_a_packed_next_is_unpacked_no_further_than_the_limit():
    packed = sign_in_module.pack("/" * 1_000_000)
    tracemalloc.start()
    try:
        assert sign_in_module.unpack(packed) == ""
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_the_key_of_a_long_next_cannot_be_guessed(client):
    way_back = resume_url(client.get(authorize_url(next=LONGEST["commas"])))
    assert re.search(r"next_key=[0-9a-f]{32}\b", way_back)


def test_a_key_that_some_databases_would_fail_on_is_not_looked_up(client, django_assert_num_queries):
    with django_assert_num_queries(0):
        assert error_in(client.get(authorize_url(prompt="none", next_key="a\0b"))) == "login_required"


def test_a_post_is_not_turned_into_a_get_to_ask_for_a_strict_cookie(client, settings):
    settings.SESSION_COOKIE_SAMESITE = "Strict"
    assert destination(client.post(f"/sso/logout/?aud={APP}", **BROWSER)) == APP


def test_an_overlong_resume_is_not_passed_on(member):
    page = member.get(authorize_url(prompt="login", resume="r" * 5000))
    assert "r" * 200 in page.content.decode()
    assert "r" * 201 not in page.content.decode()
