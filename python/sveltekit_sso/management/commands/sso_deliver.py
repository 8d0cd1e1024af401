import time
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db.models import Q

from ...conf import App, get_config
from ...db import tenants
from ...db.transactions import atomically
from ...events import background, backlog, cleanup, delivery
from ...keys import schedule
from ...models import Event

# One failure may be that event's own. Several in a row mean that waiting out more timeouts is no use.
MAX_FAILURES_IN_A_ROW = 3


class Command(BaseCommand):
    help = "Sends every undelivered event now, whether or not its retry is due. Fails if any is left."

    def handle(self, *args: Any, **options: Any) -> None:
        apps = {name: app for name, app in get_config().apps.items() if app.events_url}
        dropped = delivered = left = 0
        last_error = ""
        for schema in tenants.schemas_with_our_tables():
            with tenants.using_schema(schema), background.held_back():
                dropped += Event.objects.exclude(app__in=apps).delete()[0]
                delivered += _work_through_backlog(list(apps.values()))
                while cleanup.run_one_batch():
                    continue
                schedule.rotate_if_due(schedule.keys_with_states())
                if failed := Event.objects.exclude(last_error="").order_by("-next_attempt_at").first():
                    left, last_error = left + Event.objects.count(), failed.last_error
        if dropped:
            self.stdout.write(f"Dropped {dropped} event(s) for apps that no longer take events.")
        self.stdout.write(f"Delivered {delivered} event(s).")
        if last_error:
            raise CommandError(f"{left} event(s) left. {last_error}")


def _work_through_backlog(apps: list[App]) -> int:
    """Sends after each batch of changes, so that no logout waits for a large group."""
    started_at = time.time()
    atomically(
        lambda: Event.objects.filter(next_attempt_at__gt=started_at).update(next_attempt_at=started_at)
    )
    senders = [_Sender(app, started_at) for app in apps]
    while True:
        made_more = backlog.run_one_batch()
        sent = [sender.send_once() for sender in senders]
        if not made_more and not any(sent):
            return sum(sender.delivered for sender in senders)


class _Sender:
    """Tries each of an app's events once."""

    def __init__(self, app: App, started_at: float) -> None:
        self.app = app
        self.started_at = started_at
        self.delivered = 0
        self.failures = 0

    def send_once(self) -> bool:
        """Gives False if there was nothing to try."""
        if self.failures == MAX_FAILURES_IN_A_ROW:
            return False
        untried = Q(attempts=0) | Q(next_attempt_at__lte=self.started_at)
        events = delivery.next_in_line(self.app, Event.objects.filter(untried, app=self.app.name))
        if events:
            outcome = delivery.attempt(self.app, events)
            self.delivered += outcome.delivered
            self.failures = 0 if outcome.delivered else self.failures + bool(outcome.failed)
        return bool(events)
