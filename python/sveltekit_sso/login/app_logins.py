"""The rows that tie a ``sid`` to its Django session, for calls, and to its impersonator."""

from functools import partial

from django.contrib.sessions.backends.base import SessionBase
from django.db import IntegrityError, transaction
from django.views.decorators.debug import sensitive_variables

from ..conf import App, get_config
from ..db import migrating
from ..db.queries import Value, update_rows
from ..keys import encryption
from ..models import AppLogin, database
from . import state
from .state import Login


@sensitive_variables()
def record(session: SessionBase, login: Login, app: App, expires_at: int) -> None:
    actor = login.get("actor")
    if not app.api_paths and actor is None:
        return
    if app.api_paths and (session.modified or not session.session_key):
        # A signed cookie, or a new session, has no key for its present data until it is saved.
        session.save()
    fields: dict[str, Value] = {
        "subject": login["sub"],
        "started_at": state.started_at(login),
        "actor": actor["sub"] if actor else "",
        "actor_started_at": (actor["auth_time"] or 0) if actor else 0,
        "encrypted_session_key": _encrypted_key(session) if app.api_paths else "",
        "expires_at": expires_at,
    }
    update = partial(update_rows, AppLogin, fields, "sid = %s AND app = %s", [login["sid"], app.name])
    if not update():
        try:
            with transaction.atomic(database()):
                AppLogin.objects.create(sid=login["sid"], app=app.name, **fields)
        except IntegrityError:
            # Another tab of the same login got there first.
            update()


def follow_new_key(session: SessionBase, login: Login) -> None:
    names = [app.name for app in get_config().apps.values() if app.api_paths]
    if names and migrating.tables_exist():
        rows = AppLogin.objects.filter(sid=login["sid"], app__in=names)
        rows.update(encrypted_session_key=_encrypted_key(session))


@sensitive_variables()
def reencrypt() -> None:
    """Encrypts every session key under the current SECRET_KEY. One that cannot be read is left as it is."""
    rows = AppLogin.objects.exclude(encrypted_session_key="").order_by("pk")
    last_pk = 0
    while batch := list(rows.filter(pk__gt=last_pk).values_list("pk", "encrypted_session_key")[:500]):
        last_pk = batch[-1][0]
        for pk, ciphertext in batch:
            opened = encryption.decrypt(ciphertext)
            if opened is not None and opened[1] != "SECRET_KEY":
                unchanged = rows.filter(pk=pk, encrypted_session_key=ciphertext)
                unchanged.update(encrypted_session_key=encryption.encrypt(opened[0]))


def _encrypted_key(session: SessionBase) -> str:
    return encryption.encrypt(str(session.session_key).encode())
