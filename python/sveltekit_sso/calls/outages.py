"""A store that cannot be asked is an outage, and never the end of a login."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from ..protocol.errors import SsoError


def outage() -> SsoError:
    return SsoError("call_invalid", "A call's session cannot be looked up at the moment.", status=503)


@contextmanager
def outage_if_it_fails() -> Iterator[None]:
    try:
        yield
    except SsoError:
        raise
    except Exception as error:
        # The ORM's frames hold the session key, and sensitive_variables does not reach past a generator.
        traceback.clear_frames(error.__traceback__)
        raise outage() from error
