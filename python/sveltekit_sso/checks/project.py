"""Checks of the project's URLs, middleware, templates and databases."""

from collections.abc import Iterator

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core import checks
from django.db import router
from django.template import TemplateDoesNotExist
from django.template.loader import get_template
from django.urls import NoReverseMatch, is_valid_path, reverse

from ..calls import status
from ..db import tenants
from ..handoff.login_form import login_path
from ..models import database


def check_urls() -> Iterator[checks.CheckMessage]:
    if not getattr(settings, "ROOT_URLCONF", None):
        return
    try:
        reverse("sveltekit_sso:authorize")
    except NoReverseMatch:
        yield checks.Error(
            "The URLs of sveltekit_sso are not included.",
            hint="Add path('sso/', include('sveltekit_sso.urls')) to urlpatterns.",
            id="sveltekit_sso.E002",
        )
    if not _has_login_page():
        yield checks.Warning(
            f"LOGIN_URL is {str(settings.LOGIN_URL)!r}, where there is no page, so users cannot log in.",
            hint="Point it at your login page. If you have none, add path('accounts/login/', "
            "LoginView.as_view(template_name='admin/login.html')) to urlpatterns, with LoginView from "
            "django.contrib.auth.views. For staff only, LOGIN_URL = 'admin:login' is enough.",
            id="sveltekit_sso.W001",
        )


def _has_login_page() -> bool:
    try:
        path = login_path()
    except NoReverseMatch:
        return False
    if path is None:
        return True
    # APPEND_SLASH and i18n_patterns each get there by a redirect.
    return any(is_valid_path(url) for url in (path, f"{path}/", f"/{settings.LANGUAGE_CODE}{path}"))


def check_project() -> Iterator[checks.CheckMessage]:
    if status.position_of(status.AUTHENTICATION_MIDDLEWARE) is None:
        yield checks.Error(
            "sveltekit_sso needs request.user and request.session.",
            hint="Add SessionMiddleware and AuthenticationMiddleware to MIDDLEWARE.",
            id="sveltekit_sso.E003",
        )
    try:
        get_template("sveltekit_sso/base.html")
    except TemplateDoesNotExist:
        yield checks.Error(
            "The templates of sveltekit_sso cannot be found.",
            hint="Add a DjangoTemplates backend with 'APP_DIRS': True to TEMPLATES.",
            id="sveltekit_sso.E004",
        )
    if (users := router.db_for_write(get_user_model())) != database():
        yield checks.Error(
            "The tables of sveltekit_sso are not in the users' database, so they cannot share a transaction.",
            hint=f"Have your database router send the app sveltekit_sso to {users!r}.",
            id="sveltekit_sso.E005",
        )
    users_app = get_user_model()._meta.app_label
    if tenants.has_tables_per_tenant("sveltekit_sso") and not tenants.has_tables_per_tenant(users_app):
        yield checks.Error(
            "The tenants share their users but not the tables of sveltekit_sso, so a change to a user "
            "in one tenant would end no session in the others.",
            hint="List sveltekit_sso in SHARED_APPS only.",
            id="sveltekit_sso.E008",
        )
