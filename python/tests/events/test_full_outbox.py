"""Many events at once: their order, batches, and an app that does not take them."""

import time

import jwt
import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.db.leases import Turn
from sveltekit_sso.events import background, backlog, changes, outbox, posting, senders
from sveltekit_sso.models import Event

from ..support import crowd, manage


def queue(count, kind="claims_change", claims=None):
    then = time.time() - 10
    fields = {
        "app": "web",
        "kind": kind,
        "claims": claims or {},
        "occurred_at": then,
        "next_attempt_at": then,
    }
    Event.objects.bulk_create(Event(subject=f"queued-{number}", **fields) for number in range(count))


def posts(receiver):
    """The subjects in each request so far."""
    bodies = [receiver.requests.get()[1] for _ in range(receiver.requests.qsize())]
    assert all(len(body) <= 262_144 for body in bodies)
    tokens = [jwt.decode(body, options={"verify_signature": False}) for body in bodies]
    return [[event["sub"] for event in token.get("batch", [token])] for token in tokens]


@pytest.fixture
def step():
    """One step of the app's sender, in this thread. Gives the seconds that it would then wait."""
    turn = Turn("events:web")
    return lambda: senders._step("web", turn)


@pytest.fixture
def takes_batches(receiver):
    receiver.results_for = lambda batch: ["ok"] * len(batch)


@pytest.fixture
def still_clock(monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)


@pytest.mark.parametrize("kind", ["claims_change", "logout"])
def test_a_fresh_logout_goes_first(step, receiver, kind):
    queue(500, kind)
    step()
    outbox.add([outbox.logout("web", "fresh", "sid")])
    step()
    assert posts(receiver)[1] == ["fresh"]


def test_it_also_goes_before_the_logouts_that_a_mass_sign_out_makes_later(step, receiver):
    crowd(30)
    sign_out_everywhere(User.objects.all())
    outbox.add([outbox.logout("web", "fresh", "sid")])
    backlog.run_one_batch()
    step()
    assert posts(receiver) == [["fresh"]]


@pytest.mark.parametrize("count", [3, 50])
def test_it_does_not_wait_for_a_process_that_was_killed_at_the_backlog(step, receiver, still_clock, count):
    queue(count, "logout")
    assert Turn("events:web").take()
    outbox.add([outbox.logout("web", "fresh", "sid")])
    assert (step(), step()) == (0, senders.POLL_SECONDS)
    assert posts(receiver) == [["fresh"]]


def test_batches_are_sent_once_the_app_has_offered_them(takes_batches, receiver):
    queue(451)
    assert manage("sso_deliver") == "Delivered 451 event(s).\n"
    sent = posts(receiver)
    assert [len(post) for post in sent] == [1, 200, 200, 50]
    assert len({subject for post in sent for subject in post}) == 451


def test_a_batch_stays_within_the_apps_limit_of_size(takes_batches, receiver):
    queue(60, claims={"name": "é" * 1_500})
    assert manage("sso_deliver") == "Delivered 60 event(s).\n"
    assert 1 < max(map(len, posts(receiver))) < 59


def test_an_older_instance_that_refuses_a_batch_gets_single_events_at_once(receiver, caplog):
    posting._takes_batches.add(receiver.url)
    queue(3)
    assert manage("sso_deliver") == "Delivered 3 event(s).\n"
    assert [len(post) for post in posts(receiver)] == [3, 1, 1, 1]
    assert caplog.records == []


@pytest.mark.parametrize("results", [None, [], "ok", ["ok"] * 4, [True, True], ["ok", "a\nb"]])
def test_no_event_of_a_batch_counts_as_stored_after_an_answer_that_makes_no_sense(step, receiver, results):
    receiver.results_for = lambda batch: results
    posting._takes_batches.add(receiver.url)
    queue(3)
    step()
    assert [len(post) for post in posts(receiver)] == [3, 1]
    assert Event.objects.count() == 2


def test_what_the_app_did_not_get_to_is_sent_again_at_once(receiver, caplog):
    receiver.results_for = lambda batch: ["ok"] * min(len(batch), 16)
    queue(40)
    assert manage("sso_deliver") == "Delivered 40 event(s).\n"
    assert caplog.records == []


def test_events_that_always_fail_hold_up_no_others(step, receiver, caplog, still_clock):
    receiver.results_for = lambda batch: ["callback_failed" if e["sub"][-1] == "7" else "ok" for e in batch]
    posting._takes_batches.add(receiver.url)
    queue(600)
    assert [step() for _ in range(3)] == [0, 0, 0]
    assert [event.subject[-1] for event in Event.objects.all()] == ["7"] * 60
    assert len(caplog.records) == 1
    with pytest.raises(CommandError, match=r"60 event\(s\) left.*callback_failed"):
        manage("sso_deliver")


@pytest.mark.parametrize("status", [403, 503])
def test_an_app_that_refuses_gets_one_back_off_and_one_warning(
    step, receiver, caplog, still_clock, advance, status
):
    receiver.answers = [status] * 100
    queue(300)
    queue(300, "logout")
    for _ in range(60):
        while step() == 0:
            continue
        advance(1)
    assert 10 < len(posts(receiver)) < 20
    assert [record.levelname for record in caplog.records] == ["WARNING"]


def test_a_new_event_ends_a_long_back_off(step, receiver, still_clock, advance):
    receiver.answers = [503, 503]
    queue(1)
    step()
    advance(3_600)
    step()
    advance(10)
    assert step() > 0
    outbox.add([outbox.logout("web", "fresh", "sid")])
    assert step() == 0
    assert posts(receiver)[2:] == [["fresh"]]


@pytest.mark.parametrize(("serves_requests", "seconds"), [(True, 0.25), (False, 5)])
def test_only_a_command_waits_for_a_frozen_app_before_it_exits(client, monkeypatch, serves_requests, seconds):
    waits = []
    with monkeypatch.context() as patch:
        patch.setattr(background, "_serving_pid", None)
        patch.setattr(background, "finish", waits.append)
        patch.setattr(changes, "_resume_at_start", lambda turn: None)
        if serves_requests:
            client.get("/whoami/")
        background._before_exit()
    assert waits == [seconds]
