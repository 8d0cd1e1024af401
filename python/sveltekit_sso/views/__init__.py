from .calls import status
from .keys import jwks
from .logins import authorize, logout, second_factor

__all__ = ["authorize", "jwks", "logout", "second_factor", "status"]
