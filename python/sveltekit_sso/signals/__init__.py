"""Receivers that notice logins, logouts and changes to users. This app sends no signals of its own."""

from typing import Any

from django.core.signals import setting_changed
from django.db.models import signals

from ..conf import get_config
from ..db import migrating
from ..login import sessions
from . import changes, logins


def connect() -> None:
    setting_changed.connect(_setting_changed)
    signals.pre_migrate.connect(migrating.started)
    signals.post_migrate.connect(migrating.finished)
    logins.connect()
    changes.connect()


def _setting_changed(setting: str, **kwargs: Any) -> None:
    if setting == "SVELTEKIT_SSO":
        get_config.cache_clear()
    elif setting == "SESSION_ENGINE":
        sessions.watch_session_store()
