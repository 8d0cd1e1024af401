"""Whether an impersonator may still act, since a change to them may have sent no signal."""

from django.contrib.sessions.backends.base import SessionBase

from .. import users
from .packages import hijack
from .state import Login


def flags_of(user: object) -> list[str]:
    return [flag for flag in ("is_staff", "is_superuser") if getattr(user, flag, False)]


def may_still_act(session: SessionBase, login: Login) -> bool:
    """True, with no query, of a login that is no impersonation."""
    actor = login.get("actor")
    if actor is None:
        return True
    user = users.find(actor["sub"])
    return (
        user is not None
        and user.is_active
        and users.digest(user.password) == actor["password_digest"]
        and set(actor.get("flags", ())) <= set(flags_of(user))
        and hijack.still_permits(session, login["sub"])
    )
