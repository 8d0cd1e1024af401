"""Django's messages, for an app to show."""

from django.conf import settings
from django.contrib.messages import get_messages
from django.contrib.messages.storage.base import BaseStorage
from django.contrib.messages.storage.cookie import CookieStorage
from django.contrib.messages.storage.fallback import FallbackStorage
from django.http import HttpRequest
from django.utils.module_loading import import_string


def take(request: HttpRequest, count: int | None) -> list[dict[str, object]]:
    """Gives all pending messages, and removes the first ``count`` of them, or all."""
    storage = get_messages(request)
    if not isinstance(storage, BaseStorage):
        return []
    pending = list(storage)
    if count == 0:
        storage.used = False
    elif count is not None:
        # They passed the level of the request that left them.
        storage.level = min((message.level for message in pending), default=0)
        for message in pending[count:]:
            storage.add(message.level, message.message, message.extra_tags)
    return [{"text": str(message), "level": message.level, "tags": message.tags} for message in pending]


def need_their_cookie() -> bool:
    """Whether a request without the messages cookie has none pending."""
    return _cookie_storage() is not None


def cookie_name() -> str:
    return str((_cookie_storage() or CookieStorage).cookie_name)


def _cookie_storage() -> type[CookieStorage] | None:
    storage = import_string(settings.MESSAGE_STORAGE)
    if isinstance(storage, type) and issubclass(storage, FallbackStorage):
        # It reads the next storage only if the first says that there is more.
        storage = storage.storage_classes[0]
    return storage if isinstance(storage, type) and issubclass(storage, CookieStorage) else None
