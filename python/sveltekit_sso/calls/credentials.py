"""Verifies a call's signed token."""

import json
import re
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote_to_bytes

from cryptography.exceptions import InvalidSignature
from django.http import HttpRequest
from django.utils.encoding import repercent_broken_unicode
from jwt.utils import base64url_decode

from ..conf import App, get_config
from ..protocol.errors import SsoError
from . import app_keys, browser, routes
from .browser import Browser

MAX_TOKEN_BYTES = 16_384
MAX_LIFETIME_SECONDS = 30
CLOCK_SKEW_SECONDS = 30
# One spelling for each token: an Ed25519 signature has 64 bytes, so its last character holds only two bits.
COMPACT_JWS = re.compile(r"[\w-]+\.[\w-]+\.[\w-]{85}[AQgw]", re.ASCII)
IDENTIFIER = re.compile(r"[^\x00-\x1f\x7f\ud800-\udfff]{1,255}")


@dataclass(frozen=True)
class Credential:
    """A visitor's has no subject and no sid."""

    app: App
    subject: str
    sid: str
    browser: Browser


@dataclass(frozen=True)
class _Unverified:
    app: App
    kid: str
    claims: dict[str, Any]
    signed: bytes
    signature: bytes


def verify(request: HttpRequest, token: str) -> Credential:
    """For a call to the app's API_PATHS. Raises ``call_invalid`` or ``path_denied``."""
    unverified = _read_unverified(token)
    app = unverified.app
    if not app.api_paths:
        raise SsoError("path_denied", f"The app {app.name} has no API_PATHS.")
    credential = _verified(request, unverified)
    if not routes.may_be_called(request, app):
        raise SsoError("path_denied", f"{request.path_info!r:.200} is not in the API_PATHS of {app.name}.")
    return credential


def verify_for_any_path(request: HttpRequest, token: str) -> Credential:
    """For a view of ours that every app may use. Raises ``call_invalid``."""
    return _verified(request, _read_unverified(token))


def invalid(reason: str) -> SsoError:
    return SsoError("call_invalid", f"A call's token is refused. {reason}")


def _read_unverified(token: str) -> _Unverified:
    """The token itself says whose key to use."""
    if len(token) > MAX_TOKEN_BYTES or not COMPACT_JWS.fullmatch(token):
        raise invalid("It is not a compact JWS with an Ed25519 signature.")
    signed, _, signature = token.rpartition(".")
    header, claims = map(_json_object, signed.split("."))
    if header.get("alg") != "EdDSA" or header.get("typ") != "sso-call+jwt" or "crit" in header:
        raise invalid("Its header must have alg EdDSA and typ sso-call+jwt, and no crit.")
    app, kid = get_config().app_with_audience(claims.get("iss")), header.get("kid")
    if app is None or not isinstance(kid, str):
        raise invalid("Its iss must be the AUDIENCE of an app, and it must have a kid.")
    return _Unverified(app, kid, claims, signed.encode(), base64url_decode(signature))


def _json_object(part: str) -> dict[str, Any]:
    """Not ``jwt.decode``, which would check each character again, in Python, at every call."""
    try:
        value = json.loads(base64url_decode(part))
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise invalid("Its header and its claims must be well-formed JSON objects.")
    return value


def _verified(request: HttpRequest, token: _Unverified) -> Credential:
    _check_signature(token)
    app, claims = token.app, token.claims
    if claims.get("aud") != get_config().issuer:
        raise invalid(f"It is for {claims.get('aud')!r:.200}, but ISSUER is {get_config().issuer!r}.")
    subject, sid = _read_login(claims)
    _check_times(claims.get("iat"), claims.get("exp"))
    if claims.get("htm") != request.method or not _names_this_path(claims.get("htp"), request):
        raise invalid(f"It is not for {request.method!r:.20} {request.path!r:.200}.")
    try:
        return Credential(app, subject, sid, browser.read(claims))
    except ValueError as error:
        raise invalid(str(error)) from None


def _check_signature(token: _Unverified) -> None:
    app, kid = token.app, token.kid
    try:
        key = app_keys.cache_for(app).keys(kid).get(kid)
    except app_keys.KeysUnavailableError as error:
        raise SsoError("call_invalid", str(error), status=503) from None
    if key is None:
        raise invalid(f"{app.jwks_url} does not list its key {kid!r:.50}.")
    try:
        key.verify(token.signature, token.signed)
    except InvalidSignature:
        raise invalid("Its signature is wrong.") from None


def _read_login(claims: dict[str, Any]) -> tuple[str, str]:
    if "visitor" in claims:
        if claims["visitor"] is not True or "sub" in claims or "sid" in claims:
            raise invalid("Its visitor must be true, and then it must have no sub and no sid.")
        return "", ""
    if not all(
        isinstance(value := claims.get(name), str) and IDENTIFIER.fullmatch(value) for name in ("sub", "sid")
    ):
        raise invalid("Its sub and sid must be strings of 1 to 255 characters.")
    return claims["sub"], claims["sid"]


def _check_times(issued_at: object, expires_at: object) -> None:
    if type(issued_at) is not int or type(expires_at) is not int:
        raise invalid("Its iat and exp must be integers.")
    if not 0 <= expires_at - issued_at <= MAX_LIFETIME_SECONDS:
        raise invalid(f"Its exp must be at most {MAX_LIFETIME_SECONDS} seconds after its iat.")
    if not issued_at - CLOCK_SKEW_SECONDS <= time.time() < expires_at + CLOCK_SKEW_SECONDS:
        raise invalid("It has expired, or is not valid yet. Check the clocks of both hosts.")


def _names_this_path(htp: object, request: HttpRequest) -> bool:
    """Servers decode the path before Django sees it, so ``htp`` is decoded in the same way."""
    if not isinstance(htp, str) or not htp.isascii():
        return False
    path = repercent_broken_unicode(unquote_to_bytes(htp)).decode()
    if path == request.path:
        return True
    # With FORCE_SCRIPT_NAME, a call to an internal address is sent without the prefix that Django adds.
    script_prefix = request.path.removesuffix(request.path_info)
    return path == request.path_info and not path.startswith(f"{script_prefix}/")
