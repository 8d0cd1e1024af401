"""The hand-off of a login to an app: everything that serves ``authorize/``."""
