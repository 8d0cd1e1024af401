"""Opens fixtures/database-0.3.0.sql, after any later migrations."""

import json
import time

import pytest
from django.contrib.auth.models import User

from .calls.caller import ENDED, outcome
from .db.released import browser_with, database_of
from .support import CLAIMS_CHANGE, authorize_url, ended_sids, error_in, manage, published, sign_in

pytestmark = pytest.mark.django_db(transaction=True)

WRITTEN_AT = 1_798_133_310
KIDS = ["5182930c6c1bfe49", "dbdcafa576e679c0"]
LONG_NEXT_KEY = "74223ef820a91ccd5fe7af28cf90e6d2"
MEMBER = {"sub": "1", "sid": "6BjE7MHKvfSBxlK9ZESUm9upnQ2f3CB2"}
IMPERSONATION = {"sub": "1", "sid": "zZQ9y92YGHXkXyfZBFCL591XgscO-T2J"}
LOGGED_OUT = {"sub": "4", "sid": "1BQ9d12pCSAeFBh4U3uviBrndyH_-klc"}
SESSIONS = {
    "member": "p1hmdnigvts4n1e35rn6ibtv8midher0",
    "impersonation": "3148xbqox05k8xsagmc88xxlsnm2gp1g",
    "former": "23ckp4olk8xi4o0mjjqqzhcspigvr1dh",
}
PERMISSIONS = {"PERMISSIONS": ["auth"]}


@pytest.fixture(autouse=True)
def released_database(configure, tmp_path, advance):
    configure(PERMISSIONS)
    advance(WRITTEN_AT - time.time())
    with database_of("0.3.0", tmp_path):
        yield


def test_its_logins_make_calls_and_get_tokens_and_its_sign_outs_hold(app):
    app.configure(PERMISSIONS)
    assert app.call(MEMBER).json()["user"] == "member"
    claims = sign_in(browser_with(SESSIONS["member"]), next_key=LONG_NEXT_KEY)
    assert (claims["sid"], claims["amr"], claims["permissions"]) == (
        MEMBER["sid"],
        ["pwd"],
        ["auth.view_user"],
    )
    assert claims["next"] == "/report?ids=" + "1," * 500
    assert sorted(published()) == KIDS
    assert outcome(app.call(LOGGED_OUT)) == ENDED
    assert error_in(browser_with(SESSIONS["former"]).get(authorize_url(prompt="none"))) == "login_required"


def test_its_backlog_is_finished_and_its_impersonation_can_end(events):
    status = json.loads(manage("sso_status", "--json"))
    assert (status["unfinished_bulk_changes"], status["failing_apps"][0]["app"]) == (1, "web")
    found = {event["sub"]: event for event in events()}
    assert (len(found), found["3"].get("sid"), found["4"]["sid"]) == (4, None, LOGGED_OUT["sid"])
    # The sweep had got as far as the first of these.
    assert [found[sub]["events"][CLAIMS_CHANGE]["claims"]["roles"] for sub in "15"] == [["writers"]] * 2

    claims = sign_in(browser_with(SESSIONS["impersonation"]))
    assert (claims["sid"], claims["act"]) == (IMPERSONATION["sid"], {"sub": "2"})
    staff = User.objects.get(username="staff")
    staff.is_superuser = False
    staff.save()
    assert ended_sids(events()) == [IMPERSONATION["sid"]]
