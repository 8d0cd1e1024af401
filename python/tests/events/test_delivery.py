import socket
import threading
import time

import pytest
from django.core.management import CommandError
from django.db import connection, transaction

from sveltekit_sso.conf import get_config
from sveltekit_sso.events import background, changes, delivery, posting, senders
from sveltekit_sso.models import Event

from ..support import manage, published

# Only tests that really commit start the background senders.
commits = pytest.mark.django_db(transaction=True)


@pytest.fixture
def pending(entered, user):
    user.delete()
    changes.apply_all()
    return Event.objects.get()


def test_a_retry_is_signed_afresh_with_the_same_toe(pending, receiver, advance):
    receiver.answers = [503]
    with pytest.raises(CommandError, match=r"1 event\(s\) left.*answered 503"):
        manage("sso_deliver")
    advance(600)
    assert manage("sso_deliver") == "Delivered 1 event(s).\n"

    first, second = receiver.next_event(), receiver.next_event()
    assert first["toe"] == second["toe"]
    assert second["iat"] >= first["iat"] + 600
    assert not Event.objects.exists()


@pytest.mark.parametrize(
    ("status", "cause"),
    [(200, "200, not 202"), (302, "redirects to"), (307, "redirects to"), (401, "code is signature_invalid")],
)
def test_only_202_counts_and_no_redirect_elsewhere_is_followed(pending, receiver, caplog, status, cause):
    receiver.answers = [status]
    with pytest.raises(CommandError, match=cause):
        manage("sso_deliver")
    assert receiver.requests.qsize() == 1
    assert receiver.requests.get()[1] not in caplog.text


def test_events_go_through_the_environments_proxy(pending, receiver, configure, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{receiver.server_port}")
    monkeypatch.setenv("no_proxy", "")
    configure({"EVENTS_URL": "http://app.invalid/api/sso/events"})
    manage("sso_deliver")
    headers, _ = receiver.requests.get_nowait()
    assert headers["Host"] == "app.invalid"


def test_a_frozen_app_times_out(pending, configure, monkeypatch):
    monkeypatch.setattr(posting, "TIMEOUT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        configure({"EVENTS_URL": f"http://127.0.0.1:{frozen.getsockname()[1]}/"})
        with pytest.raises(CommandError, match="timed out"):
            manage("sso_deliver")


@pytest.mark.parametrize(("age", "delay"), [(0, 1), (60, 15), (86_400, 300)])
def test_retries_slow_down_with_age(pending, receiver, monkeypatch, age, delay):
    now = pending.occurred_at + age
    monkeypatch.setattr(time, "time", lambda: now)
    receiver.answers = [503]
    with pytest.raises(CommandError):
        manage("sso_deliver")
    assert Event.objects.get().next_attempt_at == now + delay


def test_an_event_is_given_up_after_30_days(pending, receiver, advance, caplog):
    receiver.answers = [503]
    advance(30 * 86_400 + 1)
    manage("sso_deliver")
    assert not Event.objects.exists()
    assert "event_dropped" in caplog.text


def test_the_command_stops_trying_an_app_that_is_down(receiver):
    now = time.time()
    for number in range(10):
        Event.objects.create(app="web", kind="logout", subject=number, occurred_at=now, next_attempt_at=now)
    receiver.answers = [503] * 10
    with pytest.raises(CommandError, match="10 event"):
        manage("sso_deliver")
    assert receiver.requests.qsize() == 3


def test_events_of_an_app_that_takes_none_any_more_are_dropped(pending, configure):
    configure({"EVENTS_URL": None})
    assert manage("sso_deliver").startswith("Dropped 1 event")


def test_of_two_processes_that_read_an_event_one_sends_it(pending, receiver):
    app = get_config().apps["web"]
    receiver.answers = [503]
    assert delivery.attempt(app, [pending]) == delivery.Outcome(delivered=0, failed=1)
    assert delivery.attempt(app, [pending]) == delivery.Outcome(delivered=0, failed=0)
    assert receiver.requests.qsize() == 1


@commits
def test_a_logout_returns_while_the_app_hangs(member, entered, receiver):
    receiver.may_answer.clear()
    assert member.post("/accounts/logout/").status_code == 302
    assert receiver.next_event()["sid"] == entered["sid"]
    assert Event.objects.get().last_error == ""
    receiver.may_answer.set()
    background.finish()
    assert not Event.objects.exists()


@commits
@pytest.mark.parametrize("atomic", [False, True])
def test_the_app_knows_of_a_logout_before_the_browser_is_redirected(
    member, entered, receiver, monkeypatch, atomic
):
    monkeypatch.setattr(senders, "REQUEST_WAIT_SECONDS", 20)
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", atomic)
    receiver.may_answer.clear()
    threading.Timer(0.2, receiver.may_answer.set).start()
    member.post("/accounts/logout/")
    assert not Event.objects.exists()
    assert receiver.next_event()["sid"] == entered["sid"]


def test_a_request_that_ends_many_logins_waits_only_so_long_in_all(monkeypatch):
    waits = []
    monkeypatch.setattr(background, "wait_for_step", lambda job, seconds: waits.append(time.sleep(seconds)))
    senders.start_request()
    for _ in range(5):
        senders.wait_until_sent()
    assert len(waits) == 1


@commits
def test_nothing_is_sent_before_the_commit(entered, user, receiver):
    with transaction.atomic():
        user.delete()
        assert not [thread for thread in threading.enumerate() if thread.name.startswith("sveltekit_sso")]
    assert receiver.next_event()["sub"] == entered["sub"]


@commits
def test_an_event_is_retried_with_no_cron(member, entered, receiver):
    receiver.answers = [503]
    member.post("/accounts/logout/")
    assert receiver.next_event()["toe"] == receiver.next_event()["toe"]


@commits
def test_a_jwks_request_takes_up_what_another_process_left(receiver):
    Event.objects.create(app="web", kind="logout", subject="7", occurred_at=time.time(), next_attempt_at=0)
    published()
    assert receiver.next_event()["sub"] == "7"
