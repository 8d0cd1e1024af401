"""
The tables. They are not public API.

Times are seconds since 1970, as in tokens, so that TIME_ZONE and USE_TZ cannot shift them. Users are named by
``subject`` and not by a foreign key, since rows must outlive a deleted user.
"""

from datetime import datetime, timezone
from typing import TypeVar

from django.db import models, router

M = TypeVar("M", bound=models.Model)


def database() -> str:
    return router.db_for_write(Event)


def format_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")


class PrimaryManager(models.Manager[M]):
    """Never reads from a replica, where a revoked key or an ended login could still look alive."""

    def get_queryset(self) -> models.QuerySet[M]:
        return super().get_queryset().using(database())


class SigningKey(models.Model):
    kid = models.CharField("key id", max_length=64, primary_key=True)
    public_jwk = models.JSONField("public key")
    encrypted_private_key = models.TextField()
    signs_from = models.FloatField()
    # Null for exactly one key, the last in line.
    signs_until = models.FloatField(null=True)

    objects = PrimaryManager["SigningKey"]()

    class Meta:
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.kid


class KeyLock(models.Model):
    """One row, which is locked while keys change. The keys cannot serve, as there may be none yet."""

    locked_at = models.FloatField(default=0)

    objects = PrimaryManager["KeyLock"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return "key lock"


class Entry(models.Model):
    """A user may have a session in an app, which knows the user as described here."""

    # In place of an app's name: the user may be impersonating someone in an app.
    IMPERSONATOR = ""

    subject = models.CharField(max_length=255)
    app = models.CharField(max_length=64)
    password_digest = models.CharField(max_length=64)
    profile_digest = models.CharField(max_length=64)
    # Every claim that was ever sent, so that an event can remove those that are gone.
    # For an impersonator, the flags that they had, such as is_staff.
    claim_names = models.JSONField(default=list)

    objects = PrimaryManager["Entry"]()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["subject", "app"], name="sveltekit_sso_entry_unique")]

    def __str__(self) -> str:
        return f"{self.subject} in {self.app}"


class SignOut(models.Model):
    """The login ``sid`` is over or, with a blank ``sid``, every login of the user up to ``occurred_at``."""

    # In place of a subject: one row that stands for all the old rows that have been deleted.
    EVERYONE = ""

    subject = models.CharField(max_length=255, db_index=True)
    sid = models.CharField(max_length=64, blank=True)
    occurred_at = models.FloatField(db_index=True)

    objects = PrimaryManager["SignOut"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"sign-out of {self.subject}"


class AppLogin(models.Model):
    """A login that has entered an app, with the key of its Django session and its impersonator, if any."""

    sid = models.CharField(max_length=64)
    app = models.CharField(max_length=64)
    subject = models.CharField(max_length=255, db_index=True)
    started_at = models.FloatField()
    actor = models.CharField(max_length=255, blank=True, db_index=True)
    actor_started_at = models.FloatField(default=0)
    encrypted_session_key = models.TextField(blank=True)
    expires_at = models.FloatField(db_index=True)

    objects = PrimaryManager["AppLogin"]()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["sid", "app"], name="sveltekit_sso_applogin_unique")]

    def __str__(self) -> str:
        return f"login of {self.subject} in {self.app}"


class LongNext(models.Model):
    """A ``next`` that is too long for the URL of the login form, kept while the user logs in."""

    key = models.CharField(max_length=32, db_index=True)
    # JSON, since Postgres takes no null character in text.
    quoted_value = models.TextField()
    created_at = models.FloatField(db_index=True)

    objects = PrimaryManager["LongNext"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"long next {self.pk}"


class Change(models.Model):
    """Something happened that apps may need to hear of. It becomes events once it is committed."""

    class Kind(models.TextChoices):
        USER = "user"
        # Written by version 0.2.0, and turned into a Sweep.
        GROUP = "group"
        HASH_UPGRADE = "hash_upgrade"
        LOGOUT = "logout"
        SIGN_OUT_EVERYWHERE = "sign_out_everywhere"

    kind = models.CharField(max_length=32, choices=Kind.choices)
    # A user's subject, or a group's primary key.
    key = models.CharField(max_length=255, db_index=True)
    # The sid of a logout, or the digests of the old and the new hash of an upgrade.
    detail = models.CharField(max_length=128, blank=True)
    tenant_schema = models.CharField(max_length=63, blank=True)
    occurred_at = models.FloatField()

    objects = PrimaryManager["Change"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.kind} change of {self.key}"


class Sweep(models.Model):
    """
    A change that may concern any number of users, who are gone through in batches.

    Not a kind of Change: version 0.2.0, which runs beside this one in a rolling deploy, would take that up
    whole in a request.
    """

    # In place of a group's primary key.
    EVERYONE = ""

    group = models.CharField(max_length=255, blank=True)
    tenant_schema = models.CharField(max_length=63, blank=True)
    occurred_at = models.FloatField()
    has_begun = models.BooleanField(default=False)
    # The primary key of the last user who is done.
    cursor = models.CharField(max_length=255, blank=True)
    worked_at = models.FloatField(default=0)

    objects = PrimaryManager["Sweep"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"sweep of {self.group or 'everyone'}"


class Lease(models.Model):
    """Which thread, of all processes, is working through a backlog."""

    name = models.CharField(max_length=80, primary_key=True)
    holder = models.CharField(max_length=32, blank=True)
    expires_at = models.FloatField(default=0)

    objects = PrimaryManager["Lease"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"lease on {self.name}"


class Backoff(models.Model):
    """The last failure to deliver to an app, so that all processes share one back-off and one warning."""

    app = models.CharField(max_length=64, primary_key=True)
    # Null once the app has taken an event again.
    failing_since = models.FloatField(null=True)
    failed_at = models.FloatField(default=0)
    warned_at = models.FloatField(default=0)
    last_error = models.TextField(blank=True)

    objects = PrimaryManager["Backoff"]()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"back-off of {self.app}"


class Event(models.Model):
    """The outbox. A row is deleted once the app has stored the event."""

    class Kind(models.TextChoices):
        LOGOUT = "logout"
        CLAIMS_CHANGE = "claims_change"

    app = models.CharField(max_length=64)
    kind = models.CharField(max_length=16, choices=Kind.choices)
    subject = models.CharField(max_length=255, db_index=True)
    sid = models.CharField(max_length=64, blank=True)
    claims = models.JSONField(default=dict)
    occurred_at = models.FloatField()
    attempts = models.PositiveIntegerField(default=0)
    next_attempt_at = models.FloatField()
    last_error = models.TextField(blank=True)

    objects = PrimaryManager["Event"]()

    class Meta:
        verbose_name = "undelivered event"
        default_permissions = ("view",)
        indexes = [
            models.Index(
                fields=["app", "kind", "attempts", "-next_attempt_at"], name="sveltekit_sso_event_queue"
            )
        ]

    def __str__(self) -> str:
        return f"{self.kind} event {self.pk} for {self.app}"
