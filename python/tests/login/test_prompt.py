import time

import pytest
from django.contrib.auth import login, user_logged_in
from django.test import Client, RequestFactory

from sveltekit_sso import record_amr

from ..support import APP, PASSWORD, authorize_url, resume_url, sign_in, submit_login, token_in, verify


def asks_to_log_in_again(response):
    return response.status_code == 200 and b"log in again" in response.content


def test_prompt_none_signs_a_logged_in_user_in(member, user):
    assert sign_in(member, prompt="none")["sub"] == str(user.pk)


def test_prompt_none_returns_an_anonymous_user(client):
    response = client.get(authorize_url(prompt="none", next="/a?b=c"))
    assert response["Location"] == f"{APP}/api/sso?error=login_required&next=%2Fa%3Fb%3Dc"


def test_prompt_none_returns_a_denied_user(member, configure):
    configure({"ACCESS": lambda user: False})
    response = member.get(authorize_url(prompt="none", next="/"))
    assert response["Location"] == f"{APP}/api/sso?error=access_denied&next=%2F&error_reason=user_denied"


def test_prompt_login_gives_a_new_auth_time_and_keeps_the_sid(member, entered, events):
    started = time.time()
    resume = submit_login(member, member.get(authorize_url(prompt="login", nonce="n")))
    claims = verify(token_in(member.get(resume)))
    assert claims["auth_time"] > started > entered["auth_time"]
    assert claims["sid"] == entered["sid"]
    assert events() == []


def test_prompt_login_has_an_anonymous_user_log_in_once(client, user):
    resume = submit_login(client, client.get(authorize_url(prompt="login")))
    assert verify(token_in(client.get(resume)))["sub"] == str(user.pk)


def test_skipping_the_form_gives_no_token(member):
    redirect = member.get(authorize_url(prompt="login", nonce="n"))
    assert asks_to_log_in_again(member.get(resume_url(redirect)))
    assert asks_to_log_in_again(member.get(authorize_url(prompt="login", nonce="n", resume="1")))


def test_a_past_login_does_not_answer_a_new_demand(member, advance):
    resume = submit_login(member, member.get(authorize_url(prompt="login", nonce="first")))
    assert asks_to_log_in_again(member.get(resume.replace("first", "second")))
    advance(3601)
    assert asks_to_log_in_again(member.get(resume))


def test_dropping_the_prompt_gives_the_old_auth_time(member, entered):
    resume = resume_url(member.get(authorize_url(prompt="login", nonce="n")))
    claims = verify(token_in(member.get(resume.replace("prompt=login", ""))))
    assert claims["auth_time"] == entered["auth_time"]


@pytest.mark.parametrize("login_url", ["/accounts/eager-login/", "admin:login"])
def test_a_login_view_that_turns_logged_in_users_away_does_not_loop(member, user, settings, login_url):
    settings.LOGIN_URL = login_url
    user.is_staff = True
    user.save()
    url = authorize_url(prompt="login", nonce="n", next="/x")
    started = time.time()

    assert asks_to_log_in_again(member.get(url))
    assert member.get("/whoami/").content == b"member"
    claims = verify(token_in(member.get(submit_login(member, member.post(url)))))
    assert (claims["nonce"], claims["next"]) == ("n", "/x")
    assert claims["auth_time"] > started


def test_another_site_cannot_confirm_the_new_login(user, no_csrf_middleware):
    client = Client(enforce_csrf_checks=True)
    client.force_login(user)
    assert client.post(authorize_url(prompt="login")).status_code == 403
    assert client.get("/whoami/").content == b"member"


def test_amr_lasts_until_the_next_login(member, user):
    member.get("/accounts/second-factor/")
    assert sign_in(member)["amr"] == ["mfa", "pwd"]
    member.force_login(user)
    assert "amr" not in sign_in(member)


def test_amr_recorded_by_an_earlier_login_receiver_is_kept(member, user):
    request = RequestFactory().get("/")
    request.session, request.user = member.session, user
    record_amr(request, "hwk")
    user_logged_in.send(type(user), request=request, user=user)
    request.session.save()
    assert sign_in(member)["amr"] == ["hwk"]


def test_amr_recorded_for_one_user_does_not_pass_to_the_next(member, user, staff):
    request = RequestFactory().get("/")
    request.session, request.user = member.session, user
    record_amr(request, "hwk")
    login(request, staff)
    request.session.save()
    member.cookies["sessionid"] = request.session.session_key
    claims = sign_in(member)
    assert (claims["sub"], claims.get("amr")) == (str(staff.pk), None)


def test_amr_needs_a_login(client):
    with pytest.raises(ValueError, match="after login"):
        client.get("/accounts/second-factor/")


def test_a_login_signal_with_no_session_login_starts_nothing(client, user):
    request = RequestFactory().get("/")
    request.session = client.session
    user_logged_in.send(type(user), request=request, user=user)
    user_logged_in.send(type(user), request=None, user=user)
    assert dict(request.session.items()) == {}


def test_a_token_login_that_checks_the_password_makes_the_sessions_login_no_newer(member, user):
    before = sign_in(member)["auth_time"]
    request = RequestFactory().post("/")
    request.session = member.session
    assert user.check_password(PASSWORD)
    user_logged_in.send(type(user), request=request, user=user)
    request.session.save()
    assert sign_in(member)["auth_time"] == before
