"""django-oauth-toolkit and django-rest-knox, whose tokens are no login."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.template import Context, Template
from django.test import Client
from django.utils import timezone
from oauth2_provider.models import AccessToken

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.login import state

from ..packages.browsing import logged_in
from ..support import authorize_url, destination, error_in, sign_in

BEARER = "Bearer a-third-partys"


@pytest.fixture(params=["before", "after"])
def bearer(request, settings, user):
    """member has given a narrow token away. Its middleware may stand either side of Django's."""
    AccessToken.objects.create(
        user=user, token="a-third-partys", scope="read", expires=timezone.now() + timedelta(hours=1)
    )
    settings.AUTHENTICATION_BACKENDS = [
        "oauth2_provider.backends.OAuth2Backend",
        "django.contrib.auth.backends.ModelBackend",
    ]
    middleware = list(settings.MIDDLEWARE)
    position = middleware.index("django.contrib.auth.middleware.AuthenticationMiddleware")
    middleware.insert(
        position + (request.param == "after"), "oauth2_provider.middleware.OAuth2TokenMiddleware"
    )
    settings.MIDDLEWARE = [*middleware, "sveltekit_sso.middleware.SignOutMiddleware"]


def test_a_bearer_token_gets_no_sign_in_token_by_any_way(bearer):
    client = Client(HTTP_AUTHORIZATION=BEARER)
    assert client.get("/whoami/").content == b"member"
    link = Template("{% load sveltekit_sso %}{% sso_url 'web' %}").render(Context(autoescape=False))
    for response in (
        client.get(authorize_url()),
        client.post(authorize_url()),
        client.get("/go/"),
        client.get(link),
    ):
        assert destination(response).startswith("/accounts/login/")
    assert error_in(client.get(authorize_url(prompt="none"))) == "login_required"
    assert "sessionid" not in client.cookies


@pytest.mark.parametrize("is_staff", [False, True])
def test_a_bearer_token_beside_the_third_partys_own_login_is_no_impersonation(bearer, is_staff):
    third_party = User.objects.create_user("third", is_staff=is_staff)
    client = Client(HTTP_AUTHORIZATION=BEARER)
    client.force_login(third_party, "django.contrib.auth.backends.ModelBackend")
    claims = sign_in(client)
    assert (claims["sub"], claims.get("act")) == (str(third_party.pk), None)


def test_a_bearer_token_does_not_revive_a_session_from_before_a_new_password(bearer):
    client = logged_in("member")
    User.objects.update(password="another")
    response = client.get(authorize_url(prompt="none"), HTTP_AUTHORIZATION=BEARER)
    assert error_in(response) == "login_required"


def test_knoxs_login_makes_no_login_recent_and_undoes_no_sign_out(member, entered, user):
    assert "token" in member.post("/knox/login/").json()
    assert sign_in(member)["auth_time"] == entered["auth_time"]
    sign_out_everywhere(user)
    assert "token" in member.post("/knox/login/").json()
    assert error_in(member.get(authorize_url(prompt="none"))) == "login_required"


def test_knoxs_login_gives_no_time_to_a_login_from_before_the_install(member):
    session = member.session
    del session[state.SESSION_KEY]
    session.save()
    member.post("/knox/login/")
    assert "auth_time" not in sign_in(member)


def test_knoxs_logout_ends_its_token_and_not_the_browsers_login(member, entered, events):
    token = member.post("/knox/login/").json()["token"]
    assert member.post("/knox/logout/", HTTP_AUTHORIZATION=f"Token {token}").status_code == 204
    assert (events(), sign_in(member)["sid"]) == ([], entered["sid"])
