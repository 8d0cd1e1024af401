"""Reads and checks the ``SVELTEKIT_SSO`` setting, once."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar
from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from .protocol import origins, paths, signers
from .protocol.signers import Signer

T = TypeVar("T")

OPTIONS = (
    "ISSUER",
    "APPS",
    "CLAIMS",
    "ALGORITHM",
    "PRIVATE_KEYS",
    "SECRETS",
    "JWKS_MAX_AGE_SECONDS",
    "TOKEN_LIFETIME_SECONDS",
    "ROTATE_KEYS_AFTER_DAYS",
)
APP_OPTIONS = (
    "URL",
    "AUDIENCE",
    "DELIVERY",
    "EVENTS_URL",
    "ACCESS",
    "SECRETS",
    "DECORATORS",
    "API_PATHS",
    "ORIGINS",
    "PERMISSIONS",
    "DANGEROUSLY_SKIP_SECOND_FACTOR",
)
DELIVERIES = ("query", "fragment", "post")


@dataclass(frozen=True)
class App:
    name: str
    url: str
    audience: str
    delivery: str
    events_url: str | None
    access: Callable[..., Any] | None
    secrets: tuple[Signer, ...]
    decorators: tuple[Callable[..., Any], ...]
    api_paths: tuple[str, ...]
    origins: tuple[str, ...]
    permissions: tuple[str, ...]
    skips_second_factor: bool

    @property
    def jwks_url(self) -> str:
        """Where the app publishes the keys of its calls. EVENTS_URL gives its internal address, if any."""
        events_url = (self.events_url or "").removesuffix("/")
        if events_url.endswith("/api/sso/events"):
            return events_url.removesuffix("events") + "jwks.json"
        return f"{self.url}/api/sso/jwks.json"


@dataclass(frozen=True)
class Config:
    issuer: str
    apps: dict[str, App]
    claims_hook: Callable[..., Any] | None
    algorithm: str
    private_keys: tuple[Signer, ...]
    secrets: tuple[Signer, ...]
    jwks_max_age_seconds: int
    token_lifetime_seconds: int
    rotate_keys_after_days: int | None

    @property
    def signers(self) -> tuple[Signer, ...]:
        """The keys given in settings. When there are none, keys are generated."""
        return self.secrets or self.private_keys

    def app_named(self, name: str) -> App:
        if name not in self.apps:
            raise ImproperlyConfigured(f"SVELTEKIT_SSO['APPS'] has no {name!r}, only {list(self.apps)}.")
        return self.apps[name]

    def app_with_audience(self, audience: object) -> App | None:
        return next((app for app in self.apps.values() if app.audience == audience), None)


@cache
def get_config() -> Config:
    table = _Table("SVELTEKIT_SSO", getattr(settings, "SVELTEKIT_SSO", None), OPTIONS)
    if "PRIVATE_KEYS" in table.values and "SECRETS" in table.values:
        raise table.error("SECRETS", "cannot be set together with PRIVATE_KEYS.")
    for name in ("PRIVATE_KEYS", "SECRETS"):
        if name in table.values and table.values.get("ROTATE_KEYS_AFTER_DAYS") is not None:
            raise table.error("ROTATE_KEYS_AFTER_DAYS", f"rotates generated keys only, not those in {name}.")
    return Config(
        issuer=table.text("ISSUER"),
        apps=_read_apps(table),
        claims_hook=table.function("CLAIMS"),
        algorithm=table.choice("ALGORITHM", signers.ALGORITHMS),
        private_keys=table.keys("PRIVATE_KEYS", signers.from_pem),
        secrets=table.keys("SECRETS", signers.from_secret),
        jwks_max_age_seconds=table.integer("JWKS_MAX_AGE_SECONDS", default=60, most=3600),
        token_lifetime_seconds=table.integer("TOKEN_LIFETIME_SECONDS", default=60, most=300),
        rotate_keys_after_days=table.days("ROTATE_KEYS_AFTER_DAYS"),
    )


class _Table:
    """One dictionary of options. Its errors name the option and never repeat a value."""

    def __init__(self, path: str, values: object, known: Sequence[str]) -> None:
        if not isinstance(values, dict):
            raise ImproperlyConfigured(f"{path} must be a dictionary.")
        self.path = path
        self.values: dict[str, Any] = values
        for key in values:
            if key not in known:
                close = difflib.get_close_matches(str(key).upper(), known, n=1)
                advice = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(known)}."
                raise self.error(key, f"is not an option. {advice}")

    def error(self, key: str, problem: str) -> ImproperlyConfigured:
        return ImproperlyConfigured(f"{self.path}[{key!r}] {problem}")

    def text(self, key: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str) or not value or value != value.strip():
            raise self.error(key, "must be a string, not empty and with no white space around it.")
        return value

    def url(self, key: str, default: str | None = None) -> str:
        value = self.text(key, default)
        try:
            parts = urlsplit(value)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or "@" in parts.netloc or re.search(r"[^!-~]|[?#\\]", value):
            raise self.error(key, "must be an http or https URL in ASCII, with no user, query or fragment.")
        return value

    def choice(self, key: str, choices: Sequence[str]) -> str:
        value: str = self.values.get(key, choices[0])
        if value not in choices:
            raise self.error(key, f"must be one of {', '.join(choices)}.")
        return value

    def integer(self, key: str, default: int, most: int) -> int:
        value = self.values.get(key, default)
        if type(value) is not int or not 1 <= value <= most:
            raise self.error(key, f"must be an integer from 1 to {most}.")
        return value

    def days(self, key: str) -> int | None:
        return None if self.values.get(key) is None else self.integer(key, default=0, most=3650)

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.error(key, "must be True or False.")
        return value

    def function(self, key: str) -> Callable[..., Any] | None:
        value = self.values.get(key)
        try:
            return None if value is None else _read_function(value)
        except ValueError as error:
            raise self.error(key, str(error)) from error

    def keys(self, key: str, load: Callable[[object], Signer]) -> tuple[Signer, ...]:
        if key in self.values and not (isinstance(self.values[key], list | tuple) and self.values[key]):
            raise self.error(key, "must be a list with at least one item. The first one signs.")
        return self.items(key, load)

    def items(self, key: str, read: Callable[[object], T]) -> tuple[T, ...]:
        values = self.values.get(key, ())
        if not isinstance(values, list | tuple):
            raise self.error(key, "must be a list.")
        items = []
        for index, value in enumerate(values):
            try:
                items.append(read(value))
            except ValueError as error:
                raise ImproperlyConfigured(f"{self.path}[{key!r}][{index}] {error}") from None
        return tuple(items)


def _read_function(value: object) -> Callable[..., Any]:
    if isinstance(value, str) and value.startswith("."):
        raise ValueError("cannot be imported: the dotted path must start with a package, not with a dot.")
    try:
        function: object = import_string(value) if isinstance(value, str) else value
    except ImportError as error:
        raise ValueError(f"cannot be imported: {error}") from error
    if not callable(function):
        raise ValueError("must be a function or the dotted path of one.")
    return function


def _read_permission(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\w+(\.\S(.*\S)?)?", value):
        raise ValueError("must be an app label, as in 'shop', or a permission, as in 'shop.change_order'.")
    return value


def _read_apps(root: _Table) -> dict[str, App]:
    entries = root.values.get("APPS")
    if not isinstance(entries, dict) or not entries:
        raise root.error(
            "APPS", "must list at least one app, as in {'web': {'URL': 'https://app.example.com'}}."
        )
    apps: dict[str, App] = {}
    for name, values in entries.items():
        if not isinstance(name, str) or not re.fullmatch(r"[\w.-]{1,64}", name):
            raise root.error(
                "APPS", "must have names of 1 to 64 letters, digits, dots, dashes or underscores."
            )
        table = _Table(f"{root.path}['APPS'][{name!r}]", values, APP_OPTIONS)
        url = table.url("URL").rstrip("/")
        audience = table.text("AUDIENCE", url)
        if any(app.audience == audience for app in apps.values()):
            raise table.error("AUDIENCE", "is that of another app. Each app needs its own.")
        wants_events = values.get("EVENTS_URL", "") is not None
        apps[name] = App(
            name=name,
            url=url,
            audience=audience,
            delivery=table.choice("DELIVERY", DELIVERIES),
            events_url=table.url("EVENTS_URL", f"{url}/api/sso/events") if wants_events else None,
            access=table.function("ACCESS"),
            secrets=table.keys("SECRETS", signers.from_secret),
            decorators=table.items("DECORATORS", _read_function),
            api_paths=table.items("API_PATHS", paths.read_prefix),
            origins=table.items("ORIGINS", origins.read_pattern),
            permissions=table.items("PERMISSIONS", _read_permission),
            skips_second_factor=table.flag("DANGEROUSLY_SKIP_SECOND_FACTOR"),
        )
    return apps
