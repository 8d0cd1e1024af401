"""One sign-in: have the user log in if need be, pass the gates, make the token, and hand it to the app."""

from dataclasses import replace
from urllib.parse import quote, urlencode

from django.contrib import auth
from django.http import HttpRequest, HttpResponse

from .. import users
from ..events import changes, entries
from ..login import responses, session_user, state, tracking
from ..login.state import Login
from ..protocol.errors import SsoError
from . import decorators, login_form, minting, second_factor
from .sign_in import MAX_ESCAPED_RETURN_URL_LENGTH, SignIn

# The app's server must take the request line, which nginx limits to 8 KiB.
MAX_ERROR_URL_LENGTH = 7_000


def run(request: HttpRequest, sign_in: SignIn, *, after_form: bool = False) -> HttpResponse:
    has_a_user = request.user.is_authenticated
    request.user = session_user.of(request)
    if not request.user.is_authenticated:
        return _without_a_login(request, sign_in, has_a_user)
    if sign_in.app.decorators and (url := _shorter_url(request, sign_in)):
        return responses.go_on(request, url, retry_url=_retry_url(request, sign_in))
    login = tracking.current(request)
    if sign_in.prompt == "login" and not login_form.answers_the_prompt(login, sign_in):
        return _log_in_again(request, sign_in)

    factor = second_factor.status_of(request, login, sign_in)
    if factor is None:
        return _log_out_and_in(request, sign_in)
    if factor.is_owed:
        if sign_in.prompt == "none":
            return _give_up(request, sign_in, "login_required")
        url = second_factor.form_url(request, login, factor.person, sign_in)
        return responses.go_on(request, url, retry_url=_retry_url(request, sign_in))

    # A decorator may have shown a form of its own, which leaves no mark in our URL.
    after_form |= bool(sign_in.resume or (sign_in.app.decorators and responses.is_from_this_site(request)))
    try:
        response, passed = decorators.run(
            request, sign_in.app, lambda: _hand_over(request, sign_in, login, factor.methods, after_form)
        )
    except SsoError as error:
        return _refuse(request, sign_in, error)
    return response if passed else _answer_of_a_decorator(request, sign_in, response)


def _without_a_login(request: HttpRequest, sign_in: SignIn, has_a_user: bool) -> HttpResponse:
    login = state.stored(request)
    if login and (user := users.find(login["sub"])) and not user.is_active:
        # The change may have sent no signal.
        entries.sync(login["sub"])
        if sign_in.prompt == "none":
            return _refuse(request, sign_in, minting.UserDenied(f"User {user.pk!r} is inactive."))
    if has_a_user and sign_in.resume:
        # The login form would take them for logged in, and send them here again.
        detail = "A middleware has set request.user, but the session holds no login. It must call login()."
        return _refuse(request, sign_in, SsoError("access_denied", detail))
    return _log_in(request, sign_in)


def _shorter_url(request: HttpRequest, sign_in: SignIn) -> str | None:
    """A decorator puts this request's URL in the ``next`` of its redirect, which Django limits."""
    is_too_long = len(quote(request.get_full_path())) > MAX_ESCAPED_RETURN_URL_LENGTH
    if is_too_long and sign_in.prompt != "none" and sign_in.next and "shortened" not in request.GET:
        return f"{sign_in.short_url()}&shortened=1"
    return None


def _refuse(request: HttpRequest, sign_in: SignIn, error: SsoError) -> HttpResponse:
    if sign_in.prompt != "none":
        return responses.refuse(request, error)
    responses.log(error)
    reason = "user_denied" if isinstance(error, minting.UserDenied) else ""
    return _give_up(request, sign_in, "access_denied", reason)


def _hand_over(
    request: HttpRequest, sign_in: SignIn, login: Login, methods: frozenset[str], after_form: bool
) -> HttpResponse:
    token = minting.mint(request, sign_in, login, methods)
    if token is None:
        return _log_out_and_in(request, sign_in)
    changes.resume()
    endpoint = f"{sign_in.app_url}/api/sso"
    retry_url = _retry_url(request, sign_in)
    return responses.hand_over(
        request, endpoint, sign_in.app.delivery, token, after_form=after_form, retry_url=retry_url
    )


def _log_in(request: HttpRequest, sign_in: SignIn) -> HttpResponse:
    if sign_in.prompt == "none":
        return _give_up(request, sign_in, "login_required")
    url = login_form.url_for(request, sign_in)
    return responses.go_on(request, url, retry_url=_retry_url(request, sign_in))


def _log_in_again(request: HttpRequest, sign_in: SignIn) -> HttpResponse:
    if sign_in.resume or not login_form.shows_when_logged_in():
        # Only logging out brings up the form, and no other site may cause that with a link.
        retry_url = _retry_url(request, sign_in)
        return responses.ask(
            request,
            "login_again",
            url=sign_in.short_url(),
            retry_url=retry_url,
            cancel_url=sign_in.cancel_url,
        )
    return _log_in(request, sign_in)


def _log_out_and_in(request: HttpRequest, sign_in: SignIn) -> HttpResponse:
    auth.logout(request)
    return _log_in(request, sign_in)


def _answer_of_a_decorator(request: HttpRequest, sign_in: SignIn, response: HttpResponse) -> HttpResponse:
    is_redirect = response.has_header("Location")
    if sign_in.prompt == "none":
        needs_the_user = is_redirect or response.status_code in (200, 401)
        return _give_up(request, sign_in, "login_required" if needs_the_user else "access_denied")
    if not is_redirect:
        return responses.private(response)
    ours = responses.go_on(request, response["Location"], retry_url=_retry_url(request, sign_in))
    if ours.has_header("Location"):
        return responses.private(response)
    ours.cookies = response.cookies
    return ours


def _give_up(request: HttpRequest, sign_in: SignIn, error: str, reason: str = "") -> HttpResponse:
    optional = {"nonce": sign_in.nonce, "error_reason": reason}
    query = {"error": error, "next": sign_in.next} | {
        name: value for name, value in optional.items() if value
    }
    url = f"{sign_in.app_url}/api/sso?{urlencode(query)}"
    if len(url) > MAX_ERROR_URL_LENGTH and sign_in.next:
        return _give_up(request, replace(sign_in, next=""), error, reason)
    return responses.leave(request, url, retry_url=_retry_url(request, sign_in))


def _retry_url(request: HttpRequest, sign_in: SignIn) -> str:
    """Where our page sends the fragment of the app's URL, if the browser may be carrying one."""
    view_name = request.resolver_match.view_name if request.resolver_match else ""
    comes_from_the_app = view_name.endswith("sveltekit_sso:authorize") and not sign_in.resume
    is_navigation = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
    has_room = bool(sign_in.next) and "#" not in sign_in.next and "fragment" not in request.GET
    return f"{request.get_full_path()}&fragment=" if comes_from_the_app and is_navigation and has_room else ""
