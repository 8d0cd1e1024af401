"""The app's side of the protocol, as far as the tests need it."""

import html
import json
import queue
import re
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import StringIO
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import jsonschema
import jwt
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.test import Client

from sveltekit_sso.models import Entry
from sveltekit_sso.users import digest

ISSUER = "https://legacy.example.com"
APP = "https://app.example.com"
PASSWORD = "correct horse"
SECRET = "s" * 32
BROWSER = {"HTTP_SEC_FETCH_MODE": "navigate"}
LOGOUT = "http://schemas.openid.net/event/backchannel-logout"
CLAIMS_CHANGE = "https://schemas.openid.net/secevent/caep/event-type/token-claims-change"
BATCH_TYPE = "application/sso-event-batch+jwt"

SPEC = Path(__file__).parents[2] / "bridge-spec"
SCHEMAS = {
    typ: jsonschema.Draft202012Validator(json.loads((SPEC / f"{name}.schema.json").read_text()))
    for typ, name in (("sso+jwt", "claims"), ("secevent+jwt", "event"))
}


def authorize_url(**query):
    return "/sso/authorize/?" + urlencode({"aud": APP, **query})


def published():
    return {key["kid"]: key for key in Client().get("/sso/jwks.json").json()["keys"]}


def verify(token, typ="sso+jwt", *, key=None, audience=APP):
    header = jwt.get_unverified_header(token)
    key = key or jwt.PyJWK(published()[header["kid"]])
    # PyJWT reads the real clock, and not the one that a test has moved.
    options = {"verify_iat": False, "verify_exp": False}
    claims = jwt.decode(token, key, [header["alg"]], audience=audience, issuer=ISSUER, options=options)
    assert claims["exp"] > min(time.time(), datetime.now().timestamp())
    assert header["typ"] == typ
    SCHEMAS[typ].validate(claims)
    return claims


def destination(response):
    if response.status_code == 302:
        return response["Location"]
    return html.unescape(re.search(r'content="0;url=([^"]+)"', response.content.decode())[1])


def token_in(response):
    url = urlsplit(destination(response))
    return parse_qs(url.fragment or url.query)["token"][0]


def sign_in(client, **query):
    return verify(token_in(client.get(authorize_url(**query))), audience=query.get("aud", APP))


def submit_login(client, redirect, username="member"):
    """Fills in the form that ``redirect`` leads to, and gives the URL that it returns to."""
    assert b'name="password"' in client.get(destination(redirect)).content
    return client.post(destination(redirect), {"username": username, "password": PASSWORD})["Location"]


def assert_refused(response, status, code):
    assert response.status_code == status
    assert f"<code>{code}</code>" in response.content.decode()
    assert "no-store" in response["Cache-Control"]
    assert "Location" not in response


def resume_url(response):
    """Where the form that ``response`` leads to returns to."""
    return parse_qs(urlsplit(destination(response)).query)["next"][0]


def error_in(response):
    """The error with which a silent sign-in returns to the app."""
    url = urlsplit(destination(response))
    assert f"{url.scheme}://{url.netloc}{url.path}" == f"{APP}/api/sso"
    return parse_qs(url.query)["error"][0]


def follow(client, response, **headers):
    """Follows redirects within Django. A loop fails."""
    for _ in range(6):
        if response.status_code != 302 or not response["Location"].startswith("/"):
            return response
        response = client.get(response["Location"], **headers)
    raise AssertionError(f"A redirect loop at {response['Location']}")


def current_url(response):
    return response.wsgi_request.get_full_path()


def ended_sids(events):
    """The sids of these events, which must all be logouts of one login."""
    assert all(event["events"] == {LOGOUT: {}} and "sid" in event for event in events)
    return [event["sid"] for event in events]


def crowd(count, group=None):
    """New users who have entered the app, and whose profile has changed since. Gives their subjects."""
    model = get_user_model()
    model.objects.bulk_create(model(username=f"crowd-{number}", password="!") for number in range(count))
    pks = list(
        model.objects.filter(username__startswith="crowd-").order_by("pk").values_list("pk", flat=True)
    )
    Entry.objects.bulk_create(Entry(subject=pk, app="web", password_digest=digest("!")) for pk in pks)
    if group:
        through = model.groups.through
        through.objects.bulk_create(through(user_id=pk, group=group) for pk in pks)
    return [str(pk) for pk in pks]


def manage(*args):
    out = StringIO()
    call_command(*args, stdout=out)
    return out.getvalue()


class Receiver(ThreadingHTTPServer):
    """
    An events endpoint on loopback. It gives the statuses in ``answers``, then 202.

    Like an app of version 0.2.0, it refuses batches, unless ``results_for`` is set to answer them.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api/sso/events"
        self.reset()

    def reset(self):
        self.requests = queue.Queue()
        self.answers = []
        self.results_for = None
        self.may_answer = threading.Event()
        self.may_answer.set()

    def next_event(self, **options):
        headers, body = self.requests.get(timeout=20)
        assert headers["Content-Type"] == "application/secevent+jwt"
        return verify(body, "secevent+jwt", **options)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
        status = self.server.answers.pop(0) if self.server.answers else 202
        results_for, is_batch = self.server.results_for, self.headers["Content-Type"] == BATCH_TYPE
        if is_batch and not results_for:
            status = 400
        self.server.requests.put((self.headers, body))
        self.server.may_answer.wait(20)
        self.send_response(status)
        if results_for:
            self.send_header("Accept-Post", f"application/secevent+jwt, {BATCH_TYPE}")
        if status in (302, 307):
            self.send_header("Location", self.server.url + "/moved")
        self.end_headers()
        if is_batch and status == 202:
            batch = jwt.decode(body, options={"verify_signature": False})["batch"]
            self.wfile.write(json.dumps({"results": results_for(batch)}).encode())
        if status == 401:
            self.wfile.write(b'{"code":"signature_invalid"}')

    do_GET = do_POST

    def log_message(self, *args):
        """Keeps the test output quiet."""
