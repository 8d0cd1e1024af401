"""The example project as in production, with permissions sent to the app."""

import production_settings as production

from example.settings import *  # noqa: F403
from example.settings import SVELTEKIT_SSO

DEBUG, DATABASES, MIDDLEWARE = production.DEBUG, production.DATABASES, production.MIDDLEWARE
ROOT_URLCONF = "page_site"
SVELTEKIT_SSO["APPS"]["web"]["PERMISSIONS"] = ["example"]
