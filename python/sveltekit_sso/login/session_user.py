"""Whom the session holds. ``request.user`` does not say: any middleware can set it, from any token."""

import logging
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.http import HttpRequest
from django.utils.crypto import constant_time_compare

from ..users import subject_of
from . import impersonators, state
from .current_call import is_call

logger = logging.getLogger("sveltekit_sso")

# A browser adds these by itself, as behind a staging site's password. Any other is a client's token.
BROWSERS_SCHEMES = ("", "basic", "digest", "negotiate", "ntlm")


def of(request: HttpRequest) -> Any:
    """The session's user, or the one whom they impersonate through a middleware, or AnonymousUser."""
    user = request.user
    if not user.is_authenticated or _session_holds(request, user):
        return user
    owner = auth.get_user(request)
    if not owner.is_authenticated:
        return owner
    if owner.pk == user.pk or _may_be_impersonating(request, owner):
        return user
    logger.warning(
        "A middleware made user %r the user of a request whose session is that of user %r, which counts. "
        "If this is an impersonation, call record_impersonation() when it starts.",
        user.pk,
        owner.pk,
    )
    return owner


def _session_holds(request: HttpRequest, user: Any) -> bool:
    """What ``auth.get_user()`` checks, without reading the user again."""
    session = request.session
    return (
        auth.SESSION_KEY in session
        and subject_of(session[auth.SESSION_KEY]) == subject_of(user.pk)
        and session.get(auth.BACKEND_SESSION_KEY) in settings.AUTHENTICATION_BACKENDS
        and constant_time_compare(session.get(auth.HASH_SESSION_KEY, ""), user.get_session_auth_hash())
    )


def _may_be_impersonating(request: HttpRequest, owner: Any) -> bool:
    scheme = request.META.get("HTTP_AUTHORIZATION", "").strip().partition(" ")[0].lower()
    was_recorded = "actor" in (state.stored(request) or {})
    return (scheme in BROWSERS_SCHEMES or is_call(request)) and (
        was_recorded or bool(impersonators.flags_of(owner))
    )
