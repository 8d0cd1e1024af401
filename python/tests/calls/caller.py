"""The app's side of a call: its keys, its JWKS on loopback, and the header that it sends."""

import json
import secrets
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.db import connection
from django.test import Client
from jwt.algorithms import OKPAlgorithm

from ..support import APP, ISSUER

CALL_MIDDLEWARE = "sveltekit_sso.middleware.CallMiddleware"
# In place of a login.
VISITOR = object()
COOKIES = ["sessionid", "django_language", "messages", "currency"]


class Caller(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.reset()

    def reset(self):
        self.jwks = {"keys": []}
        self.status = 200
        # By path: a status and a Location.
        self.redirects = {}
        self.fetched = []
        self.posted = []
        self.events = []
        self.may_answer = threading.Event()
        self.may_answer.set()
        self.ends_its_answer = True
        self.rotate()

    def handle_error(self, request, client_address):
        """Django hangs up on an app that is frozen."""
        if not isinstance(sys.exc_info()[1], ConnectionError):
            super().handle_error(request, client_address)

    def rotate(self):
        self.key, self.kid = Ed25519PrivateKey.generate(), secrets.token_hex(4)
        self.jwks["keys"].append(
            {**OKPAlgorithm.to_jwk(self.key.public_key(), as_dict=True), "kid": self.kid}
        )

    def token(self, login, method, path, header=(), **changes):
        now = int(time.time())
        claims = {
            "iss": APP,
            "aud": ISSUER,
            **({"visitor": True} if login is VISITOR else {"sub": login["sub"], "sid": login["sid"]}),
            "iat": now,
            "exp": now + 30,
        }
        claims |= {"htm": method, "htp": urlsplit(path).path, **changes}
        header = {"typ": "sso-call+jwt", "kid": self.kid, **dict(header)}
        return jwt.api_jws.encode(json.dumps(claims).encode(), self.key, "EdDSA", header)

    def call(self, login, path="/api/me/", method="GET", token=None, **options):
        """``login`` is the claims of a sign-in token. The client has no cookies, and CSRF is enforced."""
        authorization = f"SSO {token or self.token(login, method, path)}"
        send = getattr(Client(enforce_csrf_checks=True), method.lower())
        return send(path, HTTP_AUTHORIZATION=authorization, **options)

    def call_for(self, browser, login, path, method="GET", claims=(), **options):
        """With all that the app knows of ``browser``, a test client that stands for its cookie jar."""
        known = {"origin": ISSUER, "client_ip": "203.0.113.9", "cookies": COOKIES, **dict(claims)}
        token = self.token(login, method, path, **known)
        client = Client(enforce_csrf_checks=True)
        client.cookies = browser.cookies
        return getattr(client, method.lower())(path, HTTP_AUTHORIZATION=f"SSO {token}", **options)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.fetched.append(self.path)
        self.server.may_answer.wait(20)
        self.answer(self.server.status)
        self.wfile.write(json.dumps(self.server.jwks).encode())
        if not self.server.ends_its_answer:
            # Until Django hangs up.
            self.rfile.read()

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posted.append(self.path)
        if self.path not in self.server.redirects:
            self.server.events.append(jwt.decode(body, options={"verify_signature": False}))
        self.answer(202)

    def answer(self, usual_status):
        status, location = self.server.redirects.get(self.path, (usual_status, "/moved"))
        self.send_response(status)
        self.send_header("Location", location)
        self.end_headers()

    def log_message(self, *args):
        """Keeps the test output quiet."""


def lose_sessions():
    """With no signal, which ``QuerySet.delete()`` would send."""
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM django_session")


def outcome(response):
    """The status and, for a refusal of ours, its code."""
    if "SSO-Error" not in response:
        return response.status_code
    assert response["Content-Type"] == "application/problem+json"
    assert response.json()["code"] == response["SSO-Error"]
    assert not response.cookies
    assert response["SSO-Version"] == "3"
    assert response.get("WWW-Authenticate") == ("SSO" if response.status_code == 401 else None)
    return response.status_code, response["SSO-Error"]


INVALID = (401, "call_invalid")
UNAVAILABLE = (503, "call_invalid")
DENIED = (403, "path_denied")
ENDED = (401, "login_ended")
