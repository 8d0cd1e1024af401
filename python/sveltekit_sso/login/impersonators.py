"""Whether an impersonator may still act, since a change to them may have sent no signal."""

from django.contrib.sessions.backends.base import SessionBase

from .. import users
from .state import Login


def may_still_act(session: SessionBase, login: Login) -> bool:
    """True, with no query, of a login that is no impersonation."""
    actor = login.get("actor")
    if actor is None:
        return True
    user = users.find(actor["sub"])
    return user is not None and user.is_active and users.digest(user.password) == actor["password_digest"]
