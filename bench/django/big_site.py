"""Fills the example's database with users who have all entered the app, and changes them in bulk."""

import json
import time

from django.contrib.auth.models import Group, User
from django.db import connection

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.users import digest

GROUP_ID = 1000
PREFIX = "bulk-"


def seed(count: int) -> None:
    """In SQL, since the ORM would take longer than all that is then measured."""
    Group.objects.create(pk=GROUP_ID, name="everyone")
    names = json.dumps(["email", "permissions", "preferred_username", "roles"])
    with connection.cursor() as cursor:
        cursor.execute(
            """
            INSERT INTO auth_user (username, email, password, first_name, last_name, date_joined,
                                   is_active, is_staff, is_superuser)
            SELECT %s || n, n || '@example.com', '!', '', '', now(), true, false, false
            FROM generate_series(1, %s) n
            """,
            [PREFIX, count],
        )
        cursor.execute(
            """
            INSERT INTO auth_user_groups (user_id, group_id)
            SELECT id, %s FROM auth_user WHERE password = '!'
            """,
            [GROUP_ID],
        )
        cursor.execute(
            """
            INSERT INTO sveltekit_sso_entry (subject, app, password_digest, profile_digest, claim_names)
            SELECT id, 'web', %s, 'as before the change', %s FROM auth_user WHERE password = '!'
            """,
            [digest("!"), names],
        )
        cursor.execute("ANALYZE")


def queue_role_changes(role: str) -> None:
    """The outbox as it is after a change to everyone, made while the app was down."""
    now = time.time()
    with connection.cursor() as cursor:
        cursor.execute(
            """
            INSERT INTO sveltekit_sso_event (app, kind, subject, sid, claims, occurred_at, attempts,
                                             next_attempt_at, last_error)
            SELECT 'web', 'claims_change', id, '',
                   jsonb_build_object('preferred_username', username, 'email', email, 'roles', %s::jsonb),
                   %s, 0, %s, ''
            FROM auth_user WHERE password = '!'
            """,
            [json.dumps([role]), now, now],
        )


def sign_out_all() -> None:
    sign_out_everywhere(User.objects.filter(username__startswith=PREFIX))
