"""What installing the app must not do to a project."""

import gettext
import io
import re
import subprocess
import sys
from pathlib import Path

import pytest
from django.core import mail
from django.core.cache import cache
from django.utils.translation.template import templatize

from sveltekit_sso.db.transactions import may_start_threads, under_test
from sveltekit_sso.events import background
from sveltekit_sso.testing import RecordedEvent, recorded_events

from .support import APP, authorize_url, manage, published

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "commits", [False, pytest.param(True, marks=pytest.mark.django_db(transaction=True))]
)
def test_a_projects_tests_record_events_and_send_none(member, entered, user, receiver, monkeypatch, commits):
    monkeypatch.setattr(background, "may_start_threads", may_start_threads)
    assert recorded_events() == []
    user.groups.create(name="editors")
    member.post("/accounts/logout/")
    background.finish()

    change, logout = recorded_events()
    assert (change.kind, change.sid, change.claims["roles"]) == ("claims_change", None, ["editors"])
    assert logout == RecordedEvent("web", "logout", entered["sub"], entered["sid"], {})
    assert receiver.requests.empty()
    assert manage("sso_deliver") == "Delivered 2 event(s).\n"
    assert (receiver.requests.qsize(), recorded_events()) == (2, [])


def test_a_live_site_with_the_locmem_mail_backend_is_not_taken_for_a_test(monkeypatch):
    monkeypatch.delattr("django.test.utils._TestState.saved_data")
    assert hasattr(mail, "outbox")
    assert not under_test()


def test_the_per_site_cache_does_not_keep_a_revoked_key(settings):
    cache.clear()
    settings.MIDDLEWARE = [
        "django.middleware.cache.UpdateCacheMiddleware",
        *settings.MIDDLEWARE,
        "django.middleware.cache.FetchFromCacheMiddleware",
    ]
    [kid] = published()
    manage("sso_keys", "revoke", kid)
    assert kid not in published()


def test_a_data_migration_can_save_a_real_user_on_a_new_database(tmp_path):
    (tmp_path / "early/migrations").mkdir(parents=True)
    (tmp_path / "early/migrations/__init__.py").touch()
    (tmp_path / "early/migrations/0001_initial.py").write_text("""
from django.contrib.auth.models import User
from django.db import migrations

def change_users(apps, schema_editor):
    user = User.objects.create_user("first")
    user.save()
    user.groups.create(name="editors").save()
    user.groups.get().delete()
    user.save(update_fields=["password"])

class Migration(migrations.Migration):
    dependencies = [("auth", "0012_alter_user_first_name_max_length")]
    run_before = [("sveltekit_sso", "0001_initial")]
    operations = [migrations.RunPython(change_users)]
""")
    # The lines of the README, after a project's own tuple.
    readme = re.search(r"# settings.py\n(.*?)```", (ROOT.parent / "README.md").read_text(), re.DOTALL)[1]
    (tmp_path / "early_settings.py").write_text(f"""
SECRET_KEY = "only-for-tests"
DATABASES = {{"default": {{"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}}}}
INSTALLED_APPS = ("django.contrib.auth", "django.contrib.contenttypes", "early")
MIDDLEWARE = ()
{readme}""")
    command = [sys.executable, "-m", "django", "migrate", "--skip-checks", "--settings=early_settings"]
    result = subprocess.run(
        [*command, f"--pythonpath={tmp_path}"], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert "sveltekit_sso.0002_one_login... OK" in result.stdout, result.stderr


def test_our_pages_are_translated(member, settings):
    settings.LANGUAGE_CODE = "de"
    assert "Auch hier abmelden?" in member.get("/sso/logout/", {"aud": APP}).content.decode()
    assert "nicht kennt" in member.get(authorize_url(aud="other")).content.decode()


def test_a_project_can_add_a_language(member, settings, tmp_path):
    german = (ROOT / "sveltekit_sso/locale/de/LC_MESSAGES/django.mo").read_bytes()
    (tmp_path / "nl/LC_MESSAGES").mkdir(parents=True)
    dutch = german.replace(b"Auch hier abmelden?", b"Hier ook afmelden ?")
    (tmp_path / "nl/LC_MESSAGES/django.mo").write_bytes(dutch)
    settings.LOCALE_PATHS, settings.LANGUAGE_CODE = [tmp_path], "nl"
    page = member.get("/sso/logout/", {"aud": APP}).content.decode()
    assert '<html lang="nl">' in page
    assert "Hier ook afmelden" in page


def test_the_catalog_has_every_text():
    source = ROOT / "sveltekit_sso"
    code = [templatize(path.read_text()) for path in source.glob("templates/*/*.html")]
    code += [path.read_text() for path in source.glob("**/*.py")]
    texts = {
        text
        for each in code
        for _, text in re.findall(r"""\b(?:_|gettext|gettext_lazy)\(u?(['"])(.+?)\1\)""", each)
    }
    german = gettext.GNUTranslations(io.BytesIO((source / "locale/de/LC_MESSAGES/django.mo").read_bytes()))
    assert len(texts) > 25
    assert {text for text in texts if text not in german._catalog} == set()
