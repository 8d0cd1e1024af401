"""Pages and redirects. None may be cached or pass its URL to another site."""

import logging
import secrets
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, JsonResponse
from django.middleware.csrf import get_token
from django.template.loader import render_to_string
from django.urls import get_script_prefix
from django.utils.encoding import iri_to_uri

from ..protocol.errors import SsoError

logger = logging.getLogger("sveltekit_sso")

# Servers and proxies commonly stop at 4 or 8 KiB for a request line.
MAX_QUERY_TOKEN_BYTES = 4_000
# nginx answers 502 to over 4 KiB of headers. This leaves 1.5 KiB for those of Django and the project.
MAX_LOCATION_AND_SESSION_BYTES = 2_560


class _Page(HttpResponse):
    """
    Sends a second policy, which browsers enforce beside the first.

    A middleware that merges a view's policy with the site's may raise an error on these two directives. It
    reads headers by name and so does not see them here. Django's handlers send whatever ``items()`` gives.
    """

    def items(self) -> Any:
        return [("Content-Security-Policy", "base-uri 'none'; frame-ancestors 'none'"), *super().items()]


def hand_over(
    request: HttpRequest, endpoint: str, delivery: str, token: str, *, after_form: bool, retry_url: str
) -> HttpResponse:
    if delivery == "post":
        context = {"url": endpoint, "token": token, "retry_url": retry_url}
        # Under Django's default policy the browser would send "Origin: null", which SvelteKit refuses.
        return page(request, "post", context, referrer_policy="strict-origin")
    if delivery == "query" and len(token) <= MAX_QUERY_TOKEN_BYTES:
        return leave(request, f"{endpoint}?token={token}", by_page=after_form, retry_url=retry_url)
    # A redirect would put the token in the place of the fragment that the browser is carrying.
    by_page = after_form or bool(retry_url)
    return leave(request, f"{endpoint}?via=fragment#token={token}", by_page=by_page, retry_url=retry_url)


def leave(request: HttpRequest, url: str, *, by_page: bool = False, retry_url: str = "") -> HttpResponse:
    """
    Sends the browser to another origin.

    Under CSP ``form-action 'self'``, Chromium blocks every redirect off the site that follows a form.
    A page that refreshes ends that chain.
    """
    by_page = _is_navigation(request) and (by_page or request.method == "POST")
    return _send_to(request, url, by_page, retry_url, "no-referrer")


def go_on(request: HttpRequest, url: str, *, retry_url: str = "") -> HttpResponse:
    """Sends the browser to a form on this site. A form drops the fragment, so a page collects that first."""
    return _send_to(request, url, bool(retry_url), retry_url, "same-origin")


def fetch_strict_cookie(request: HttpRequest) -> HttpResponse | None:
    """
    A page that asks for this URL again, if the browser may have held the session cookie back.

    A ``SameSite=Strict`` cookie is not sent on the way from another site, but it is from our own page.
    """
    is_strict = str(settings.SESSION_COOKIE_SAMESITE).lower() == "strict"
    is_first_try = request.method == "GET" and "same_site" not in request.GET
    if (
        is_strict
        and is_first_try
        and settings.SESSION_COOKIE_NAME not in request.COOKIES
        and _is_navigation(request)
    ):
        context = {"url": f"{request.get_full_path()}&same_site=1", "keeps_fragment": True}
        return page(request, "continue", context)
    return None


def is_from_this_site(request: HttpRequest) -> bool:
    return request.headers.get("Sec-Fetch-Site") == "same-origin"


def _is_navigation(request: HttpRequest) -> bool:
    return (
        request.headers.get("Sec-Fetch-Mode") == "navigate" or "Upgrade-Insecure-Requests" in request.headers
    )


def _send_to(
    request: HttpRequest, url: str, by_page: bool, retry_url: str, referrer_policy: str
) -> HttpResponse:
    url = iri_to_uri(url)
    # With signed cookies, the key is the whole session.
    too_long = len(url) + len(request.session.session_key or "") > MAX_LOCATION_AND_SESSION_BYTES
    if by_page or too_long:
        return page(
            request, "continue", {"url": url, "retry_url": retry_url}, referrer_policy=referrer_policy
        )
    response = HttpResponseRedirect("/")
    # Set apart, since some versions of Django refuse a URL of over 2,048 characters here.
    response["Location"] = url
    return private(response, referrer_policy)


def ask(request: HttpRequest, template: str, **context: Any) -> HttpResponse:
    """A page whose form posts back to the same URL."""
    return page(request, template, {"csrf_token": get_token(request), "user": request.user, **context})


def refuse(request: HttpRequest, error: SsoError) -> HttpResponse:
    log(error)
    if "json" in request.headers.get("Accept", ""):
        return problem(error)
    context = {"code": error.code, "message": error.message, "home_url": get_script_prefix()}
    if error.status >= 500 and request.method == "GET":
        context["again_url"] = request.get_full_path()
    return page(request, "error", context, status=error.status)


def problem(error: SsoError) -> HttpResponse:
    body = {"title": str(error.message), "status": error.status, "code": error.code}
    return private(JsonResponse(body, status=error.status, content_type="application/problem+json"))


def log(error: SsoError) -> None:
    level = logging.ERROR if error.status >= 500 else logging.WARNING
    logger.log(level, "%s: %s", error.code, error, exc_info=error.__cause__)


def page(
    request: HttpRequest,
    template: str,
    context: dict[str, Any],
    *,
    status: int = 200,
    referrer_policy: str = "same-origin",
) -> HttpResponse:
    nonce = secrets.token_urlsafe(16)
    html = render_to_string(f"sveltekit_sso/{template}.html", {**context, "sso_nonce": nonce}, request)
    response = _Page(html, status=status)
    # No form-action: it would also bind wherever the app redirects to next.
    response["Content-Security-Policy"] = (
        f"default-src 'self'; script-src 'nonce-{nonce}'; style-src 'self' 'nonce-{nonce}'; object-src 'none'"
    )
    # For a host that keeps only one header of each name.
    response["X-Frame-Options"] = "DENY"
    return private(response, referrer_policy)


def private(response: HttpResponse, referrer_policy: str = "same-origin") -> HttpResponse:
    # The cache middleware of older Django versions looks for "private" only.
    response["Cache-Control"] = "no-store, private"
    response["Referrer-Policy"] = referrer_policy
    return response
