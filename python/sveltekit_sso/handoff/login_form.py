"""The project's login form: the way there and back, and whether a ``prompt=login`` has been answered."""

import time
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.auth.views import LoginView, redirect_to_login
from django.core import signing
from django.http import HttpRequest
from django.shortcuts import resolve_url
from django.urls import Resolver404, get_script_prefix, resolve

from ..login.state import Login
from .sign_in import SignIn

RELOGIN_SECONDS = 3_600


def url_for(request: HttpRequest, sign_in: SignIn) -> str:
    resume = signing.dumps(time.time(), salt=_salt(sign_in)) if sign_in.prompt == "login" else "1"
    return with_way_back(request, resolve_url(settings.LOGIN_URL), replace(sign_in, resume=resume))


def with_way_back(request: HttpRequest, form_url: str, sign_in: SignIn) -> str:
    """The URL of a form of the project's, with a ``next`` that takes the sign-in up again."""
    way_back = sign_in.short_url()
    if urlsplit(form_url).netloc not in ("", request.get_host()):
        way_back = request.build_absolute_uri(way_back)
    return redirect_to_login(way_back, form_url).url


def answers_the_prompt(login: Login, sign_in: SignIn) -> bool:
    try:
        demanded_at: float = signing.loads(sign_in.resume, salt=_salt(sign_in), max_age=RELOGIN_SECONDS)
    except signing.BadSignature:
        return False
    return (login["auth_time"] or 0) > demanded_at


def login_path() -> str | None:
    """LOGIN_URL as the URL resolver sees it, or None if it is on another host."""
    url = urlsplit(resolve_url(settings.LOGIN_URL))
    return None if url.netloc else "/" + url.path.removeprefix(get_script_prefix()).lstrip("/")


def shows_when_logged_in() -> bool:
    """True of LoginView by default. The admin's login, for one, sends a logged-in user elsewhere for good."""
    try:
        view = resolve(login_path() or "").func
    except Resolver404:
        return False
    view_class: type[Any] = getattr(view, "view_class", object)
    options = getattr(view, "view_initkwargs", {})
    return issubclass(view_class, LoginView) and not options.get(
        "redirect_authenticated_user", view_class.redirect_authenticated_user
    )


def _salt(sign_in: SignIn) -> str:
    return f"sveltekit_sso.resume:{sign_in.app.name}:{sign_in.nonce}"
