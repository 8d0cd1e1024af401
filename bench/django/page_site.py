"""The example's URLs, and the view that an app which shares Django's cookie asks who the user is."""

from django.http import HttpRequest, JsonResponse
from django.urls import path

from example import urls


def whoami(request: HttpRequest) -> JsonResponse:
    """The cheapest that such a view can be: no REST framework, no groups and no permissions."""
    user = request.user
    if not user.is_authenticated:
        return JsonResponse({}, status=401)
    return JsonResponse({"name": user.get_full_name()})


urlpatterns = [*urls.urlpatterns, path("api/whoami/", whoami)]
