"""Packages that set request.user, send the signals of a login, or end sessions in their own way."""

import sys
from importlib import metadata
from types import SimpleNamespace

from .settings import *  # noqa: F403
from .settings import INSTALLED_APPS, MIDDLEWARE

# django-user-sessions 2.0 reads its own version number from this module, which setuptools no longer has.
sys.modules["pkg_resources"] = SimpleNamespace(
    get_distribution=metadata.distribution, DistributionNotFound=metadata.PackageNotFoundError
)

INSTALLED_APPS = [
    *(name for name in INSTALLED_APPS if name != "django.contrib.admin"),
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.humanize",
    "allauth",
    "allauth.account",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.dummy",
    "allauth.usersessions",
    "impersonate",
    "knox",
    "oauth2_provider",
    "qsessions",
    # Last, since its views need the name user.session_set, which qsessions also takes.
    "user_sessions",
]
MIDDLEWARE = [*MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"]
ROOT_URLCONF = "tests.neighbours.urls"
