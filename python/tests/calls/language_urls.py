from django.conf.urls.i18n import i18n_patterns
from django.http import HttpResponse
from django.urls import include, path

urlpatterns = [
    path("sso/", include("sveltekit_sso.urls")),
    # A shop may be called "it".
    path("<slug:shop>/api/orders/", lambda request, shop: HttpResponse()),
    *i18n_patterns(
        path("api/", include("tests.project.api")), path("other/", lambda request: HttpResponse())
    ),
]
