"""The ends of a login that its own browser has no part in. See neighbours/ for other packages."""

from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import pytest
from django.contrib.auth import SESSION_KEY
from django.contrib.auth.models import User
from django.contrib.sessions.backends import cache, db
from django.contrib.sessions.models import Session
from django.core.cache import cache as default_cache
from django.core.exceptions import PermissionDenied
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from sveltekit_sso.login.ending import end_login
from sveltekit_sso.models import SignOut
from sveltekit_sso.protocol.errors import SsoError

from ..support import PASSWORD, authorize_url, destination, ended_sids, error_in, manage, sign_in


def renewal(client):
    return parse_qs(urlsplit(destination(client.get(authorize_url(prompt="none")))).query)


def another_browser(user):
    browser = Client()
    browser.force_login(user)
    return browser


@pytest.mark.parametrize(
    "delete",
    [
        lambda key: Session.objects.get(pk=key).delete(),
        lambda key: Session(pk=key).delete(),
        lambda key: Session.objects.filter(pk=key).delete(),
        lambda key: Session._base_manager.filter(pk__in=[key]).only("pk").order_by("-pk").delete(),
    ],
    ids=["row", "unloaded row", "queryset", "base manager"],
)
@pytest.mark.parametrize("any_backend", ["db", "cached_db"], indirect=True)
def test_deleting_a_sessions_row_ends_that_login_only(any_backend, member, entered, user, events, delete):
    other = another_browser(user)
    other_sid = sign_in(other)["sid"]
    delete(member.session.session_key)
    assert ended_sids(events()) == [entered["sid"]]
    assert renewal(member)["error"] == ["login_required"]
    assert sign_in(other)["sid"] == other_sid


def test_deleting_every_row_ends_every_login(user, staff, events, monkeypatch):
    monkeypatch.setattr("sveltekit_sso.login.session_rows.PAGE_SIZE", 2)
    sids = [sign_in(another_browser(person))["sid"] for person in (user, user, staff)]
    db.SessionStore().create()
    Session.objects.all().delete()
    assert sorted(ended_sids(events())) == sorted(sids)


def test_a_deletion_that_is_rolled_back_ends_nothing(member, entered, events):
    with transaction.atomic():
        Session.objects.all().delete()
        transaction.set_rollback(True)
    assert (events(), sign_in(member)["sid"]) == ([], entered["sid"])


def test_clearsessions_reads_no_expired_session_and_ends_no_live_one(member, entered, events):
    long_ago = timezone.now() - timedelta(days=1)
    Session.objects.bulk_create(Session(f"key{number}", "unreadable", long_ago) for number in range(300))
    with CaptureQueriesContext(connection) as queries:
        manage("clearsessions")
    on_sessions = [query["sql"] for query in queries if "django_session" in query["sql"]]
    assert [sql.split()[0] for sql in on_sessions] == ["SELECT", "DELETE"]
    assert '"expire_date" >' in on_sessions[0]
    assert (Session.objects.count(), events()) == (1, [])


@pytest.mark.parametrize("any_backend", ["db", "cache", "cached_db", "file"], indirect=True)
@pytest.mark.parametrize("is_logged_in", [True, False])
def test_a_store_that_deletes_another_key_ends_that_login(any_backend, entered, member, events, is_logged_in):
    store = another_browser(User.objects.get()).session if is_logged_in else type(member.session)()
    store.delete(member.session.session_key)
    assert ended_sids(events()) == [entered["sid"]]


def test_taking_djangos_key_out_of_the_session_ends_the_login(member, entered, events):
    session = member.session
    del session[SESSION_KEY]
    session.save()
    assert ended_sids(events()) == [entered["sid"]]


@pytest.mark.parametrize(
    ("any_backend", "end"),
    [("cache", default_cache.clear), ("db", lambda: Session.objects.update(expire_date=timezone.now()))],
    indirect=["any_backend"],
)
def test_an_end_with_no_signal_is_caught_at_the_renewal(any_backend, member, entered, end):
    end()
    assert renewal(member)["error"] == ["login_required"]


