"""Run by test_variants.py, on Postgres and MariaDB: the project's transactions, at once."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from django.contrib.auth.models import Group, User
from django.db import OperationalError, connection, transaction
from django.db.models import signals
from django.test import Client

from sveltekit_sso import sign_out_everywhere
from sveltekit_sso.events import background, backlog
from sveltekit_sso.models import Change, Event

from ..support import CLAIMS_CHANGE, ended_sids, sign_in
from ..test_races import at_once, in_thread

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(params=["read committed", "repeatable read"], autouse=True)
def isolation(request, monkeypatch, caplog):
    level = request.param
    if connection.vendor == "postgresql":
        # psycopg 3 has an enumeration, and psycopg 2 has constants.
        name, driver = level.upper().replace(" ", "_"), connection.Database
        is_version_3 = hasattr(driver, "IsolationLevel")
        level = (
            driver.IsolationLevel[name]
            if is_version_3
            else getattr(driver.extensions, f"ISOLATION_LEVEL_{name}")
        )
    monkeypatch.setitem(connection.settings_dict["OPTIONS"], "isolation_level", level)
    connection.close()
    yield
    background.finish()
    connection.close()
    # A failure of ours after the project's commit is only logged.
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelname == "ERROR"] == []


def browser_of(user):
    browser = Client()
    browser.force_login(user)
    return browser


def new_users(count, *, entered=True):
    users = [User.objects.create(username=f"user{number}") for number in range(count)]
    return users, [sign_in(browser_of(user)) for user in users if entered]


def new_groups(count):
    return [Group.objects.create(name=f"group{number:02}") for number in range(count)]


def sent(receiver):
    """What the senders deliver by themselves, with no help from sso_deliver."""
    background.finish()
    assert not Change.objects.exists()
    assert not Event.objects.exists()
    return [receiver.next_event() for _ in range(receiver.requests.qsize())]


def roles_in_app(token, events):
    """As the app decides it: the newest event counts, if it is newer than the session's token."""
    newer = [event for event in events if event["sub"] == token["sub"] and event["toe"] >= token["iat"]]
    if not newer:
        return token["roles"]
    return max(newer, key=lambda event: event["toe"])["events"][CLAIMS_CHANGE]["claims"]["roles"]


def roles_of(token):
    return sorted(Group.objects.filter(user=token["sub"]).values_list("name", flat=True))


def test_20_transactions_add_one_user_to_20_groups(receiver):
    [user], [token] = new_users(1)
    groups, all_have_added = new_groups(20), threading.Barrier(20)

    @transaction.atomic
    def add(group):
        user.groups.add(group)
        all_have_added.wait(20)

    at_once([partial(add, group) for group in groups])
    assert roles_in_app(token, sent(receiver)) == [group.name for group in groups]


def save(user, group):
    User.objects.get(pk=user.pk).save()


def join(user, group):
    user.groups.add(group)


def count_failures(first, second, users, groups):
    """Two transactions take a step with one user each, and then a step with the other's."""
    both_have_begun = threading.Barrier(2)

    def run(one, other, group):
        try:
            with transaction.atomic():
                first(one, group)
                both_have_begun.wait(20)
                second(other, group)
        except OperationalError:
            return 1
        return 0

    return sum(at_once([partial(run, *users, groups[0]), partial(run, *reversed(users), groups[1])]))


@pytest.mark.parametrize("entered", [True, False], ids=["entered", "never entered"])
def test_opposite_orders_deadlock_no_more_than_without_this_app(receiver, monkeypatch, entered):
    users, tokens = new_users(2, entered=entered)
    groups = iter(new_groups(16))

    def failures():
        steps = [(join, join), (save, join), (join, save), (save, save)]
        return [count_failures(*pair, users, [next(groups), next(groups)]) for pair in steps]

    with monkeypatch.context() as without_this_app:
        for signal in (signals.pre_save, signals.post_save, signals.m2m_changed):
            without_this_app.setattr(signal, "receivers", [])
        djangos_own = failures()
    # Two updates of the same two rows deadlock in any project, which shows that the steps do overlap.
    assert (djangos_own[0], djangos_own[-1]) == (0, 1)
    assert failures() == djangos_own
    events = sent(receiver)
    assert [roles_in_app(token, events) for token in tokens] == [roles_of(token) for token in tokens]


