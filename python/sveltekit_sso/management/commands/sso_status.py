import json
from dataclasses import asdict
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from ...db import tenants
from ...events.status import MAX_CHANGE_AGE_SECONDS, MAX_LOGOUT_AGE_SECONDS, Status


class Command(BaseCommand):
    help = "Shows the backlog of events and the signing key's age. Fails if one is over its limit."
    # A warning on every run would drown a monitor's log.
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--json", action="store_true", help="Print JSON.")
        parser.add_argument(
            "--max-logout-age-seconds",
            type=int,
            default=MAX_LOGOUT_AGE_SECONDS,
            help="How long a logout may be undelivered. Default: %(default)s.",
        )
        parser.add_argument(
            "--max-change-age-seconds",
            type=int,
            default=MAX_CHANGE_AGE_SECONDS,
            help="How long any other change may be undelivered. Default: %(default)s.",
        )
        parser.add_argument(
            "--max-key-age-days",
            type=int,
            help="How old the signing key may be. Default: a day over ROTATE_KEYS_AFTER_DAYS, if set.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        status = Status()
        for schema in tenants.schemas_with_our_tables():
            with tenants.using_schema(schema):
                status.add_current_schema()
        problems = status.problems(
            options["max_logout_age_seconds"], options["max_change_age_seconds"], options["max_key_age_days"]
        )
        if options["json"]:
            self.stdout.write(
                json.dumps({"ok": not problems, "problems": problems, **asdict(status)}, indent=2)
            )
        else:
            for label, value in status.lines():
                self.stdout.write(f"{label}: {value}")
        if problems:
            # 1 is Django's own, for a command that could not run. Nagios reads 2 as critical.
            raise CommandError(" ".join(f"{code}: {text}" for code, text in problems.items()), returncode=2)
