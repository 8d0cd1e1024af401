"""Sign Django's users in to SvelteKit apps, and out again. Only the names in ``__all__`` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "is_call",
    "record_amr",
    "record_impersonation",
    "redirect_to_app",
    "sign_out_everywhere",
    "sync_users",
]

if TYPE_CHECKING:
    from .shortcuts import (
        is_call,
        record_amr,
        record_impersonation,
        redirect_to_app,
        sign_out_everywhere,
        sync_users,
    )
else:
    # Django imports this package before models may be loaded.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(".shortcuts", __name__), name)
