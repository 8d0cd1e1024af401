"""One request to an app's events URL: a single event or, where the app has offered that, a batch."""

import json
import re
from http.client import HTTPException

from ..conf import App
from ..keys import schedule, tokens
from ..models import Event
from ..protocol import http
from ..protocol.errors import SsoError

TIMEOUT_SECONDS = 5
SINGLE_TYPE = "application/secevent+jwt"
BATCH_TYPE = "application/sso-event-batch+jwt"
MAX_BATCH_EVENTS = 200
# What is sure to fit in a token of 256 KiB, after base64url, the other claims and a signature.
MAX_BATCH_BYTES = 190_000
MAX_ANSWER_BYTES = 16_384
STORED = "ok"

# The URLs whose last answer offered batches.
_takes_batches: set[str] = set()


class DeliveryError(Exception):
    """The app took nothing."""


def capacity(app: App) -> int:
    return MAX_BATCH_EVENTS if app.events_url in _takes_batches else 1


def fitting(events: list[Event]) -> list[Event]:
    """As many of the first events as one request has room for."""
    size = 0
    for count, event in enumerate(events):
        size += len(json.dumps(tokens.event_claims(event)))
        if count and size > MAX_BATCH_BYTES:
            return events[:count]
    return events


def post(app: App, events: list[Event]) -> list[str]:
    """Gives ``STORED`` or an error code for each of the first events. The app did not get to the others."""
    if len(events) > 1 and (results := _post_batch(app, events)):
        return results
    status, _, reason = _send(app, SINGLE_TYPE, events[:1])
    if status != 202:
        raise DeliveryError(reason)
    return [STORED]


def _post_batch(app: App, events: list[Event]) -> list[str] | None:
    """Gives None for any other answer than a batch's. It may be an older instance's, or a proxy's."""
    status, body, _ = _send(app, BATCH_TYPE, events)
    try:
        results = json.loads(body)["results"] if status == 202 else None
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    if not isinstance(results, list) or len(results) > len(events):
        return None
    are_codes = all(isinstance(code, str) and re.fullmatch(r"\w{1,64}", code) for code in results)
    return results if are_codes else None


def _send(app: App, media_type: str, events: list[Event]) -> tuple[int, bytes, str]:
    """Gives the status, the body, and what to say if they are a refusal."""
    url = str(app.events_url)
    headers = {"Content-Type": media_type, "Accept": "application/json"}
    _takes_batches.discard(url)
    try:
        signer = schedule.signer_for(app)
        is_batch = media_type == BATCH_TYPE
        token = (
            tokens.batch_token(signer, app, events)
            if is_batch
            else tokens.event_token(signer, app, events[0])
        )
        with http.send(url, headers, token.encode(), timeout=TIMEOUT_SECONDS) as response:
            status, location = response.status, response.headers["Location"]
            body = response.read(MAX_ANSWER_BYTES) if is_batch or status != 202 else b""
            if status == 202 and BATCH_TYPE in response.headers.get("Accept-Post", ""):
                _takes_batches.add(url)
    except SsoError as error:
        raise DeliveryError(f"{error.code}: {error}") from error
    except (OSError, HTTPException) as error:
        raise DeliveryError(f"No answer from {url}: {error!r:.200}") from error
    reason = f"{url} answered {status}, not 202."
    if code := re.search(rb'"code":\s*"(\w{1,64})"', body):
        reason += f" Its code is {code[1].decode()}."
    if location:
        reason += f" It redirects to {location!r:.200}; set EVENTS_URL to the final address."
    return status, body, reason
