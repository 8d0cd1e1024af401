"""Receivers that notice changes to users and groups."""

from collections.abc import Iterable, Set
from functools import partial
from typing import Any

from django.apps import apps
from django.contrib import auth
from django.contrib.auth import hashers
from django.contrib.auth.models import Group, Permission
from django.core.signals import request_started
from django.db.models import Exists, ManyToManyField, Model, signals

from .. import users
from ..db import migrating
from ..events import changes, sweeps
from ..models import Entry, database
from ..users import subject_of

# Many-to-many fields that can change a user's claims or access, by their through model.
_relations: dict[type[Model], "ManyToManyField[Any, Any]"] = {}


def connect() -> None:
    request_started.connect(changes.request_started)
    # Looked up once: class_prepared also fires while a test has swapped the user model or the apps.
    user_model = _user_model()
    # A proxy sends signals under its own name, and may be defined later, in an admin module.
    watch = partial(_watch, user_model)
    signals.class_prepared.connect(watch, weak=False, dispatch_uid="sveltekit_sso")
    for model in apps.get_models():
        watch(model)
    for field in [*user_model._meta.many_to_many, *Group._meta.many_to_many]:
        if isinstance(through := field.remote_field.through, type):
            _relations[through] = field
            signals.m2m_changed.connect(_relation_changed, through)


def _user_model() -> type[Model]:
    model = auth.get_user_model()
    return model._meta.concrete_model or model


def _watch(user_model: type[Model], sender: type[Model], **kwargs: Any) -> None:
    if issubclass(sender, user_model):
        signals.pre_save.connect(_user_saving, sender)
        signals.post_save.connect(_user_saved, sender)
        signals.post_delete.connect(_user_deleted, sender)
    elif issubclass(sender, Group):
        signals.post_save.connect(_group_saved, sender)
        signals.pre_delete.connect(_group_deleting, sender)
        signals.post_delete.connect(_group_deleted, sender)
    elif issubclass(sender, Permission):
        signals.post_save.connect(_permission_changed, sender)
        signals.post_delete.connect(_permission_changed, sender)


def _is_our_user(instance: Model, using: str) -> bool:
    return using == database() and isinstance(instance, _user_model())


def _user_saving(instance: Any, update_fields: Set[str] | None, using: str, **kwargs: Any) -> None:
    """Lets the hash upgrade in check_password() pass as the same password."""
    # Its mark: it saves only the password, after setting _password back to None.
    has_the_mark = update_fields == {"password"} and vars(instance).get("_password", "") is None
    if not has_the_mark or not _is_our_user(instance, using) or not migrating.tables_exist():
        return
    subject = subject_of(instance.pk)
    row = users.matching(subject).annotate(
        sveltekit_sso_entered=Exists(Entry.objects.filter(subject=subject))
    )
    old, entered = row.values_list("password", "sveltekit_sso_entered").first() or ("", False)
    if old and instance.has_usable_password() and _is_outdated(old):
        if entered:
            changes.hash_upgrading(subject, old, instance.password)
        else:
            vars(instance)["_sveltekit_sso_unchanged"] = True


def _is_outdated(encoded: str) -> bool:
    preferred = hashers.get_hasher()
    try:
        return hashers.identify_hasher(encoded).algorithm != preferred.algorithm or preferred.must_update(
            encoded
        )
    except ValueError:
        return False


def _user_saved(instance: Model, created: bool, raw: bool, using: str, **kwargs: Any) -> None:
    unchanged = vars(instance).pop("_sveltekit_sso_unchanged", False) or kwargs["update_fields"] == {
        "last_login"
    }
    if not created and not raw and not unchanged and _is_our_user(instance, using):
        changes.user_saved(instance.pk)


def _user_deleted(instance: Model, using: str, **kwargs: Any) -> None:
    if _is_our_user(instance, using):
        changes.user_saved(instance.pk)


def _group_saved(instance: Model, created: bool, raw: bool, using: str, **kwargs: Any) -> None:
    if not created and not raw and using == database():
        changes.groups_changed([instance.pk])


def _group_deleting(instance: Model, using: str, **kwargs: Any) -> None:
    if using == database():
        vars(instance)["_sveltekit_sso_members"] = sweeps.members_of(instance.pk, changes.MAX_NOTES + 1)


def _group_deleted(instance: Model, **kwargs: Any) -> None:
    changes.users_changed(vars(instance).pop("_sveltekit_sso_members", ()))


def _permission_changed(instance: Model, using: str, raw: bool = False, **kwargs: Any) -> None:
    """Its deletion cascades to users and groups with no signal, and a new one is every superuser's."""
    if not raw and using == database():
        changes.everyone_changed()


def _relation_changed(
    sender: type[Model], instance: Model, action: str, reverse: bool, using: str, **kwargs: Any
) -> None:
    field = _relations[sender]
    if using != database():
        return
    if not reverse:
        if action == "post_clear" or (action.startswith("post_") and kwargs["pk_set"]):
            _owners_changed(field.model, [instance.pk])
    elif action == "pre_clear":
        owners = field.model._base_manager.using(using).filter(**{field.name: instance})
        # One more than that stands for everyone.
        vars(instance)["_sveltekit_sso_owners"] = list(
            owners.order_by().values_list("pk", flat=True).distinct()[: changes.MAX_NOTES + 1]
        )
    elif action == "post_clear":
        _owners_changed(field.model, vars(instance).pop("_sveltekit_sso_owners", ()))
    elif action.startswith("post_"):
        _owners_changed(field.model, kwargs["pk_set"])


def _owners_changed(model: type[Model], pks: Iterable[object]) -> None:
    if issubclass(model, Group):
        changes.groups_changed(pks)
    elif issubclass(_user_model(), model):
        changes.users_changed(pks)
