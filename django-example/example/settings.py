"""Settings for a demo on this machine. `npm start` sets the environment variables."""

import os
from pathlib import Path
from urllib.parse import urlsplit

BASE_DIR = Path(__file__).resolve().parent.parent
DJANGO_ORIGIN = os.environ.get("DJANGO_ORIGIN", "http://localhost:8000")
APP_ORIGIN = os.environ.get("APP_ORIGIN", "http://127.0.0.1:3000")

SVELTEKIT_SSO = {
    "ISSUER": DJANGO_ORIGIN,
    "APPS": {"web": {"URL": APP_ORIGIN, "API_PATHS": ["/api/"]}},
}

# Django refuses to run with an empty one.
SECRET_KEY = os.environ.get("DJANGO_SECRET_KEY", "")
# So that runserver serves the stylesheets.
DEBUG = True
ALLOWED_HOSTS = [urlsplit(DJANGO_ORIGIN).hostname, "localhost", "127.0.0.1"]

INSTALLED_APPS = [
    "example",
    "sveltekit_sso",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
]

MIDDLEWARE = [
    "sveltekit_sso.middleware.CallMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "sveltekit_sso.middleware.SignOutMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]

if urlsplit(APP_ORIGIN).hostname != urlsplit(DJANGO_ORIGIN).hostname:
    # The app's host never gets the cookie in which Django keeps messages by default.
    MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    },
]

DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": os.environ.get("DJANGO_DB", BASE_DIR / "db.sqlite3"),
        # Writers wait for each other instead of failing with "database is locked".
        "OPTIONS": {
            "transaction_mode": "IMMEDIATE",
            "init_command": "PRAGMA journal_mode=WAL",
            "timeout": 20,
        },
    },
}

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
ROOT_URLCONF = "example.urls"
LOGIN_REDIRECT_URL = LOGOUT_REDIRECT_URL = "home"
STATIC_URL = "static/"
STATICFILES_DIRS = [BASE_DIR.parent / "static"]
TIME_ZONE = "UTC"
