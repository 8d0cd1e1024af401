"""A project with a second database: a replica that lags, or one with ATOMIC_REQUESTS."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, User
from django.contrib.sessions.models import Session
from django.db import connection, connections
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.login import expiry

from .calls.caller import ENDED, UNAVAILABLE, outcome
from .support import APP, CLAIMS_CHANGE, LOGOUT, assert_refused, authorize_url, error_in, sign_in

pytestmark = pytest.mark.django_db(transaction=True, databases=["default", "second"])


class ReadsFromTheReplica:
    def db_for_read(self, model, **hints):
        return "second"

    def db_for_write(self, model, **hints):
        return "default"

    def allow_relation(self, *models, **hints):
        return True


@pytest.fixture
def start_lagging(settings):
    """Copies the database to the replica, which then hears of no further change."""

    def start_lagging():
        connections["second"].ensure_connection()
        connection.connection.backup(connections["second"].connection)
        settings.DATABASE_ROUTERS = [ReadsFromTheReplica()]

    return start_lagging


@pytest.fixture
def editors(user):
    return user.groups.create(name="editors")


def is_editor(user):
    return Group.objects.filter(user=user, name="editors").exists()


def test_a_user_who_loses_access_is_signed_out(member, user, editors, configure, receiver, start_lagging):
    configure({"ACCESS": is_editor})
    sign_in(member)
    start_lagging()
    user.groups.remove(editors)
    assert is_editor(user)
    assert receiver.next_event()["events"] == {LOGOUT: {}}
    assert_refused(member.get(authorize_url()), 403, "access_denied")


def test_the_claims_hook_reads_the_primary(member, user, editors, configure, receiver, start_lagging):
    configure(CLAIMS=lambda user, claims, app: {**claims, "edits": is_editor(user)})
    assert sign_in(member)["edits"] is True
    start_lagging()
    user.groups.remove(editors)
    claims = receiver.next_event()["events"][CLAIMS_CHANGE]["claims"]
    assert (claims["edits"], claims["roles"]) == (False, [])


@pytest.mark.parametrize("end", [sign_out_everywhere, lambda user: User.objects.update(password="another")])
def test_a_login_that_only_the_replica_still_shows_gets_no_token(member, user, start_lagging, end):
    start_lagging()
    end(user)
    assert member.get("/whoami/").content == b"member"
    assert error_in(member.get(authorize_url(prompt="none"))) == "login_required"


def test_a_call_is_refused_after_a_logout_that_the_replica_has_missed(app, member, entered, start_lagging):
    start_lagging()
    member.post("/accounts/logout/")
    assert outcome(app.call(entered)) == ENDED


def test_a_session_that_the_replica_lacks_is_not_an_ended_login(app, member, entered, start_lagging):
    start_lagging()
    member.get("/session/cycle_key/")
    assert outcome(app.call(entered)) == UNAVAILABLE
    start_lagging()
    assert outcome(app.call(entered)) == 200


def test_the_end_of_an_older_login_is_read_from_the_primary(member, start_lagging):
    session = member.session
    del session[expiry.SAVED_AT_KEY]
    Session.objects.update(session_data=session.encode(dict(session.items())))
    start_lagging()
    end = timezone.now().replace(microsecond=0) + timedelta(seconds=300)
    Session.objects.update(expire_date=end)
    assert sign_in(member)["session_expiry"] == end.timestamp()


@pytest.mark.parametrize("view", ["authorize", "jwks", "logout", "second_factor", "status"])
def test_our_views_opt_out_of_atomic_requests_on_every_database(member, monkeypatch, view):
    second = connections["second"]
    monkeypatch.setitem(second.settings_dict, "ATOMIC_REQUESTS", True)

    def begins_a_transaction(path):
        with CaptureQueriesContext(second) as queries:
            assert member.get(path, {"aud": APP}).status_code in (200, 302)
        return "BEGIN" in [query["sql"] for query in queries]

    assert begins_a_transaction("/whoami/")
    assert not begins_a_transaction(reverse(f"sveltekit_sso:{view}"))
