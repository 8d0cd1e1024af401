import pytest

from .caller import DENIED, INVALID, VISITOR, outcome


@pytest.fixture(params=["fallback.Fallback", "cookie.Cookie", "session.Session"])
def storage(request, settings):
    settings.MESSAGE_STORAGE = f"django.contrib.messages.storage.{request.param}Storage"
    return request.param


def texts(site, browser, caller, query=""):
    return [
        each["text"] for each in site.call_for(browser, caller, f"/sso/messages/{query}").json()["messages"]
    ]


@pytest.mark.parametrize("as_user", [True, False])
def test_a_calls_message_is_given_once(site, storage, entered, jar, as_user):
    caller = entered if as_user else VISITOR
    response = site.call_for(jar, caller, "/api/leave-messages/?text=<b>Gr%C3%BC%C3%9Fe", "POST")
    assert response["SSO-Messages"] == ("session" if storage == "session.Session" else "cookie")
    assert site.call_for(jar, caller, "/sso/messages/").json() == {
        "messages": [{"text": "<b>Grüße", "level": 25, "tags": "note success"}]
    }
    assert texts(site, jar, caller) == []


def test_a_django_pages_messages_stay_until_they_are_taken(site, storage, member, entered):
    member.get("/api/leave-messages/?text=a&text=b&text=c")
    assert texts(site, member, entered, "?take=0") == ["a", "b", "c"]
    assert texts(site, member, entered, "?take=2") == ["a", "b", "c"]
    assert texts(site, member, entered, "?take=5") == ["c"]
    assert texts(site, member, entered) == []


@pytest.mark.parametrize("storage", ["session.Session"], indirect=True)
def test_a_visitor_does_not_get_the_messages_in_a_logins_session(site, storage, member, entered, jar):
    member.get("/api/leave-messages/?text=private")
    assert texts(site, member, VISITOR) == []
    assert texts(site, jar, entered) == ["private"]


def test_the_view_is_only_for_calls_of_an_app_with_api_paths(site, member, entered):
    assert outcome(member.get("/sso/messages/")) == INVALID
    assert outcome(site.call_for(member, entered, "/sso/messages/?take=-1")) == 400
    assert outcome(site.call_for(member, entered, "/session/messages/")) == DENIED
    site.configure({"API_PATHS": []})
    assert outcome(site.call_for(member, entered, "/sso/messages/")) == DENIED


def test_a_site_without_messages_has_none(site, jar, settings):
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if "messages" not in name]
    assert texts(site, jar, VISITOR) == []
