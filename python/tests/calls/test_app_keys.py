import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.test import Client

from sveltekit_sso.calls import app_keys
from sveltekit_sso.conf import get_config
from sveltekit_sso.protocol import http

from ..support import APP, assert_refused, sign_in
from .caller import CALL_MIDDLEWARE, INVALID, UNAVAILABLE, outcome


@pytest.fixture
def wait(monkeypatch):
    """Stops the cache's clock, and moves it on request."""
    now = [time.monotonic()]
    monkeypatch.setattr(app_keys, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    return lambda seconds: now.append(now.pop() + seconds)


def with_unknown_kid(app, login):
    return outcome(app.call(None, token=app.token(login, "GET", "/api/me/", header={"kid": "unknown"})))


def status():
    response = Client().get("/sso/status.json", {"aud": APP})
    assert "no-store" in response["Cache-Control"]
    return {name: response.json()[name] for name in ("calls", "kids")}


def test_keys_are_cached_for_a_minute_and_a_withdrawn_one_then_stops_working(app, entered, wait):
    app.call(entered)
    app.jwks = {"keys": []}
    wait(59)
    assert (outcome(app.call(entered)), app.fetched) == (200, ["/api/sso/jwks.json"])
    wait(2)
    assert outcome(app.call(entered)) == INVALID


def test_a_new_key_works_at_once(app, entered, wait):
    app.call(entered)
    app.rotate()
    assert outcome(app.call(entered)) == 200


def test_unknown_kids_cause_few_fetches(app, entered, wait):
    assert {with_unknown_kid(app, entered) for _ in range(20)} == {INVALID}
    assert len(app.fetched) == 5
    wait(1.5)
    assert {with_unknown_kid(app, entered) for _ in range(20)} == {INVALID}
    assert len(app.fetched) == 6


def test_the_last_keys_serve_through_a_short_outage_only(app, entered, wait):
    app.call(entered)
    app.status = 500
    wait(890)
    assert outcome(app.call(entered)) == 200
    assert with_unknown_kid(app, entered) == UNAVAILABLE
    wait(11)
    assert outcome(app.call(entered)) == UNAVAILABLE
    app.status = 200
    wait(30)
    assert outcome(app.call(entered)) == 200


def test_fetches_back_off(app, entered, wait):
    app.status = 500
    for _ in range(20):
        assert outcome(app.call(entered)) == UNAVAILABLE
        wait(1.01)
    assert len(app.fetched) == 5


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 302}, "302, not 200"),
        ({"jwks": {"keys": [], "padding": "x" * 20_000}}, "over 16384 bytes"),
        ({"jwks": {"padding": "x" * 20_000}, "ends_its_answer": False}, "over 16384 bytes"),
        ({"jwks": []}, "not a JWKS"),
        ({"jwks": {"keys": [{}] * 33}}, "at most 32 keys"),
        ({"jwks": {"keys": [{"kty": "OKP", "crv": "Ed25519", "x": "A" * 43}]}}, "lacks its kid or x"),
    ],
)
def test_a_wrong_answer_gives_no_keys(app, entered, caplog, fault, cause):
    vars(app).update(fault)
    assert outcome(app.call(entered)) == UNAVAILABLE
    assert app.fetched == ["/api/sso/jwks.json"]
    assert cause in caplog.text


def test_a_frozen_app_times_out(app, entered, monkeypatch):
    monkeypatch.setattr(app_keys, "TIMEOUT_SECONDS", 0.05)
    app.may_answer.clear()
    assert outcome(app.call(entered)) == UNAVAILABLE


@pytest.mark.parametrize(
    ("events_url", "expected"),
    [
        (None, f"{APP}/shop/api/sso/jwks.json"),
        ("http://127.0.0.1:3000/api/sso/events/", "http://127.0.0.1:3000/api/sso/jwks.json"),
        ("http://127.0.0.1:3000/hook", f"{APP}/shop/api/sso/jwks.json"),
        ("http://127.0.0.1:3000/shop/api/sso/events", "http://127.0.0.1:3000/shop/api/sso/jwks.json"),
    ],
)
def test_keys_come_from_the_registered_address(configure, events_url, expected):
    configure({"URL": f"{APP}/shop", "EVENTS_URL": events_url})
    assert get_config().apps["web"].jwks_url == expected


