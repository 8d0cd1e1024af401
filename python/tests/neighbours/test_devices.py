"""Packages that list a user's sessions and end them, and the manual's recipe for that."""

import re
from pathlib import Path

import pytest
from django.test import Client
from django.urls import include, path
from qsessions.models import Session

from sveltekit_sso.checks.packages import check_packages

from ..packages.browsing import logged_in
from ..support import PASSWORD, ended_sids, sign_in

SESSION_MIDDLEWARE = "django.contrib.sessions.middleware.SessionMiddleware"
MANUAL = (Path(__file__).parents[3] / "docs/django.md").read_text()


def from_the_manual(words):
    [code] = [code for code in re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL) if words in code]
    return code


recipe = {"__name__": __name__}
exec(from_the_manual("def devices"), recipe)
urlpatterns = [path("devices/", recipe["devices"]), path("", include("tests.neighbours.urls"))]


def use(settings, package, backend="db"):
    settings.SESSION_ENGINE = f"{package}.backends.{backend}"
    own = f"{package}.middleware.SessionMiddleware"
    settings.MIDDLEWARE = [own if name == SESSION_MIDDLEWARE else name for name in settings.MIDDLEWARE]


def two_browsers():
    laptop, phone = logged_in("member"), logged_in("member")
    return laptop, phone, sign_in(laptop)["sid"], sign_in(phone)["sid"]


@pytest.mark.urls(__name__)
@pytest.mark.parametrize("backend", ["db", "cached_db"])
def test_the_recipe_lists_a_users_sessions_and_ends_one(settings, user, staff, events, backend):
    use(settings, "qsessions", backend)
    loader = ("django.template.loaders.locmem.Loader", {"devices.html": from_the_manual("sessions.items")})
    loaders = [loader, "django.template.loaders.app_directories.Loader"]
    [engine] = settings.TEMPLATES
    settings.TEMPLATES = [{**engine, "APP_DIRS": False, "OPTIONS": {**engine["OPTIONS"], "loaders": loaders}}]
    laptop, phone, laptop_sid, phone_sid = two_browsers()
    stranger = logged_in("staff")

    page = laptop.get("/devices/").content.decode()
    assert page.count("127.0.0.1") == 2
    assert phone.session.session_key not in page
    [name] = re.findall(r'name="session" value="(\w+)"', page)
    laptop.post("/devices/", {"session": name, "password": "wrong"})
    stranger.post("/devices/", {"session": name, "password": PASSWORD})
    assert events() == []

    laptop.post("/devices/", {"session": name, "password": PASSWORD})
    assert ended_sids(events()) == [phone_sid]
    assert phone.get("/whoami/").content == b"AnonymousUser"
    assert sign_in(laptop)["sid"] == laptop_sid


@pytest.mark.parametrize("backend", ["db", "cached_db"])
def test_django_qsessions_signs_a_user_out_of_every_device(settings, user, events, backend):
    use(settings, "qsessions", backend)
    laptop, _, *sids = two_browsers()
    laptop.get("/session/cycle_key/")
    assert events() == []
    Session.objects.filter(user=user).delete()
    assert sorted(ended_sids(events())) == sorted(sids)


@pytest.mark.parametrize("which", ["{key}", "other"])
def test_django_user_sessions_ends_one_session_or_the_others(settings, user, events, which):
    use(settings, "user_sessions")
    laptop, phone, laptop_sid, phone_sid = two_browsers()
    laptop.get("/session/cycle_key/")
    laptop.post(
        f"/user-sessions/account/sessions/{which.format(key=phone.cookies['sessionid'].value)}/delete/"
    )
    assert ended_sids(events()) == [phone_sid]
    assert sign_in(laptop)["sid"] == laptop_sid
    assert list(check_packages()) == []


@pytest.mark.parametrize("any_backend", ["db", "cache", "cached_db", "file"], indirect=True)
def test_allauths_usersessions_ends_the_others(any_backend, user, events):
    laptop, phone = Client(), Client()
    for browser in (laptop, phone):
        browser.post("/allauth/login/", {"login": "member", "password": PASSWORD})
    laptop_sid, phone_sid = sign_in(laptop)["sid"], sign_in(phone)["sid"]
    laptop.post("/allauth/sessions/")
    assert ended_sids(events()) == [phone_sid]
    assert sign_in(laptop)["sid"] == laptop_sid
