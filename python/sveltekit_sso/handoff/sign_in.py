"""What an app asked for at ``authorize/``, and the URLs that carry it through the login form."""

import base64
import json
import secrets
import time
import zlib
from dataclasses import dataclass
from urllib.parse import quote, urlencode, urlsplit

from django.http import HttpRequest
from django.urls import reverse

from ..conf import App, get_config
from ..db.transactions import delete_rows, in_projects_transaction
from ..models import LongNext
from ..protocol import origins
from ..protocol.errors import SsoError

MAX_NEXT_LENGTH = 2_048
MAX_NONCE_LENGTH = 255
# A link must fit a request line, which gunicorn limits to 4 KiB and nginx to 8 KiB.
MAX_PLAIN_LINK_LENGTH = 3_000
# Some versions of Django refuse a redirect of over 2,048 characters. In one to a form, this URL is escaped
# once more, and follows the form's own.
MAX_ESCAPED_RETURN_URL_LENGTH = 1_700
MAX_LONG_NEXT_ROWS = 10_000


@dataclass(frozen=True)
class SignIn:
    app: App
    next: str = ""
    nonce: str = ""
    prompt: str = ""
    # Set on the way back from a form. After prompt=login, it is the signed time of the demand.
    resume: str = ""
    # One of the app's ORIGINS, or "" for its URL.
    origin: str = ""

    @property
    def app_url(self) -> str:
        return url_at(self.app, self.origin)

    @property
    def cancel_url(self) -> str:
        """Not ``next``, which would start this sign-in again."""
        return f"{self.app_url}/"

    def link(self) -> str:
        """A URL of ``authorize/`` that holds everything, and so never expires."""
        plain = self._url("authorize", next=usable_next(self.next))
        if len(plain) <= MAX_PLAIN_LINK_LENGTH:
            return plain
        return min(plain, self._url("authorize", next_packed=pack(self.next)), key=len)

    def short_url(self, view: str = "authorize") -> str:
        """A URL that fits in a redirect and in a login form's ``next``."""
        plain = self._url(view, next=self.next)
        if not self.next or len(quote(plain)) <= MAX_ESCAPED_RETURN_URL_LENGTH:
            return plain
        return self._url(view, next_key=_keep_long_next(self.next))

    def _url(self, view: str, **next_in_some_form: str) -> str:
        query = {
            "aud": self.app.audience,
            "nonce": self.nonce,
            **next_in_some_form,
            "prompt": self.prompt,
            "resume": self.resume,
            "origin": self.origin,
        }
        return f"{reverse(f'sveltekit_sso:{view}')}?{urlencode({k: v for k, v in query.items() if v})}"


def read_sign_in(request: HttpRequest) -> SignIn:
    app = requested_app(request)
    nonce, prompt = request.GET.get("nonce", ""), request.GET.get("prompt", "")
    if len(nonce) > MAX_NONCE_LENGTH:
        raise SsoError("request_invalid", f"The nonce has more than {MAX_NONCE_LENGTH} characters.")
    if prompt not in ("", "none", "login"):
        raise SsoError("request_invalid", f"The prompt is {prompt!r:.50}; it may be none or login.")
    origin = requested_origin(request, app)
    return SignIn(app, _requested_next(request), nonce, prompt, request.GET.get("resume", "")[:200], origin)


def requested_app(request: HttpRequest) -> App:
    audience = request.GET.get("aud", "")
    app = get_config().app_with_audience(audience)
    if app is None:
        known = ", ".join(app.audience for app in get_config().apps.values())
        raise SsoError(
            "app_unknown", f"No app has the audience {audience!r:.200}. SVELTEKIT_SSO['APPS'] has {known}."
        )
    return app


def requested_origin(request: HttpRequest, app: App) -> str:
    """The further origin that the request names, or "" for the app's own."""
    given = request.GET.get("origin", "")
    if not given or not app.origins:
        return ""
    origin = origins.normalize(given)
    own = urlsplit(app.url)
    if origin is not None and origin == origins.normalize(f"{own.scheme}://{own.netloc}"):
        return ""
    if origin is None or not any(origins.matches(pattern, origin) for pattern in app.origins):
        raise SsoError("origin_unknown", f"The origin {given!r:.200} is not in the ORIGINS of {app.name}.")
    return origin


def url_at(app: App, origin: str) -> str:
    return origin + urlsplit(app.url).path if origin else app.url


def usable_next(value: str) -> str:
    """Counts as the app does, where a character beyond U+FFFF is two."""
    fits = len(value) <= MAX_NEXT_LENGTH and len(_utf16(value)) <= 2 * MAX_NEXT_LENGTH
    return value if fits else ""


def pack(value: str) -> str:
    """At most 2.7 characters for each one, in any script. Percent-encoding takes up to 9."""
    return base64.urlsafe_b64encode(zlib.compress(_utf16(value))).decode().rstrip("=")


def unpack(packed: str) -> str:
    """Gives "" for anything that ``pack()`` did not make from a usable ``next``."""
    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.urlsafe_b64decode(packed + "=="), 2 * MAX_NEXT_LENGTH + 2)
        return usable_next(data.decode("utf-16-le")) if stream.eof else ""
    except (ValueError, zlib.error):
        return ""


def _utf16(value: str) -> bytes:
    return value.encode("utf-16-le", "replace")


def _requested_next(request: HttpRequest) -> str:
    if key := request.GET.get("next_key", ""):
        row = LongNext.objects.filter(key=key).first() if key.isascii() and key.isalnum() else None
        value: str = json.loads(row.quoted_value) if row else ""
    else:
        value = usable_next(request.GET.get("next", "")) or unpack(request.GET.get("next_packed", ""))
    # Browsers keep the fragment to themselves, so a script on our page sends it here.
    if value and "#" not in value and (fragment := request.GET.get("fragment")):
        return usable_next(f"{value}#{fragment}") or value
    return value


def _keep_long_next(value: str) -> str:
    """In a table, since a login can flush the session, and a signed cookie has no room."""
    row = LongNext.objects.create(
        key=secrets.token_hex(16), quoted_value=json.dumps(value), created_at=time.time()
    )
    if not in_projects_transaction():
        delete_rows(LongNext.objects.filter(pk__lte=row.pk - MAX_LONG_NEXT_ROWS))
    return row.key
