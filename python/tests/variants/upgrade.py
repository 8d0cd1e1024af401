"""Run by test_variants.py, on fixtures/database-0.1.0.sql after migrating it."""

from django.contrib.auth.models import User

from ..support import CLAIMS_CHANGE, LOGOUT, authorize_url, published, sign_in

KID = "b80a47b2467e8e58"
SID = "6uO75BkpOwL6feGR-yQhGb_jya1JL3w2"
MEMBER_SESSION = "8b7munj3rr8u92bsrcqiskcfhduqjb75"
SIGNED_OUT_SESSION = "krk5v499iih2v2s847cjfqd3xbffqbqc"


def test_its_login_gets_a_token_signed_with_its_key(client):
    client.cookies["sessionid"] = MEMBER_SESSION
    claims = sign_in(client)
    assert (claims["sid"], claims["amr"], claims["roles"]) == (SID, ["mfa", "pwd"], ["editors"])
    assert list(published()) == [KID]


def test_its_sign_out_still_holds(client):
    client.cookies["sessionid"] = SIGNED_OUT_SESSION
    assert client.get("/whoami/").content == b"former"
    assert client.get(authorize_url())["Location"].startswith("/accounts/login/")


def test_its_events_are_delivered_and_its_entry_is_up_to_date(events):
    User.objects.get(username="member").save()
    logout, change = events()
    assert change["events"][CLAIMS_CHANGE]["claims"]["roles"] == ["editors"]
    assert (logout["sub"], logout["events"]) == ("2", {LOGOUT: {}})
