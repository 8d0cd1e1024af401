"""
Keeps each app that a user has entered in step with that user.

Tokens and events are both made from a fresh read, under a lock on the user's entries. So a token either is
older than a change's event, which then applies to it, or already shows the change. Every function here runs
in a short transaction of our own, never in the one that made the change.
"""

import json
import logging
import time
from collections import defaultdict

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import connections

from .. import users
from ..claims import CLAIM_TYPES, IGNORED_CLAIMS, Profile, Profiles, profile_for
from ..conf import App, get_config
from ..db.transactions import atomically, delete_by_pk
from ..models import AppLogin, Change, Entry, Event, SignOut, database
from ..protocol.errors import SsoError
from ..users import digest
from . import outbox

logger = logging.getLogger("sveltekit_sso")

# What is sure to fit in a token of 16,384 bytes, after base64url, the other claims and an RSA signature.
MAX_EVENT_CLAIMS_BYTES = 10_000
# How long a batch may spend in the project's hooks. A sign-in of one of its users waits for it.
HOOK_SECONDS = 0.2
# A host that takes longer than this to read a batch gets more time, in proportion.
USUAL_LOAD_SECONDS = 0.05
MAX_SLOWNESS = 10
# An impersonator who loses one of these stops impersonating.
IMPERSONATOR_FLAGS = ("is_staff", "is_superuser")


def lock(*subjects: str) -> list[Entry]:
    """Always in the same order, so that two batches cannot deadlock."""
    return list(Entry.objects.select_for_update().filter(subject__in=subjects).order_by("subject", "app"))


def lock_for_sign_in(subject: str, app_name: str) -> Entry | None:
    """Gives the user's entry for this app, or None before the first sign-in."""

    def lock_entry() -> Entry | None:
        # Not first(): Oracle cannot lock the rows of a query with a limit.
        return next(iter(Entry.objects.select_for_update().filter(subject=subject, app=app_name)), None)

    if found := lock_entry():
        return found
    # A transaction that has saved this user saw no entry and noted no change, so wait for it to end.
    no_key = connections[database()].features.has_select_for_no_key_update
    list(users.matching(subject).select_for_update(no_key=no_key).values_list("pk"))
    return lock_entry()


def enter(entry: Entry | None, user: AbstractBaseUser, app: App) -> tuple[Profile, bool]:
    """Records that a user is about to get a token. Gives the profile, and whether the app knew it already."""
    profile = profile_for(user, app)
    if entry is not None:
        known = entry.profile_digest == digest(profile)
        updates = _Updates()
        updates.compare(entry, user, profile)
        updates.save()
        if not updates.ended:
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
        user = users.find(subject)
        flags = [flag for flag in IMPERSONATOR_FLAGS if getattr(user, flag, False)]
        if entry is not None and not set(entry.claim_names) <= set(flags):
            end([entry])
            entry = None
        if entry is None:
            entry = Entry(subject=subject, app=Entry.IMPERSONATOR, password_digest=password_digest)
        if entry.pk is None or entry.claim_names != flags:
            entry.claim_names = flags
            entry.save()

    atomically(work)


def sync(subject: str) -> None:
    """Tells the apps whatever has changed about this user since they last heard."""
    sync_first([subject])


def sync_first(subjects: list[str], queued_at: float | None = None) -> int:
    """Syncs as many of these users as one short transaction has time for, and gives their number."""

    def work() -> int:
        started = time.monotonic()
        entries_of = defaultdict(list)
        for entry in lock(*subjects):
            entries_of[entry.subject].append(entry)
        if not entries_of:
            return len(subjects)
        found = users.find_all(entries_of)
        profiles, updates = Profiles(found.values()), _Updates()
        # On a host that is short of CPU, a fixed time would have most of each batch read in vain.
        loaded = time.monotonic()
        slowness = min(max((loaded - started) / USUAL_LOAD_SECONDS, 1), MAX_SLOWNESS)
        deadline, done = loaded + HOOK_SECONDS * slowness, 0
        while done < len(subjects) and (done == 0 or time.monotonic() < deadline):
            for entry in entries_of[subjects[done]]:
                updates.sync(entry, found.get(entry.subject), profiles)
            done += 1
        updates.save(queued_at)
        return done

    return atomically(work)


