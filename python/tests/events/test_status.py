import json
from io import StringIO

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.events import changes

from ..support import crowd, manage, published


def status(*args):
    """The exit status, and the JSON."""
    out = StringIO()
    try:
        call_command("sso_status", "--json", *args, stdout=out)
    except CommandError as error:
        return error.returncode, json.loads(out.getvalue())
    return 0, json.loads(out.getvalue())


def test_a_new_site_is_well():
    assert status() == (
        0,
        {
            "ok": True,
            "problems": {},
            "undelivered_logouts": 0,
            "undelivered_changes": 0,
            "unfinished_bulk_changes": 0,
            "oldest_logout_age_seconds": None,
            "oldest_change_age_seconds": None,
            "signing_key_age_days": None,
            "signing_key_is_readable": True,
            "failing_apps": [],
        },
    )


@pytest.mark.parametrize("is_an_event_yet", [False, True])
def test_a_late_logout_fails_it_until_it_is_delivered(advance, is_an_event_yet):
    crowd(2)
    sign_out_everywhere(User.objects.all())
    if is_an_event_yet:
        changes.apply_all()
    assert status()[0] == 0
    advance(100)
    code, report = status()
    assert (code, list(report["problems"]), report["undelivered_logouts"]) == (2, ["logout_late"], 2)
    assert report["oldest_logout_age_seconds"] >= 100
    assert status("--max-logout-age-seconds=200")[0] == 0
    manage("sso_deliver")
    assert status()[0] == 0


def test_a_bulk_change_that_nobody_finishes_fails_it(advance):
    Group.objects.create(name="editors").save()
    advance(901)
    _, report = status()
    assert (list(report["problems"]), report["unfinished_bulk_changes"]) == (["change_late"], 1)


def test_an_old_or_unreadable_key_fails_it(advance, configure, settings):
    published()
    advance(100 * 86_400)
    assert (status()[0], status()[1]["signing_key_age_days"]) == (0, 100)
    assert list(status("--max-key-age-days=90")[1]["problems"]) == ["key_old"]
    configure(ROTATE_KEYS_AFTER_DAYS=90)
    settings.SECRET_KEY = "another"
    assert list(status()[1]["problems"]) == ["key_old", "key_unreadable"]


def test_the_admin_shows_the_same_as_the_command(admin_client, receiver, advance):
    crowd(1)
    sign_out_everywhere(User.objects.all())
    receiver.answers = [403]
    with pytest.raises(CommandError):
        manage("sso_deliver")
    advance(100)
    page = admin_client.get("/admin/sveltekit_sso/event/").content.decode()
    for text in (page, manage("sso_status", "--max-logout-age-seconds=200")):
        assert all(part in text for part in ("1, the oldest from 10", "App web", "answered 403", "0.0 days"))
    assert "A logout has been undelivered" in page
