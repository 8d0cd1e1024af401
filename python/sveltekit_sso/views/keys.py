"""The public keys that verify our tokens and events."""

import hashlib

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.cache import get_conditional_response
from django.views.decorators.http import require_safe

from ..conf import get_config
from ..events import changes
from ..keys import schedule
from .endpoint import endpoint


@endpoint
@require_safe
def jwks(request: HttpRequest) -> HttpResponse:
    # Keeps it out of Django's per-site cache, where a revoked key would stay listed.
    vars(request)["_cache_update_cache"] = False
    response = JsonResponse({"keys": schedule.published_jwks()}, json_dumps_params={"sort_keys": True})
    response["Cache-Control"] = f"public, max-age={get_config().jwks_max_age_seconds}"
    response["ETag"] = f'"{hashlib.sha256(response.content).hexdigest()[:32]}"'
    changes.resume()
    return get_conditional_response(request, etag=response["ETag"], response=response) or response
