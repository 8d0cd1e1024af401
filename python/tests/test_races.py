"""Races between connections. test_variants.py runs them again on Postgres and MariaDB."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, connections
from django.test import Client

from sveltekit_sso.keys import schedule
from sveltekit_sso.models import Entry, SigningKey

from .support import published, sign_in

pytestmark = pytest.mark.django_db(transaction=True)


def in_thread(job):
    try:
        return job()
    finally:
        connections.close_all()


def at_once(jobs):
    barrier = threading.Barrier(len(jobs))

    def run(job):
        connection.ensure_connection()
        barrier.wait(20)
        return job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(lambda job: in_thread(lambda: run(job)), jobs))


def states():
    return [state for _, state in schedule.keys_with_states()]


def test_simultaneous_first_requests_make_one_key():
    assert len({kid for jwks in at_once([published] * 8) for kid in jwks}) == 1


def test_simultaneous_rotations_make_one_key():
    published()
    assert len({key.kid for key in at_once([schedule.rotate] * 8)}) == 1
    assert states() == ["signing", "pending"]


def test_any_mix_of_key_commands_leaves_one_line_of_keys():
    for _ in range(3):
        at_once([schedule.rotate, schedule.revoke_all, schedule.prune, schedule.reencrypt, published] * 2)
        assert states() in (["signing"], ["signing", "pending"])
        assert SigningKey.objects.filter(signs_until=None).count() == 1


def test_simultaneous_first_sign_ins_all_succeed(user):
    clients = [Client() for _ in range(8)]
    for client in clients:
        client.force_login(user)
    claims = at_once([lambda client=client: sign_in(client) for client in clients])
    assert len({each["jti"] for each in claims}) == 8
    assert Entry.objects.count() == 1


def test_a_key_that_is_due_is_rotated_once_by_simultaneous_requests(configure, advance):
    configure(ROTATE_KEYS_AFTER_DAYS=1)
    published()
    advance(86_400)
    assert len({kid for jwks in at_once([published] * 8) for kid in jwks}) == 2
    assert states() == ["signing", "pending"]
