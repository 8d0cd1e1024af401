"""Sign-in tokens and events, as they go on the wire."""

import secrets
import time
from typing import Any

from ..conf import App, get_config
from ..models import Event
from ..protocol.errors import SsoError
from ..protocol.signers import Signer

MAX_TOKEN_BYTES = 16_384
LOGOUT = "http://schemas.openid.net/event/backchannel-logout"
CLAIMS_CHANGE = "https://schemas.openid.net/secevent/caep/event-type/token-claims-change"


def sign_in_token(signer: Signer, app: App, claims: dict[str, Any]) -> str:
    token = signer.sign({**claims, **_envelope(app)}, "sso+jwt")
    if len(token) > MAX_TOKEN_BYTES and "next" in claims:
        # Arriving on the app's default page is better than not arriving.
        return sign_in_token(signer, app, {name: value for name, value in claims.items() if name != "next"})
    if len(token) > MAX_TOKEN_BYTES:
        remedy = "List fewer PERMISSIONS, or use" if app.permissions else "Use"
        raise SsoError(
            "token_too_large",
            f"The token of user {claims['sub']!r} has {len(token)} bytes and {len(claims['roles'])} roles. "
            f"The limit is {MAX_TOKEN_BYTES} bytes. "
            f"{remedy} the CLAIMS hook to send only what {app.name} needs.",
        )
    return token


def event_token(signer: Signer, app: App, event: Event) -> str:
    return signer.sign({**_envelope(app), **event_claims(event)}, "secevent+jwt")


def batch_token(signer: Signer, app: App, events: list[Event]) -> str:
    return signer.sign({**_envelope(app), "batch": [event_claims(event) for event in events]}, "secevent+jwt")


def event_claims(event: Event) -> dict[str, Any]:
    claims = {
        "sub": event.subject,
        "toe": event.occurred_at,
        "events": {LOGOUT: {}}
        if event.kind == Event.Kind.LOGOUT
        else {CLAIMS_CHANGE: {"claims": event.claims}},
    }
    if event.sid:
        claims["sid"] = event.sid
    return claims


def _envelope(app: App) -> dict[str, Any]:
    config = get_config()
    now = time.time()
    return {
        "iss": config.issuer,
        "aud": app.audience,
        "iat": now,
        "exp": now + config.token_lifetime_seconds,
        "jti": secrets.token_urlsafe(16),
    }
