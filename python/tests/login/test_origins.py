import pytest

from ..support import APP, assert_refused, authorize_url, destination, sign_in, submit_login, token_in, verify

PREVIEW = "https://pr-7.preview.example"


@pytest.fixture(autouse=True)
def origins(configure):
    configure(
        {
            "URL": f"{APP}/shop",
            "AUDIENCE": APP,
            "ORIGINS": ["https://*.preview.example", "https://Next.example.com:443/"],
        }
    )


@pytest.mark.parametrize("origin", [PREVIEW, "https://next.example.com"])
def test_each_origin_gets_its_own_token_through_the_login_form(client, user, origin):
    response = client.get(submit_login(client, client.get(authorize_url(origin=origin))))
    assert destination(response).startswith(f"{origin}/shop/api/sso?token=")
    assert verify(token_in(response))["sso_origin"] == origin


@pytest.mark.parametrize("origin", ["", APP, f"{APP}:443"])
def test_the_apps_own_origin_needs_no_claim(member, origin):
    assert destination(member.get(authorize_url(origin=origin))).startswith(f"{APP}/shop/api/sso?")
    assert "sso_origin" not in sign_in(member, origin=origin)


@pytest.mark.parametrize(
    "origin",
    [
        "http://pr-7.preview.example",
        "http://app.example.com",
        f"{PREVIEW}:8443",
        f"{PREVIEW}.",
        f"{PREVIEW}/path",
        f"{PREVIEW}\n",
        f"{PREVIEW}.other.example",
        f"{PREVIEW}@other.example",
        "https://preview.example",
        "https://a.b.preview.example",
        "https://otherpreview.example",
        "https://other.example\\.preview.example",
        "https://other.example#.preview.example",
        "https://*.preview.example",
        "https://\N{KELVIN SIGN}.preview.example",
        "https://next.example.com.other.example",
        "https://next.example.com:8443",
        "null",
    ],
)
def test_a_look_alike_gets_no_token_and_no_redirect(member, origin):
    assert_refused(member.get(authorize_url(origin=origin)), 400, "origin_unknown")
    assert_refused(member.get(authorize_url(origin=origin, prompt="none")), 400, "origin_unknown")
    assert_refused(member.get("/sso/logout/", {"aud": APP, "origin": origin}), 400, "origin_unknown")


def test_errors_and_logouts_return_to_the_same_origin(client):
    response = client.get(authorize_url(origin=PREVIEW, prompt="none", nonce="n 1"))
    assert response["Location"] == f"{PREVIEW}/shop/api/sso?error=login_required&next=&nonce=n+1"
    response = client.get("/sso/logout/", {"aud": APP, "origin": PREVIEW, "next": "/shop/bye"})
    assert response["Location"] == f"{PREVIEW}/shop/bye"


def test_with_no_origins_the_parameter_is_ignored(member, configure):
    configure()
    response = member.get(authorize_url(origin=PREVIEW))
    assert response["Location"].startswith(f"{APP}/api/sso?")
    assert "sso_origin" not in verify(token_in(response))


def test_an_origin_is_used_as_a_browser_writes_it(member):
    response = member.get(authorize_url(origin="HTTPS://PR-7.Preview.example:443"))
    assert destination(response).startswith(f"{PREVIEW}/shop/api/sso?token=")
    assert verify(token_in(response))["sso_origin"] == PREVIEW


def test_one_apps_origins_get_no_token_for_another(member, configure):
    shop = {"URL": "https://shop.example.com", "ORIGINS": [PREVIEW]}
    configure({"ORIGINS": ["https://next.example.com"]}, {"shop": shop})
    assert_refused(member.get(authorize_url(origin=PREVIEW)), 400, "origin_unknown")


def test_an_origin_longer_than_any_host_name_is_refused(member, configure):
    domain = ".".join(["a" * 60] * 4) + ".example"
    configure({"ORIGINS": [f"https://*.{domain}"]})
    assert sign_in(member, origin=f"https://b.{domain}")["sso_origin"] == f"https://b.{domain}"
    assert_refused(member.get(authorize_url(origin=f"https://{'b' * 60}.{domain}")), 400, "origin_unknown")
