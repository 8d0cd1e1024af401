"""Checks that calls can work."""

from collections.abc import Iterator

from django.conf import settings
from django.core import checks
from django.utils.module_loading import import_string

from ..calls import status
from ..conf import Config


def check_calls(config: Config) -> Iterator[checks.CheckMessage]:
    hint = f"Put '{status.CALL_MIDDLEWARE}' in MIDDLEWARE, directly above SessionMiddleware."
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
    elif any(app.api_paths for app in config.apps.values()) and _logs_out_without_remote_user():
        yield checks.Warning(
            "A call has no REMOTE_USER, so RemoteUserMiddleware logs the user out at every call.",
            hint="Use PersistentRemoteUserMiddleware.",
            id="sveltekit_sso.W005",
        )


def _logs_out_without_remote_user() -> bool:
    position = status.position_of("django.contrib.auth.middleware.RemoteUserMiddleware")
    return position is not None and import_string(settings.MIDDLEWARE[position]).force_logout_if_no_header
