"""The app's session ends whenever Django's does. None of this needs a middleware."""

import django
import pytest
from django.contrib.sessions.backends import db
from django.test import Client

from sveltekit_sso.login import state

from ..support import PASSWORD, authorize_url, ended_sids, sign_in

HAS_ASYNC_SESSIONS = django.VERSION >= (5, 1)


def test_another_users_login_ends_the_session_of_the_first(any_backend, member, entered, staff, events):
    member.post("/accounts/login/", {"username": "staff", "password": PASSWORD})
    assert ended_sids(events()) == [entered["sid"]]
    assert sign_in(member)["sid"] != entered["sid"]


@pytest.mark.parametrize(
    "path",
    [
        *("/session/flush/", "/session/clear/", "/session/delete/"),
        *(["/async/session/aflush/"] if HAS_ASYNC_SESSIONS else []),
    ],
)
def test_a_session_that_is_emptied_ends_the_apps(any_backend, member, entered, events, path):
    if (any_backend, path) == ("file", "/session/delete/"):
        # This backend is only noticed deleting a session that it has loaded.
        session = member.session
        session.keys()
        session.delete()
    else:
        member.get(path)
    assert ended_sids(events()) == [entered["sid"]]


def test_a_session_that_is_deleted_from_another_browser(member, entered, events):
    db.SessionStore().delete(member.session.session_key)
    assert ended_sids(events()) == [entered["sid"]]


@pytest.mark.parametrize(
    "path", ["/session/cycle_key/", *(["/async/session/acycle_key/"] if HAS_ASYNC_SESSIONS else [])]
)
def test_a_new_session_key_ends_nothing(any_backend, member, entered, events, path):
    member.get(path)
    assert events() == []
    assert sign_in(member)["sid"] == entered["sid"]


def test_a_session_that_is_flushed_and_refilled_stays_logged_in(any_backend, member, entered, events):
    member.get("/session/flush-and-restore/")
    assert ended_sids(events()) == [entered["sid"]]
    assert sign_in(member)["sid"] != entered["sid"]


def test_the_users_other_logins_go_on(member, entered, user, events):
    other = Client()
    other.force_login(user)
    other_sid = sign_in(other)["sid"]
    member.get("/session/flush/")
    assert ended_sids(events()) == [entered["sid"]]
    assert sign_in(other)["sid"] == other_sid


def test_an_anonymous_session_costs_nothing(client, django_assert_num_queries):
    with django_assert_num_queries(0):
        client.get("/session/flush/")
        client.get(authorize_url(prompt="none"))


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("any_backend", ["cache", "file", "signed_cookies"], indirect=True)
def test_an_async_view_may_still_flush_with_the_sync_method(any_backend, member, entered, receiver):
    member.get("/async/session/flush/")
    assert receiver.next_event()["sid"] == entered["sid"]


@pytest.mark.parametrize("same_login", [True, False])
def test_a_session_that_is_cleared_and_refilled_ends_only_a_login_that_is_gone(
    member, entered, events, same_login
):
    session = member.session
    data = dict(session.items())
    if not same_login:
        data[state.SESSION_KEY] = state.new_login(entered["sub"])
    session.clear()
    session.update(data)
    session.save()
    assert ended_sids(events()) == ([] if same_login else [entered["sid"]])
