import pytest
from django.core.exceptions import ImproperlyConfigured

from sveltekit_sso.calls import app_keys
from sveltekit_sso.conf import get_config
from sveltekit_sso.testing import call_as

from .caller import DENIED, ENDED, outcome


def test_its_requests_are_calls_as_the_user_with_no_app_running(site, any_backend, user):
    client = call_as(user, cookies=["currency"], REMOTE_ADDR="203.0.113.9")
    client.cookies.load({"currency": "EUR", "theme": "dark"})
    seen = client.post("/api/seen/", {"a": 1}, "application/json").json()
    assert (seen["user"], seen["is_call"], seen["address"]) == ("member", True, "203.0.113.9")
    assert sorted(seen["cookies"]) == ["currency", "sessionid"]
    assert outcome(client.get("/api/notes/m%C3%B8te%25")) == 200
    assert site.fetched == []
    assert list(app_keys.cache_for(get_config().apps["web"]).keys()) == [site.kid]


def test_a_visitor_keeps_a_session(site):
    client = call_as(None)
    client.post("/api/basket/?item=ink")
    assert client.get("/api/basket/").json() == {"user": "AnonymousUser", "basket": ["ink"]}


def test_it_is_refused_where_the_app_would_be(site, user):
    assert outcome(call_as(user).get("/whoami/")) == DENIED
    site.configure({"ACCESS": lambda user: user.is_staff})
    assert outcome(call_as(user).get("/api/me/")) == ENDED


def test_it_says_what_the_settings_lack(site, user, settings):
    site.configure(other_apps={"shop": {"URL": "https://shop.example.com", "API_PATHS": ["/whoami/"]}})
    with pytest.raises(ImproperlyConfigured, match="2 apps have API_PATHS"):
        call_as(user)
    assert call_as(user, app="shop").get("/whoami/").content == b"member"
    settings.MIDDLEWARE = settings.MIDDLEWARE[1:]
    with pytest.raises(ImproperlyConfigured, match="CallMiddleware"):
        call_as(user, app="shop")