def end(entries: list[Entry], queued_at: float | None = None) -> None:
    """Ends the sessions that these locked entries stand for."""
    if not entries:
        return
    actors = [entry.subject for entry in entries if entry.app == Entry.IMPERSONATOR]
    own = [(entry.app, entry.subject) for entry in entries if entry.app != Entry.IMPERSONATOR]
    # By sid, so that the sessions of the real users go on.
    acted = list(AppLogin.objects.filter(actor__in=actors))
    SignOut.objects.bulk_create(SignOut(subject=x.subject, sid=x.sid, occurred_at=time.time()) for x in acted)
    logouts = [outbox.logout(login.app, login.subject, login.sid) for login in acted]
    outbox.add([*logouts, *(outbox.logout(*key) for key in own)], queued_at)
    logins = AppLogin.objects.filter(subject__in={subject for _, subject in own})
    ended = [row[0] for row in logins.values_list("pk", "app", "subject") if row[1:] in own]
    delete_by_pk(AppLogin, {*ended, *(login.pk for login in acted)})
    delete_by_pk(Entry, [entry.pk for entry in entries])


class _Updates:
    """Collects what has changed for locked entries, to write it with a few queries."""

    def __init__(self) -> None:
        self.ended: list[Entry] = []
        self._changed: list[Entry] = []
        self._events: list[Event] = []
        self._with_new_names: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        self._failures: list[tuple[Entry, SsoError]] = []

    def sync(self, entry: Entry, user: AbstractBaseUser | None, profiles: Profiles) -> None:
        app = get_config().apps.get(entry.app)
        if user is not None and entry.app == Entry.IMPERSONATOR:
            is_demoted = not all(getattr(user, flag, False) for flag in entry.claim_names)
            if not user.is_active or is_demoted or not _has_same_password(entry, user):
                self.ended.append(entry)
        elif user is None or app is None:
            self.ended.append(entry)
        else:
            try:
                self.compare(entry, user, profiles.of(user, app))
            except SsoError as error:
                # A broken hook must neither break the save nor leave old roles in force.
                self.ended.append(entry)
                if error.code == "callback_failed":
                    self._failures.append((entry, error))

    def compare(self, entry: Entry, user: AbstractBaseUser, profile: Profile) -> None:
        if not _has_same_password(entry, user):
            self.ended.append(entry)
            return
        if entry.profile_digest == (new_digest := digest(profile)):
            return
        sent_before = [name for name in entry.claim_names if name not in IGNORED_CLAIMS]
        claims = {**dict.fromkeys([*CLAIM_TYPES, *sent_before]), **profile}
        if len(json.dumps(claims, separators=(",", ":"))) > MAX_EVENT_CLAIMS_BYTES:
            # The app could refuse the event for its size, and keep the old roles.
            self.ended.append(entry)
            return
        entry.profile_digest = new_digest
        self._changed.append(entry)
        self._events.append(outbox.claims_change(entry.app, entry.subject, claims))
        if (names := sorted({*sent_before, *profile})) != entry.claim_names:
            self._with_new_names[tuple(names)].append(entry.pk)

    def save(self, queued_at: float | None = None) -> None:
        if self._changed:
            outbox.add(self._events, queued_at)
            _save_digests(self._changed)
        for names, pks in self._with_new_names.items():
            Entry.objects.filter(pk__in=pks).update(claim_names=list(names))
        end(self.ended, queued_at)
        if self._failures:
            (entry, error), others = self._failures[0], len(self._failures) - 1
            who = f"User {entry.subject!r}" + (f", like {others} more," if others else "")
            logger.error("callback_failed: %s %s is signed out of it.", error, who, exc_info=error)


def _save_digests(entries: list[Entry]) -> None:
    """In standard SQL, since ``bulk_update()`` would take a third of a sweep's time to build its query."""
    connection = connections[database()]
    table, column, pk = map(connection.ops.quote_name, (Entry._meta.db_table, "profile_digest", "id"))
    with connection.cursor() as cursor:
        sql = f"UPDATE {table} SET {column} = %s WHERE {pk} = %s"  # noqa: S608
        cursor.executemany(sql, [(entry.profile_digest, entry.pk) for entry in entries])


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
