"""Checks of what the apps are told about users: their permissions, and their deletion."""

import difflib
import json
from collections.abc import Iterator

from django.apps import apps
from django.contrib import auth
from django.contrib.auth.models import Group
from django.core import checks

from .. import permissions
from ..conf import App, Config
from ..events.entries import MAX_EVENT_CLAIMS_BYTES

# Leaves the rest of an event's room for the user's name, address and roles.
MAX_PERMISSIONS_BYTES = MAX_EVENT_CLAIMS_BYTES - 1_000


def check_permissions(config: Config) -> Iterator[checks.CheckMessage]:
    for app in config.apps.values():
        if app.permissions:
            yield from _check_app(app, _declared_permissions())


def check_cascades() -> Iterator[checks.CheckMessage]:
    """Since Django 6.1 a foreign key can leave its cascade to the database, which sends no signal."""
    for model in (auth.get_user_model(), Group):
        for field in model._meta.concrete_fields:
            on_delete = getattr(field.remote_field, "on_delete", None)
            if getattr(on_delete, "__name__", None) == "DB_CASCADE":
                yield checks.Warning(
                    f"{field} has on_delete=DB_CASCADE. The apps are not told of such a deletion.",
                    hint="Use CASCADE, or call sign_out_everywhere() for those users before the deletion.",
                    obj=field,
                    id="sveltekit_sso.W041",
                )


def _check_app(app: App, declared: list[str]) -> Iterator[checks.CheckMessage]:
    setting = f"SVELTEKIT_SSO['APPS'][{app.name!r}]['PERMISSIONS']"
    if not hasattr(auth.get_user_model(), "has_perm"):
        yield checks.Error(
            f"{setting} is set, but the user model has no has_perm().",
            hint="Add PermissionsMixin to it.",
            id="sveltekit_sso.E041",
        )
    labels = [config.label for config in apps.get_app_configs()]
    for entry in app.permissions:
        known = declared if "." in entry else labels
        if entry not in known:
            close = difflib.get_close_matches(entry, known, n=1)
            yield checks.Error(
                f"{setting} has {entry!r}, which "
                + ("no model declares." if "." in entry else "is not the label of an installed app."),
                hint=(f"Did you mean {close[0]!r}? " if close else "")
                + "If a backend or a row made by hand provides it, add it to a model's Meta.permissions, "
                "or this check's id to SILENCED_SYSTEM_CHECKS.",
                id="sveltekit_sso.E040",
            )
    names = [
        name for name in declared if name in app.permissions or name.partition(".")[0] in app.permissions
    ]
    size = len(json.dumps(permissions.as_claim(names), separators=(",", ":")))
    if size > MAX_PERMISSIONS_BYTES:
        yield checks.Warning(
            f"{setting} covers {len(names)} permissions, in {size} bytes. Above {MAX_PERMISSIONS_BYTES}, "
            "a user who has them all, such as a superuser, may be refused with token_too_large.",
            hint="List the permissions that the app's pages ask for, in place of whole app labels.",
            id="sveltekit_sso.W040",
        )


def _declared_permissions() -> list[str]:
    """From the models, since checks also run before the database exists."""
    names: set[str] = set()
    for model in apps.get_models():
        options = model._meta
        codenames = [auth.get_permission_codename(action, options) for action in options.default_permissions]
        codenames += [codename for codename, _ in options.permissions]
        names.update(f"{options.app_label}.{codename}" for codename in codenames)
    return sorted(names)
