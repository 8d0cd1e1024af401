from django import template

from ..conf import get_config
from ..handoff.sign_in import SignIn, usable_next

register = template.Library()


@register.simple_tag
def sso_url(app: str, next: str = "") -> str:
    """A link that signs the user in to the app and lands on ``next``. It holds no token."""
    return SignIn(get_config().app_named(app), usable_next(str(next))).link()
