"""The rows that tie a ``sid`` to its impersonator, and to its Django session for calls and sign-outs."""

from django.contrib.sessions.backends import signed_cookies
from django.contrib.sessions.backends.base import SessionBase
from django.db import IntegrityError, transaction
from django.views.decorators.debug import sensitive_variables

from ..conf import App
from ..db import migrating
from ..keys import encryption
from ..models import AppLogin, database
from . import state
from .state import Login

RENEWED_FIELDS = ("subject", "started_at", "actor", "actor_started_at", "encrypted_session_key", "expires_at")


@sensitive_variables()
def record(session: SessionBase, login: Login, app: App, expires_at: int) -> None:
    if not session.session_key or (app.api_paths and session.modified):
        # A signed cookie, or a new session, has no key for its present data until it is saved.
        session.save()
    row = state.as_row(login)
    row.app, row.expires_at = app.name, expires_at
    # A signed cookie's key is the whole session, and is of no use in ending it.
    if app.api_paths or not isinstance(session, signed_cookies.SessionStore):
        row.encrypted_session_key = _encrypted_key(session)
    existing = AppLogin.objects.filter(sid=row.sid, app=row.app)
    fields = {name: getattr(row, name) for name in RENEWED_FIELDS}
    if not existing.update(**fields):
        try:
            with transaction.atomic(database()):
                row.save(using=database())
        except IntegrityError:
            # Another tab of the same login got there first.
            existing.update(**fields)


@sensitive_variables()
def session_keys(subject: str, sid: str) -> set[str]:
    rows = AppLogin.objects.filter(subject=subject, sid=sid)
    opened = map(encryption.decrypt, rows.values_list("encrypted_session_key", flat=True))
    return {found[0].decode() for found in opened if found}


def follow_new_key(session: SessionBase, login: Login) -> None:
    if migrating.tables_exist():
        rows = AppLogin.objects.filter(sid=login["sid"]).exclude(encrypted_session_key="")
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
