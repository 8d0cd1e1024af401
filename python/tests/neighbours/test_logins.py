"""Logins with no password: allauth's social providers, and django-impersonate."""

import time

import pytest
from allauth.socialaccount.models import SocialAccount
from django.contrib.auth.models import User
from django.core.cache import cache

from sveltekit_sso import sign_out_everywhere

from ..packages.browsing import logged_in
from ..support import authorize_url, ended_sids, error_in, sign_in


def log_in_at_the_provider(client):
    form_url = client.post("/allauth/dummy/login/")["Location"]
    assert client.post(form_url, {"id": 7}).status_code == 302


def test_a_social_login_is_recent_the_first_time_and_again(client, user):
    SocialAccount.objects.create(user=user, provider="dummy", uid="7")
    for _ in range(2):
        started = time.time()
        log_in_at_the_provider(client)
        claims = sign_in(client)
        assert (claims["sub"], claims["auth_time"] > started) == (str(user.pk), True)
        sign_out_everywhere(user)


def may_impersonate(request):
    return request.user.email == "support@example.com"


@pytest.fixture
def browser(settings, user):
    """That of someone who is not staff, and has become member."""
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "impersonate.middleware.ImpersonateMiddleware"]
    settings.IMPERSONATE = {"CUSTOM_ALLOW": f"{__name__}.may_impersonate"}
    User.objects.create_user("support", "support@example.com", "correct horse")
    browser = logged_in("support")
    browser.get(f"/impersonate/{user.pk}/")
    return browser


def test_django_impersonate_is_seen_as_it_starts_and_stops(browser, user, events):
    support = str(User.objects.get(username="support").pk)
    acting = sign_in(browser)
    assert (acting["sub"], acting["act"], acting.get("auth_time")) == (str(user.pk), {"sub": support}, None)
    browser.get("/impersonate/stop/")
    assert ended_sids(events()) == [acting["sid"]]
    own = sign_in(browser)
    assert (own["sub"], own.get("act"), own["amr"]) == (support, None, ["pwd"])


def test_django_impersonates_own_rule_ends_it_at_the_renewal(browser, events):
    acting = sign_in(browser)
    User.objects.update(email="")
    assert sign_in(browser)["preferred_username"] == "support"
    assert acting["sid"] in ended_sids([event for event in events() if "sid" in event])


def test_django_impersonate_ends_with_the_impersonator(browser):
    sign_out_everywhere(User.objects.get(username="support"))
    assert error_in(browser.get(authorize_url(prompt="none"))) == "login_required"


def test_the_page_cache_tells_apart_the_users_of_one_session(app, browser):
    cache.clear()
    assert app.call(sign_in(browser), "/api/cached-by-key/").json()["user"] == "member"
    browser.get("/impersonate/stop/")
    assert app.call(sign_in(browser), "/api/cached-by-key/").json()["user"] == "support"
