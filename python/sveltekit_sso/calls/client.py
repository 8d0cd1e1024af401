"""A test client that plays the app. Only ``sveltekit_sso.testing`` imports this."""

import time
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any
from unittest import mock

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.handlers.wsgi import WSGIRequest
from django.test import Client
from django.utils.encoding import escape_uri_path

from ..conf import App, get_config
from ..login import app_logins, expiry, state
from . import app_keys, credentials, messages, status

KID = "call_as"


def call_as(user: Any, *, app: str | None = None, cookies: Iterable[str] = (), **defaults: Any) -> Client:
    """
    A test client whose requests are the app's calls, as ``user`` or, with None, as a visitor.

    They pass through CallMiddleware, so API_PATHS and ACCESS apply. Like ``force_login()``, it asks for no
    second factor. ``app`` is needed if several have API_PATHS, ``cookies`` stands for the app's SSO_COOKIES,
    and ``defaults`` go to Django's ``Client``.
    """
    if not status.middleware_is_in_place():
        raise ImproperlyConfigured(f"call_as() needs '{status.CALL_MIDDLEWARE}' first in MIDDLEWARE.")
    return _CallingClient(user, _calling_app(app), cookies, defaults)


def _calling_app(name: str | None) -> App:
    if name is not None:
        return get_config().app_named(name)
    apps = [app for app in get_config().apps.values() if app.api_paths]
    if len(apps) != 1:
        raise ImproperlyConfigured(f"{len(apps)} apps have API_PATHS. call_as() needs one, or app='name'.")
    return apps[0]


class _CallingClient(Client):
    def __init__(self, user: Any, app: App, cookies: Iterable[str], defaults: dict[str, Any]) -> None:
        super().__init__(**{"enforce_csrf_checks": True, **defaults})
        self._key = Ed25519PrivateKey.generate()
        usual_cookies = [settings.SESSION_COOKIE_NAME, settings.LANGUAGE_COOKIE_NAME, messages.cookie_name()]
        self._claims = {
            "iss": app.audience,
            "aud": get_config().issuer,
            "cookies": [*usual_cookies, *cookies],
            **({"visitor": True} if user is None else self._enter(user, app)),
        }

    def request(self, **request: Any) -> Any:
        token = self._token_for(WSGIRequest(self._base_environ(**request)))  # type: ignore[attr-defined]
        # The key is trusted only while this request runs.
        keys = SimpleNamespace(keys=lambda kid=None: {KID: self._key.public_key()})
        with mock.patch.object(app_keys, "cache_for", return_value=keys):
            return super().request(**{**request, "HTTP_AUTHORIZATION": f"SSO {token}"})

    def _enter(self, user: Any, app: App) -> dict[str, Any]:
        self.force_login(user)
        session = self.session
        login = session[state.SESSION_KEY]
        app_logins.record(session, login, app, expiry.ends_at(session))
        return {"sub": login["sub"], "sid": login["sid"]}

    def _token_for(self, request: WSGIRequest) -> str:
        now = int(time.time())
        claims = {
            **self._claims,
            "iat": now,
            "exp": now + credentials.MAX_LIFETIME_SECONDS,
            "htm": request.method,
            "htp": escape_uri_path(request.path),
            "origin": f"{request.scheme}://{request.get_host()}",
            "client_ip": request.META["REMOTE_ADDR"],
        }
        return jwt.encode(claims, self._key, "EdDSA", {"typ": "sso-call+jwt", "kid": KID})
