"""The steps of CallMiddleware: accept a call, confirm who it is before the view, and finish its answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from asgiref.sync import iscoroutinefunction
from django.conf import settings
from django.contrib import auth
from django.contrib.sessions.backends.base import SessionBase
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.crypto import salted_hmac
from django.views.decorators.debug import sensitive_variables

from ..conf import get_config
from ..login import current_call, responses, sessions
from ..login.current_call import Call
from ..protocol.errors import SsoError
from . import answers, browser, cookies, credentials, logins, lookup, routes, visitors
from .browser import Browser


@dataclass(kw_only=True)
class ServedCall(Call):
    """What the steps pass on to each other."""

    browser: Browser
    is_checked: bool = False
    # A visitor's session cookie holds a login, which this call must neither use nor overwrite.
    hides_a_login: bool = False
    # The session that the user had as a visitor.
    visit: SessionBase | None = field(default=None, repr=False)
    retries_left: int = 2


def take_token(request: HttpRequest) -> str | None:
    """Gives a call's token, and removes it so that no view can pass it on. None if this is no call."""
    authorization: str = request.META.get("HTTP_AUTHORIZATION", "")
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() != "sso":
        return None
    del request.META["HTTP_AUTHORIZATION"]
    vars(request).pop("headers", None)
    return token.strip(" ")


@sensitive_variables()
def accept(request: HttpRequest, token: str) -> ServedCall:
    """Makes the request look like one from the browser, or raises SsoError."""
    credential = credentials.verify(request, token)
    call = ServedCall(credential.app.name, credential.subject, credential.sid, "", browser=credential.browser)
    sent_key = cookies.sent_session_key(request, call.browser)
    if call.sid:
        session_key = lookup.session_key_of(call.app_name, call.subject, call.sid)
        call.visit = visitors.session_to_adopt(sent_key, session_key)
        _act_as_login(request, call, session_key)
    else:
        session = visitors.open_session(sent_key)
        call.hides_a_login = session is not None and current_call.holds_login(session)
        cookies.replace(request, call.browser, None if session is None or call.hides_a_login else sent_key)
    browser.imitate(request, call.browser)
    if call.browser.origin:
        routes.append_slash(request)
    # No browser can add the token to a forged request. DRF and Ninja honour this flag too.
    vars(request).update({"_dont_enforce_csrf_checks": True, current_call.ATTRIBUTE: call})
    return call


def served_call(request: HttpRequest) -> ServedCall | None:
    call = current_call.call_of(request)
    return call if isinstance(call, ServedCall) else None


@contextmanager
def pinned_key(call: Call) -> Iterator[None]:
    pin = sessions.pinned_key.set(call.session_key or None)
    try:
        yield
    finally:
        sessions.pinned_key.reset(pin)


def before_view(request: HttpRequest, call: ServedCall, view: object) -> HttpResponse | None:
    """Keeps the view from running as anyone but the caller."""
    if not call.refusal:
        _confirm(request, call, view_is_async=iscoroutinefunction(view))
    return responses.problem(call.refusal) if call.refusal else None


def finish(request: HttpRequest, call: ServedCall, response: HttpResponseBase) -> HttpResponseBase | None:
    """None means that no view ran, and the request is to be served again under the session's new key."""
    if not call.is_checked and not call.refusal and hasattr(request, "user"):
        # No view ran: the path has none, or a middleware answered, perhaps with a redirect to the login.
        _confirm(request, call, view_is_async=False)
    if call.newer_session_key and call.retries_left:
        _start_again(request, call, call.newer_session_key)
        return None
    return (
        _finish_for_user(request, call, response)
        if call.sid
        else _finish_for_visitor(request, call, response)
    )


def _finish_for_user(request: HttpRequest, call: ServedCall, response: HttpResponseBase) -> HttpResponseBase:
    if call.refusal:
        return answers.refuse(call.refusal)
    if call.login_confirmed and request.session.get(auth.HASH_SESSION_KEY, call.auth_hash) != call.auth_hash:
        # The view changed the password. The key cannot change, and a stolen copy of it must stop working.
        request.session.flush()
    cookies.keep_only(response, call.browser.cookie_names - {settings.SESSION_COOKIE_NAME})
    if call.login_confirmed and call.visit is not None:
        cookies.delete_session_cookie(response)
    answers.clean(response)
    return response


def _finish_for_visitor(
    request: HttpRequest, call: ServedCall, response: HttpResponseBase
) -> HttpResponseBase:
    has_login = visitors.refuse_any_login(request, call)
    is_in_reach = cookies.session_cookie_reaches(get_config().app_named(call.app_name))
    names = call.browser.cookie_names
    if has_login or call.hides_a_login or not is_in_reach:
        names -= {settings.SESSION_COOKIE_NAME}
    if call.refusal:
        # login() has given the visitor's session a new key, and it would be lost without this cookie.
        cookies.keep_only(response, names & {settings.SESSION_COOKIE_NAME})
        refusal = answers.refuse(call.refusal)
        refusal.cookies = response.cookies
        return refusal
    cookies.keep_only(response, names)
    answers.clean(response)
    if call.hides_a_login:
        response["SSO-Visitor"] = "logged-in"
    return response


@sensitive_variables()
def _act_as_login(request: HttpRequest, call: ServedCall, session_key: str) -> None:
    call.session_key = session_key
    # A view that takes only tokens tells its cache to vary on this header. The value is no credential.
    stand_in = salted_hmac("sveltekit_sso.vary", session_key, algorithm="sha256").hexdigest()
    request.META["HTTP_AUTHORIZATION"] = f"SSO {stand_in}"
    cookies.replace(request, call.browser, session_key)


@sensitive_variables()
def _start_again(request: HttpRequest, call: ServedCall, session_key: str) -> None:
    call.retries_left -= 1
    call.is_checked, call.refusal, call.newer_session_key = False, None, None
    for cached in ("_cached_user", "_acached_user"):
        vars(request).pop(cached, None)
    _act_as_login(request, call, session_key)


def _confirm(request: HttpRequest, call: ServedCall, *, view_is_async: bool) -> None:
    call.is_checked = True
    try:
        if not call.sid:
            visitors.confirm(request, call)
            return
        logins.confirm(request, call, view_is_async=view_is_async)
        if call.visit is not None:
            visitors.adopt(request, call.visit)
    except SsoError as error:
        call.refusal = error
        if hasattr(request, "session"):
            # Whatever went wrong, this request must not write to the user's session.
            request.session.modified = False
    else:
        call.login_confirmed = True
        call.auth_hash = request.session.get(auth.HASH_SESSION_KEY)
