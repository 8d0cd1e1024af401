"""
Notices when sessions are deleted through their model, as a "sign out that device" page does.

``delete()`` is wrapped because a receiver of ``pre_delete`` would make Django load every row that it deletes,
and ``clearsessions`` deletes millions. Expired sessions are not read: the app's have ended with them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any

from django.contrib.sessions.backends.base import SessionBase
from django.db import transaction
from django.db.models import Model, QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from ..db.replicas import primary_reads
from ..events import changes
from ..models import database
from . import state
from .packages import user_sessions

PAGE_SIZE = 1_000

# The store's own delete() goes through the model, and has been seen already.
in_store_method = ContextVar("sveltekit_sso_in_store_method", default=False)
_stores: dict[type[Model], type[SessionBase]] = {}


def watch(store: type[SessionBase]) -> None:
    if model := _model_of(store):
        model = model._meta.concrete_model or model
        _stores[model] = store
        _wrap_instance_delete(model)
        _wrap_queryset_delete()


def _model_of(store: type[SessionBase]) -> type[Model] | None:
    if not hasattr(store, "get_model_class"):
        return user_sessions.model_of(store)
    try:
        model: type[Model] = store.get_model_class()
    except RuntimeError:
        # The default engine, in a project that has not installed its app.
        return None
    return model


@cache
def _wrap_instance_delete(model: Any) -> None:
    delete = model.delete

    @wraps(delete)
    def wrapper(row: Any, *args: Any, **kwargs: Any) -> Any:
        if in_store_method.get():
            return delete(row, *args, **kwargs)
        # The row is read anew, since its user may have logged in after it was loaded.
        rows = model._base_manager.using(kwargs.get("using") or row._state.db).filter(pk=row.pk)
        with _ending_logins_in(rows, _stores[model]):
            return delete(row, *args, **kwargs)

    model.delete = wrapper


@cache
def _wrap_queryset_delete() -> None:
    queryset_class: Any = QuerySet
    delete = queryset_class.delete

    @wraps(delete)
    def wrapper(rows: QuerySet[Any]) -> Any:
        store = _stores.get(rows.model._meta.concrete_model)
        # Django refuses to delete from a slice or a union, and says so better than our query would.
        if store is None or in_store_method.get() or rows.query.is_sliced or rows.query.combinator:
            return delete(rows)
        with _ending_logins_in(rows, store):
            return delete(rows)

    queryset_class.delete = wrapper


@contextmanager
def _ending_logins_in(rows: QuerySet[Any], store: type[SessionBase]) -> Iterator[None]:
    with primary_reads():
        logins = _logins_in(rows, store())
    with transaction.atomic(database()):
        yield
        changes.logins_ended(logins)


@sensitive_variables()
def _logins_in(rows: QuerySet[Any], session: SessionBase) -> set[tuple[str, str]]:
    """Reads by pages, since iterator() fails behind a pooler such as PgBouncer."""
    live = rows.filter(expire_date__gt=timezone.now()).order_by("pk").values_list("pk", "session_data")
    # As delete() does.
    live.query.select_for_update = False
    logins: set[tuple[str, str]] = set()
    page = list(live[:PAGE_SIZE])
    while page:
        found = (session.decode(encoded).get(state.SESSION_KEY) for _, encoded in page)
        logins.update((login["sub"], login["sid"]) for login in found if login)
        page = list(live.filter(pk__gt=page[-1][0])[:PAGE_SIZE]) if len(page) == PAGE_SIZE else []
    return logins
