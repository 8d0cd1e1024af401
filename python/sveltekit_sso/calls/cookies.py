"""The cookies that a call brings, and those that its answer may set."""

from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.views.decorators.debug import sensitive_variables

from ..conf import App
from .browser import Browser


def sent_session_key(request: HttpRequest, browser: Browser) -> str | None:
    name = settings.SESSION_COOKIE_NAME
    return request.COOKIES.get(name) if name in browser.cookie_names else None


@sensitive_variables()
def replace(request: HttpRequest, browser: Browser, session_key: str | None) -> None:
    """Keeps the listed cookies, with ``session_key`` in place of whichever session cookie came."""
    names = browser.cookie_names - {settings.SESSION_COOKIE_NAME}
    kept = {name: value for name, value in request.COOKIES.items() if name in names}
    added = {}
    if browser.locale and settings.LANGUAGE_COOKIE_NAME not in kept:
        added[settings.LANGUAGE_COOKIE_NAME] = browser.locale
    if session_key:
        added[settings.SESSION_COOKIE_NAME] = session_key
    request.COOKIES = kept | added

    sent = [pair.strip() for pair in request.META.get("HTTP_COOKIE", "").split(";")]
    pairs = [pair for pair in sent if pair.partition("=")[0].strip() in kept]
    header = "; ".join([*pairs, *(f"{name}={value}" for name, value in added.items())])
    # Django's cache tells users apart by this header, and not by COOKIES.
    if header:
        request.META["HTTP_COOKIE"] = header
    else:
        request.META.pop("HTTP_COOKIE", None)
    vars(request).pop("headers", None)


def keep_only(response: HttpResponseBase, names: frozenset[str]) -> None:
    del response["Set-Cookie"]
    for name in set(response.cookies) - names:
        del response.cookies[name]


def delete_session_cookie(response: HttpResponseBase) -> None:
    response.delete_cookie(
        settings.SESSION_COOKIE_NAME, path=settings.SESSION_COOKIE_PATH, domain=settings.SESSION_COOKIE_DOMAIN
    )
    # A browser ignores a cookie whose name starts with __Host- or __Secure- without this.
    response.cookies[settings.SESSION_COOKIE_NAME]["secure"] = settings.SESSION_COOKIE_SECURE


def session_cookie_reaches(app: App) -> bool:
    """If the browser does not send it to the app's pages, setting it there could overwrite a login."""
    return f"{urlsplit(app.url).path}/".startswith(settings.SESSION_COOKIE_PATH.removesuffix("/") + "/")
