"""Ordinary views, for calls to reach."""

from django.contrib import auth
from django.contrib.auth.decorators import login_required, permission_required
from django.http import HttpResponse, JsonResponse, StreamingHttpResponse
from django.urls import include, path, re_path
from django.views.decorators.cache import cache_page
from django.views.decorators.vary import vary_on_cookie, vary_on_headers

from sveltekit_sso import redirect_to_app

# The users as whom the public view has run.
visitors = []


@login_required
def me(request, **kwargs):
    return JsonResponse({"user": request.user.get_username(), "body": request.body.decode()})


async def async_me(request):
    return JsonResponse({"user": (await request.auser()).get_username()})


def public(request):
    visitors.append(str(request.user))
    return HttpResponse()


def headers(request):
    return JsonResponse(
        {
            "authorization": request.headers.get("Authorization"),
            "cookie": request.headers.get("Cookie"),
            "cookies": list(request.COOKIES),
        }
    )


def careless(request):
    request.session["seen"] = True
    response = HttpResponse(status=401)
    response.set_cookie("theme", "dark")
    response["Set-Cookie"] = "raw=1"
    response["SSO-Error"] = "login_ended"
    response["Cache-Control"] = response["CDN-Cache-Control"] = "public, s-maxage=60"
    response["Surrogate-Control"] = response["Edge-Control"] = "max-age=60"
    response["Expires"] = "Fri, 01 Jan 2100 00:00:00 GMT"
    response["X-Accel-Expires"] = "60"
    return response


def cycle(request):
    request.session.cycle_key()
    return HttpResponse()


def cycle_another(request):
    session = type(request.session)(request.GET["key"])
    session.cycle_key()
    return HttpResponse(session.session_key)


def new_password(request):
    request.user.set_password("another")
    request.user.save()
    auth.update_session_auth_hash(request, request.user)
    return HttpResponse()


def upload(request):
    return StreamingHttpResponse(request.FILES["file"].read().splitlines(keepends=True))


urlpatterns = [
    path("me/", me),
    path("async-me/", async_me),
    path("public/", public),
    path("headers/", headers),
    path("careless/", careless),
    path("cycle/", cycle),
    path("cycle-another/", cycle_another),
    path("new-password/", new_password),
    path("upload/", upload),
    path("cached/", cache_page(60)(vary_on_cookie(me))),
    path("cached-by-token/", cache_page(60)(vary_on_headers("Authorization")(me))),
    path("groups/", permission_required("auth.view_group", raise_exception=True)(me)),
    path("go/", lambda request: redirect_to_app(request, "web")),
    path("sso/", include("sveltekit_sso.urls", namespace="inner")),
    re_path(r"^notes/(?P<rest>.*)$", me),
]
