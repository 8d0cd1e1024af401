"""Changes that really commit. What each change sends is in test_changes.py."""

import pytest
from django.contrib.auth.hashers import PBKDF2PasswordHasher
from django.contrib.auth.models import User
from django.db import OperationalError, connection, transaction
from django.test.utils import CaptureQueriesContext

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.events import backlog, changes, entries
from sveltekit_sso.models import Change, Entry

from ..support import CLAIMS_CHANGE, LOGOUT, PASSWORD, authorize_url, published, sign_in, token_in, verify

pytestmark = pytest.mark.django_db(transaction=True)


def statements(work):
    with CaptureQueriesContext(connection) as queries:
        work()
    return [query["sql"].split()[0] for query in queries]


def test_saving_a_user_who_never_entered_costs_one_query(user):
    assert statements(user.save) == ["UPDATE", "SELECT"]
    in_a_transaction = statements(transaction.atomic(user.save))
    assert [word for word in in_a_transaction if word not in ("BEGIN", "COMMIT")] == ["UPDATE", "SELECT"]


def test_so_does_upgrading_their_hash(user):
    user.password = PBKDF2PasswordHasher().encode(PASSWORD, "a-long-enough-salt-value", iterations=1)
    user.save()
    assert statements(lambda: user.check_password(PASSWORD)) == ["SELECT", "UPDATE"]


def test_a_hash_upgrade_leaves_nothing_behind(user, client, events):
    user.password = PBKDF2PasswordHasher().encode(PASSWORD, "a-long-enough-salt-value", iterations=1)
    user.save()
    client.force_login(user)
    sign_in(client)
    User.objects.get().check_password(PASSWORD)
    User.objects.get().save()
    assert (Change.objects.count(), Entry.objects.count(), events()) == (0, 1, [])


def test_in_the_projects_transaction_we_only_read_and_insert(member, entered, user):
    with transaction.atomic(), CaptureQueriesContext(connection) as queries:
        user.save()
        user.groups.create(name="editors").save()
        sign_out_everywhere(user)
        member.post("/accounts/logout/")
    ours = [query["sql"].split()[0] for query in queries if "sveltekit_sso_" in query["sql"]]
    assert set(ours) == {"SELECT", "INSERT"}


def test_moving_between_two_groups_that_have_access_signs_nobody_out(member, user, configure, receiver):
    configure({"ACCESS": lambda user: user.groups.exists()})
    writers = user.groups.model.objects.create(name="writers")
    user.groups.create(name="editors")
    sign_in(member)
    user.groups.set([writers])
    assert receiver.next_event()["events"][CLAIMS_CHANGE]["claims"]["roles"] == ["writers"]


def test_a_change_outlives_a_failure_after_its_commit(entered, user, receiver, monkeypatch, advance, caplog):
    def fail(*args):
        raise OperationalError("The connection is lost.")

    with monkeypatch.context() as patch:
        patch.setattr(entries, "sync_first", fail)
        # As if the process had then been killed.
        patch.setattr(backlog, "wake_for_changes", lambda: None)
        user.delete()
    assert "event_undelivered" in caplog.text
    advance(backlog.ABANDONED_AFTER_SECONDS + 1)
    published()
    assert receiver.next_event()["events"] == {LOGOUT: {}}


def test_a_sign_out_that_is_taken_up_late_does_not_end_a_newer_session(
    member, entered, user, receiver, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(changes, "_apply_after_commit", lambda keys: None)
        sign_out_everywhere(user)
    member.force_login(user)
    token = sign_in(member)
    assert entered["iat"] < receiver.next_event()["toe"] < token["iat"]


def test_redirect_to_app_mints_no_token_inside_the_projects_transaction(member, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    monkeypatch.setattr("sveltekit_sso.db.transactions.under_test", lambda: False)
    assert member.get("/go/?next=/x")["Location"] == authorize_url(next="/x")
    assert verify(token_in(member.get(authorize_url(next="/x"))))["next"] == "/x"
