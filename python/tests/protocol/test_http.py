"""Requests to an app. The one redirect that is followed is SvelteKit's, for ``trailingSlash = 'always'``."""

import ssl
import threading
from datetime import datetime, timedelta
from ipaddress import ip_address
from urllib.error import URLError

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from django.core.management import CommandError

from sveltekit_sso.protocol import http, signers

from ..calls.caller import UNAVAILABLE, Caller, outcome
from ..support import ended_sids, manage

KEYS, EVENTS = "/api/sso/jwks.json", "/api/sso/events"


@pytest.fixture
def redirect(app):
    def redirect(status, location, after=""):
        for path in (KEYS, EVENTS):
            parts = {"url": app.url, "port": app.server_port, "path": path, "name": path.split("/")[-1]}
            app.redirects[path + after] = status, location.format(**parts)

    return redirect


def assert_both_fail(app, member, entered, status):
    assert outcome(app.call(entered)) == UNAVAILABLE
    member.post("/accounts/logout/")
    with pytest.raises(CommandError, match=f"answered {status}.*redirects to"):
        manage("sso_deliver")


@pytest.mark.parametrize(("status", "location"), [(308, "{path}/"), (307, "{url}{path}/"), (308, "{name}/")])
def test_a_redirect_that_only_adds_a_slash_is_followed(app, member, entered, redirect, status, location):
    redirect(status, location)
    assert outcome(app.call(entered)) == 200
    member.post("/accounts/logout/")
    manage("sso_deliver")
    assert ended_sids(app.events) == [entered["sid"]]
    assert (app.fetched, app.posted) == ([KEYS, f"{KEYS}/"], [EVENTS, f"{EVENTS}/"])


@pytest.mark.parametrize(
    ("status", "location"),
    [
        (301, "{path}/"),
        (302, "{path}/"),
        (303, "{path}/"),
        (308, "{path}"),
        (308, "{path}/more/"),
        (308, "{path}/?a=1"),
        (308, "/en{path}/"),
        (308, "//localhost:{port}{path}/"),
        (308, "https://127.0.0.1:{port}{path}/"),
        (308, "http://user@127.0.0.1:{port}{path}/"),
        (308, "http://[{path}/"),
    ],
)
def test_no_other_redirect_is_followed(app, member, entered, redirect, status, location):
    redirect(status, location)
    assert_both_fail(app, member, entered, status)
    assert (app.fetched, app.posted) == ([KEYS], [EVENTS])


def test_a_second_redirect_is_not_followed(app, member, entered, redirect):
    redirect(308, "{path}/")
    redirect(307, "{path}//", after="/")
    assert_both_fail(app, member, entered, 307)
    assert (app.fetched, app.posted) == ([KEYS, f"{KEYS}/"], [EVENTS, f"{EVENTS}/"])


def test_an_address_that_ends_with_a_slash_gets_no_second_one(app, redirect):
    redirect(308, "{path}//", after="/")
    with http.send(f"{app.url}{KEYS}/", {}, timeout=10) as response:
        assert (response.status, app.fetched) == (308, [f"{KEYS}/"])


def test_a_request_to_loopback_takes_no_proxy(app, entered, receiver, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{receiver.server_port}")
    monkeypatch.setenv("no_proxy", "")
    assert outcome(app.call(entered)) == 200
    assert receiver.requests.empty()


def self_signed_pem():
    key_pem = signers.generate_pem("ES256")
    key = serialization.load_pem_private_key(key_pem, None)
    name = x509.Name.from_rfc4514_string("CN=app")
    now, day = datetime.now(), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    return key_pem + certificate.public_bytes(serialization.Encoding.PEM)


def test_a_certificate_that_nobody_vouches_for_is_refused(tmp_path):
    (tmp_path / "app.pem").write_bytes(self_signed_pem())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "app.pem")
    with Caller() as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        serving = threading.Thread(target=server.handle_request, daemon=True)
        serving.start()
        with pytest.raises(URLError, match="CERTIFICATE_VERIFY_FAILED"):
            http.send(f"https://127.0.0.1:{server.server_port}{KEYS}", {}, timeout=10)
        serving.join(10)
    assert server.fetched == []
