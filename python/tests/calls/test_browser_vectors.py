import json
import time

import jsonschema
import jwt
import pytest

from ..support import SPEC
from .caller import DENIED, INVALID, outcome

VECTORS = json.loads((SPEC / "call-browser-vectors.json").read_text())
SCHEMA = jsonschema.Draft202012Validator(json.loads((SPEC / "call.schema.json").read_text()))


@pytest.mark.parametrize("vector", VECTORS["vectors"], ids=lambda vector: vector["name"])
def test_the_vectors(site, client, django_user_model, monkeypatch, settings, vector):
    settings.ALLOWED_HOSTS = ["testserver", "www.example"]
    site.configure({"URL": VECTORS["audience"], "API_PATHS": VECTORS["apiPaths"]}, ISSUER=VECTORS["issuer"])
    site.jwks = VECTORS["jwks"]
    monkeypatch.setattr(time, "time", lambda: VECTORS["now"])
    monkeypatch.setattr("sveltekit_sso.login.state.new_sid", lambda: VECTORS["login"]["sid"])
    client.force_login(django_user_model.objects.create(pk=VECTORS["login"]["sub"]))
    client.get("/sso/authorize/", {"aud": VECTORS["audience"]})

    path, token = vector["path"], vector["token"]
    response = site.call(None, path, vector["method"], token, HTTP_COOKIE=vector.get("cookie", ""))
    if vector["expect"] != "ok":
        assert outcome(response) == {"call_invalid": INVALID, "path_denied": DENIED}[vector["expect"]]
        return
    request = response.wsgi_request
    # The view is behind login_required.
    assert outcome(response) == (200 if request.user.is_authenticated else 302)
    seen = {
        "sub": request.user.pk and str(request.user.pk),
        "origin": request.build_absolute_uri("/").removesuffix("/"),
        "address": request.META["REMOTE_ADDR"],
        "language": request.LANGUAGE_CODE,
        "cookies": {name: value for name, value in request.COOKIES.items() if name != "sessionid"},
    }
    assert {name: seen[name] for name in vector["sees"]} == vector["sees"]


def test_the_schema_refuses_the_vectors_whose_fault_is_a_claim():
    for vector in VECTORS["vectors"]:
        fits = SCHEMA.is_valid(jwt.decode(vector["token"], options={"verify_signature": False}))
        assert fits == (vector["expect"] != "call_invalid" or "wrong key" in vector["name"]), vector["name"]
