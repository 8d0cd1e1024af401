"""Run by test_variants.py, with django-tenants on Postgres."""

import pytest
from django.contrib.auth.models import User
from django.db import connection, transaction
from django.test import Client
from django_tenants.utils import schema_context

from sveltekit_sso import checks, sign_out_everywhere
from sveltekit_sso.events import background

from ..calls.caller import ENDED, INVALID, outcome
from ..support import (
    CLAIMS_CHANGE,
    LOGOUT,
    PASSWORD,
    SECRET,
    authorize_url,
    error_in,
    manage,
    token_in,
    verify,
)
from .customers.models import Customer

HOSTS = {"acme": "acme.example.com", "bolt": "bolt.example.com"}
SIGNING = {"SECRETS": [SECRET]}


@pytest.fixture(scope="module")
def db(django_db_setup, django_db_blocker):
    """Everything commits, and nothing is rolled back: a tenant's schema takes long to make."""
    with django_db_blocker.unblock():
        for schema, host in HOSTS.items():
            connection.set_schema_to_public()
            Customer.objects.create(schema_name=schema).domains.create(domain=host)
        yield
        connection.set_schema_to_public()


@pytest.fixture(autouse=True)
def users(configure, request):
    """A new user in each tenant, with the same primary key."""
    configure(SIGNING)
    users = {}
    for schema in HOSTS:
        with schema_context(schema):
            users[schema] = User.objects.create_user(request.node.name, f"me@{schema}.test", PASSWORD)
    assert users["acme"].pk == users["bolt"].pk
    return users


@pytest.fixture
def browsers(users):
    browsers = {schema: Client(HTTP_HOST=host) for schema, host in HOSTS.items()}
    for schema, browser in browsers.items():
        browser.post("/accounts/login/", {"username": users[schema].username, "password": PASSWORD})
    return browsers


def enter(browsers):
    tokens = {schema: token_in(browser.get(authorize_url())) for schema, browser in browsers.items()}
    connection.set_schema_to_public()
    return {schema: verify(token, key=SECRET) for schema, token in tokens.items()}


def test_the_same_primary_key_in_two_tenants_is_two_users(browsers, users):
    for schema, claims in enter(browsers).items():
        assert (claims["sub"], claims["email"]) == (f"{schema}:{users[schema].pk}", f"me@{schema}.test")


def test_a_logout_is_sent_for_that_tenants_user(browsers, receiver):
    login = enter(browsers)["bolt"]
    browsers["bolt"].post("/accounts/logout/")
    event = receiver.next_event(key=SECRET)
    assert (event["sub"], event["sid"], event["events"]) == (login["sub"], login["sid"], {LOGOUT: {}})


def test_a_change_that_commits_after_leaving_the_tenant_is_sent(browsers, users, receiver):
    login = enter(browsers)["acme"]
    with transaction.atomic(), schema_context("acme"):
        users["acme"].groups.create(name="editors")
    event = receiver.next_event(key=SECRET)
    assert (event["sub"], event["events"][CLAIMS_CHANGE]["claims"]["roles"]) == (login["sub"], ["editors"])


def test_signing_out_one_tenants_user_leaves_the_others(browsers, users, events):
    logins = enter(browsers)
    with schema_context("acme"), background.held_back():
        sign_out_everywhere(users["acme"])
    # sso_deliver runs in the public schema.
    assert [event["sub"] for event in events(key=SECRET)] == [logins["acme"]["sub"]]
    assert error_in(browsers.pop("acme").get(authorize_url(prompt="none"))) == "login_required"
    assert enter(browsers)["bolt"]["sid"] == logins["bolt"]["sid"]


def test_a_user_of_the_public_schema_can_log_in_and_out_and_be_changed(events):
    connection.set_schema_to_public()
    Customer.objects.get_or_create(schema_name="public")[0].domains.create(domain="portal.example.com")
    admin = User.objects.create_superuser("admin", password=PASSWORD)
    admin.groups.create(name="operators")
    admin.save()
    browser = Client(HTTP_HOST="portal.example.com")
    assert browser.post("/admin/login/", {"username": "admin", "password": PASSWORD}).status_code == 302
    assert browser.post("/accounts/logout/").status_code == 302
    sign_out_everywhere(admin)
    assert events(key=SECRET) == []


def test_a_call_works_only_at_its_own_tenants_host(app, browsers, users):
    app.configure(SIGNING)
    login = enter(browsers)["acme"]
    assert outcome(app.call(login, HTTP_HOST=HOSTS["acme"])) == 200
    assert outcome(app.call(login, HTTP_HOST=HOSTS["bolt"])) == INVALID
    browsers["acme"].post("/accounts/logout/")
    assert outcome(app.call(login, HTTP_HOST=HOSTS["acme"])) == ENDED


def test_the_middleware_and_a_new_session_key_work_in_the_public_schema(app, settings):
    app.configure(SIGNING)
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "sveltekit_sso.middleware.SignOutMiddleware"]
    connection.set_schema_to_public()
    public, _ = Customer.objects.get_or_create(schema_name="public")
    public.domains.create(domain="office.example.com")
    User.objects.create_user("clerk", password=PASSWORD)
    browser = Client(HTTP_HOST="office.example.com")
    browser.post("/accounts/login/", {"username": "clerk", "password": PASSWORD})
    assert browser.get("/session/cycle_key/").status_code == 200
    assert browser.get("/whoami/").content == b"clerk"


def test_the_checks_of_tables_in_each_tenant(configure, settings):
    def found():
        return [message.id[-4:] for message in checks.check()]

    per_tenant = "sveltekit_sso" in settings.TENANT_APPS
    assert found() == []
    configure()
    assert found() == (["W004"] if per_tenant else [])
    configure(SIGNING)
    settings.TENANT_APPS = [app for app in settings.TENANT_APPS if app != "django.contrib.auth"]
    assert found() == (["E008"] if per_tenant else [])


def test_a_change_to_a_group_is_sent_for_that_tenants_members(browsers, users, receiver):
    with schema_context("bolt"):
        group = users["bolt"].groups.create(name="before")
    login = enter(browsers)["bolt"]
    with schema_context("bolt"):
        group.name = "after"
        group.save()
    event = receiver.next_event(key=SECRET)
    assert (event["sub"], event["events"][CLAIMS_CHANGE]["claims"]["roles"]) == (login["sub"], ["after"])
    assert '"ok": true' in manage("sso_status", "--json")
