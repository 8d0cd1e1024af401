"""A login at Django, from its start to its end."""
