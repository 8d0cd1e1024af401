"""What an app's server asks of us."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.debug import sensitive_variables
from django.views.decorators.http import require_GET, require_POST, require_safe

from ..calls import answers, credentials, lookup
from ..calls.messages import take
from ..calls.outages import outage_if_it_fails
from ..calls.status import status_of
from ..handoff.sign_in import requested_app
from ..login import ending, responses
from ..login.current_call import is_call
from ..protocol.errors import SsoError
from .endpoint import endpoint


@endpoint
@require_safe
def status(request: HttpRequest) -> HttpResponse:
    """Says whether an app's calls can work, for ``sso-bridge doctor``."""
    return responses.private(JsonResponse(status_of(requested_app(request))))


@require_GET
def messages(request: HttpRequest) -> HttpResponse:
    """The caller's pending messages. It removes them all, or with ``?take=2`` only the first two."""
    if not is_call(request):
        return answers.refuse(credentials.invalid("There is none. Messages are only for an app's calls."))
    count = request.GET.get("take")
    if count is not None and not (count.isascii() and count.isdigit() and len(count) <= 6):
        return responses.problem(SsoError("request_invalid", "take must be a whole number."))
    return responses.private(JsonResponse({"messages": take(request, None if count is None else int(count))}))


# What login_not_required does, which Django has only since 5.1. Visitors have messages too.
vars(messages)["login_required"] = False


@csrf_exempt
@endpoint
@require_POST
@sensitive_variables()
def end_login(request: HttpRequest) -> HttpResponse:
    """Finishes a sign-out whose browser could not reach us. Its body is a call's token."""
    try:
        credential = credentials.verify_for_any_path(request, _token_in_body(request))
        if not credential.sid:
            raise credentials.invalid("It names no login to end.")
        lookup.check_tenant(credential.subject)
        with outage_if_it_fails():
            ending.end_login(credential.subject, credential.sid)
    except SsoError as error:
        return answers.refuse(error)
    response = responses.private(HttpResponse(status=204))
    answers.add_version(response)
    return response


def _token_in_body(request: HttpRequest) -> str:
    return request.read(credentials.MAX_TOKEN_BYTES + 1).decode("latin-1").strip()
