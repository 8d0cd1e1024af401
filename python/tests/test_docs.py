"""Runs the Python examples of the manual as they are printed."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.contrib.auth.signals import user_logged_in
from django.urls import include, path

from .support import (
    APP,
    PASSWORD,
    assert_refused,
    authorize_url,
    resume_url,
    sign_in,
    submit_login,
    token_in,
    verify,
)

ROOT = Path(__file__).parents[1]


def example(words, page="docs/django.md"):
    examples = re.findall(r"```python\n(.*?)```", (ROOT.parent / page).read_text(), re.DOTALL)
    [code] = [code for code in examples if words in code]
    return code


def run(words, page="docs/django.md", **names):
    names["__name__"] = __name__
    exec(example(words, page), names)
    return SimpleNamespace(**names)


login_view = run("class AllowListLoginView").AllowListLoginView
urlpatterns = [
    path("admin/", admin.site.urls),
    path("sso/", include("sveltekit_sso.urls")),
    path("accounts/login/", login_view.as_view(template_name="admin/login.html")),
    path("code/", login_view.as_view(template_name="admin/login.html"), name="login-code"),
    path("dashboard/", run("def dashboard").dashboard),
]


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md"])
def test_the_first_lines_work_after_a_projects_tuples(settings, member, page):
    project = run("SVELTEKIT_SSO = ", page, INSTALLED_APPS=("django.contrib.auth",), MIDDLEWARE=("a.B",))
    assert project.INSTALLED_APPS == ["django.contrib.auth", "sveltekit_sso"]
    assert project.MIDDLEWARE == ["sveltekit_sso.middleware.CallMiddleware", "a.B"]
    settings.SVELTEKIT_SSO = project.SVELTEKIT_SSO
    settings.ROOT_URLCONF = tuple(run("urlpatterns =", page, urlpatterns=()).urlpatterns)
    answer = member.get("/sso/authorize/", {"aud": "http://localhost:5173"})
    assert answer["Location"].startswith("http://localhost:5173/api/sso?token=")


@pytest.mark.urls(__name__)
def test_a_login_view_with_an_allow_list(client, user):
    resume = submit_login(client, client.get(authorize_url(next="/x")))
    assert verify(token_in(client.get(resume)))["next"] == "/x"


@pytest.mark.urls(__name__)
def test_a_view_that_has_moved(member):
    assert verify(token_in(member.get("/dashboard/")))["next"] == "/dashboard"


@pytest.mark.urls(__name__)
@pytest.mark.parametrize(
    ("login_url", "amr"), [("/code/", ["mfa", "otp", "pwd"]), ("/accounts/login/", ["pwd"])]
)
def test_the_signal_for_another_packages_view(client, user, login_url, amr):
    note_the_code = run("def note_the_code").note_the_code
    try:
        client.post(login_url, {"username": user.username, "password": PASSWORD})
    finally:
        user_logged_in.disconnect(note_the_code)
    assert sign_in(client)["amr"] == amr


def test_the_rule_the_gate_and_the_hook(member, user, configure, monkeypatch):
    profile = SimpleNamespace(accepted_terms=False, email_confirmed=True, team_id=7)
    monkeypatch.setattr(User, "profile", profile, raising=False)
    web = {"ACCESS": run("def may_enter").may_enter, "DECORATORS": [run("terms_required =").terms_required]}
    configure(web, CLAIMS=run("def claims").claims)
    to_the_terms = member.get(authorize_url())
    assert to_the_terms["Location"].startswith("/terms/")
    profile.accepted_terms = True
    assert_refused(member.get(resume_url(to_the_terms)), 403, "access_denied")
    user.groups.create(name="beta")
    claims = sign_in(member)
    assert (claims["team"], claims["email_verified"]) == (7, True)


def test_the_previews(member, configure):
    web = {}
    run('["web"]["ORIGINS"]', "docs/deployment.md", SVELTEKIT_SSO={"APPS": {"web": web}})
    configure(web)
    origin = "https://pr-7.preview.example.com"
    assert sign_in(member, aud=APP, origin=origin)["sso_origin"] == origin


def test_the_bulk_change(entered, signed_out):
    run("sync_users(users)", User=User, cutoff="2999-01-01T00:00Z")
    assert signed_out() == [entered["sub"]]


@pytest.mark.server
def test_the_projects_test_passes_under_djangos_own_runner_and_sends_nothing(tmp_path, receiver):
    plain = example("class DeactivationTests")
    committing = plain.replace("TestCase", "TransactionTestCase").replace("class ", "class Committed")
    (tmp_path / "project_settings.py").write_text(
        "from tests.project.settings import *\n"
        "SVELTEKIT_SSO['APPS']['web']['EVENTS_URL'] = os.environ['EVENTS_URL']\n"
    )
    (tmp_path / "test_project.py").write_text(f"{plain}\n{committing}")
    command = [sys.executable, "-m", "django", "test", "test_project", "--settings=project_settings"]
    result = subprocess.run(
        [*command, f"--pythonpath={ROOT}"],
        cwd=tmp_path,
        env={**os.environ, "EVENTS_URL": receiver.url},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (result.returncode, "Ran 2 tests" in result.stderr) == (0, True), result.stderr
    assert receiver.requests.empty()
