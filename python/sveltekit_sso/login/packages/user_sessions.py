"""django-user-sessions, whose store keeps sessions in a model but does not say which."""

from django.apps import apps
from django.conf import settings
from django.contrib.sessions.backends.base import SessionBase
from django.db.models import Model

from .internals import Internals

ENGINE = "user_sessions.backends.db"
MODEL: str = "user_sessions.Session"

INTERNALS = Internals(
    package="django-user-sessions",
    tested_versions="2.0",
    is_in_use=lambda: settings.SESSION_ENGINE.startswith("user_sessions."),
    shows="that a session was deleted",
    names={
        "SessionStore": (ENGINE,),
        **dict.fromkeys(["Session", "session_data", "expire_date"], ("user_sessions.models",)),
    },
)


def model_of(store: type[SessionBase]) -> type[Model] | None:
    is_its_store = any(base.__module__ == ENGINE for base in store.__mro__)
    return apps.get_model(MODEL) if is_its_store else None
