"""Runs an app's DECORATORS around the view that hands over the token."""

from collections.abc import Callable
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse

from ..conf import App
from ..protocol.errors import SsoError


def run(request: HttpRequest, app: App, hand_over: Callable[[], HttpResponse]) -> tuple[HttpResponse, bool]:
    """Gives the response, and whether it is that of ``hand_over`` and not a decorator's own."""
    if not app.decorators:
        return hand_over(), True
    handed_over: list[HttpResponse] = []

    def authorize(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        handed_over.append(hand_over())
        return handed_over[-1]

    try:
        view: Callable[..., Any] = authorize
        # The first in the list is the outermost, as when they are written above a view.
        for decorator in reversed(app.decorators):
            view = decorator(view)
        response = view(request)
        if not isinstance(response, HttpResponse):
            raise TypeError(f"A decorated view must return a response, not {type(response).__name__}.")
    except SsoError:
        raise
    except (PermissionDenied, Http404) as error:
        raise SsoError("access_denied", f"The DECORATORS of {app.name} refuse the request.") from error
    except Exception as error:
        raise SsoError("callback_failed", f"The DECORATORS of {app.name} failed: {error!r}") from error
    return response, any(response is ours for ours in handed_over)
