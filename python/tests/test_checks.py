import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from django.core.checks import run_checks

from sveltekit_sso.middleware import CallMiddleware
from sveltekit_sso.protocol import signers

from .support import APP, SECRET, manage

PEM = signers.generate_pem("ES256")
WEAK_PEM = rsa.generate_private_key(65537, 1024).private_bytes(
    serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
)

# This module also serves as a URLconf that includes nothing.
urlpatterns = []


class UsersElsewhere:
    def db_for_write(self, model, **hints):
        return "accounts" if model._meta.app_label == "auth" else None


class OwnCallMiddleware(CallMiddleware):
    pass


def found():
    return {
        message.id.removeprefix("sveltekit_sso."): message for message in run_checks(tags=["sveltekit_sso"])
    }


def test_a_correct_project_passes_and_needs_no_new_migration():
    assert found() == {}
    assert "No changes" in manage("makemigrations", "sveltekit_sso", "--check", "--dry-run")


def test_a_missing_setting_shows_the_minimal_one(settings):
    settings.SVELTEKIT_SSO = None
    assert "'ISSUER'" in found()["E001"].hint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ISUER": "x"}, "Did you mean ISSUER?"),
        ({"web": {"acces": None}}, "['APPS']['web']['acces'] is not an option. Did you mean ACCESS?"),
        ({"ISSUER": ""}, "['ISSUER'] must be a string"),
        ({"APPS": {}}, "at least one app"),
        ({"APPS": {"web": APP}}, "['web'] must be a dictionary"),
        ({"APPS": {"a b": {}}}, "must have names"),
        *(
            ({"web": {"URL": url}}, "['URL'] must be an http or https URL")
            for url in (
                "app.example.com",
                "ftp://a.example",
                f"{APP}?a",
                f"{APP}#a",
                f"{APP}:x",
                "https://u@a.example",
                "https://[",
            )
        ),
        ({"web": {"EVENTS_URL": False}}, "['EVENTS_URL'] must be a string"),
        ({"web": {"DELIVERY": "form"}}, "one of query, fragment, post"),
        ({"web": {"ACCESS": "no.such.rule"}}, "cannot be imported"),
        ({"other_apps": {"twin": {"URL": f"{APP}/"}}}, "that of another app"),
        ({"web": {"DECORATORS": "a.b"}}, "['DECORATORS'] must be a list"),
        ({"web": {"DECORATORS": ["no.such.gate"]}}, "['DECORATORS'][0] cannot be imported"),
        ({"web": {"DANGEROUSLY_SKIP_SECOND_FACTOR": "False"}}, "must be True or False"),
        ({"web": {"API_PATHS": "/api/"}}, "['API_PATHS'] must be a list"),
        *(
            ({"web": {"API_PATHS": [path]}}, "['API_PATHS'][0] must")
            for path in ("", "api/", "/api/*", "/a/../b", "/a%2Fb/", "//a.example/api/")
        ),
        *(
            ({"web": {"ORIGINS": [origin]}}, "['ORIGINS'][0] must be an origin")
            for origin in (
                "*",
                "a.example",
                f"{APP}/path",
                "https://*-team.example.com",
                "https://a.*.example.com",
                "https://*.*.example.com",
                f"{APP}:0",
                f"{APP}:65536",
            )
        ),
        *(
            ({"web": {"ORIGINS": [f"https://*.{domain}"]}}, "where anyone can get a host")
            for domain in (
                "vercel.app",
                "Netlify.App:8443",
                "pages.dev",
                "github.io",
                "co.uk",
                "com",
                "0.0.1",
                "0.0.0x1",
                "compute.amazonaws.com",
            )
        ),
        ({"CLAIMS": 1}, "must be a function"),
        ({"ALGORITHM": "none"}, "one of ES256"),
        ({"TOKEN_LIFETIME_SECONDS": 301}, "from 1 to 300"),
        ({"JWKS_MAX_AGE_SECONDS": "60"}, "must be an integer"),
        ({"SECRETS": SECRET}, "must be a list"),
        ({"SECRETS": []}, "at least one item"),
        ({"SECRETS": [SECRET, SECRET[:18]]}, "['SECRETS'][1] must have at least 32 bytes"),
        ({"SECRETS": [f"{SECRET}\n"]}, "white space"),
        ({"SECRETS": [PEM]}, "is a key"),
        ({"SECRETS": [SECRET], "PRIVATE_KEYS": [PEM]}, "cannot be set together"),
        ({"PRIVATE_KEYS": [SECRET]}, "private key in PEM format"),
        ({"PRIVATE_KEYS": [WEAK_PEM]}, "at least 2048 bits"),
    ],
)
def test_a_wrong_option_is_named_and_no_secret_shows(configure, options, cause):
    configure(**options)
    message = found()["E001"].msg
    assert cause in message
    assert SECRET[:18] not in message


