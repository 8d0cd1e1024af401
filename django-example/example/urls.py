from django.contrib import admin
from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path

from . import api, views

urlpatterns = [
    path("", views.home, name="home"),
    path("go/", views.go, name="go"),
    path("editors/", views.editors, name="editors"),
    path("api/notes/", api.Notes.as_view(), name="notes"),
    path("api/products/", api.Products.as_view(), name="products"),
    path("api/basket/", api.Basket.as_view(), name="basket"),
    path("accounts/login/", LoginView.as_view(), name="login"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
    path("admin/", admin.site.urls),
    path("sso/", include("sveltekit_sso.urls")),
]
