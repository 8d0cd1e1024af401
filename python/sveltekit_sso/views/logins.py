"""The pages that a browser passes through to sign in or out."""

import re
from urllib.parse import unquote, urlsplit

from django.contrib import auth
from django.http import HttpRequest, HttpResponse
from django.utils.crypto import constant_time_compare
from django.utils.encoding import iri_to_uri
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from ..handoff import handoff
from ..handoff.second_factor import ask_for_code
from ..handoff.sign_in import read_sign_in, requested_app, requested_origin, url_at, usable_next
from ..login import responses, state
from .endpoint import endpoint

# The app's server must take the request line, which nginx limits to 8 KiB.
MAX_ESCAPED_PATH_LENGTH = 7_000


@endpoint
@require_http_methods(["GET", "HEAD", "POST"])
@csrf_protect
def authorize(request: HttpRequest) -> HttpResponse:
    sign_in = read_sign_in(request)
    if page := responses.fetch_strict_cookie(request):
        return page
    if request.method == "POST" and sign_in.prompt == "login":
        auth.logout(request)
    return handoff.run(request, sign_in)


@endpoint
@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
@csrf_protect
def second_factor(request: HttpRequest) -> HttpResponse:
    return ask_for_code(request, read_sign_in(request))


@endpoint
@require_http_methods(["GET", "HEAD", "POST"])
@csrf_protect
def logout(request: HttpRequest) -> HttpResponse:
    app = requested_app(request)
    destination = _page_of(url_at(app, requested_origin(request, app)), request.GET.get("next", ""))
    if page := responses.fetch_strict_cookie(request):
        return page
    if request.user.is_authenticated:
        if request.method != "POST" and not _comes_from_this_login(request):
            return responses.ask(request, "logout", cancel_url=destination)
        auth.logout(request)
    return responses.leave(request, destination)


def _comes_from_this_login(request: HttpRequest) -> bool:
    purpose = request.headers.get("Sec-Purpose", "") + request.headers.get("Purpose", "")
    if request.method != "GET" or "prefetch" in purpose:
        return False
    login = state.stored(request)
    return login is not None and constant_time_compare(login["sid"], request.GET.get("sid", ""))


def _page_of(app_url: str, next_path: str) -> str:
    """The URL of ``next_path`` if that is a path under the app's URL, or else the app's URL."""
    base = urlsplit(app_url)
    path = re.split(r"[?#]", next_path)[0]
    on_app = (
        re.fullmatch(r"/(?!/)[^\x00-\x1f\x7f]*", usable_next(next_path))
        and f"{path}/".startswith(f"{base.path}/")
        and len(iri_to_uri(next_path)) <= MAX_ESCAPED_PATH_LENGTH
        and "\\" not in path
        and ".." not in unquote(path).split("/")
    )
    return f"{base.scheme}://{base.netloc}{next_path}" if on_app else app_url