@pytest.mark.parametrize(
    ("setting", "value", "ids"),
    [
        ("ROOT_URLCONF", __name__, ["E002", "W001"]),
        ("MIDDLEWARE", [], ["E003"]),
        ("TEMPLATES", [], ["E004"]),
        ("DATABASE_ROUTERS", [UsersElsewhere()], ["E005"]),
        ("LOGIN_URL", "/nowhere/", ["W001"]),
        ("LOGIN_URL", "unnamed", ["W001"]),
        ("LOGIN_URL", "admin:login", []),
        ("LOGIN_URL", "https://login.example.com/", []),
    ],
)
def test_the_project_around_it(settings, setting, value, ids):
    setattr(settings, setting, value)
    assert list(found()) == ids


def test_apps_that_share_a_secret(configure):
    configure(other_apps={"shop": {"URL": "https://shop.example.com"}}, SECRETS=[SECRET])
    assert list(found()) == ["W002"]


@pytest.mark.parametrize(
    ("host", "ids"),
    [
        *((host, ["W003"]) for host in ("app.example.com", "localhost.example.com", "notlocalhost")),
        *((host, []) for host in ("127.0.0.1:3000", "localhost")),
    ],
)
def test_plain_http_is_for_loopback(configure, host, ids):
    configure({"URL": f"http://{host}"})
    assert list(found()) == ids


def test_plain_http_in_capitals(configure):
    configure({"URL": "HTTP://app.example.com"})
    assert list(found()) == ["W003"]


def test_a_plain_http_origin(configure):
    configure({"ORIGINS": ["http://*.localhost:5173", "https://*.shop.pages.dev"]})
    assert found() == {}
    configure({"ORIGINS": ["http://*.preview.example"]})
    assert list(found()) == ["W003"]


@pytest.mark.parametrize(("position", "ids"), [(None, ["E006"]), (1, []), (2, ["E007"]), (5, ["E007"])])
def test_calls_need_their_middleware_above_the_sessions(configure, settings, position, ids):
    configure({"API_PATHS": ["/api/"]})
    if position is not None:
        before, after = settings.MIDDLEWARE[:position], settings.MIDDLEWARE[position:]
        settings.MIDDLEWARE = [*before, "sveltekit_sso.middleware.CallMiddleware", *after]
    assert list(found()) == ids


def test_a_subclass_of_the_middleware_counts(configure, settings):
    configure({"API_PATHS": ["/api/"]})
    settings.MIDDLEWARE = [f"{__name__}.OwnCallMiddleware", *settings.MIDDLEWARE]
    assert found() == {}


def test_with_a_session_middleware_of_another_kind_calls_go_above_the_user(configure, settings):
    configure({"API_PATHS": ["/api/"]})
    others = [name for name in settings.MIDDLEWARE if "sessions" not in name]
    settings.MIDDLEWARE = [*others, "sveltekit_sso.middleware.CallMiddleware"]
    assert list(found()) == ["E007"]
