"""
Keeps each app that a user has entered in step with that user.

Tokens and events are both made from a fresh read, under a lock on the user's entries. So a token either is
older than a change's event, which then applies to it, or already shows the change. Every function here runs
in a short transaction of our own, never in the one that made the change.
"""

import json
import logging
import time
from functools import partial

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import connections

from .. import users
from ..claims import CLAIM_TYPES, IGNORED_CLAIMS, Profile, profile_for
from ..conf import App, get_config
from ..db.queries import lock_row
from ..db.transactions import atomically
from ..models import AppLogin, Change, Entry, SignOut, database
from ..protocol.errors import SsoError
from ..users import digest
from . import outbox

logger = logging.getLogger("sveltekit_sso")

# What is sure to fit in a token of 16,384 bytes, after base64url, the other claims and an RSA signature.
MAX_EVENT_CLAIMS_BYTES = 10_000


def lock(subject: str) -> list[Entry]:
    return list(Entry.objects.select_for_update().filter(subject=subject).order_by("app"))


def lock_for_sign_in(subject: str, app_name: str) -> Entry | None:
    """Gives the user's entry for this app, or None before the first sign-in."""
    lock_entry = partial(lock_row, Entry, "subject = %s AND app = %s", [subject, app_name])
    if found := lock_entry():
        return found
    # A transaction that has saved this user saw no entry and noted no change, so wait for it to end.
    no_key = connections[database()].features.has_select_for_no_key_update
    list(users.matching(subject).select_for_update(no_key=no_key).values_list("pk"))
    return lock_entry()


def enter(entry: Entry | None, user: AbstractBaseUser, app: App) -> tuple[Profile, bool]:
    """Records that a user is about to get a token. Gives the profile, and whether the app knew it already."""
    profile = profile_for(user, app)
    known = entry is not None and entry.profile_digest == digest(profile)
    if entry is not None and _update(entry, user, profile):
        return profile, known
    Entry.objects.create(
        subject=users.subject_of(user.pk),
        app=app.name,
        password_digest=digest(user.password),
        profile_digest=digest(profile),
        claim_names=sorted(profile),
    )
    return profile, False


def enter_as_impersonator(subject: str, password_digest: str) -> None:
    """From now on, a change to this user can end the sessions in which they impersonate others."""

    def work() -> None:
        entry = lock_for_sign_in(subject, Entry.IMPERSONATOR)
        if entry is None:
            Entry.objects.create(subject=subject, app=Entry.IMPERSONATOR, password_digest=password_digest)

    atomically(work)


def sync(subject: str) -> None:
    """Tells the apps whatever has changed about this user since they last heard."""

    def work() -> None:
        if entries := lock(subject):
            user = users.find(subject)
            for entry in entries:
                _sync_entry(entry, user)

    atomically(work)


def end(entry: Entry) -> None:
    if entry.app == Entry.IMPERSONATOR:
        # By sid, so that the sessions of the real users go on.
        for login in AppLogin.objects.filter(actor=entry.subject):
            SignOut.objects.create(subject=login.subject, sid=login.sid, occurred_at=time.time())
            outbox.add_logout(login.app, login.subject, login.sid)
            login.delete()
    else:
        outbox.add_logout(entry.app, entry.subject)
        for login in AppLogin.objects.filter(subject=entry.subject, app=entry.app):
            login.delete()
    entry.delete()


def _sync_entry(entry: Entry, user: AbstractBaseUser | None) -> None:
    if user is not None and entry.app == Entry.IMPERSONATOR:
        if not user.is_active or not _has_same_password(entry, user):
            end(entry)
        return
    app = get_config().apps.get(entry.app)
    if user is None or app is None:
        end(entry)
        return
    try:
        profile = profile_for(user, app)
    except SsoError as error:
        # A broken hook must neither break the save nor leave old roles in force.
        if error.code == "callback_failed":
            logger.exception("callback_failed: %s User %r is signed out of it.", error, entry.subject)
        end(entry)
    else:
        _update(entry, user, profile)


def _update(entry: Entry, user: AbstractBaseUser, profile: Profile) -> bool:
    """Gives False if the change ended the user's sessions, and the entry with them."""
    if not _has_same_password(entry, user):
        end(entry)
        return False
    if entry.profile_digest == digest(profile):
        return True
    sent_before = [name for name in entry.claim_names if name not in IGNORED_CLAIMS]
    claims = {**dict.fromkeys([*CLAIM_TYPES, *sent_before]), **profile}
    if len(json.dumps(claims, separators=(",", ":"))) > MAX_EVENT_CLAIMS_BYTES:
        # The app could refuse the event for its size, and keep the old roles.
        end(entry)
        return False
    outbox.add_claims(entry.app, entry.subject, claims)
    entry.profile_digest = digest(profile)
    entry.claim_names = sorted({*sent_before, *profile})
    entry.save()
    return True


def _has_same_password(entry: Entry, user: AbstractBaseUser) -> bool:
    """A new hash of the same password counts as the same, and the entry takes it over."""
    current = digest(user.password)
    if entry.password_digest == current:
        return True
    upgrade = Change.objects.filter(
        kind=Change.Kind.HASH_UPGRADE, key=entry.subject, detail=entry.password_digest + current
    )
    if not upgrade.exists():
        return False
    entry.password_digest = current
    entry.save()
    return True
