"""django-otp, and what builds on it: django-two-factor-auth and django-otp-webauthn."""

import sys
from collections.abc import Mapping
from typing import Any

from django.conf import settings
from django.contrib.auth.base_user import AbstractBaseUser
from django.forms import Form
from django.http import HttpRequest, QueryDict
from django.shortcuts import resolve_url
from django.urls import NoReverseMatch, reverse
from django.utils.translation import gettext as _

from .. import state
from ..evidence import Evidence
from ..state import Login
from .internals import Internals

DEVICE_SESSION_KEY = "otp_device_id"


def is_installed() -> bool:
    # Its plugins work even when "django_otp" itself is not in INSTALLED_APPS.
    return "django_otp.models" in sys.modules


INTERNALS = Internals(
    package="django-otp",
    tested_versions="1.5 to 1.8",
    is_in_use=is_installed,
    shows="a second factor",
    names={
        **dict.fromkeys([DEVICE_SESSION_KEY, "devices_for_user", "otp_device"], ("django_otp",)),
        "persistent_id": ("django_otp.models",),
        **dict.fromkeys(["OTPTokenForm", "device_choices", "otp_token"], ("django_otp.forms",)),
    },
)


def device_of(user: AbstractBaseUser) -> str | None:
    """The id of the device that a form, or OTPMiddleware, has named on the user."""
    device = getattr(user, "otp_device", None)
    return None if device is None else str(device.persistent_id)


def devices_of(user: AbstractBaseUser) -> list[Any]:
    """The user's confirmed devices."""
    if not is_installed():
        return []
    from django_otp import devices_for_user

    return list(devices_for_user(user))


def evidence(data: Mapping[str, Any], login: Login, user: AbstractBaseUser) -> Evidence:
    """Reads the session and not ``user.is_verified()``, which only OTPMiddleware provides."""
    device_id = data.get(DEVICE_SESSION_KEY)
    device = next((d for d in devices_of(user) if d.persistent_id == device_id), None) if device_id else None
    if device is None:
        return Evidence()
    return Evidence(True, frozenset() if device_id == login.get("unused_device") else methods_of(device))


def methods_of(device: Any) -> frozenset[str]:
    if _is_security_key(device):
        return frozenset({"mfa", "hwk"})
    return frozenset({"mfa", {"sms": "sms", "call": "tel"}.get(getattr(device, "method", ""), "otp")})


def code_form(user: AbstractBaseUser, data: QueryDict | None) -> Form | None:
    """django-otp's own form, which throttles guesses and sends codes by e-mail or SMS."""
    devices = [device for device in devices_of(user) if not _is_security_key(device)]
    if not devices:
        return None
    from django_otp.forms import OTPTokenForm

    # Backup codes come last.
    devices.sort(key=lambda device: hasattr(device, "token_set"))
    if data is not None:
        data = data.copy()
        data["otp_device"] = data.get("otp_device") or devices[0].persistent_id
    form: Form = OTPTokenForm(user, data=data)
    choices = [(device.persistent_id, device.name or str(device._meta.verbose_name)) for device in devices]
    # The form lists every device again after a wrong code.
    vars(form)["device_choices"] = lambda user: choices
    device_field: Any = form.fields["otp_device"]
    device_field.choices, device_field.label = choices, _("Device")
    form.fields["otp_token"].label = _("Code")
    form.fields["otp_token"].widget.attrs.update(autocomplete="one-time-code", autofocus=True)
    vars(form)["can_send_code"] = any(device.is_interactive() for device in devices)
    return form


def security_key_url(user: AbstractBaseUser) -> str | None:
    """The project's own page, since a security key needs the scripts of the package that registered it."""
    if not any(_is_security_key(device) for device in devices_of(user)):
        return None
    if url := getattr(settings, "OTP_LOGIN_URL", None):
        return resolve_url(url)
    try:
        return reverse("two_factor:login")
    except NoReverseMatch:
        return resolve_url(settings.LOGIN_URL)


def forget_unused_key(request: HttpRequest, login: Login, user: AbstractBaseUser) -> None:
    """Using a key only writes its id to the session, which shows nothing if it is there already."""
    unused = login.get("unused_device")
    if any(device.persistent_id == unused and _is_security_key(device) for device in devices_of(user)):
        request.session.pop(DEVICE_SESSION_KEY, None)
        login = login.copy()
        del login["unused_device"]
        state.store(request, login)


def _is_security_key(device: Any) -> bool:
    return any("webauthn" in base.__name__.lower() for base in type(device).__mro__)
