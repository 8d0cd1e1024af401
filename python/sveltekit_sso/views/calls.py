"""What an app's server asks of us."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_safe

from ..calls.status import status_of
from ..handoff.sign_in import requested_app
from ..login import responses
from .endpoint import endpoint


@endpoint
@require_safe
def status(request: HttpRequest) -> HttpResponse:
    """Says whether an app's calls can work, for ``sso-bridge doctor``."""
    return responses.private(JsonResponse(status_of(requested_app(request))))
