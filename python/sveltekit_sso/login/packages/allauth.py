"""django-allauth, with or without its MFA app."""

from collections.abc import Mapping
from typing import Any

from django.apps import apps
from django.contrib.auth.base_user import AbstractBaseUser
from django.forms import Form
from django.http import HttpRequest, QueryDict
from django.urls import NoReverseMatch

from ..evidence import Evidence
from ..state import Login
from .internals import Internals

RECORDS_SESSION_KEY = "account_authentication_methods"
RECORDS_USER_SESSION_KEY = "account_authentication_methods_user"
FIRST_FACTORS = {"password": "pwd", "code": "otp"}
# How long allauth gives a user to get from the first step of a login to the last.
LOGIN_SECONDS = 15 * 60
RECORDS_MODULES = ("allauth.account.internal.flows.login", "allauth.account.authentication")
FORMS_MODULES = ("allauth.mfa.base.forms", "allauth.mfa.forms")


def has_mfa_app() -> bool:
    return apps.is_installed("allauth.mfa")


INTERNALS = Internals(
    package="django-allauth",
    tested_versions="0.63 and 65.23",
    is_in_use=has_mfa_app,
    shows="a second factor",
    names={
        **dict.fromkeys([RECORDS_SESSION_KEY, "method", "at"], RECORDS_MODULES),
        **dict.fromkeys(
            ["mfa", "id", "type", "reauthenticated"],
            ("allauth.mfa.base.internal.flows", "allauth.mfa.internal.flows.authentication"),
        ),
        **dict.fromkeys(["totp", "recovery_codes"], ("allauth.mfa.models",)),
        "is_mfa_enabled": ("allauth.mfa.utils",),
        "get_reauthentication_methods": ("allauth.account.adapter",),
        "AuthenticateForm": FORMS_MODULES,
    },
)


def has_second_factor(user: AbstractBaseUser, types: tuple[str, ...] = ("totp", "webauthn")) -> bool:
    """As at allauth's own login, recovery codes alone do not count."""
    if not has_mfa_app():
        return False
    from allauth.mfa.utils import is_mfa_enabled

    return bool(is_mfa_enabled(user, list(types)))


def records_of(data: Mapping[str, Any], user: AbstractBaseUser) -> list[dict[str, Any]]:
    pk = user._meta.pk.value_to_string(user)
    return list(data.get(RECORDS_SESSION_KEY, ())) if data.get(RECORDS_USER_SESSION_KEY, pk) == pk else []


def evidence(data: Mapping[str, Any], login: Login, user: AbstractBaseUser) -> Evidence:
    found = Evidence()
    for record in records_of(data, user):
        is_second_factor = record["method"] == "mfa" and _owns_authenticator(user, record.get("id"))
        if record["at"] < login.get("records_since", 0):
            found |= Evidence(is_second_factor)
        elif is_second_factor:
            found |= Evidence(True, frozenset({"mfa", "hwk" if record.get("type") == "webauthn" else "otp"}))
        elif record["method"] in FIRST_FACTORS:
            found |= Evidence(False, frozenset({FIRST_FACTORS[record["method"]]}))
    return found


def latest_login_began_at(data: Mapping[str, Any], user: AbstractBaseUser) -> float:
    """The time of the first step of the latest login through allauth, or 0."""
    first_steps = [
        record["at"]
        for record in records_of(data, user)
        if not record.get("reauthenticated") and (record["method"] != "mfa" or record.get("passwordless"))
    ]
    return float(max(first_steps, default=0))


def is_trusted_browser(request: HttpRequest, user: AbstractBaseUser) -> bool:
    """Whether the user chose "Trust this browser", so that allauth's login asks for no code."""
    if not has_mfa_app():
        return False
    try:
        from allauth.mfa.internal.flows import trust
    except ImportError:
        return False
    return bool(trust.is_trusted_browser(request, user))


def own_page_url(user: AbstractBaseUser) -> str | None:
    """allauth's page that asks a logged-in user for the second factor, if the project serves it."""
    if not has_second_factor(user):
        return None
    from allauth.account.adapter import get_adapter

    try:
        methods = get_adapter().get_reauthentication_methods(user)
    except NoReverseMatch:
        return None
    urls = {method.get("id"): method.get("url") for method in methods}
    has_app = has_second_factor(user, ("totp",))
    url: str | None = urls.get("mfa_reauthenticate" if has_app else "mfa_reauthenticate:webauthn")
    return url


def code_form(user: AbstractBaseUser, data: QueryDict | None) -> Form | None:
    """The form of allauth's login, which limits the rate of guesses."""
    if not has_second_factor(user) or not has_second_factor(user, ("totp", "recovery_codes")):
        return None
    from allauth.mfa import app_settings
    from allauth.utils import get_form_class

    try:
        from allauth.mfa.base.forms import AuthenticateForm
    except ImportError:
        # Where it was up to 0.63.
        from allauth.mfa.forms import AuthenticateForm

    form: Form = get_form_class(app_settings.FORMS, "authenticate", AuthenticateForm)(user=user, data=data)
    return form


def _owns_authenticator(user: AbstractBaseUser, pk: object) -> bool:
    if not has_mfa_app():
        return False
    from allauth.mfa.models import Authenticator

    return bool(Authenticator.objects.filter(pk=pk, user_id=user.pk).exists())
