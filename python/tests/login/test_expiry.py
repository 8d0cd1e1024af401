import time
from datetime import timedelta

import django
import pytest
from django.contrib.sessions.models import Session
from django.core.cache import cache
from django.utils import timezone

from sveltekit_sso.login import expiry, state

from ..support import authorize_url, sign_in, token_in, verify


def remaining(claims):
    return pytest.approx(claims["session_expiry"] - time.time(), abs=5)


def remove_from_session(client, *keys):
    """Changes the stored data behind the store's back, as if an older version had written it."""
    session = client.session
    data = {key: value for key, value in session.items() if key not in keys}
    Session.objects.update(session_data=session.encode(data))
    if hasattr(session, "cache_key"):
        cache.set(session.cache_key, data, session.get_expiry_age())


def writes_to_the_session(view):
    """Serves as a middleware and as a gate."""

    def wrapper(request):
        request.session["seen"] = True
        return view(request)

    return wrapper


@pytest.fixture(autouse=True)
def fifteen_minutes(settings):
    settings.SESSION_COOKIE_AGE = 900


def test_the_time_counts_from_the_last_save_and_a_sign_in_adds_none(any_backend, member, entered, advance):
    assert remaining(entered) == 900
    assert type(entered["session_expiry"]) is int
    advance(600)
    assert not member.get(authorize_url()).cookies
    assert sign_in(member, prompt="none")["session_expiry"] == entered["session_expiry"]
    member.get("/session/write/")
    assert remaining(sign_in(member)) == 900


def test_with_save_every_request_a_renewal_keeps_the_user_logged_in(any_backend, member, settings, advance):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    advance(600)
    response = member.get(authorize_url(prompt="none"))
    assert response.cookies["sessionid"]["max-age"] == 900
    assert remaining(verify(token_in(response))) == 900
    assert remaining(sign_in(member, prompt="none")) == 900


@pytest.mark.parametrize("any_backend", ["db", "cache", "cached_db", "signed_cookies"], indirect=True)
def test_set_expiry_with_seconds(any_backend, member, advance):
    member.get("/session/expiry/?value=300")
    advance(100)
    assert remaining(sign_in(member)) == 200


@pytest.mark.skipif(django.VERSION < (4, 1), reason="Older versions cannot put a date in a JSON session")
def test_set_expiry_with_a_date_does_not_move(member, settings):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    member.get("/session/expiry/?value=300s")
    assert remaining(sign_in(member)) == 300
    assert sign_in(member)["session_expiry"] == sign_in(member)["session_expiry"]


@pytest.mark.parametrize("any_backend", ["signed_cookies"], indirect=True)
def test_a_signed_cookie_never_outlasts_the_cookie_age(any_backend, member):
    member.get("/session/expiry/?value=9000")
    assert remaining(sign_in(member)) == 900


def test_a_session_that_ends_with_the_browser(member, settings):
    assert "session_persistent" not in sign_in(member)
    settings.SESSION_EXPIRE_AT_BROWSER_CLOSE = True
    claims = sign_in(member)
    assert (claims["session_persistent"], remaining(claims)) == (False, 900)
    member.get("/session/expiry/?value=300")
    assert "session_persistent" not in sign_in(member)
    settings.SESSION_EXPIRE_AT_BROWSER_CLOSE = False
    member.get("/session/expiry/?value=0")
    assert sign_in(member)["session_persistent"] is False


@pytest.mark.parametrize("missing", [[expiry.SAVED_AT_KEY], [expiry.SAVED_AT_KEY, state.SESSION_KEY]])
def test_an_older_login_keeps_its_end(member, advance, missing):
    remove_from_session(member, *missing)
    end = int(Session.objects.get().expire_date.timestamp())
    advance(600)
    assert not member.get(authorize_url()).cookies
    first, second = sign_in(member), sign_in(member)
    assert first["session_expiry"] == second["session_expiry"] == end
    assert first["sid"] == second["sid"]
    assert int(Session.objects.get().expire_date.timestamp()) == end


def test_a_hook_cannot_set_the_new_claims_and_does_not_fail(member, configure):
    theirs = {"act": {"sub": "9"}, "session_expiry": 1, "session_persistent": False, "sso_origin": "x"}
    configure(CLAIMS=lambda user, claims, app: {**claims, **theirs})
    claims = sign_in(member)
    assert set(claims) & set(theirs) == {"session_expiry"}
    assert remaining(claims) == 900


@pytest.mark.skipif(django.VERSION < (4, 1), reason="Older versions cannot put a date in a JSON session")
def test_a_date_is_the_end_whenever_the_session_was_saved(member, advance):
    advance(100)
    member.get("/session/expiry/?value=300s")
    assert sign_in(member)["session_expiry"] == int(member.session.get_expiry_date().timestamp())


def test_an_older_login_in_the_database_is_not_renewed(member):
    remove_from_session(member, expiry.SAVED_AT_KEY, state.SESSION_KEY)
    end = timezone.now().replace(microsecond=0) + timedelta(seconds=300)
    Session.objects.update(expire_date=end)
    assert sign_in(member)["session_expiry"] == end.timestamp()
    assert Session.objects.get().expire_date == end


@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
@pytest.mark.parametrize("missing", [expiry.SAVED_AT_KEY, state.SESSION_KEY])
def test_an_older_login_in_a_cache_is_not_renewed(any_backend, member, advance, missing):
    remove_from_session(member, missing)
    advance(600)
    assert remaining(sign_in(member)) == 300
    advance(310)
    assert member.get("/whoami/").content == b"AnonymousUser"


@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
def test_a_login_of_unknown_age_gets_one_end_and_keeps_it(any_backend, member, advance):
    remove_from_session(member, expiry.SAVED_AT_KEY, state.SESSION_KEY)
    assert remaining(sign_in(member)) == 900
    advance(600)
    assert remaining(sign_in(member)) == 300


@pytest.mark.parametrize("any_backend", ["cache"], indirect=True)
def test_an_older_login_that_was_kept_alive_gets_no_end_in_the_past(any_backend, member, advance):
    advance(600)
    remove_from_session(member, expiry.SAVED_AT_KEY)
    advance(600)
    assert remaining(sign_in(member)) == 900


@pytest.mark.parametrize("writer", ["middleware", "gate"])
def test_the_projects_own_write_renews_an_older_login(member, settings, configure, advance, writer):
    if writer == "gate":
        configure({"DECORATORS": [writes_to_the_session]})
    else:
        settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.writes_to_the_session"]
    remove_from_session(member, state.SESSION_KEY)
    advance(600)
    response = member.get(authorize_url())
    assert response.cookies["sessionid"]["max-age"] == 900
    assert remaining(verify(token_in(response))) == 900


def test_an_older_login_keeps_the_sid_that_it_is_given(any_backend, member):
    session = member.session
    del session[state.SESSION_KEY]
    session.save()
    member.cookies["sessionid"] = session.session_key
    assert sign_in(member)["sid"] == sign_in(member)["sid"]
