"""What an operator needs to know: how far the apps are behind, and how old the signing key is."""

import time
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Count, Min, QuerySet

from ..conf import get_config
from ..keys import encryption, schedule
from ..models import Backoff, Change, Event, Sweep, format_time

MAX_LOGOUT_AGE_SECONDS = 60
MAX_CHANGE_AGE_SECONDS = 900
# A key rotates when it is next used, and its successor then waits for its turn.
KEY_GRACE_DAYS = 1


@dataclass
class Status:
    """An age is None if there is no such thing."""

    undelivered_logouts: int = 0
    undelivered_changes: int = 0
    # Changes to groups or permissions whose users are still being gone through.
    unfinished_bulk_changes: int = 0
    oldest_logout_age_seconds: float | None = None
    oldest_change_age_seconds: float | None = None
    signing_key_age_days: float | None = None
    signing_key_is_readable: bool = True
    failing_apps: list[dict[str, str | None]] = field(default_factory=list)

    def add_current_schema(self) -> None:
        """Adds the tables of the current tenant, which without django-tenants are all that there are."""
        apps = [name for name, app in get_config().apps.items() if app.events_url]
        events = Event.objects.filter(app__in=apps)
        logout_kinds = (Change.Kind.LOGOUT, Change.Kind.SIGN_OUT_EVERYWHERE)
        # Notes first. One that becomes an event meanwhile is then counted twice, and not missed.
        for logouts in (Change.objects.filter(kind__in=logout_kinds), events.filter(kind=Event.Kind.LOGOUT)):
            count, age = _count_and_age(logouts)
            self.undelivered_logouts += count
            self.oldest_logout_age_seconds = _greater(self.oldest_logout_age_seconds, age)
        count, age = _count_and_age(Sweep.objects.all())
        self.unfinished_bulk_changes += count
        self.oldest_change_age_seconds = _greater(self.oldest_change_age_seconds, age)
        for changes in (
            Change.objects.exclude(kind__in=logout_kinds),
            events.exclude(kind=Event.Kind.LOGOUT),
        ):
            count, age = _count_and_age(changes)
            self.undelivered_changes += count
            self.oldest_change_age_seconds = _greater(self.oldest_change_age_seconds, age)
        self.failing_apps += [
            {"app": state.app, "since": format_time(state.failing_since), "error": state.last_error}
            for state in Backoff.objects.filter(app__in=apps, failing_since__isnull=False).order_by("app")
            if events.filter(app=state.app).exists()
        ]
        self._add_signing_key()

    def _add_signing_key(self) -> None:
        config = get_config()
        if config.signers or all(app.secrets for app in config.apps.values()):
            return
        for key, state in schedule.keys_with_states():
            if state == "signing":
                days = round(max(time.time() - key.signs_from, 0) / schedule.DAY_SECONDS, 2)
                self.signing_key_age_days = _greater(self.signing_key_age_days, days)
                self.signing_key_is_readable &= encryption.decrypt(key.encrypted_private_key) is not None

    def problems(
        self,
        max_logout_age_seconds: float = MAX_LOGOUT_AGE_SECONDS,
        max_change_age_seconds: float = MAX_CHANGE_AGE_SECONDS,
        max_key_age_days: float | None = None,
    ) -> dict[str, str]:
        """Messages by their stable codes."""
        if max_key_age_days is None and (days := get_config().rotate_keys_after_days):
            max_key_age_days = days + KEY_GRACE_DAYS
        found = {}
        if (age := self.oldest_logout_age_seconds or 0) > max_logout_age_seconds:
            found["logout_late"] = f"A logout has been undelivered for {age:.0f} seconds."
        if (age := self.oldest_change_age_seconds or 0) > max_change_age_seconds:
            found["change_late"] = f"A change has been undelivered for {age:.0f} seconds."
        if max_key_age_days is not None and (age := self.signing_key_age_days or 0) > max_key_age_days:
            found["key_old"] = f"The signing key is {age:.0f} days old."
        if not self.signing_key_is_readable:
            found["key_unreadable"] = "The signing key was encrypted under another SECRET_KEY."
        return found

    def lines(self) -> list[tuple[str, str]]:
        """Labels and values, for people."""

        def waiting(count: int, age: float | None) -> str:
            return f"{count}" if age is None else f"{count}, the oldest from {age:.0f} seconds ago"

        key_age = self.signing_key_age_days
        return [
            ("Undelivered logouts", waiting(self.undelivered_logouts, self.oldest_logout_age_seconds)),
            ("Undelivered changes", waiting(self.undelivered_changes, self.oldest_change_age_seconds)),
            ("Unfinished bulk changes", str(self.unfinished_bulk_changes)),
            ("Age of the signing key", "no generated key" if key_age is None else f"{key_age:.1f} days"),
            *(
                (f"App {app['app']}", f"failing since {app['since']}. {app['error']}")
                for app in self.failing_apps
            ),
        ]


def _count_and_age(rows: QuerySet[Any]) -> tuple[int, float | None]:
    found = rows.aggregate(count=Count("pk"), oldest=Min("occurred_at"))
    return found["count"], None if found["oldest"] is None else round(
        max(time.time() - found["oldest"], 0), 1
    )


def _greater(one: float | None, other: float | None) -> float | None:
    return max((age for age in (one, other) if age is not None), default=None)
