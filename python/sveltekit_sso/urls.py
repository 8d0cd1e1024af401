from django.urls import path

from . import views

app_name = "sveltekit_sso"

urlpatterns = [
    path("authorize/", views.authorize, name="authorize"),
    path("end-login/", views.end_login, name="end_login"),
    path("jwks.json", views.jwks, name="jwks"),
    path("logout/", views.logout, name="logout"),
    path("messages/", views.messages, name="messages"),
    path("second-factor/", views.second_factor, name="second_factor"),
    path("status.json", views.status, name="status"),
]
