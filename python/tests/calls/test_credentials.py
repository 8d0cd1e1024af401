import json
import time

import pytest

from sveltekit_sso.keys import encryption
from sveltekit_sso.login.current_call import call_of
from sveltekit_sso.models import AppLogin

from ..support import APP, SPEC, sign_in
from .caller import DENIED, ENDED, INVALID, outcome

VECTORS = json.loads((SPEC / "call-vectors.json").read_text())


@pytest.mark.parametrize("vector", VECTORS["vectors"], ids=lambda vector: vector["name"])
def test_the_vectors(app, client, django_user_model, monkeypatch, vector):
    app.configure({"URL": VECTORS["audience"], "API_PATHS": VECTORS["apiPaths"]}, ISSUER=VECTORS["issuer"])
    app.jwks = VECTORS["jwks"]
    monkeypatch.setattr(time, "time", lambda: VECTORS["now"])
    monkeypatch.setattr("sveltekit_sso.login.state.new_sid", lambda: VECTORS["login"]["sid"])
    client.force_login(django_user_model.objects.create(pk=VECTORS["login"]["sub"]))
    client.get("/sso/authorize/", {"aud": VECTORS["audience"]})

    response = app.call(None, vector["path"], vector["method"], vector["token"])
    expected = {"ok": 200, "call_invalid": INVALID, "path_denied": DENIED, "login_ended": ENDED}
    assert outcome(response) == expected[vector["expect"]]


def test_a_captured_call_opens_no_other_path_or_method(app, entered):
    token = app.token(entered, "GET", "/api/notes/1/")
    assert outcome(app.call(None, "/api/notes/1/?page=2", "GET", token)) == 200
    assert outcome(app.call(None, "/api/notes/2/", "GET", token)) == INVALID
    assert outcome(app.call(None, "/api/notes/1", "GET", token)) == INVALID
    assert outcome(app.call(None, "/api/notes/1/", "DELETE", token)) == INVALID


@pytest.mark.parametrize(
    "changes",
    [
        {"header": {"crit": ["b64"]}},
        {"iss": [APP]},
        {"sub": 1},
        {"sid": "a\0b"},
        {"sid": "\ud800"},
        {"sid": "s" * 256},
        {"iat": True, "exp": True},
        {"htp": ["/api/me/"]},
        {"htm": "get"},
        {"padding": "x" * 16_384},
    ],
    ids=lambda changes: ascii(changes)[:30],
)
def test_a_signed_token_of_the_wrong_shape_is_invalid(app, entered, changes):
    assert outcome(app.call(None, token=app.token(entered, "GET", "/api/me/", **changes))) == INVALID


def test_only_a_verified_call_learns_that_a_login_has_ended(app, entered):
    unknown = {**entered, "sid": "unknown"}
    assert outcome(app.call(unknown)) == ENDED
    header_and_claims = app.token(unknown, "GET", "/api/me/").rpartition(".")[0]
    signature = app.token(entered, "GET", "/api/me/").rpartition(".")[2]
    assert outcome(app.call(None, token=f"{header_and_claims}.{signature}")) == INVALID


def test_a_sid_serves_only_its_own_user_and_app(app, member, staff):
    shop = {
        "URL": "https://shop.example.com",
        "API_PATHS": ["/api/"],
        "EVENTS_URL": f"{app.url}/api/sso/events",
    }
    app.configure(other_apps={"shop": shop})
    login = sign_in(member)
    assert outcome(app.call({**login, "sub": str(staff.pk)})) == ENDED
    assert outcome(app.call(None, token=app.token(login, "GET", "/api/me/", iss=shop["URL"]))) == ENDED