def test_an_open_transaction_holds_up_no_other_change_sign_in_or_logout(receiver):
    [user], _ = new_users(1)
    slow, *quick = new_groups(4)
    browser = browser_of(user)

    def others():
        with transaction.atomic():
            for group in quick:
                user.groups.add(group)
        token = sign_in(browser)
        browser.post("/accounts/logout/")
        return token

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        user.groups.add(slow)
        token = pool.submit(in_thread, others).result(20)
    assert token["roles"] == [group.name for group in quick]
    assert ended_sids([event for event in sent(receiver) if "sid" in event]) == [token["sid"]]


def test_whatever_the_order_of_changes_and_sign_ins_the_app_ends_up_right(receiver):
    users, _ = new_users(3, entered=False)

    def change(group, seed):
        """Each thread has a group of its own, so the project's own statements never conflict."""
        choose = random.Random(seed)
        for _ in range(6):
            with transaction.atomic():
                for user in choose.sample(users, 2):
                    choose.choice([user.groups.add, user.groups.add, user.groups.remove])(group)
                transaction.set_rollback(choose.random() < 0.2)
        return []

    def enter(browser):
        return [sign_in(browser) for _ in range(3)]

    jobs = [partial(change, group, seed) for seed, group in enumerate(new_groups(4))]
    jobs += [partial(enter, browser_of(user)) for user in users * 2]
    tokens = [token for result in at_once(jobs) for token in result]
    events = sent(receiver)
    assert [roles_in_app(token, events) for token in tokens] == [roles_of(token) for token in tokens]


def test_no_logout_is_lost_among_many(receiver):
    [user], _ = new_users(1, entered=False)
    browsers = [browser_of(user) for _ in range(8)]
    sids = [sign_in(browser)["sid"] for browser in browsers]
    at_once([partial(browser.post, "/accounts/logout/") for browser in browsers])
    assert sorted(ended_sids(sent(receiver))) == sorted(sids)


@pytest.mark.skipif(connection.vendor != "mysql", reason="Only MySQL and MariaDB have it.")
@pytest.mark.parametrize("isolation", ["repeatable read"], indirect=True)
def test_statement_based_replication(receiver):
    with connection.cursor() as cursor:
        cursor.execute("SET SESSION binlog_format = 'STATEMENT'")
    [user], [token] = new_users(1)
    user.groups.create(name="editors")
    assert roles_in_app(token, sent(receiver)) == ["editors"]


def test_batches_in_several_processes_beside_changes_and_sign_ins_leave_the_app_right(receiver, monkeypatch):
    monkeypatch.setattr(backlog, "BATCH_SIZE", 4)
    users, tokens = new_users(10)
    groups = new_groups(3)
    for group in groups:
        User.groups.through.objects.bulk_create(User.groups.through(user=user, group=group) for user in users)

    def rename(group):
        for _ in range(3):
            group.name += "!"
            group.save()
            # As sso_deliver does, which waits for no lease.
            backlog.run_one_batch()
        return []

    def enter(browser):
        return [sign_in(browser) for _ in range(2)]

    jobs = [partial(rename, group) for group in groups] + [partial(enter, browser_of(u)) for u in users[::3]]
    tokens += [token for result in at_once(jobs) for token in result]
    events = sent(receiver)
    assert [roles_in_app(token, events) for token in tokens] == [roles_of(token) for token in tokens]


def test_an_open_transaction_holds_up_no_batch(receiver):
    users, tokens = new_users(12)
    [group] = new_groups(1)

    def sign_all_out():
        sign_out_everywhere(users)
        return {receiver.next_event()["sub"] for _ in users}

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        group.user_set.add(*users)
        group.save()
        assert pool.submit(in_thread, sign_all_out).result(20) == {token["sub"] for token in tokens}
