"""Opens fixtures/database-0.2.0.sql, after any later migrations."""

import time

import pytest
from django.contrib.auth.models import User

from .calls.caller import ENDED, outcome
from .db.released import browser_with, database_of
from .support import CLAIMS_CHANGE, authorize_url, ended_sids, error_in, published, sign_in

pytestmark = pytest.mark.django_db(transaction=True)

WRITTEN_AT = 1_798_001_490
KID = "d29b47551566f914"
LONG_NEXT_KEY = "c48418f060d96c8363640ef25d318b5e"
MEMBER = {"sub": "1", "sid": "1BUPfjDF5iaAMQtDnTr-HN2qOLKOxSyF"}
IMPERSONATION = {"sub": "1", "sid": "DzBNodUpXESdm_YlcPrqUpsPTGJnrUMa"}
LOGGED_OUT_SID = "gvO_qH83wWnZuYtc539Jv-nOLaJYSvYn"
SESSIONS = {
    "member": "iso9b3oxmom2vygj24j73t0hpecl9ose",
    "impersonation": "o9nkus9mftxfgwx2i5snjjdrva2df9j5",
    "former": "tt80t8r1i4dthe90h7t358zf1nrrvywj",
    "ancient": "5331o03yvc3b1vrlg11kdhtx3123mmf1",
}


@pytest.fixture(autouse=True)
def released_database(configure, tmp_path, advance):
    advance(WRITTEN_AT - time.time())
    with database_of("0.2.0", tmp_path):
        yield


def browser(session):
    return browser_with(SESSIONS[session])


def test_its_logins_make_calls_and_get_tokens_signed_with_its_key(app):
    assert app.call(MEMBER).json()["user"] == "member"
    claims = sign_in(browser("member"), next_key=LONG_NEXT_KEY)
    assert (claims["sid"], claims["amr"]) == (MEMBER["sid"], ["mfa", "pwd"])
    assert claims["next"] == "/report?ids=" + "1," * 500
    assert list(published()) == [KID]


def test_its_sign_outs_still_hold(app):
    assert outcome(app.call({"sub": "4", "sid": LOGGED_OUT_SID})) == ENDED
    # The sign-out of the second is over a year old, and has no row of its own any more.
    for name in ("former", "ancient"):
        assert browser(name).get("/whoami/").content.decode() == name
        assert error_in(browser(name).get(authorize_url(prompt="none"))) == "login_required"


def test_its_events_and_changes_are_delivered_and_its_impersonation_can_end(events):
    everywhere, logout, change = events()
    assert (everywhere["sub"], everywhere.get("sid"), logout["sid"]) == ("3", None, LOGGED_OUT_SID)
    assert change["events"][CLAIMS_CHANGE]["claims"]["roles"] == ["editors"]
    claims = sign_in(browser("impersonation"))
    assert (claims["sid"], claims["act"]) == (IMPERSONATION["sid"], {"sub": "2"})
    User.objects.get(username="staff").delete()
    assert ended_sids(events()) == [IMPERSONATION["sid"]]
