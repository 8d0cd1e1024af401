import inspect
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sveltekit_sso
from sveltekit_sso import admin, authentication, conf, middleware, testing, urls
from sveltekit_sso.management.commands import sso_keys
from sveltekit_sso.protocol import errors
from sveltekit_sso.templatetags.sveltekit_sso import register

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "sveltekit_sso"


def describe(name, value):
    if inspect.isclass(value):
        return name
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values()]
    return f"{name}{inspect.Signature(parameters)}"


def public_api():
    checks = "".join(path.read_text() for path in SOURCE.glob("checks/*.py"))
    return {
        "python": [
            describe(f"{module.__name__}.{name}", getattr(module, name))
            for module in (sveltekit_sso, admin, authentication, middleware, testing)
            for name in module.__all__
        ],
        "tag": [describe(name, tag) for name, tag in register.tags.items()],
        "option": conf.OPTIONS,
        "app-option": conf.APP_OPTIONS,
        "url": [f"{urls.app_name}:{url.name} {url.pattern}" for url in urls.urlpatterns],
        "command": sorted(path.stem for path in SOURCE.glob("management/commands/sso_*.py")),
        "keys-action": sso_keys.ACTIONS,
        "keys-column": sso_keys.COLUMNS,
        "template": sorted(path.name for path in SOURCE.glob("templates/sveltekit_sso/*")),
        "error": [f"{code} {status}" for code, (status, _) in errors.ERRORS.items()],
        "check": sorted(set(re.findall(r"sveltekit_sso\.[EW]\d+", checks))),
    }


def lines():
    return [f"{kind} {item}" for kind, items in public_api().items() for item in items]


def test_the_public_api_is_as_recorded():
    assert lines() == (ROOT / "tests/fixtures/public-api-0.3.0.txt").read_text().splitlines()


@pytest.mark.parametrize("file", ["public-api.txt", "public-api-0.2.0.txt"])
def test_every_line_of_a_released_api_still_holds(file):
    released = (ROOT / "tests/fixtures" / file).read_text().splitlines()
    assert [line for line in released if line not in lines()] == []


def test_the_docs_name_all_of_it():
    docs = (ROOT.parent / "docs/reference/django.md").read_text()
    names = [re.split(r"[ (]", item)[0].split(".")[-1] for items in public_api().values() for item in items]
    assert [name for name in names if name not in docs] == []


@pytest.mark.server
def test_the_wheel_holds_the_whole_app_and_nothing_else(tmp_path):
    copy = tmp_path / "source"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info")
    )
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, copy]
    subprocess.run(build, check=True, timeout=120)
    with zipfile.ZipFile(next(tmp_path.glob("django_sveltekit_sso-0.3.0-*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = {path.relative_to(copy).as_posix() for path in copy.glob("sveltekit_sso/**/*") if path.is_file()}
    assert (
        packed
        == files
        >= {
            "sveltekit_sso/py.typed",
            "sveltekit_sso/migrations/0001_initial.py",
            "sveltekit_sso/migrations/0002_one_login.py",
            "sveltekit_sso/locale/de/LC_MESSAGES/django.mo",
            "sveltekit_sso/templates/sveltekit_sso/second_factor.html",
        }
    )