def test_calls_are_off_by_default(app, member):
    app.configure({"API_PATHS": []})
    assert outcome(app.call(sign_in(member))) == DENIED
    assert app.fetched == []


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/api/notes/a%20b/", 200),
        ("/api/notes/%ff", 200),
        ("/api/notes/a%2Fb", 200),
        ("/%61pi/me/", 200),
        ("/api/notes/a..b/.c", 200),
        ("/api/nowhere/", 404),
        ("/whoami/", DENIED),
        ("/API/me/", DENIED),
        ("/api-keys/", DENIED),
        ("/api%252Fme/", DENIED),
        ("/api/../whoami/", DENIED),
        ("/api/notes/..%2F..%2Fwhoami/", DENIED),
        ("/api/notes/%2E", DENIED),
        ("/api/notes/..%5Cx", DENIED),
        ("/api/notes/%00", DENIED),
        ("/api/notes/%7F", DENIED),
    ],
)
def test_api_paths_cover_whole_segments_as_django_routes_them(app, entered, path, expected):
    assert outcome(app.call(entered, path)) == expected


def test_api_paths_leave_out_the_script_prefix(app, entered, settings):
    def call(path, sent_as, **environ):
        return outcome(app.call(None, path, token=app.token(entered, "GET", sent_as), **environ))

    assert call("/api/me/", "/site/api/me/", SCRIPT_NAME="/site") == 200
    assert call("/whoami/", "/api/whoami/", SCRIPT_NAME="/api") == DENIED
    assert call("/api/me/", "/api/me/", SCRIPT_NAME="/api") == INVALID
    settings.FORCE_SCRIPT_NAME = "/site"
    assert call("/api/me/", "/site/api/me/") == call("/api/me/", "/api/me/") == 200


@pytest.mark.parametrize(
    "path",
    ["/sso/authorize/", "/sso/logout/", "/sso/second-factor/", "/api/sso/authorize/", "/api/go/", "/go/"],
)
def test_a_call_never_reaches_what_mints_tokens(app, member, path):
    app.configure({"API_PATHS": ["/"]})
    login = sign_in(member)
    response = app.call(login, f"{path}?aud={APP}&sid={login['sid']}")
    assert outcome(response) == DENIED
    assert outcome(app.call(login)) == 200


def test_the_session_key_is_stored_encrypted(app, member, entered):
    stored = AppLogin.objects.values().get()
    assert member.session.session_key not in str(stored)
    assert encryption.decrypt(stored["encrypted_session_key"])[0].decode() == member.session.session_key


def test_a_token_has_one_spelling(app, entered, caplog):
    token = app.token(entered, "GET", "/api/me/")
    same_bytes = token[:-1] + chr(ord(token[-1]) + 1)
    for spelling in (same_bytes, f"{token}==", f"{token}.more"):
        caplog.clear()
        assert outcome(app.call(None, token=spelling)) == INVALID
        assert "not a compact JWS" in caplog.text


def test_a_token_cannot_expire_before_it_is_issued(app, entered, caplog):
    token = app.token(entered, "GET", "/api/me/", exp=int(time.time()) - 5)
    assert outcome(app.call(None, token=token)) == INVALID
    assert "seconds after its iat" in caplog.text


@pytest.mark.parametrize("htp", ["", "/api/notes/", "/api/notes/ø", "/api/notes/\ud800"], ids=ascii)
def test_a_token_names_the_whole_path_as_it_was_sent(app, entered, caplog, htp):
    token = app.token(entered, "GET", "/", htp=htp)
    assert outcome(app.call(None, "/api/notes/%C3%B8", token=token)) == INVALID
    assert "It is not for 'GET' '/api/notes/ø'" in caplog.text


def test_a_prefix_without_a_slash_covers_whole_segments_too(app, entered):
    app.configure({"API_PATHS": ["/api"]})
    assert outcome(app.call(entered)) == 200
    assert outcome(app.call(entered, "/api-keys/")) == DENIED


def test_a_call_that_is_printed_shows_no_secret(app, member, entered, user):
    printed = repr(call_of(app.call(entered).wsgi_request))
    assert "web" in printed
    assert member.session.session_key not in printed
    assert user.get_session_auth_hash() not in printed


def test_a_view_for_browsers_does_nothing_before_it_refuses_a_call(app, member, entered, monkeypatch):
    signed = []
    monkeypatch.setattr("sveltekit_sso.keys.tokens.sign_in_token", lambda *args: signed.append(args))
    assert outcome(app.call(entered, f"/api/sso/authorize/?aud={APP}")) == DENIED
    assert signed == []
