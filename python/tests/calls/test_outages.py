import shutil

import pytest
from django.contrib.auth.backends import ModelBackend
from django.contrib.sessions.backends import db, file
from django.core.cache.backends.locmem import LocMemCache
from django.db import OperationalError, connection
from django.test import Client

from ..support import sign_in
from .caller import UNAVAILABLE, outcome


@pytest.mark.parametrize("table", ["sveltekit_sso_applogin", "django_session", "auth_user"])
def test_a_database_outage_is_not_an_ended_login(app, entered, table):
    def fail(execute, sql, params, many, context):
        if table in sql:
            raise OperationalError("The connection is lost.")
        return execute(sql, params, many, context)

    with connection.execute_wrapper(fail):
        assert outcome(app.call(entered)) == UNAVAILABLE
    assert outcome(app.call(entered)) == 200


@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
@pytest.mark.parametrize("fault", ["raises", "swallows its errors", "fails once"])
def test_a_cache_outage_is_not_an_ended_login(app, any_backend, entered, monkeypatch, fault):
    def get(*args, **kwargs):
        if fault == "fails once":
            monkeypatch.undo()
        if fault != "swallows its errors":
            raise ConnectionError

    monkeypatch.setattr(LocMemCache, "get", get)
    assert outcome(app.call(entered)) == UNAVAILABLE
    monkeypatch.undo()
    assert outcome(app.call(entered)) == 200


@pytest.mark.parametrize("any_backend", ["file"], indirect=True)
def test_a_lost_session_folder_is_not_an_ended_login(app, any_backend, user, tmp_path, monkeypatch):
    monkeypatch.setattr(file.SessionStore, "_storage_path", str(tmp_path), raising=False)
    browser = Client()
    browser.force_login(user)
    login = sign_in(browser)
    shutil.rmtree(tmp_path)
    assert outcome(app.call(login)) == UNAVAILABLE


def test_a_user_whom_a_replica_does_not_show_yet_is_not_an_ended_login(app, entered, monkeypatch):
    monkeypatch.setattr(ModelBackend, "get_user", lambda *args: monkeypatch.undo())
    assert outcome(app.call(entered)) == UNAVAILABLE
    assert outcome(app.call(entered)) == 200


@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
def test_a_session_that_the_cache_holds_but_cannot_load_has_not_ended(app, any_backend, entered, monkeypatch):
    monkeypatch.setattr("django.contrib.sessions.backends.cache.SessionStore.load", lambda session: {})
    assert outcome(app.call(entered)) == UNAVAILABLE


def test_a_backend_that_hides_its_outage_while_loading_is_asked_again(app, entered, monkeypatch):
    def exists(session, session_key):
        raise ConnectionError

    monkeypatch.setattr(db.SessionStore, "load", lambda session: {})
    monkeypatch.setattr(db.SessionStore, "exists", exists)
    assert outcome(app.call(entered)) == UNAVAILABLE
