from collections.abc import Callable
from typing import Any

from asgiref.sync import iscoroutinefunction, markcoroutinefunction, sync_to_async
from django.contrib import auth
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from .calls import answers, page_cache, routes, serving
from .db import migrating
from .login import state, tracking
from .login.current_call import call_of
from .protocol.errors import SsoError

__all__ = ["CallMiddleware", "SignOutMiddleware"]


class CallMiddleware:
    """
    Lets an app call its API_PATHS as the signed-in user, or as a visitor. It goes first in MIDDLEWARE.

    It verifies the call and makes it look like the browser's request, so Django's middleware does the rest.
    """

    sync_capable = async_capable = True

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        self.get_response = get_response
        self.is_async = iscoroutinefunction(get_response)
        page_cache.keep_callers_apart()
        if self.is_async:
            markcoroutinefunction(self)
            # Django would otherwise move every request to a thread and back, call or not.
            vars(self)["process_view"] = self._process_view_async

    def __call__(self, request: HttpRequest) -> Any:
        token = serving.take_token(request)
        if self.is_async:
            return self._serve_async(request, token)
        if token is None:
            return (routes.view_at_internal_address(request) or self.get_response)(request)
        try:
            call = serving.accept(request, token)
        except SsoError as error:
            return answers.refuse(error)
        response = None
        while response is None:
            with serving.pinned_key(call):
                response = serving.finish(request, call, self.get_response(request))
        return response

    async def _serve_async(self, request: HttpRequest, token: str | None) -> Any:
        if token is None:
            view = routes.view_at_internal_address(request)
            return await (sync_to_async(view) if view else self.get_response)(request)
        try:
            call = await sync_to_async(serving.accept)(request, token)
        except SsoError as error:
            return answers.refuse(error)
        response = None
        while response is None:
            with serving.pinned_key(call):
                response = await sync_to_async(serving.finish)(
                    request, call, await self.get_response(request)
                )
        return response

    def process_view(self, request: HttpRequest, view: object, *args: object) -> HttpResponse | None:
        call = serving.served_call(request)
        return serving.before_view(request, call, view) if call else None

    async def _process_view_async(
        self, request: HttpRequest, view: object, *args: object
    ) -> HttpResponse | None:
        call = serving.served_call(request)
        return await sync_to_async(serving.before_view)(request, call, view) if call else None


class SignOutMiddleware(MiddlewareMixin):
    """
    Makes ``sign_out_everywhere()`` hold on Django's own pages too, with any session backend.

    It goes after AuthenticationMiddleware and costs one query per logged-in request.
    """

    def process_request(self, request: HttpRequest) -> None:
        # CallMiddleware has asked the same question already.
        if call_of(request) or not request.user.is_authenticated or not migrating.tables_exist():
            return
        if state.has_ended(state.stored(request) or tracking.current(request)):
            auth.logout(request)
