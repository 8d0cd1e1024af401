"""What a call's token says of the browser's request, and how a call is made to look like that request."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest

from ..protocol import origins

MAX_COOKIE_NAMES = 32
COOKIE_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]{1,128}", re.ASCII)
LANGUAGE_TAG = re.compile(r"[a-z]{1,8}([-@][a-z0-9]{1,20}){0,8}", re.ASCII | re.IGNORECASE)

# A site believes these because its proxy sets them. On a call they are the browser's word, or about the app.
PROXY_HEADER_PREFIXES = (
    "HTTP_FORWARDED",
    "HTTP_X_FORWARDED",
    "HTTP_X_ORIGINAL_FORWARDED",
    "HTTP_X_ORIGINAL_HOST",
    "HTTP_REMOTE_ADDR",
    "HTTP_REMOTE_USER",
    "HTTP_X_REMOTE_USER",
    "HTTP_X_REAL_IP",
    "HTTP_CLIENT_IP",
    "HTTP_X_CLIENT_IP",
    "HTTP_X_CLUSTER_CLIENT_IP",
    "HTTP_TRUE_CLIENT_IP",
    "HTTP_CF_CONNECTING_IP",
    "HTTP_FASTLY_CLIENT_IP",
    "HTTP_FLY_CLIENT_IP",
    "HTTP_DO_CONNECTING_IP",
    "HTTP_X_APPENGINE_USER_IP",
    "HTTP_X_AZURE_CLIENTIP",
    "HTTP_X_ENVOY_EXTERNAL_ADDRESS",
    "HTTP_CLOUDFRONT_VIEWER_ADDRESS",
)


@dataclass(frozen=True)
class Browser:
    """An app of version 0.2.0 tells us none of this."""

    origin: str | None
    address: str | None
    locale: str | None
    cookie_names: frozenset[str]


def read(claims: dict[str, Any]) -> Browser:
    """Raises ValueError with what is wrong. An address or a language that makes no sense is passed over."""
    for name in ("origin", "client_ip", "locale"):
        if not isinstance(claims.get(name, ""), str):
            raise ValueError(f"Its {name} must be a string.")
    origin = origins.normalize(claims.get("origin", ""))
    if "origin" in claims and origin is None:
        raise ValueError("Its origin must be an http or https origin, with no path.")
    names = claims.get("cookies", [])
    if not isinstance(names, list) or len(names) > MAX_COOKIE_NAMES or not all(map(_is_cookie_name, names)):
        raise ValueError(f"Its cookies must be a list of at most {MAX_COOKIE_NAMES} names of cookies.")
    locale = claims.get("locale", "")
    return Browser(
        origin=origin,
        address=_read_address(claims.get("client_ip", "")),
        locale=locale if LANGUAGE_TAG.fullmatch(locale) else None,
        cookie_names=frozenset(names),
    )


def imitate(request: HttpRequest, browser: Browser) -> None:
    """Sets the host, the scheme and the address, as a server behind a well-configured proxy gives them."""
    if browser.origin is None and browser.address is None:
        return
    meta, scheme = request.META, request.scheme or "http"
    for name in [name for name in meta if name.startswith(PROXY_HEADER_PREFIXES)]:
        del meta[name]
    address = browser.address or meta.get("REMOTE_ADDR", "")
    meta.update(
        REMOTE_ADDR=address, REMOTE_HOST=address, HTTP_X_FORWARDED_FOR=address, HTTP_X_REAL_IP=address
    )
    if browser.origin:
        url = urlsplit(browser.origin)
        scheme = url.scheme
        port = url.port or origins.DEFAULT_PORTS[scheme]
        meta.update(HTTP_HOST=url.netloc, SERVER_NAME=url.hostname, SERVER_PORT=str(port))
        meta.update(HTTP_X_FORWARDED_HOST=url.netloc, HTTP_X_FORWARDED_PORT=str(port))
    _set_scheme(request, scheme)
    for cached in ("headers", "_current_scheme_host"):
        vars(request).pop(cached, None)


def _set_scheme(request: HttpRequest, scheme: str) -> None:
    request.META["HTTP_X_FORWARDED_PROTO"] = scheme
    if settings.SECURE_PROXY_SSL_HEADER:
        header, value_if_secure = settings.SECURE_PROXY_SSL_HEADER
        request.META[header] = value_if_secure if scheme == "https" else "http"
    if scope := getattr(request, "scope", None):
        vars(request)["scope"] = {**scope, "scheme": scheme}
    else:
        request.META["wsgi.url_scheme"] = scheme


def _is_cookie_name(name: object) -> bool:
    return isinstance(name, str) and COOKIE_NAME.fullmatch(name) is not None


def _read_address(text: str) -> str | None:
    try:
        # A zone may be any text, and means nothing on this host.
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return str(getattr(address, "ipv4_mapped", None) or address)
