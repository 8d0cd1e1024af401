"""The step of a sign-in that asks for the second factor, and our own page for it."""

from dataclasses import dataclass, replace
from typing import Any, cast

from django.contrib.auth.base_user import AbstractBaseUser
from django.http import HttpRequest, HttpResponse, QueryDict

from .. import users
from ..db.replicas import primary_reads
from ..login import gate, responses, session_user, state, tracking
from ..login.packages import allauth, otp
from ..login.state import Login
from . import login_form
from .sign_in import SignIn


@dataclass(frozen=True)
class Status:
    # The person at the keyboard. In an impersonation that is the impersonator.
    person: AbstractBaseUser
    methods: frozenset[str]
    is_owed: bool


def status_of(request: HttpRequest, login: Login, sign_in: SignIn) -> Status | None:
    """Gives None if the person has been deleted."""
    person = _person_at_the_keyboard(request, login)
    if person is None:
        return None
    evidence = gate.evidence_in(dict(request.session.items()), login, person)
    # An app steps up with prompt=login, so that asks even where the second factor is otherwise skipped.
    anew = sign_in.prompt == "login"
    required = anew or not sign_in.app.skips_second_factor
    return Status(person, evidence.methods, required and gate.is_owed(request, person, evidence, anew=anew))


def _person_at_the_keyboard(request: HttpRequest, login: Login) -> AbstractBaseUser | None:
    if actor := login.get("actor"):
        return users.find(actor["sub"])
    # django-otp's form would set attributes on request.user. With no such package there is no form.
    return users.find(login["sub"]) if gate.has_a_package() else cast(AbstractBaseUser, request.user)


def form_url(request: HttpRequest, login: Login, person: AbstractBaseUser, sign_in: SignIn) -> str:
    """Never OTP_LOGIN_URL: by default that is the password form, which would lead back here for ever."""
    sign_in = replace(sign_in, resume=sign_in.resume or "1")
    with primary_reads():
        otp.forget_unused_key(request, login, person)
        # allauth's page would ask for the code of the user who is being impersonated.
        allauth_url = None if "actor" in login else allauth.own_page_url(person)
    if allauth_url:
        return login_form.with_way_back(request, allauth_url, sign_in)
    return sign_in.short_url("second_factor")


def ask_for_code(request: HttpRequest, sign_in: SignIn) -> HttpResponse:
    request.user = session_user.of(request)
    if request.user.is_authenticated:
        login = tracking.current(request)
        status = status_of(request, login, sign_in)
        if status is not None and status.is_owed:
            with primary_reads():
                page = _check_code(request, login, status.person, sign_in)
            if page is not None:
                return page
    return responses.go_on(request, replace(sign_in, resume=sign_in.resume or "1").short_url())


def _check_code(
    request: HttpRequest, login: Login, person: AbstractBaseUser, sign_in: SignIn
) -> HttpResponse | None:
    """Gives the page with the form, or None once a code is accepted."""
    data = _without_spaces_in_numbers(request.POST) if request.method == "POST" else None
    form = otp.code_form(person, data) or allauth.code_form(person, data)
    if form is not None and form.is_valid():
        _accept(request, login.copy(), person, form)
        return None
    key_url = None if "actor" in login else otp.security_key_url(person)
    return responses.ask(
        request,
        "second_factor",
        form=form,
        name=person.get_username(),
        security_key_url=key_url and login_form.with_way_back(request, key_url, sign_in),
        login_again_url=replace(sign_in, prompt="login", resume="").short_url(),
        cancel_url=sign_in.cancel_url,
    )


def _without_spaces_in_numbers(posted: QueryDict) -> QueryDict:
    """Authenticator apps show a code as "123 456". Other codes stay as they are, since some have spaces."""
    data = posted.copy()
    for name in posted:
        digits = "".join(str(posted[name]).split())
        if digits.isdecimal():
            data[name] = digits
    return data


def _accept(request: HttpRequest, login: Login, person: AbstractBaseUser, form: Any) -> None:
    device = getattr(person, "otp_device", None)
    if "actor" in login:
        # The session is the other user's, so django-otp and allauth must not take it as verified.
        methods = otp.methods_of(device) if device else {"mfa", "otp"}
        actor = login["actor"].copy()
        actor["passed_second_factor"], actor["amr"] = True, sorted({*actor["amr"], *methods})
        login["actor"] = actor
    elif device:
        # What django_otp.login() does, so that the project's own otp_required views open too.
        request.session[otp.DEVICE_SESSION_KEY] = device.persistent_id
        login.pop("unused_device", None)
    else:
        form.save()
    state.store(request, login)
