import pytest
from django.contrib.auth.decorators import permission_required, user_passes_test
from django.http import Http404, HttpResponse, HttpResponseForbidden, HttpResponseRedirect
from django.template import Context, Template

from sveltekit_sso.models import Entry

from ..support import (
    BROWSER,
    assert_refused,
    authorize_url,
    destination,
    error_in,
    resume_url,
    sign_in,
    token_in,
    verify,
)

accepted_terms = user_passes_test(lambda user: user.first_name == "Yes", login_url="/terms/")


def answering(response):
    return lambda view: lambda request: response()


def not_found():
    raise Http404


def paths():
    link = Template('{% load sveltekit_sso %}{% sso_url "web" %}').render(Context())
    return [authorize_url(), "/go/", link]


def test_a_gate_stands_before_every_path_that_mints(member, user, configure):
    configure({"DECORATORS": [f"{__name__}.accepted_terms"]})
    responses = [member.get(path) for path in paths()]
    assert all(response["Location"].startswith("/terms/?next=") for response in responses)
    assert not Entry.objects.exists()
    type(user).objects.update(first_name="Yes")
    assert {verify(token_in(member.get(resume_url(each))))["sub"] for each in responses} == {str(user.pk)}


def test_the_first_decorator_is_the_outermost_and_they_apply_to_their_own_app(member, configure):
    gates = [answering(lambda: HttpResponse("first")), answering(lambda: HttpResponse("second"))]
    configure({"DECORATORS": gates}, {"shop": {"URL": "https://shop.example.com"}})
    response = member.get(authorize_url())
    assert (response.content, response["Cache-Control"]) == (b"first", "no-store, private")
    assert sign_in(member, aud="https://shop.example.com")["preferred_username"] == "member"


@pytest.mark.parametrize(
    ("gate", "error"),
    [
        (accepted_terms, "login_required"),
        (answering(lambda: HttpResponse("<form>")), "login_required"),
        (answering(lambda: HttpResponse(status=401)), "login_required"),
        (answering(HttpResponseForbidden), "access_denied"),
        (permission_required("auth.view_group", raise_exception=True), "access_denied"),
        (answering(lambda: 1 / 0), "access_denied"),
    ],
)
def test_a_silent_sign_in_shows_nothing_of_a_gate(member, configure, gate, error):
    configure({"DECORATORS": [gate]})
    assert error_in(member.get(authorize_url(prompt="none"))) == error


@pytest.mark.parametrize(
    ("gate", "status", "code"),
    [
        (permission_required("auth.view_group", raise_exception=True), 403, "access_denied"),
        (answering(not_found), 403, "access_denied"),
        (answering(lambda: 1 / 0), 500, "callback_failed"),
        (answering(lambda: True), 500, "callback_failed"),
        (user_passes_test, 500, "callback_failed"),
    ],
)
def test_a_gate_that_refuses_or_breaks_gives_no_token(member, configure, gate, status, code):
    configure({"DECORATORS": [gate]})
    assert_refused(member.get(authorize_url()), status, code)


def test_after_a_gates_own_form_a_browser_leaves_by_a_page(member, user, configure):
    configure({"DECORATORS": [accepted_terms]})
    assert destination(member.get(authorize_url(next="/a"), **BROWSER)).startswith("/terms/?next=")
    type(user).objects.update(first_name="Yes")
    response = member.get(authorize_url(), **BROWSER, HTTP_SEC_FETCH_SITE="same-origin")
    assert (response.status_code, verify(token_in(response))["sub"]) == (200, str(user.pk))


def test_every_gate_in_the_list_must_be_passed(member, configure):
    configure({"DECORATORS": [lambda view: view, accepted_terms]})
    response = member.get(authorize_url())
    assert response["Location"].startswith("/terms/?next=")
    assert response["Cache-Control"] == "no-store, private"


def test_a_refusal_behind_a_gate_keeps_its_own_code(member, configure):
    configure({"DECORATORS": [lambda view: view], "ACCESS": lambda user: False})
    assert_refused(member.get(authorize_url()), 403, "access_denied")


def test_a_page_that_a_gate_puts_in_place_of_ours_counts_as_its_own(member, configure):
    configure({"DECORATORS": [lambda view: lambda request: HttpResponse(view(request).status_code)]})
    assert member.get(authorize_url())["Cache-Control"] == "no-store, private"
    assert error_in(member.get(authorize_url(prompt="none"))) == "login_required"


def test_a_gates_cookie_reaches_a_browser_that_goes_on_by_a_page(member, configure):
    def to_the_terms():
        response = HttpResponseRedirect("/terms/")
        response.set_cookie("asked", "1")
        return response

    configure({"DECORATORS": [answering(to_the_terms)]})
    page = member.get(authorize_url(next="/a"), **BROWSER)
    assert (page.status_code, destination(page), page.cookies["asked"].value) == (200, "/terms/", "1")


def test_a_gate_that_breaks_in_a_silent_sign_in_is_logged(member, configure, caplog):
    configure({"DECORATORS": [answering(lambda: 1 / 0)]})
    member.get(authorize_url(prompt="none"))
    assert "callback_failed: The DECORATORS of web failed: ZeroDivisionError" in caplog.text