def test_the_status_says_whether_calls_can_work(app, settings, wait, client):
    app.status = 500
    assert status() == status() == {"calls": "keys_unavailable", "kids": []}
    assert len(app.fetched) == 1
    app.status = 200
    wait(2)
    assert status() == {"calls": "ok", "kids": [app.kid]}
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if name != CALL_MIDDLEWARE]
    assert status() == {"calls": "middleware_missing", "kids": []}
    app.configure({"API_PATHS": []})
    assert status() == {"calls": "off", "kids": []}
    assert_refused(client.get("/sso/status.json?aud=other"), 400, "app_unknown")


def test_a_quiet_hour_saves_up_no_fetches(app, entered, wait):
    app.call(entered)
    wait(3600)
    assert {with_unknown_kid(app, entered) for _ in range(10)} == {INVALID}
    assert len(app.fetched) == 1 + 5


def test_calls_work_within_half_a_minute_of_the_end_of_a_long_outage(app, entered, wait):
    app.status = 500
    for _ in range(8):
        wait(600)
        assert outcome(app.call(entered)) == UNAVAILABLE
    app.status = 200
    wait(31)
    assert outcome(app.call(entered)) == 200


def test_one_apps_key_signs_no_call_of_another(app, member, caplog):
    shop = {"URL": "https://shop.example.com", "API_PATHS": ["/api/"]}
    app.configure(other_apps={"shop": {**shop, "EVENTS_URL": f"{app.url}/shop/api/sso/events"}})
    login = sign_in(member)
    sign_in(member, aud=shop["URL"])
    assert outcome(app.call(login)) == 200
    app.jwks = {"keys": []}
    assert outcome(app.call(None, token=app.token(login, "GET", "/api/me/", iss=shop["URL"]))) == INVALID
    assert "/shop/api/sso/jwks.json does not list its key" in caplog.text


def test_a_key_for_another_curve_signs_no_call(app, entered, caplog):
    app.jwks["keys"][0]["crv"] = "X25519"
    assert outcome(app.call(entered)) == INVALID
    assert "does not list its key" in caplog.text


def test_the_timeout_covers_the_whole_fetch(app, entered, monkeypatch, caplog):
    def send(*args, **kwargs):
        """No socket's timeout ends this, as with an answer that trickles in."""
        app.may_answer.wait(2)
        raise ConnectionError

    monkeypatch.setattr(app_keys, "TIMEOUT_SECONDS", 0.01)
    monkeypatch.setattr(http, "send", send)
    app.may_answer.clear()
    assert outcome(app.call(entered)) == UNAVAILABLE
    assert "No whole answer" in caplog.text


def test_a_known_key_does_not_wait_for_another_threads_fetch(app, wait, monkeypatch):
    cache = app_keys.cache_for(get_config().apps["web"])
    cache.keys()
    wait(61)
    fetching, send = threading.Event(), http.send
    monkeypatch.setattr(http, "send", lambda *args, **kwargs: fetching.set() or send(*args, **kwargs))
    app.may_answer.clear()
    with ThreadPoolExecutor() as pool:
        pool.submit(cache.keys)
        assert fetching.wait(10)
        assert app.kid in pool.submit(cache.keys, app.kid).result(app_keys.TIMEOUT_SECONDS - 1)
        app.may_answer.set()


def test_simultaneous_first_calls_share_one_fetch(app):
    cache = app_keys.cache_for(get_config().apps["web"])
    together = threading.Barrier(4)
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda _: (together.wait(10), cache.keys(app.kid))[1], range(4))
        assert [list(keys) for keys in found] == [[app.kid]] * 4
    assert len(app.fetched) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_starts_with_a_cache_of_its_own(app):
    web = get_config().apps["web"]
    parents = app_keys.cache_for(web)
    if (pid := os.fork()) == 0:
        os._exit(app_keys.cache_for(web) is parents)
    assert os.waitpid(pid, 0)[1] == 0
