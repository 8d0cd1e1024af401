import threading
import time

import pytest
from django.contrib.auth import get_user_model
from django.db.backends.signals import connection_created
from django.dispatch import receiver as on_signal

from sveltekit_sso.calls import app_keys
from sveltekit_sso.events import background, changes, cleanup, posting

from .calls.caller import CALL_MIDDLEWARE, Caller
from .support import APP, CLAIMS_CHANGE, ISSUER, LOGOUT, PASSWORD, Receiver, manage, sign_in

# These need other settings, so test_variants.py runs them in processes of their own.
collect_ignore = ["packages", "neighbours"]


@on_signal(connection_created)
def skip_fsync(connection, **kwargs):
    if connection.vendor == "sqlite":
        connection.connection.execute("PRAGMA synchronous=OFF")


@pytest.fixture(scope="session")
def server():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def receiver(server):
    server.reset()
    yield server
    server.may_answer.set()


@pytest.fixture(autouse=True)
def configure(db, settings, receiver):
    """Sets SVELTEKIT_SSO, with every app's events really going to the receiver."""

    def configure(web=(), other_apps=(), **options):
        apps = {"web": {"URL": APP, **dict(web)}, **dict(other_apps)}
        apps = {name: {"EVENTS_URL": receiver.url, **app} for name, app in apps.items()}
        settings.SVELTEKIT_SSO = {"ISSUER": ISSUER, "APPS": apps, **options}

    configure()
    # As in a process that has been serving for a while. The tests of the clean-up move the clock.
    background.note_request()
    cleanup._last_run_at[""] = time.time()
    changes._resumed_at.clear()
    posting._takes_batches.clear()
    # Not the monkeypatch fixture, which some tests undo.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(background, "may_start_threads", lambda: True)
        yield configure
        receiver.may_answer.set()
        background.finish()


@pytest.fixture
def user():
    return get_user_model().objects.create_user("member", "member@example.com", PASSWORD)


@pytest.fixture
def member(client, user):
    """A client that is logged in at Django."""
    client.force_login(user)
    return client


@pytest.fixture
def entered(member):
    """The claims with which the user has entered the app."""
    return sign_in(member)


@pytest.fixture
def events(receiver):
    """Empties the outbox, and gives the verified events."""

    def events(**options):
        manage("sso_deliver")
        return [receiver.next_event(**options) for _ in range(receiver.requests.qsize())]

    return events


@pytest.fixture
def new_claims(events):
    def new_claims():
        [event] = events()
        return event["events"][CLAIMS_CHANGE]["claims"]

    return new_claims


@pytest.fixture
def signed_out(events):
    """Gives the subjects whose every session has been ended. Any other event is a failure."""

    def signed_out():
        found = events()
        assert all(event["events"] == {LOGOUT: {}} and "sid" not in event for event in found)
        return [event["sub"] for event in found]

    return signed_out


@pytest.fixture(params=["db", "cache", "cached_db", "file", "signed_cookies"])
def any_backend(request, settings, tmp_path):
    settings.SESSION_ENGINE = f"django.contrib.sessions.backends.{request.param}"
    settings.SESSION_FILE_PATH = str(tmp_path.parent)
    return request.param


@pytest.fixture
def staff():
    return get_user_model().objects.create_superuser("staff", "staff@example.com", PASSWORD)


@pytest.fixture
def no_csrf_middleware(settings):
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if "csrf" not in name]


@pytest.fixture
def advance(monkeypatch):
    """Moves the clock forward."""

    def advance(seconds):
        earlier = time.time
        monkeypatch.setattr(time, "time", lambda: earlier() + seconds)

    return advance


@pytest.fixture(scope="session")
def caller_server():
    with Caller() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def app(caller_server, configure, settings):
    """An app that may call /api/. Ask for it before any fixture that makes a request."""
    caller_server.reset()
    app_keys._caches.clear()
    security, *others = settings.MIDDLEWARE
    settings.MIDDLEWARE = [security, CALL_MIDDLEWARE, *others]

    def configure_calls(web=(), **options):
        events_url = f"{caller_server.url}/api/sso/events"
        configure({"API_PATHS": ["/api/"], "EVENTS_URL": events_url, **dict(web)}, **options)

    caller_server.configure = configure_calls
    configure_calls()
    yield caller_server
    caller_server.may_answer.set()
