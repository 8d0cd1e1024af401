"""Whether an app's calls can work, for the system checks and for ``sso-bridge doctor``."""

from django.conf import settings
from django.utils.module_loading import import_string

from ..conf import App, get_config
from . import app_keys, messages

CALL_MIDDLEWARE = "sveltekit_sso.middleware.CallMiddleware"
SESSION_MIDDLEWARE = "django.contrib.sessions.middleware.SessionMiddleware"
AUTHENTICATION_MIDDLEWARE = "django.contrib.auth.middleware.AuthenticationMiddleware"
MESSAGE_MIDDLEWARE = "django.contrib.messages.middleware.MessageMiddleware"


def status_of(app: App) -> dict[str, object]:
    """Anyone may read this, so it holds names, and nothing about a user."""
    return {
        **_state_of_calls(app),
        "issuer": get_config().issuer,
        "permissions": list(app.permissions),
        "cookies": {
            "session": settings.SESSION_COOKIE_NAME,
            "language": settings.LANGUAGE_COOKIE_NAME,
            "messages": messages.cookie_name(),
        },
        "message_storage": settings.MESSAGE_STORAGE if position_of(MESSAGE_MIDDLEWARE) is not None else None,
    }


def _state_of_calls(app: App) -> dict[str, object]:
    if not app.api_paths:
        return {"calls": "off", "kids": []}
    if not middleware_is_in_place():
        return {"calls": "middleware_missing", "kids": []}
    try:
        kids = sorted(app_keys.cache_for(app).keys())
    except app_keys.KeysUnavailableError:
        kids = []
    return {"calls": "ok" if kids else "keys_unavailable", "kids": kids}


def middleware_is_in_place() -> bool:
    ours = position_of(CALL_MIDDLEWARE)
    later = [position_of(SESSION_MIDDLEWARE), position_of(AUTHENTICATION_MIDDLEWARE)]
    return ours is not None and all(position is None or ours < position for position in later)


def position_of(dotted_path: str) -> int | None:
    """The place in MIDDLEWARE of this class or a subclass."""
    wanted = import_string(dotted_path)
    for position, path in enumerate(settings.MIDDLEWARE):
        try:
            if issubclass(import_string(path), wanted):
                return position
        except (ImportError, TypeError):
            continue
    return None
