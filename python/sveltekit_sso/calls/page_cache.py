"""
Gives each caller keys of their own in Django's page cache.

A view may tell its users apart by a header that no call has, and ``cache_page`` stores an answer before
SessionMiddleware makes it vary on the cookie. Either way, one caller would get another's answer. Django has
no hook for the key, so the function that ends every such key is wrapped.
"""

from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.middleware.cache import UpdateCacheMiddleware
from django.utils import cache
from django.utils.crypto import salted_hmac

from ..login.current_call import call_of, is_call


def keep_callers_apart() -> None:
    # If a later Django lacks what is wrapped here, this raises and the server does not start.
    add_suffix = vars(cache)["_i18n_cache_key_suffix"]
    if hasattr(add_suffix, "keeps_callers_apart"):
        return

    @wraps(add_suffix)
    def wrapper(request: HttpRequest, cache_key: str) -> str:
        if call := call_of(request):
            # An impersonation by a middleware changes the sid, and not the session cookie.
            caller = f"{call.sid} {request.META.get('HTTP_COOKIE', '')}"
            cache_key += "." + salted_hmac("sveltekit_sso.cache", caller, algorithm="sha256").hexdigest()[:32]
        return str(add_suffix(request, cache_key))

    vars(wrapper)["keeps_callers_apart"] = True
    vars(cache)["_i18n_cache_key_suffix"] = wrapper
    _store_no_new_cookie(UpdateCacheMiddleware)


def _store_no_new_cookie(middleware: Any) -> None:
    """
    Older versions of Django store an answer that starts a session, if the request had any cookie.

    A call has only the listed cookies, so all new visitors with the same language would get that session.
    """
    should_update = middleware._should_update_cache

    @wraps(should_update)
    def wrapper(self: object, request: HttpRequest, response: HttpResponse) -> bool:
        if is_call(request) and response.cookies and cache.has_vary_header(response, "Cookie"):
            return False
        return bool(should_update(self, request, response))

    middleware._should_update_cache = wrapper
