"""Makes the sign-in token for a login that has passed every gate."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.utils import translation

from .. import users
from ..db.transactions import atomically
from ..events import changes, entries
from ..keys import schedule, tokens
from ..login import app_logins, expiry, impersonators, state
from ..login.state import Login
from ..protocol.errors import SsoError
from .sign_in import SignIn


class UserDenied(SsoError):
    """The user may not enter, as against a gate or a fault that kept this one request out."""

    def __init__(self, detail: str) -> None:
        super().__init__("access_denied", detail)


def mint(request: HttpRequest, sign_in: SignIn, login: Login, methods: frozenset[str]) -> str | None:
    """Gives None when the login turns out to be over."""
    app, subject, actor = sign_in.app, login["sub"], login.get("actor")
    signer = schedule.signer_for(app)
    claims = _claims_about(request, sign_in, login, methods)
    language = {"locale": locale} if (locale := _language_of(request)) else {}
    # The events of earlier changes must be older than this token, or they would end its session too.
    changes.apply_for([subject, actor["sub"]] if actor else [subject])
    if actor:
        if not impersonators.may_still_act(request.session, login):
            return None
        entries.enter_as_impersonator(actor["sub"], actor["password_digest"])

    def sign_under_lock() -> tuple[str | None, bool]:
        entry = entries.lock_for_sign_in(subject, app.name)
        user = users.find(subject)
        if user is None or user.password != getattr(request.user, "password", None):
            return None, False
        if state.has_ended(login, if_unknown=True):
            return None, False
        profile, known = entries.enter(entry, user, app)
        return tokens.sign_in_token(signer, app, language | profile | claims), known

    try:
        token, known = atomically(sign_under_lock)
    except SsoError as error:
        if error.code != "access_denied":
            raise
        # The change that shut the user out may have sent no signal.
        entries.sync(subject)
        raise UserDenied(str(error)) from None
    if token is None:
        return None
    app_logins.record(request.session, login, app, claims["session_expiry"])
    if actor or not known:
        # A change that was committed meanwhile could not see the rows that we had not committed yet.
        entries.sync(subject)
        if state.has_ended(login) or not impersonators.may_still_act(request.session, login):
            return None
    return token


def _claims_about(
    request: HttpRequest, sign_in: SignIn, login: Login, methods: frozenset[str]
) -> dict[str, Any]:
    optional: dict[str, Any] = {"nonce": sign_in.nonce, "next": sign_in.next, "sso_origin": sign_in.origin}
    if actor := login.get("actor"):
        # With no auth_time and no amr, even an app that ignores act never takes this as a fresh login.
        optional["act"] = {"sub": actor["sub"]}
    else:
        optional.update(auth_time=login["auth_time"], amr=sorted(methods))
    claims = {"sub": login["sub"], "sid": login["sid"], "session_expiry": expiry.ends_at(request.session)}
    if request.session.get_expire_at_browser_close():
        claims["session_persistent"] = False
    return claims | {name: value for name, value in optional.items() if value}


def _language_of(request: HttpRequest) -> str | None:
    """None on a site that gives its users no choice."""
    active = translation.get_language()
    if active and active != settings.LANGUAGE_CODE:
        return active
    if not hasattr(request, "LANGUAGE_CODE"):
        return None
    # With prefix_default_language=False, a path with no prefix is always in the default language.
    return translation.get_language_from_request(request)
