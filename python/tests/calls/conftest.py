import pytest
from django.test import Client
from django.utils import translation

from .caller import CALL_MIDDLEWARE


@pytest.fixture
def site(app, settings):
    """The app, at a site that is set up as the manual says."""
    security, _, sessions, *others = settings.MIDDLEWARE
    settings.MIDDLEWARE = [
        CALL_MIDDLEWARE,
        security,
        sessions,
        "django.middleware.locale.LocaleMiddleware",
        "django.middleware.common.CommonMiddleware",
        *others,
    ]
    settings.ALLOWED_HOSTS = ["testserver", "legacy.example.com"]
    return app


@pytest.fixture
def jar():
    """A browser's cookies at the app's origin."""
    return Client()


@pytest.fixture(autouse=True)
def default_language():
    """LocaleMiddleware leaves the last request's language active."""
    yield
    translation.deactivate()
