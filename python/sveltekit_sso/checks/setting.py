"""Checks of the SVELTEKIT_SSO setting."""

from collections.abc import Iterator

from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from ..conf import get_config
from ..db import tenants
from ..protocol.http import is_loopback
from .calls import check_calls
from .permissions import check_cascades, check_permissions


def check_setting() -> Iterator[checks.CheckMessage]:
    try:
        config = get_config()
    except ImproperlyConfigured as error:
        yield checks.Error(
            str(error),
            hint="The least it needs: SVELTEKIT_SSO = {'ISSUER': 'https://legacy.example.com', "
            "'APPS': {'web': {'URL': 'https://app.example.com'}}}",
            id="sveltekit_sso.E001",
        )
        return
    holders: dict[object, str] = {}
    for app in config.apps.values():
        for secret in (app.secrets or config.secrets)[:1]:
            if (other := holders.setdefault(secret.key, app.name)) != app.name:
                yield checks.Warning(
                    f"The apps {other} and {app.name} share a secret, so each can forge the other's tokens.",
                    hint="Give each app its own SECRETS, or remove SECRETS to sign with a key pair.",
                    id="sveltekit_sso.W002",
                )
        if any(url.lower().startswith("http:") and not is_loopback(url) for url in (app.url, *app.origins)):
            yield checks.Warning(
                f"Tokens for the app {app.name} travel unencrypted.",
                hint="Use https in its URL and ORIGINS.",
                id="sveltekit_sso.W003",
            )
    yield from check_calls(config)
    yield from check_permissions(config)
    yield from check_cascades()
    generates_keys = not config.signers and not all(app.secrets for app in config.apps.values())
    if generates_keys and tenants.has_tables_per_tenant("sveltekit_sso"):
        yield checks.Warning(
            "Each tenant has signing keys of its own, but an app fetches the keys from one address.",
            hint="List sveltekit_sso in SHARED_APPS only, or set PRIVATE_KEYS.",
            id="sveltekit_sso.W004",
        )
