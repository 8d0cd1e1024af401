"""Checks that calls can work."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from django.apps import apps as installed_apps
from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from ..calls import cookies, messages, status
from ..conf import App, Config, get_config


def check_calls(config: Config) -> Iterator[checks.CheckMessage]:
    hint = f"Put '{status.CALL_MIDDLEWARE}' first in MIDDLEWARE."
    if status.position_of(status.CALL_MIDDLEWARE) is None:
        if any(app.api_paths for app in config.apps.values()):
            yield checks.Error(
                "API_PATHS is set, but nothing accepts calls.", hint=hint, id="sveltekit_sso.E006"
            )
    elif not status.middleware_is_in_place():
        yield checks.Error(
            "CallMiddleware runs after the session is chosen, so calls cannot act as the user.",
            hint=hint,
            id="sveltekit_sso.E007",
        )
    elif apps := [app for app in config.apps.values() if app.api_paths]:
        yield from _check_neighbours()
        yield from _check_cookie_path(apps)


def _check_neighbours() -> Iterator[checks.CheckMessage]:
    if _logs_out_without_remote_user():
        yield checks.Warning(
            "A call has no REMOTE_USER, so RemoteUserMiddleware logs the user out at every call.",
            hint="Use PersistentRemoteUserMiddleware.",
            id="sveltekit_sso.W005",
        )
    if _runs_before_the_tenant_is_known():
        yield checks.Error(
            "CallMiddleware runs before the tenant is chosen, so it reads the wrong schema.",
            hint="Put the tenant middleware first in MIDDLEWARE, and CallMiddleware second.",
            id="sveltekit_sso.E030",
        )


def _check_cookie_path(apps: list[App]) -> Iterator[checks.CheckMessage]:
    for app in apps:
        if not cookies.session_cookie_reaches(app):
            yield checks.Warning(
                f"SESSION_COOKIE_PATH does not cover the app {app.name}, so its visitors keep no session.",
                hint="Set SESSION_COOKIE_PATH = '/'.",
                id="sveltekit_sso.W030",
            )


# Only with --deploy, since a site whose app shows no messages has nothing to fix.
@checks.register("sveltekit_sso", deploy=True)
def check_messages(**kwargs: Any) -> list[checks.CheckMessage]:
    try:
        config = get_config()
    except ImproperlyConfigured:
        # Another check reports that.
        return []
    if status.position_of(status.MESSAGE_MIDDLEWARE) is None or not messages.need_their_cookie():
        return []
    return [
        checks.Warning(
            f"The app {app.name} is on another host, so it cannot show a message that a Django page leaves.",
            hint="Set MESSAGE_STORAGE = 'django.contrib.messages.storage.session.SessionStorage'.",
            id="sveltekit_sso.W031",
        )
        for app in config.apps.values()
        if app.api_paths and not _shares_cookies(app, config)
    ]


def _shares_cookies(app: App, config: Config) -> bool:
    host, domain = urlsplit(app.url).hostname, settings.SESSION_COOKIE_DOMAIN
    if domain:
        return f".{host}".endswith("." + domain.lstrip(".").lower())
    # An ISSUER that is no URL does not say where Django is.
    return not config.issuer.startswith(("http://", "https://")) or urlsplit(config.issuer).hostname == host


def _runs_before_the_tenant_is_known() -> bool:
    if not installed_apps.is_installed("django_tenants"):
        return False
    theirs = status.position_of("django_tenants.middleware.main.TenantMainMiddleware")
    return theirs is not None and (status.position_of(status.CALL_MIDDLEWARE) or 0) < theirs


def _logs_out_without_remote_user() -> bool:
    position = status.position_of("django.contrib.auth.middleware.RemoteUserMiddleware")
    return position is not None and import_string(settings.MIDDLEWARE[position]).force_logout_if_no_header
