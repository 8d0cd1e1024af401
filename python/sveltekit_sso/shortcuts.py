"""The functions that a project calls. Import them from ``sveltekit_sso``."""

import time
from collections.abc import Iterable
from dataclasses import replace

from django.contrib import auth
from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse

from .conf import get_config
from .db.transactions import in_projects_transaction
from .events import changes
from .handoff import handoff
from .handoff.sign_in import SignIn, usable_next
from .login import responses, state
from .login.current_call import is_call, refuse_calls
from .login.impersonation import record_impersonation
from .login.tracking import record_amr
from .protocol.errors import SsoError

__all__ = [
    "is_call",
    "record_amr",
    "record_impersonation",
    "redirect_to_app",
    "sign_out_everywhere",
    "sync_users",
]

JUST_LOGGED_IN_SECONDS = 10


def redirect_to_app(request: HttpRequest, app: str, next: str = "") -> HttpResponse:
    """Sends the user to the page ``next`` of the named app, signed in. Anonymous users log in first."""
    try:
        refuse_calls(request)
    except SsoError as error:
        return responses.problem(error)
    sign_in = SignIn(get_config().app_named(app), usable_next(next))
    after_form = _may_follow_login_form(request)
    if in_projects_transaction() and auth.SESSION_KEY in request.session:
        # Here a token could outlive a rollback, and our locks would be held with the project's.
        follows_a_form = after_form or request.method == "POST"
        return responses.go_on(request, replace(sign_in, resume="1" if follows_a_form else "").short_url())
    return handoff.run(request, sign_in, after_form=after_form)


def sign_out_everywhere(users: Model | Iterable[Model]) -> None:
    """Ends these users' sessions in every app. Their current logins at Django get no more tokens."""
    changes.signed_out_everywhere(_primary_keys(users))


def sync_users(users: Model | Iterable[Model]) -> None:
    """Tells the apps about changes that sent no signal, such as those of ``QuerySet.update()``."""
    # A queryset is read anew, so all of its users exist.
    note = changes.users_changed if isinstance(users, QuerySet) else changes.users_changed_or_deleted
    note(_primary_keys(users))


def _primary_keys(users: Model | Iterable[Model]) -> list[object]:
    user_model = auth.get_user_model()
    if isinstance(users, QuerySet) and issubclass(users.model, user_model):
        return list(users.values_list("pk", flat=True))
    # request.user is a lazy object, which passes for iterable.
    instances = [users] if isinstance(users, Model) else list(users)
    if not all(isinstance(user, user_model) and user.pk is not None for user in instances):
        raise TypeError("Expected a saved user, or a list or queryset of users.")
    return [user.pk for user in instances]


def _may_follow_login_form(request: HttpRequest) -> bool:
    # A view behind login_required, or at LOGIN_REDIRECT_URL, follows the form with no mark in its URL.
    login = state.stored(request)
    recent = login is not None and time.time() - (login["auth_time"] or 0) < JUST_LOGGED_IN_SECONDS
    return recent and responses.is_from_this_site(request)
