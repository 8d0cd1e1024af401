"""Run by test_variants.py, on Postgres and MariaDB."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import connection, transaction

from sveltekit_sso.events import background, entries
from sveltekit_sso.models import Event

from ..support import CLAIMS_CHANGE, authorize_url, published, sign_in
from ..test_races import in_thread

pytestmark = pytest.mark.django_db(transaction=True)

WAITING = {
    "postgresql": "SELECT 1 FROM pg_locks WHERE NOT granted",
    "mysql": "SHOW GLOBAL STATUS WHERE variable_name = 'Innodb_row_lock_current_waits' AND value > 0",
}


def during(change, job, then=lambda: None):
    """Starts ``job`` while ``change`` is uncommitted, and commits once the job is waiting for a lock."""
    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            change()
            future = pool.submit(in_thread, job)
            with connection.cursor() as cursor:
                while not future.done():
                    cursor.execute(WAITING[connection.vendor])
                    if cursor.fetchone():
                        break
            then()
        return future.result()


def test_a_token_waits_for_an_uncommitted_deactivation(member, user):
    published()
    user.is_active = False
    assert during(user.save, lambda: member.get(authorize_url())).status_code == 403


def test_a_token_waits_for_an_uncommitted_password_change(member, user):
    published()
    user.set_password("another")
    assert during(user.save, lambda: member.get(authorize_url()))["Location"].startswith("/accounts/login/")


def test_a_later_token_waits_while_the_events_of_a_change_are_made(member, user):
    subject = sign_in(member)["sub"]

    def make_events():
        entries.lock(subject)
        User.objects.update(is_active=False)

    assert during(make_events, lambda: member.get(authorize_url())).status_code == 403


def test_a_first_token_is_corrected_after_an_uncommitted_group_change(member, user, receiver):
    published()
    user.groups.create(name="editors")
    token = during(user.groups.clear, lambda: sign_in(member))
    event = receiver.next_event()
    assert event["events"][CLAIMS_CHANGE]["claims"]["roles"] == []
    assert event["toe"] > token["iat"]


def test_the_later_of_two_overlapping_changes_knows_both(member, user, receiver):
    editors = user.groups.create(name="editors")
    sign_in(member)
    during(lambda: user.groups.remove(editors), lambda: User.objects.get().groups.create(name="writers"))
    background.finish()
    events = [receiver.next_event() for _ in range(receiver.requests.qsize())]
    latest = max(events, key=lambda event: event["toe"])
    assert latest["events"][CLAIMS_CHANGE]["claims"]["roles"] == ["writers"]
    assert not Event.objects.exists()


def test_a_first_sign_in_never_makes_the_projects_transaction_fail(member, user):
    """On MariaDB, the save queues behind our lock, which waits for the group's. Ours must give way."""
    published()
    during(lambda: user.groups.create(name="editors"), lambda: sign_in(member), then=user.save)
    assert sign_in(member)["roles"] == ["editors"]
