"""The one query that a call adds: the session key of a login that has entered the app, and has not ended."""

from functools import cache
from typing import Any

from django.db import connections
from django.db.models import Exists, OuterRef
from django.views.decorators.debug import sensitive_variables

from .. import users
from ..keys import encryption
from ..login import state
from ..models import AppLogin, SignOut, database
from ..protocol.errors import SsoError
from .outages import outage_if_it_fails

ROW_FIELDS = ("subject", "sid", "started_at", "actor", "actor_started_at")


@sensitive_variables()
def session_key_of(app_name: str, subject: str, sid: str) -> str:
    """Raises ``login_ended`` if there is no such login. It never deletes the row."""
    check_tenant(subject)
    with outage_if_it_fails(), connections[database()].cursor() as cursor:
        sql, params = _compiled_query(database())
        cursor.execute(sql, [{":sid": sid, ":app": app_name}.get(param, param) for param in params])
        row = cursor.fetchone()
    opened = encryption.decrypt(row[1] or "") if row and row[0] == subject else None
    if opened is None:
        raise ended(subject)
    return opened[0].decode()


def check_tenant(subject: str) -> None:
    if not users.belongs_to_this_tenant(subject):
        raise SsoError("call_invalid", f"A call for user {subject!r} came to another tenant's host.")


def ended(subject: str) -> SsoError:
    return SsoError("login_ended", f"A call came for a login of user {subject!r} that has ended.")


@cache
def _compiled_query(alias: str) -> tuple[str, tuple[Any, ...]]:
    """Compiled once, since building it takes the ORM a quarter as long as a whole API request."""
    sign_outs = state.sign_outs_of(AppLogin(**{name: OuterRef(name) for name in ROW_FIELDS}))
    # One subquery for each person, so that every database uses the index on subject.
    own = sign_outs.filter(subject=OuterRef("subject"))
    impersonators = sign_outs.filter(subject=OuterRef("actor")).exclude(subject=SignOut.EVERYONE)
    live = AppLogin.objects.filter(~Exists(own), ~Exists(impersonators), sid=":sid", app=":app")
    sql, params = live.values_list("subject", "encrypted_session_key").query.get_compiler(alias).as_sql()
    return sql, tuple(params)
