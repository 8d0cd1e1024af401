"""Read-only pages for keys, undelivered events and their status, and an action for a project's user admin."""

from typing import TYPE_CHECKING, Any

from django.contrib import admin
from django.contrib.admin.options import get_content_type_for_model
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext, gettext_lazy, ngettext

from .events.status import Status
from .keys import schedule
from .models import Event, SigningKey, format_time
from .shortcuts import sign_out_everywhere

__all__ = ["sign_out_selected"]

if TYPE_CHECKING:
    ModelAdmin = admin.ModelAdmin[Any]
else:
    ModelAdmin = admin.ModelAdmin


@admin.action(description=gettext_lazy("Sign out everywhere"), permissions=["change"])
def sign_out_selected(modeladmin: ModelAdmin, request: HttpRequest, queryset: QuerySet[Any]) -> None:
    """An admin action that calls ``sign_out_everywhere()``. List it in your user admin's ``actions``."""
    users = list(queryset)
    sign_out_everywhere(users)
    _log_changes(modeladmin, request, users, gettext("Signed out everywhere."))
    message = ngettext("Signed out %(count)d user.", "Signed out %(count)d users.", len(users))
    modeladmin.message_user(request, message % {"count": len(users)})


def _log_changes(modeladmin: ModelAdmin, request: HttpRequest, users: list[Any], message: str) -> None:
    if len(users) <= modeladmin.list_per_page:
        for user in users:
            modeladmin.log_change(request, user, message)
        return
    # "Select all" can mean every user of the site, and log_change() makes a query for each.
    from django.contrib.admin.models import CHANGE, LogEntry

    common = {
        "user_id": request.user.pk,
        "content_type_id": get_content_type_for_model(users[0]).pk,
        "action_flag": CHANGE,
        "change_message": message,
    }
    entries = (LogEntry(object_id=str(user.pk), object_repr=str(user)[:200], **common) for user in users)
    LogEntry.objects.bulk_create(entries, batch_size=1_000)


class ReadOnlyAdmin(ModelAdmin):
    change_list_template = "admin/sveltekit_sso/status_change_list.html"

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        """Shows what ``manage.py sso_status`` does, above the list."""
        status = Status()
        status.add_current_schema()
        context = {"sso_status": status.lines(), "sso_problems": list(status.problems().values())}
        return super().changelist_view(request, {**context, **(extra_context or {})})

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False


@admin.register(SigningKey)
class SigningKeyAdmin(ReadOnlyAdmin):
    list_display = ("kid", "state", "algorithm", "starts_signing", "stops_signing")
    fields = (*list_display, "public_jwk")
    ordering = ("-signs_from",)

    def state(self, key: SigningKey) -> str | None:
        return dict(schedule.keys_with_states()).get(key)

    def algorithm(self, key: SigningKey) -> str:
        return str(key.public_jwk["alg"])

    def starts_signing(self, key: SigningKey) -> str | None:
        return format_time(key.signs_from)

    def stops_signing(self, key: SigningKey) -> str | None:
        return format_time(key.signs_until)


@admin.register(Event)
class EventAdmin(ReadOnlyAdmin):
    list_display = fields = ("app", "kind", "subject", "occurred", "attempts", "next_attempt", "last_error")
    list_filter = ("app", "kind")

    def occurred(self, event: Event) -> str | None:
        return format_time(event.occurred_at)

    def next_attempt(self, event: Event) -> str | None:
        return format_time(event.next_attempt_at)
