"""The headers of a call's answer, and of its refusal."""

import logging

from django.http import HttpResponse
from django.http.response import HttpResponseBase

from ..login import responses
from ..protocol.errors import SsoError
from . import messages

logger = logging.getLogger("sveltekit_sso")

CACHE_HEADERS = {"expires", "surrogate-control", "x-accel-expires", "edge-control"}


def clean(response: HttpResponseBase) -> None:
    """Keeps a view's answer out of every cache, and keeps the view from speaking in our name."""
    for name in [name.lower() for name in response.headers]:
        if name in CACHE_HEADERS or name.endswith("-cache-control") or name.startswith("sso-"):
            del response[name]
    response["Cache-Control"] = "no-store, private"
    response["SSO-Messages"] = "cookie" if messages.need_their_cookie() else "session"
    add_version(response)


def refuse(error: SsoError) -> HttpResponse:
    if error.code == "login_ended":
        logger.info("%s: %s", error.code, error)
    else:
        responses.log(error)
    response = responses.problem(error)
    response["SSO-Error"] = error.code
    if error.status == 401:
        response["WWW-Authenticate"] = "SSO"
    add_version(response)
    return response


def add_version(response: HttpResponseBase) -> None:
    """Its absence tells an app that this package is too old for what it asked."""
    response["SSO-Version"] = "3"
