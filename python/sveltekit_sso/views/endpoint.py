"""What all of our views have in common."""

from collections.abc import Callable
from functools import wraps

from django.http import HttpRequest, HttpResponse

from ..login import responses
from ..login.current_call import refuse_calls
from ..protocol.errors import SsoError

View = Callable[[HttpRequest], HttpResponse]


class _EveryAlias(set[str]):
    def __contains__(self, alias: object) -> bool:
        return True


def endpoint(view: View) -> View:
    @wraps(view)
    def wrapper(request: HttpRequest) -> HttpResponse:
        try:
            refuse_calls(request)
            return view(request)
        except SsoError as error:
            return responses.refuse(request, error)

    # What non_atomic_requests does, for every database. Locks would be held until the response is ready.
    vars(wrapper)["_non_atomic_requests"] = _EveryAlias()
    # What login_not_required does, which Django has only since 5.1.
    vars(wrapper)["login_required"] = False
    return wrapper
