"""Changes to many users. The benchmark's part big-site makes them at full size, under traffic."""

import time

import pytest
from django.contrib.auth.models import Group, Permission, User
from django.db import DatabaseError, connection
from django.test.utils import CaptureQueriesContext

from sveltekit_sso import sign_out_everywhere, sync_users
from sveltekit_sso.db.leases import LEASE_SECONDS, Turn
from sveltekit_sso.events import background, backlog, changes, entries
from sveltekit_sso.models import Change, Entry, Event, SignOut, Sweep

from ..support import LOGOUT, crowd, published, sign_in

commits = pytest.mark.django_db(transaction=True)


@pytest.fixture
def group():
    return Group.objects.create(name="everyone")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(backlog, "BATCH_SIZE", 5)


def count_queries(work):
    with CaptureQueriesContext(connection) as queries:
        work()
    return len(queries)


def told():
    return sorted(Event.objects.values_list("subject", flat=True), key=int)


def rename(group):
    group.name += "!"
    group.save()


BULK_CHANGES = {
    "rename": rename,
    "grant": lambda group: group.permissions.add(Permission.objects.get(codename="view_user")),
    "clear": lambda group: group.user_set.clear(),
    "remove": lambda group: group.user_set.remove(*group.user_set.values_list("pk", flat=True)),
    "delete": lambda group: group.delete(),
    "sync_users": lambda group: sync_users(User.objects.all()),
}


@commits
@pytest.mark.parametrize("change", BULK_CHANGES.values(), ids=BULK_CHANGES)
def test_a_change_to_a_large_group_costs_its_request_a_few_queries(group, change, monkeypatch):
    monkeypatch.setattr(changes, "MAX_NOTES", 100)
    subjects = crowd(250, group)
    with background.held_back():
        assert count_queries(lambda: change(group)) <= 10
        assert (told(), Change.objects.count()) == ([], 0)
        changes.apply_all()
    assert told() == subjects


def test_a_batch_takes_a_few_queries_whatever_its_size(group, configure, monkeypatch):
    monkeypatch.setattr(entries, "HOOK_SECONDS", 60)
    configure({"PERMISSIONS": ["auth"]})
    subjects = crowd(80, group)
    assert count_queries(lambda: entries.sync_first(subjects[:2])) == count_queries(
        lambda: entries.sync_first(subjects[2:])
    )
    assert told() == subjects


@commits
def test_no_sign_in_or_jwks_request_does_the_backlog(member, user, advance):
    # The group's primary key is also the subject of the user who signs in.
    group = Group.objects.create(pk=user.pk, name="everyone")
    with background.held_back():
        sign_in(member)
        crowd(30, group)
        rename(group)
        Change.objects.create(kind="group", key=group.pk, occurred_at=time.time())
        sign_out_everywhere(User.objects.exclude(pk=user.pk))
        advance(60)
        sign_in(member)
        published()
    assert (told(), Change.objects.count(), Sweep.objects.get().cursor) == ([], 31, "")


def test_progress_outlives_a_failure_in_any_batch(group, small_batches, monkeypatch):
    subjects = crowd(12, group)
    rename(group)
    for done in (5, 10, 12):
        with monkeypatch.context() as patch:
            patch.setattr(entries, "_save_digests", lambda *args: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                backlog.run_one_batch()
        backlog.run_one_batch()
        assert told() == subjects[:done]
    assert not backlog.run_one_batch()


def test_a_slow_hook_makes_batches_shorter(group, monkeypatch):
    monkeypatch.setattr(entries, "HOOK_SECONDS", 0)
    subjects = crowd(3, group)
    rename(group)
    backlog.run_one_batch()
    assert told() == subjects[:1]
    changes.apply_all()
    assert told() == subjects


def test_saves_during_a_sweep_add_one_more_which_reaches_those_already_done(group, small_batches):
    subjects = crowd(12, group)
    rename(group)
    backlog.run_one_batch()
    for _ in range(20):
        rename(group)
    assert sum(1 for _ in iter(backlog.run_one_batch, False)) == 2 + 3
    assert [event.claims["roles"] for event in Event.objects.all()] == [[group.name]] * len(subjects)


def test_a_small_group_does_not_wait_for_a_large_one(group, user, entered, small_batches):
    crowd(30, group)
    small = Group.objects.create(name="small")
    User.groups.through.objects.create(user=user, group=small)
    rename(group)
    rename(small)
    backlog.run_one_batch()
    backlog.run_one_batch()
    assert entered["sub"] in told()


def test_a_save_that_changes_nothing_sends_nothing(group, events):
    crowd(3, group)
    rename(group)
    assert len(events()) == 3
    group.save()
    assert events() == []


def test_a_group_note_of_version_0_2_0_is_taken_up(group, events):
    subjects = crowd(3, group)
    Change.objects.create(kind="group", key=group.pk, occurred_at=time.time())
    assert [event["sub"] for event in events()] == subjects


def test_a_broken_hook_is_logged_once_for_a_batch(group, configure, caplog, monkeypatch):
    monkeypatch.setattr(entries, "HOOK_SECONDS", 60)
    configure(CLAIMS=lambda *args: 1 / 0)
    subjects = crowd(30, group)
    rename(group)
    changes.apply_all()
    assert (told(), Entry.objects.count(), len(caplog.records)) == (subjects, 0, 1)


@commits
def test_sign_out_everywhere_records_all_or_none(monkeypatch):
    monkeypatch.setattr(changes, "MAX_NOTES", 10)
    crowd(30)
    inserts = []

    def fail_late(execute, sql, *args):
        inserts.extend([sql] if sql.startswith("INSERT") else [])
        if len(inserts) == 5:
            raise DatabaseError("Interrupted.")
        return execute(sql, *args)

    with connection.execute_wrapper(fail_late), pytest.raises(DatabaseError):
        sign_out_everywhere(User.objects.all())
    assert (SignOut.objects.count(), Change.objects.count()) == (0, 0)


@commits
def test_the_background_does_it_all_with_no_cron(group, receiver, small_batches):
    subjects = crowd(12, group)
    rename(group)
    assert {receiver.next_event()["sub"] for _ in subjects} == set(subjects)
    sign_out_everywhere(User.objects.all())
    ended = set()
    while ended != set(subjects):
        event = receiver.next_event()
        assert event["events"] == {LOGOUT: {}}
        ended.add(event["sub"])


@commits
def test_a_new_worker_takes_over_from_one_that_was_killed(group, client, receiver, advance, monkeypatch):
    [subject] = crowd(1, group)
    with background.held_back():
        rename(group)
    assert Turn(background.CHANGES).take()
    backlog.wake()
    background.finish()
    assert told() == []
    advance(LEASE_SECONDS + 1)
    monkeypatch.setattr(background, "_serving_pid", None)
    client.get("/whoami/")
    assert receiver.next_event()["sub"] == subject


def test_the_background_leaves_the_note_of_a_hash_upgrade_until_its_save():
    changes.hash_upgrading("1", "old", "new")
    assert not backlog.run_one_batch()
    assert Change.objects.exists()


def test_sync_users_signs_out_any_number_of_users_who_were_deleted_with_no_signal(signed_out, monkeypatch):
    monkeypatch.setattr(changes, "MAX_NOTES", 2)
    subjects, users = crowd(3), list(User.objects.all())
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM auth_user")
    sync_users(users)
    assert sorted(signed_out()) == sorted(subjects)
