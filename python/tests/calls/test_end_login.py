"""An app finishes a sign-out whose browser could not reach Django."""

import pytest
from django.db import OperationalError, connection
from django.test import Client

from ..support import ended_sids, manage, sign_in
from .caller import CALL_MIDDLEWARE, INVALID, UNAVAILABLE, VISITOR, outcome

PATH = "/sso/end-login/"


def post(token, **options):
    return outcome(Client(enforce_csrf_checks=True).post(PATH, token, "text/plain", **options))


def test_it_ends_that_login_for_an_app_that_makes_no_calls(app, client, user, settings):
    app.configure({"API_PATHS": []})
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if name != CALL_MIDDLEWARE]
    other_device = Client()
    for browser in (client, other_device):
        browser.force_login(user)
    login = sign_in(client)
    assert [post(app.token(login, "POST", PATH)) for _ in range(2)] == [204, 204]
    assert [each.get("/whoami/").content for each in (client, other_device)] == [b"AnonymousUser", b"member"]
    manage("sso_deliver")
    assert set(ended_sids(app.events)) == {login["sid"]}


def test_it_works_at_an_internal_address(site, member, entered, settings):
    settings.SECURE_SSL_REDIRECT = True
    assert post(site.token(entered, "POST", PATH), HTTP_HOST="django:8000") == 204
    assert member.get("/whoami/", secure=True).content == b"AnonymousUser"


@pytest.mark.parametrize("fault", ["empty", "binary", "another path", "a visitor", "another key"])
def test_any_other_body_ends_nothing(app, member, entered, fault):
    token = app.token(entered, "POST", PATH)
    bodies = {
        "empty": "",
        "binary": b"\xff" * 20_000,
        "another path": app.token(entered, "POST", "/api/me/"),
        "a visitor": app.token(VISITOR, "POST", PATH),
        "another key": f"{token.rpartition('.')[0]}.{'A' * 86}",
    }
    assert post(bodies[fault]) == INVALID
    assert member.get("/whoami/").content == b"member"


def test_in_an_outage_the_app_is_told_to_try_again(app, entered):
    def fail(execute, sql, params, many, context):
        if "django_session" in sql:
            raise OperationalError("The connection is lost.")
        return execute(sql, params, many, context)

    with connection.execute_wrapper(fail):
        assert post(app.token(entered, "POST", PATH)) == UNAVAILABLE
