"""Opens the database that a release left in fixtures/, after any later migrations."""

import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from django.db import connection
from django.test import Client

from sveltekit_sso.events import background

from ..support import manage


@contextmanager
def database_of(version, folder):
    path = folder / "released.sqlite3"
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parents[1] / f"fixtures/database-{version}.sql").read_text())
    # Each test delivers the events itself.
    with pytest.MonkeyPatch.context() as patch, background.held_back():
        connection.close()
        patch.setitem(connection.settings_dict, "NAME", str(path))
        manage("migrate")
        yield
        connection.close()


def browser_with(session_key):
    client = Client()
    client.cookies["sessionid"] = session_key
    return client