def test_end_login_ends_one_login_once(any_backend, member, entered, user, events):
    other = another_browser(user)
    other_sid = sign_in(other)["sid"]
    member.get("/session/cycle_key/")
    for _ in range(2):
        end_login(entered["sub"], entered["sid"])
    assert ended_sids(events()) == [entered["sid"]]
    # Nothing can take a signed cookie away from its browser.
    expected = b"member" if any_backend == "signed_cookies" else b"AnonymousUser"
    assert member.get("/whoami/").content == expected
    assert renewal(member)["error"] == ["login_required"]
    assert sign_in(other)["sid"] == other_sid


@pytest.mark.parametrize("any_backend", ["signed_cookies"], indirect=True)
def test_one_password_gets_in_again_after_end_login(any_backend, member, entered):
    end_login(entered["sub"], entered["sid"])
    member.post("/accounts/login/", {"username": "member", "password": PASSWORD})
    assert sign_in(member)["sid"] != entered["sid"]


def test_end_login_takes_no_blank_for_every_login_and_no_other_users_sid(member, entered, staff):
    for subject, sid in [(entered["sub"], ""), ("", ""), (entered["sub"], "s" * 65), ("1\0", "sid")]:
        end_login(subject, sid)
    assert not SignOut.objects.exists()
    end_login(str(staff.pk), entered["sid"])
    assert sign_in(member)["sid"] == entered["sid"]


@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
def test_end_login_can_be_tried_again_after_the_store_was_down(any_backend, member, entered, monkeypatch):
    def down(key):
        raise ConnectionError

    with monkeypatch.context() as patch:
        patch.setattr(cache.SessionStore()._cache, "delete", down)
        with pytest.raises(ConnectionError):
            end_login(entered["sub"], entered["sid"])
    end_login(entered["sub"], entered["sid"])
    assert member.get("/whoami/").content == b"AnonymousUser"


@pytest.mark.parametrize("change", [{"email": "gone@example.com"}, {"is_active": False}], ids=str)
def test_a_renewal_ends_the_sessions_of_a_user_who_was_shut_out_by_update(
    member, configure, signed_out, change
):
    configure({"ACCESS": lambda user: user.email == "member@example.com"})
    entered = sign_in(member)
    User.objects.update(**change)
    answer = renewal(member)
    assert (answer["error"], answer["error_reason"]) == (["access_denied"], ["user_denied"])
    assert signed_out() == [entered["sub"]]


def refuses(view):
    def gate(request):
        raise PermissionDenied

    return gate


@pytest.mark.parametrize(
    "web", [{"ACCESS": lambda user: 1 / 0}, {"DECORATORS": [refuses]}], ids=["failed hook", "gate"]
)
def test_a_renewal_that_fails_for_another_reason_ends_nothing(member, entered, configure, events, web):
    configure(web)
    assert renewal(member) == {"error": ["access_denied"]}
    assert events() == []


def test_a_renewal_with_no_readable_key_ends_nothing(member, entered, events, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sveltekit_sso.handoff.minting.schedule.signer_for", no_keys)
        assert renewal(member) == {"error": ["access_denied"]}
    assert events() == []


def no_keys(app):
    raise SsoError("keys_unavailable", "No key can be read.")


@pytest.mark.parametrize("flag", ["is_active", "is_staff", "is_superuser"])
def test_an_impersonator_who_loses_a_flag_through_update_is_out_at_the_renewal(staff, user, events, flag):
    browser = another_browser(staff)
    browser.get("/become/member/")
    acting = sign_in(browser)
    events()
    User.objects.filter(pk=staff.pk).update(**{flag: False})
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"
    assert ended_sids(events()) == [acting["sid"]]


def test_a_new_user_does_not_get_a_deleted_users_subject_or_login(member, entered, user):
    pk = user.pk
    user.delete()
    assert sign_in(another_browser(User.objects.create_user("next")))["sub"] != entered["sub"]
    User.objects.create_user("given the same key", pk=pk)
    assert renewal(member)["error"] == ["login_required"]
