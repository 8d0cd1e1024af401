from django.urls import include, path

urlpatterns = [
    path("allauth/", include("allauth.urls")),
    path("impersonate/", include("impersonate.urls")),
    path("knox/", include("knox.urls")),
    path("user-sessions/", include("user_sessions.urls", "user_sessions")),
    path("", include("tests.project.urls")),
]
