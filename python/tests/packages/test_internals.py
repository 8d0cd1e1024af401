"""A later version of a package that renames what we read is refused by name."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from sveltekit_sso.checks import check
from sveltekit_sso.checks.packages import check_packages


def test_the_installed_versions_pass():
    assert list(check_packages()) == []


@pytest.mark.parametrize(
    ("package", "module", "name"),
    [
        ("django-hijack", "hijack.views", "hijack_history"),
        ("django-hijack", "hijack.views", "hijack_ended"),
        ("django-otp", "django_otp.forms", "device_choices"),
        ("django-two-factor-auth", "two_factor.views.core", "backup"),
        ("django-two-factor-auth", "two_factor.views.core", None),
    ],
)
def test_a_renamed_or_moved_internal_is_an_error(tmp_path, monkeypatch, package, module, name):
    parent, _, leaf = module.rpartition(".")
    source = Path(find_spec(module).origin)
    shutil.copytree(source.parent, tmp_path / "later", ignore=shutil.ignore_patterns("__pycache__", "locale"))
    copy = tmp_path / "later" / f"{leaf}.py"
    if name:
        copy.write_text(source.read_text().replace(name, "renamed"))
    else:
        copy.unlink()
    monkeypatch.setattr(sys.modules[parent], "__path__", [str(copy.parent)])
    monkeypatch.delitem(sys.modules, module, raising=False)

    [error] = [message for message in check() if message.id == "sveltekit_sso.E020"]
    assert package in error.msg
    assert f"{name or 'LoginView'!r} in {module}" in error.msg
