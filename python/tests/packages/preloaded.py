"""A WSGI application that leaves a sender at work, with the database open, when gunicorn forks."""

import threading

from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.db.backends.signals import connection_created


def load():
    application = get_wsgi_application()
    from sveltekit_sso.events import outbox

    connection.ensure_connection()
    sender_has_connected = threading.Event()
    connection_created.connect(lambda **kwargs: sender_has_connected.set(), weak=False)
    outbox.add([outbox.logout("web", "preloaded")])
    assert sender_has_connected.wait(20)
    connection.close()
    return application
