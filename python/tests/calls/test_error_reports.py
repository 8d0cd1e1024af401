"""What Django's error reports show of a call that fails."""

from pathlib import Path

import pytest
from django.contrib.sessions.backends import db
from django.db import OperationalError, connection
from django.views.debug import ExceptionReporter

from sveltekit_sso.keys import encryption

from .caller import UNAVAILABLE, lose_sessions, outcome


def logged_frames(caplog):
    [record] = [record for record in caplog.records if record.name == "sveltekit_sso"]
    return ExceptionReporter(None, *record.exc_info).get_traceback_frames()


def test_the_report_of_an_outage_shows_no_session_key(app, member, entered, caplog):
    def fail(execute, sql, params, many, context):
        return execute(sql.replace("django_session", "a_missing_table"), params, many, context)

    with connection.execute_wrapper(fail):
        assert outcome(app.call(entered)) == UNAVAILABLE
    frames = logged_frames(caplog)
    assert "execute_sql" in [frame["function"] for frame in frames]
    assert member.cookies["sessionid"].value not in str([list(frame["vars"]) for frame in frames])


def test_the_report_of_an_outage_shows_no_session_key_in_its_cause(app, member, entered, caplog, monkeypatch):
    def connect(key):
        raise OSError("The connection is refused.")

    def load(session):
        try:
            connect(session.session_key)
        except OSError as error:
            raise RuntimeError("The store is down.") from error

    monkeypatch.setattr(db.SessionStore, "load", load)
    assert outcome(app.call(entered)) == UNAVAILABLE
    frames = logged_frames(caplog)
    assert "connect" in [frame["function"] for frame in frames]
    assert member.cookies["sessionid"].value not in str([list(frame["vars"]) for frame in frames])


def test_the_report_of_a_failed_lookup_shows_no_sid(app, entered, caplog):
    lose_sessions()
    lookups = []

    def fail_the_second(execute, sql, params, many, context):
        if "sveltekit_sso_applogin" in sql:
            lookups.append(sql)
            if len(lookups) == 2:
                raise OperationalError("The connection is lost.")
        return execute(sql, params, many, context)

    with connection.execute_wrapper(fail_the_second):
        assert outcome(app.call(entered)) == UNAVAILABLE
    frames = logged_frames(caplog)
    assert frames
    assert entered["sid"] not in str([list(frame["vars"]) for frame in frames])


def test_the_report_of_a_crash_while_a_call_is_accepted_shows_no_sid(app, entered, monkeypatch):
    monkeypatch.setattr(encryption, "decrypt", lambda ciphertext: 1 / 0)
    with pytest.raises(ZeroDivisionError) as crash:
        app.call(entered)
    frames = ExceptionReporter(None, crash.type, crash.value, crash.tb).get_traceback_frames()
    ours = [list(frame["vars"]) for frame in frames if "sveltekit_sso" in Path(frame["filename"]).parts]
    assert ours
    assert entered["sid"] not in str(ours)
