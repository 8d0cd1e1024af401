"""The parsers of what a browser brings to ``authorize/``."""

import zlib
from base64 import urlsafe_b64encode

import pytest
from django.test import RequestFactory
from hypothesis import example
from hypothesis import strategies as st

from sveltekit_sso.conf import get_config
from sveltekit_sso.handoff.sign_in import SignIn, pack, read_sign_in, unpack, usable_next

from ..support import APP, authorize_url, destination
from .seeded import any_text, edited, for_all, made_of

PREVIEW = "https://pr-7.preview.example"
# Short and long, since each length has its own way to travel.
NEXTS = st.builds(lambda text, times: usable_next(text * times), st.text(max_size=8), st.integers(1, 300))


@pytest.fixture
def with_a_preview(configure):
    """Once for all examples. Each change of a setting nests, and a thousand would overflow the stack."""
    configure({"ORIGINS": [PREVIEW]})


@for_all(50, value=NEXTS)
def test_what_is_packed_can_be_unpacked(value):
    assert unpack(pack(value)) == value


@for_all(50, packed=any_text | edited(pack("/report?ids=1,2,3"), made_of(*"Aa0_-=", most=2)))
@example(packed=urlsafe_b64encode(zlib.compress(b"a\0" * 1_000_000)).decode())
def test_anything_else_unpacks_to_a_usable_next_or_to_nothing(packed):
    assert unpack(packed) in ("", "/report?ids=1,2,3")


@for_all(value=NEXTS, nonce=st.text(max_size=20), origin=st.sampled_from(["", PREVIEW]))
@example(value="字\0" * 1_000, nonce="", origin="")
def test_a_sign_in_survives_its_own_urls(with_a_preview, value, nonce, origin):
    sign_in = SignIn(get_config().apps["web"], value, nonce, origin=origin)
    for url in (sign_in.link(), sign_in.short_url()):
        assert read_sign_in(RequestFactory().get(url)) == sign_in


NAMES = ["nonce", "next", "next_packed", "next_key", "fragment", "prompt", "resume", "origin", "same_site"]
VALUES = st.sampled_from(["none", "login", PREVIEW, "/a"]) | made_of(*"/\\#&:\0\r\n", "other.example")


@for_all(
    query=st.dictionaries(st.sampled_from(NAMES), VALUES.map(lambda text: text.encode(errors="replace")))
)
def test_no_query_leads_anywhere_but_to_the_app_or_the_login(member, with_a_preview, query):
    response = member.get(authorize_url(**query))
    if response.status_code != 400 and b"<form" not in response.content:
        places = (f"{APP}/api/sso?", f"{PREVIEW}/api/sso?", "/accounts/login/?")
        assert destination(response).startswith(places)
