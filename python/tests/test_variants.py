"""Tests that need other settings, each set in a process of its own."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import django
import pytest

from .db import servers

pytestmark = pytest.mark.server

RACES = (
    "test_races.py",
    "variants/row_locks.py",
    "db/deadlocks.py",
    "test_claims.py::test_a_hook_that_breaks_ends_the_sessions_but_not_the_save",
)


def run_tests(settings, *paths, **env):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "--tb=short",
        f"--ds=tests.project.{settings}",
        *paths,
    ]
    result = subprocess.run(
        command,
        cwd=Path(__file__).parent,
        env={**os.environ, **env},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def postgres():
    with servers.postgres() as port:
        yield {"SSO_TESTS_POSTGRES_PORT": str(port)}


def test_a_custom_user_model_in_another_time_zone():
    run_tests("custom_user_settings", "variants/custom_user.py")


def test_a_database_of_version_0_1_0(tmp_path):
    path = tmp_path / "old.sqlite3"
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parent / "fixtures/database-0.1.0.sql").read_text())
    run_tests("dump_settings", "--reuse-db", "variants/upgrade.py", SSO_TESTS_DATABASE=str(path))


def test_races_on_postgres(postgres):
    run_tests("postgres_settings", *RACES, **postgres)


@pytest.mark.slow
def test_races_on_mariadb():
    with servers.mariadb() as port:
        run_tests("mariadb_settings", *RACES, SSO_TESTS_MARIADB_PORT=str(port))


@pytest.mark.parametrize("tables", ["shared", pytest.param("per_tenant", marks=pytest.mark.slow)])
def test_django_tenants(postgres, tables):
    run_tests("tenant_settings", "db/tenants.py", SSO_TESTS_TABLES=tables, **postgres)


def test_django_otp_and_django_hijack():
    run_tests("otp_settings", "packages", "--ignore=packages/test_allauth.py")


@pytest.mark.slow
def test_gunicorn_and_uvicorn():
    run_tests("otp_settings", "packages/test_servers.py", "-m", "slow")


def test_django_allauth():
    if django.VERSION < (4, 2):
        pytest.skip("django-allauth 65 needs Django 4.2.")
    run_tests("allauth_settings", "packages/test_allauth.py")


def test_packages_that_log_in_and_end_sessions():
    if django.VERSION < (4, 2):
        pytest.skip("These packages need Django 4.2.")
    run_tests("neighbour_settings", "neighbours")
