import os
import time
from contextvars import Context

import django
import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.contrib.sessions.backends import db
from django.core.cache import cache
from django.http import HttpResponseRedirect
from django.test import Client

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.keys import encryption
from sveltekit_sso.models import AppLogin

from ..project import api
from ..support import SECRET, authorize_url, manage, sign_in, token_in, verify
from .caller import ENDED, UNAVAILABLE, lose_sessions, outcome

ENDINGS = {
    "logout": lambda browser: browser.post("/accounts/logout/"),
    "flush": lambda browser: browser.get("/session/flush/"),
    "signed out everywhere": lambda browser: sign_out_everywhere(User.objects.all()),
    "deactivated with no signal": lambda browser: User.objects.update(is_active=False),
    "new password with no signal": lambda browser: User.objects.update(password="other"),
    "deleted": lambda browser: User.objects.all().delete(),
}


def redirects_anonymous_users(get_response):
    return lambda request: (
        get_response(request) if request.user.is_authenticated else HttpResponseRedirect("/")
    )


def notes_the_visit(get_response):
    def middleware(request):
        api.visitors.append(str(request.user))
        request.session["visited"] = True
        return get_response(request)

    return middleware


def switches_to_staff(get_response):
    def middleware(request):
        request.user = User.objects.get(username="staff")
        return get_response(request)

    return middleware


def keeps_getting_a_new_key_first(get_response):
    def middleware(request):
        # In a context of its own, as another request would be.
        Context().run(db.SessionStore(request.COOKIES["sessionid"]).cycle_key)
        return get_response(request)

    return middleware


@pytest.mark.parametrize("end", ENDINGS.values(), ids=ENDINGS)
def test_a_login_that_has_ended_is_refused_before_the_view(app, any_backend, member, entered, end):
    end(member)
    api.visitors.clear()
    assert outcome(app.call(entered, "/api/public/", "POST")) == ENDED
    assert api.visitors == []


@pytest.mark.parametrize("any_backend", ["db", "cache", "cached_db", "file"], indirect=True)
def test_a_session_that_is_gone_with_no_event(app, any_backend, member, entered, settings):
    if any_backend == "file":
        os.unlink(member.session._key_to_file())
    lose_sessions()
    cache.clear()
    assert outcome(app.call(entered)) == ENDED
    assert AppLogin.objects.exists()


