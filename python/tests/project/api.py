"""Ordinary views, for calls to reach."""

from django.contrib import auth, messages
from django.contrib.auth.decorators import login_required, permission_required
from django.http import HttpResponse, JsonResponse, StreamingHttpResponse
from django.urls import include, path, re_path
from django.utils.translation import get_language
from django.views.decorators.cache import cache_control, cache_page
from django.views.decorators.vary import vary_on_cookie, vary_on_headers

from sveltekit_sso import is_call, redirect_to_app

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


def cycle_and_delete(request):
    request.session.cycle_key()
    request.session.delete()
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


def seen(request):
    """All that a view can see of its request."""
    return JsonResponse(
        {
            "user": str(request.user),
            "method": request.method,
            "url": request.build_absolute_uri(),
            "is_secure": request.is_secure(),
            "port": request.get_port(),
            "address": request.META["REMOTE_ADDR"],
            "language": get_language(),
            "cookies": request.COOKIES,
            "headers": dict(request.headers),
            "session": {key: value for key, value in request.session.items() if not key.startswith("_")},
            "body": request.body.decode(),
            "is_call": is_call(request),
        }
    )


def basket(request):
    if request.method == "POST":
        request.session["basket"] = [*request.session.get("basket", []), request.GET["item"]]
    return JsonResponse({"user": str(request.user), "basket": request.session.get("basket", [])})


def set_cookies(request):
    response = HttpResponse()
    for name, value in request.GET.items():
        response.set_cookie(name, value)
    return response


def leave_messages(request):
    for text in request.GET.getlist("text"):
        messages.success(request, text, extra_tags="note")
    return HttpResponse()


def log_in(request, username):
    user = auth.get_user_model().objects.get(username=username)
    if "password" in request.GET:
        user.set_password(request.GET["password"])
        user.save()
    auth.login(request, user)
    return JsonResponse({"token": "for " + username})


def write_login(request):
    """Logs in with no signal and no new key."""
    user = auth.get_user_model().objects.get(username="member")
    request.session[auth.SESSION_KEY] = str(user.pk)
    request.session[auth.BACKEND_SESSION_KEY] = "django.contrib.auth.backends.ModelBackend"
    request.session[auth.HASH_SESSION_KEY] = user.get_session_auth_hash()
    return HttpResponse()


def publicly_cached(view):
    return cache_page(60)(cache_control(public=True)(vary_on_headers("X-Api-Key")(view)))


urlpatterns = [
    path("seen/", seen),
    path("basket/", basket),
    path("set-cookies/", set_cookies),
    path("leave-messages/", leave_messages),
    path("log-in/<username>/", log_in),
    path("write-login/", write_login),
    path("cached-by-key/", cache_page(60)(vary_on_headers("X-Api-Key")(basket))),
    path("cached-in-public/", publicly_cached(basket)),
    path("me/", me),
    path("async-me/", async_me),
    path("public/", public),
    path("headers/", headers),
    path("careless/", careless),
    path("cycle/", cycle),
    path("cycle-and-delete/", cycle_and_delete),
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
