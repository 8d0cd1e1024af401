"""What the user meets on the way: the language, our pages, and long addresses."""

import html
import re

import pytest
from django.conf.urls.i18n import i18n_patterns
from django.contrib.auth.decorators import user_passes_test
from django.http import HttpResponseRedirect
from django.urls import include, path
from django.utils import translation

from ..support import (
    APP,
    authorize_url,
    destination,
    follow,
    resume_url,
    sign_in,
    submit_login,
    token_in,
    verify,
)

urlpatterns = [path("", include("tests.project.urls")), *i18n_patterns(prefix_default_language=False)]


@pytest.fixture
def languages(settings):
    settings.LANGUAGE_CODE = "en"
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django.middleware.locale.LocaleMiddleware"]
    yield
    translation.deactivate()


def links_in(page):
    found = re.findall(r'<a href="([^"]*)">([^<]*)</a>', page.content.decode())
    return {text: html.unescape(url) for url, text in found}


@pytest.mark.parametrize("urlconf", ["tests.project.urls", __name__])
@pytest.mark.parametrize(("cookie", "locale"), [("de", "de"), ("pt-br", "pt-br"), ("<none>", "en")])
def test_the_token_has_the_language_that_the_user_chose(languages, member, settings, urlconf, cookie, locale):
    settings.ROOT_URLCONF = urlconf
    member.cookies["django_language"] = cookie
    assert sign_in(member)["locale"] == locale


def test_a_site_with_one_language_sends_none(member):
    translation.deactivate()
    member.cookies["django_language"] = "de"
    assert "locale" not in sign_in(member)


def test_a_hooks_own_locale_wins(languages, member, configure):
    configure(CLAIMS=lambda user, claims, app: {**claims, "locale": "fr"})
    member.cookies["django_language"] = "de"
    assert sign_in(member)["locale"] == "fr"


def test_each_page_has_a_way_out_in_german(languages, member, configure):
    member.cookies["django_language"] = "de"
    assert links_in(member.get(authorize_url(aud="unknown"))) == {"Zur Startseite": "/"}
    assert links_in(member.get(authorize_url(prompt="login", resume="1"))) == {"Abbrechen": f"{APP}/"}
    assert links_in(member.get("/sso/logout/", {"aud": APP})) == {"Angemeldet bleiben": APP}
    configure({"ACCESS": lambda user: 1 / 0})
    assert links_in(member.get(authorize_url()))["Erneut versuchen"] == authorize_url()


@pytest.mark.parametrize("saves_every_request", [True, False])
def test_a_fetch_from_the_open_page_renews_the_session_if_the_settings_allow(
    any_backend, member, settings, advance, saves_every_request
):
    settings.SESSION_SAVE_EVERY_REQUEST = saves_every_request
    before = sign_in(member)["session_expiry"]
    advance(30)
    headers = {"HTTP_SEC_FETCH_MODE": "no-cors", "HTTP_SEC_FETCH_SITE": "same-site"}
    response = member.get(authorize_url(prompt="none", next="/notes"), **headers)
    assert response.status_code == 302
    assert (verify(token_in(response))["session_expiry"] >= before + 30) == saves_every_request
    assert ("sessionid" in response.cookies) == saves_every_request


@pytest.fixture
def capped_redirects(monkeypatch):
    """The limit of Django 4.2.26 and 5.2.8. scripts/django-matrix.js also runs these tests on the former."""
    build = HttpResponseRedirect.__init__

    def capped(response, url, *args, **kwargs):
        assert len(url) <= 2_048
        build(response, url, *args, **kwargs)

    monkeypatch.setattr(HttpResponseRedirect, "__init__", capped)


@pytest.mark.parametrize("next_path", ["/" + "a" * 1_300, "/" + "a" * 1_920, "/" + "a/" * 1_000], ids=len)
def test_a_long_next_signs_in_where_django_limits_redirects(
    capped_redirects, client, user, settings, configure, next_path
):
    settings.LOGIN_URL = "/accounts/login/?from=" + "x" * 100
    accepted = []
    configure({"DECORATORS": [user_passes_test(lambda user: accepted, login_url="/terms/")]})
    assert destination(
        client.get(submit_login(client, client.get(authorize_url(next=next_path))))
    ).startswith("/terms/")
    response = client.get(authorize_url(next=next_path))
    if not destination(response).startswith("/terms/"):
        response = client.get(destination(response))
    accepted.append(True)
    assert verify(token_in(follow(client, client.get(resume_url(response)))))["next"] == next_path