def test_a_middleware_that_answers_first_does_not_hide_the_end(app, entered, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.redirects_anonymous_users"]
    lose_sessions()
    assert outcome(app.call(entered)) == ENDED


def test_a_session_that_holds_another_login_now(app, member, entered):
    session = member.session
    session["_sveltekit_sso_login"] = {**session["_sveltekit_sso_login"], "sid": "another"}
    session.save()
    assert outcome(app.call(entered)) == ENDED


def test_a_user_who_loses_access_can_no_longer_be_called_as(app, member, user):
    app.configure({"ACCESS": lambda user: user.first_name != "Out"})
    login = sign_in(member)
    user.first_name = "Out"
    user.save()
    manage("sso_deliver")
    assert outcome(app.call(login)) == ENDED


def test_a_login_from_before_api_paths_works_after_a_silent_sign_in(app, any_backend, member):
    app.configure({"API_PATHS": []})
    login = sign_in(member)
    # Version 0.2.0 kept no row for an app that made no calls.
    AppLogin.objects.all().delete()
    app.configure()
    assert outcome(app.call(login)) == ENDED
    assert sign_in(member, prompt="none")["sid"] == login["sid"]
    assert outcome(app.call(login)) == 200


def test_a_login_from_before_the_install_can_call(app, any_backend, member, settings):
    session = member.session
    del session["_sveltekit_sso_login"]
    session.save()
    member.cookies["sessionid"] = session.session_key
    assert outcome(app.call(sign_in(member))) == 200


@pytest.mark.parametrize(
    "path", ["/session/cycle_key/", *(["/async/session/acycle_key/"] if django.VERSION >= (5, 1) else [])]
)
def test_calls_follow_a_new_session_key(app, any_backend, member, entered, path):
    member.get(path)
    assert outcome(app.call(entered)) == 200


@pytest.mark.skipif(django.VERSION < (4, 2), reason="Older versions end every session at a rotation")
@pytest.mark.parametrize("browser_first", [False, True])
def test_rotating_secret_key_fails_no_call(app, any_backend, member, entered, settings, browser_first):
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "the new one", [settings.SECRET_KEY]
    if browser_first:
        member.get("/whoami/")
    assert outcome(app.call(entered)) == 200
    assert member.get("/whoami/").content == b"member"
    assert outcome(app.call(entered)) == 200
    manage("sso_keys", "reencrypt")
    settings.SECRET_KEY_FALLBACKS = []
    assert outcome(app.call(entered)) == 200
    assert member.get("/whoami/").content == b"member"


@pytest.mark.skipif(django.VERSION < (4, 2), reason="Older versions end every session at a rotation")
def test_hosts_at_different_steps_of_a_rotation_fail_no_call(app, any_backend, member, entered, settings):
    keys = [settings.SECRET_KEY, "the new one"]
    for _ in range(4):
        settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = keys[0], keys[1:]
        assert outcome(app.call(entered)) == 200
        assert sign_in(member)["sid"] == entered["sid"]
        keys.reverse()


def test_reencrypt_covers_session_keys_when_signing_keys_come_from_settings(app, member, settings):
    app.configure(SECRETS=[SECRET])
    verify(token_in(member.get(authorize_url())), key=SECRET)
    before = AppLogin.objects.get().encrypted_session_key
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "the new one", [settings.SECRET_KEY]
    manage("sso_keys", "reencrypt")
    assert AppLogin.objects.get().encrypted_session_key != before


def test_signing_out_everywhere_spares_later_logins_and_other_users(app, client, user, staff):
    sign_out_everywhere(user)
    client.force_login(user)
    login = sign_in(client)
    sign_out_everywhere(staff)
    assert outcome(app.call(login)) == 200


def test_a_sign_out_in_the_instant_of_the_login_ends_it(app, client, user, monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    client.force_login(user)
    login = sign_in(client)
    sign_out_everywhere(user)
    assert outcome(app.call(login)) == ENDED


def test_a_sid_with_another_subject_never_opens_the_session(app, entered, staff, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.notes_the_visit"]
    api.visitors.clear()
    assert outcome(app.call({**entered, "sub": str(staff.pk)})) == ENDED
    assert api.visitors == []


def test_a_call_does_not_run_as_a_user_whom_a_middleware_puts_in(app, entered, staff, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.switches_to_staff"]
    assert outcome(app.call(entered)) == ENDED


def test_a_refused_call_writes_nothing_to_the_session(app, member, entered, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.notes_the_visit"]
    User.objects.update(is_active=False)
    assert outcome(app.call(entered)) == ENDED
    assert "visited" not in member.session


def test_a_project_without_sessions_is_told_to_run_the_checks(app, entered, settings, caplog):
    settings.MIDDLEWARE = settings.MIDDLEWARE[:2]
    assert outcome(app.call(entered)) == UNAVAILABLE
    assert "A call got no session" in caplog.text


def test_a_key_that_changes_during_a_call_is_not_an_ended_login(app, entered, settings):
    security, ours, *others = settings.MIDDLEWARE
    settings.MIDDLEWARE = [security, ours, f"{__name__}.keeps_getting_a_new_key_first", *others]
    assert outcome(app.call(entered)) == UNAVAILABLE
    settings.MIDDLEWARE = [security, ours, *others]
    assert outcome(app.call(entered)) == 200


def test_one_login_can_be_called_as_by_each_app_that_it_entered(app, member):
    shop = {"URL": "https://shop.example.com", "API_PATHS": ["/api/"]}
    app.configure(other_apps={"shop": {**shop, "EVENTS_URL": f"{app.url}/api/sso/events"}})
    login = sign_in(member)
    sign_in(member, aud=shop["URL"])
    as_shop = app.token(login, "GET", "/api/me/", iss=shop["URL"])
    assert (outcome(app.call(login)), outcome(app.call(None, token=as_shop))) == (200, 200)


def test_a_new_session_key_leaves_other_logins_alone(app, member, entered, staff):
    other = Client()
    other.force_login(staff)
    others_login = sign_in(other)
    member.get("/session/cycle_key/")
    assert app.call(others_login).json()["user"] == "staff"


def test_reencrypt_keeps_a_session_key_that_changes_meanwhile(app, entered, settings, monkeypatch):
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "the new one", [settings.SECRET_KEY]
    before, newer = AppLogin.objects.get().encrypted_session_key, encryption.encrypt(b"newer")
    decrypt = encryption.decrypt

    def decrypt_while_it_changes(ciphertext):
        if ciphertext == before:
            AppLogin.objects.update(encrypted_session_key=newer)
        return decrypt(ciphertext)

    monkeypatch.setattr(encryption, "decrypt", decrypt_while_it_changes)
    manage("sso_keys", "reencrypt")
    assert AppLogin.objects.get().encrypted_session_key == newer


@pytest.mark.skipif(django.VERSION < (5, 1), reason="Async sessions came with Django 5.1")
def test_calls_follow_a_new_key_from_async_code_before_any_later_save(app, member, entered):
    async_to_sync(member.session.acycle_key)()
    assert outcome(app.call(entered)) == 200
