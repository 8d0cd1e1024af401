"""Django's page cache, with callers whose requests differ in less than their browsers' would."""

from django.core.cache import cache
from django.test import Client

from .caller import VISITOR


def test_the_per_site_cache_does_not_give_two_visitors_one_session(site, settings):
    cache.clear()
    ours, *others = settings.MIDDLEWARE
    settings.MIDDLEWARE = [
        ours,
        "django.middleware.cache.UpdateCacheMiddleware",
        *others,
        "django.middleware.cache.FetchFromCacheMiddleware",
    ]
    site.configure({"API_PATHS": ["/session/"]})
    keys = set()
    for csrf_token in ("one", "another"):
        browser = Client()
        browser.cookies.load({"django_language": "de", "csrftoken": csrf_token})
        keys.add(site.call_for(browser, VISITOR, "/session/write/").cookies["sessionid"].value)
    assert len(keys) == 2
