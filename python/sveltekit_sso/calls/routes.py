"""Which paths a call may reach, and which of our own views work at an internal address."""

from collections.abc import Callable

from django.conf import settings
from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse
from django.urls import LocalePrefixPattern, Resolver404, ResolverMatch, URLPattern, URLResolver, get_resolver
from django.utils import translation

from ..conf import App
from ..protocol import paths

# What an app's server asks for with no Authorization header. None of them reads the host or a cookie.
SERVER_VIEWS = {"jwks": "/jwks.json", "status": "/status.json", "end_login": "/end-login/"}


def may_be_called(request: HttpRequest, app: App) -> bool:
    return (
        paths.is_covered(request.path_info, app.api_paths)
        or _is_covered_in_a_language(request, app)
        or _our_view(request, "messages", "/messages/") is not None
    )


def append_slash(request: HttpRequest) -> None:
    """SvelteKit drops the slash of a path that it forwards, and a write cannot follow Django's redirect."""
    path = request.path_info
    if path.endswith("/") or not settings.APPEND_SLASH or _match(request, path):
        return
    if (match := _match(request, f"{path}/")) and getattr(match.func, "should_append_slash", True):
        request.path += "/"
        request.path_info = request.META["PATH_INFO"] = f"{path}/"


def view_at_internal_address(request: HttpRequest) -> Callable[[HttpRequest], HttpResponse] | None:
    """One of SERVER_VIEWS, if Django's own middleware would turn this request for it away."""
    for name, ending in SERVER_VIEWS.items():
        if (match := _our_view(request, name, ending)) and _is_turned_away(request):
            return match.func
    return None


def _is_turned_away(request: HttpRequest) -> bool:
    try:
        request.get_host()
    except DisallowedHost:
        return True
    return settings.SECURE_SSL_REDIRECT and not request.is_secure()


def _our_view(request: HttpRequest, name: str, ending: str) -> ResolverMatch | None:
    match = _match(request, request.path_info) if request.path_info.endswith(ending) else None
    return match if match and match.url_name == name and match.app_names[-1:] == ["sveltekit_sso"] else None


def _match(request: HttpRequest, path: str) -> ResolverMatch | None:
    """LocaleMiddleware has not run yet."""
    try:
        with translation.override(_language_in_path(request) or settings.LANGUAGE_CODE):
            return _resolver(request).resolve(path)
    except Resolver404:
        return None


def _is_covered_in_a_language(request: HttpRequest, app: App) -> bool:
    """In ``/it/api/``, the first segment could also be the name of a shop or a user. The URLconf knows."""
    language = _language_in_path(request)
    if not language or not paths.is_covered(request.path_info.removeprefix(f"/{language}"), app.api_paths):
        return False
    entries = _resolver(request).url_patterns
    with translation.override(language):
        prefixed = [entry for entry in entries if _prefix_of(entry) == f"{language}/"]
        for path in (request.path_info[1:], f"{request.path_info[1:]}/"):
            for entry in entries:
                if _routes(entry, path):
                    return entry in prefixed
    # It has no view, so the answer is a 404.
    return bool(prefixed)


def _prefix_of(entry: URLPattern | URLResolver) -> str | None:
    return entry.pattern.language_prefix if isinstance(entry.pattern, LocalePrefixPattern) else None


def _routes(entry: URLPattern | URLResolver, path: str) -> bool:
    try:
        return entry.resolve(path) is not None
    except Resolver404:
        return False


def _language_in_path(request: HttpRequest) -> str | None:
    language = (translation.get_language_from_path(request.path_info) or "").lower()
    return language if language and request.path_info.startswith(f"/{language}/") else None


def _resolver(request: HttpRequest) -> URLResolver:
    return get_resolver(getattr(request, "urlconf", None))
