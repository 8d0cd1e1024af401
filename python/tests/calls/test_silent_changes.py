"""What changes behind a call's back: with no signal, or while the call is served."""

from contextvars import Context

import django
import pytest
from django.contrib.auth.models import User
from django.http import HttpResponse

from ..project import api
from ..support import authorize_url, destination, ended_sids, manage, sign_in
from .caller import ENDED, UNAVAILABLE, outcome

# What another request does in the middle of the next call.
meanwhile = []


def races_here(get_response):
    def middleware(request):
        if meanwhile:
            Context().run(meanwhile.pop())
        return get_response(request)

    return middleware


def races_after_the_view(get_response):
    def middleware(request):
        response = get_response(request)
        return races_here(lambda request: response)(request)

    return middleware


def refuses_anonymous_users(get_response):
    return lambda request: (
        get_response(request) if request.user.is_authenticated else HttpResponse(status=403)
    )


def test_access_that_is_lost_with_no_signal_ends_calls(app, member):
    app.configure({"ACCESS": lambda user: user.first_name != "Out"})
    login = sign_in(member)
    assert outcome(app.call(login)) == 200
    User.objects.update(first_name="Out")
    api.visitors.clear()
    assert (outcome(app.call(login, "/api/public/")), api.visitors) == (ENDED, [])
    assert member.get("/whoami/").content == b"member"


@pytest.mark.parametrize("rule", [lambda user: 1 / 0, lambda user: "yes"])
def test_an_access_rule_that_fails_refuses_the_call_and_ends_nothing(app, entered, rule):
    app.configure({"ACCESS": rule})
    assert outcome(app.call(entered)) == UNAVAILABLE
    app.configure()
    assert outcome(app.call(entered)) == 200


@pytest.mark.parametrize("change", [{"is_active": False}, {"password": "other"}])
def test_an_impersonator_who_may_no_longer_act_is_refused(app, client, staff, user, change):
    client.force_login(staff)
    client.get("/become/member/")
    login = sign_in(client)
    assert app.call(login).json()["user"] == "member"
    User.objects.filter(pk=staff.pk).update(**change)
    assert outcome(app.call(login)) == ENDED
    manage("sso_deliver")
    assert login["sid"] in ended_sids(app.events)


@pytest.mark.skipif(django.VERSION < (4, 2), reason="Older versions end every session at a rotation")
@pytest.mark.parametrize("any_backend", ["db", "cache", "cached_db", "file"], indirect=True)
@pytest.mark.parametrize(
    "race",
    [["races_here"], ["races_here", "refuses_anonymous_users"], ["races_after_the_view"]],
    ids=" ".join,
)
def test_a_call_that_races_the_first_page_after_a_rotation(app, any_backend, member, entered, settings, race):
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "the new one", [settings.SECRET_KEY]
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, *(f"{__name__}.{name}" for name in race)]
    old_key = member.cookies["sessionid"].value
    meanwhile[:] = [lambda: member.get("/whoami/")]
    assert app.call(entered, "/api/basket/?item=ink", "POST").json() == {"user": "member", "basket": ["ink"]}
    assert member.cookies["sessionid"].value != old_key
    assert member.get("/api/basket/").json() == {"user": "member", "basket": ["ink"]}


def test_a_call_that_races_a_new_password_does_not_undo_it(app, member, entered, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.races_after_the_view"]
    meanwhile[:] = [lambda: member.post("/api/new-password/")]
    assert outcome(app.call(entered, "/api/basket/?item=ink", "POST")) == 400
    assert member.get("/whoami/").content == b"member"


def test_an_impersonation_that_a_call_has_ended_stays_ended(app, client, staff, user, settings):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    client.force_login(staff)
    client.get("/become/member/")
    login = sign_in(client)
    User.objects.filter(pk=staff.pk).update(is_active=False)
    assert outcome(app.call(login)) == ENDED
    User.objects.update(is_active=True)
    assert "error=login_required" in destination(client.get(authorize_url(prompt="none")))


def test_a_session_that_a_call_deletes_after_cycle_key_ends_its_login(app, entered):
    app.call(entered, "/api/cycle-and-delete/")
    manage("sso_deliver")
    assert ended_sids(app.events) == [entered["sid"]]
