from .calls import end_login, messages, status
from .keys import jwks
from .logins import authorize, logout, second_factor

__all__ = ["authorize", "end_login", "jwks", "logout", "messages", "second_factor", "status"]
