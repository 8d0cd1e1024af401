import pytest
from django.contrib.auth.hashers import PBKDF2PasswordHasher, make_password
from django.contrib.auth.models import Group, Permission, User
from django.db import transaction
from django.test import Client

from sveltekit_sso import sync_users
from sveltekit_sso.events import backlog, changes
from sveltekit_sso.models import Entry

from ..support import PASSWORD, sign_in


class ProxyUser(User):
    class Meta:
        proxy = True
        app_label = "proxies"


@pytest.fixture
def editors(user):
    return user.groups.create(name="editors")


@pytest.fixture
def outdated_hash(user):
    user.password = PBKDF2PasswordHasher().encode(PASSWORD, "a-long-enough-salt-value", iterations=1)
    user.save()


def save(user, **fields):
    vars(user).update(fields)
    user.save()


def test_a_change_sends_the_whole_profile_with_null_for_what_is_gone(entered, user, new_claims):
    save(user, email="", first_name="New", is_staff=True)
    assert new_claims() == {
        "email": None,
        "email_verified": None,
        "name": "New",
        "picture": None,
        "preferred_username": "member",
        "roles": ["staff"],
    }


def test_a_claim_that_the_hook_stops_sending_is_removed(member, user, configure, new_claims):
    configure(CLAIMS=lambda user, claims, app: {**claims, "team": user.last_name})
    sign_in(member)
    save(user, last_name="blue")
    assert new_claims()["team"] == "blue"
    save(user, last_name="")
    save(user, first_name="Again")
    assert new_claims()["team"] is None


def test_nothing_is_sent_without_a_change_or_an_entry(entered, user, events):
    user.save()
    save(User.objects.create_user("other"), is_active=False)
    assert events() == []


def test_a_rolled_back_change_sends_nothing(entered, user, events):
    with transaction.atomic():
        save(user, is_active=False)
        transaction.set_rollback(True)
    assert events() == []


def test_events_can_be_turned_off(member, user, configure, events):
    configure({"EVENTS_URL": None})
    sign_in(member)
    user.delete()
    changes.apply_all()
    configure()
    assert events() == []


GROUP_CHANGES = {
    "add": (lambda user, group: user.groups.create(name="writers"), ["editors", "writers"]),
    "remove": (lambda user, group: user.groups.remove(group), []),
    "clear": (lambda user, group: user.groups.clear(), []),
    "set": (lambda user, group: user.groups.set([Group.objects.create(name="a")]), ["a"]),
    "reverse add": (lambda user, group: Group.objects.create(name="a").user_set.add(user), ["a", "editors"]),
    "reverse remove": (lambda user, group: group.user_set.remove(user), []),
    "reverse clear": (lambda user, group: group.user_set.clear(), []),
    "rename": (lambda user, group: save(group, name="staff"), ["group:staff"]),
    "delete": (lambda user, group: group.delete(), []),
    "bulk delete": (lambda user, group: Group.objects.all().delete(), []),
    "proxy": (lambda user, group: ProxyUser.objects.get().groups.clear(), []),
}


@pytest.mark.parametrize(("change", "roles"), GROUP_CHANGES.values(), ids=GROUP_CHANGES)
def test_group_changes_reach_the_app(editors, entered, user, new_claims, change, roles):
    change(user, editors)
    assert new_claims()["roles"] == roles


def set_password(user):
    user.set_password("another")
    user.save(update_fields=["password"])


def assign_hash(user):
    user.password = make_password("another")
    user.save(update_fields=["password"])


def disable_password(user):
    user.set_unusable_password()
    user.save(update_fields=["password"])


ENDINGS = {
    "new password": set_password,
    "assigned hash": assign_hash,
    "unusable password": disable_password,
    "deactivation": lambda user: save(user, is_active=False),
    "deletion": lambda user: user.delete(),
    "bulk deletion": lambda user: type(user).objects.all().delete(),
}


@pytest.mark.parametrize("model", [User, ProxyUser])
@pytest.mark.parametrize("change", ENDINGS.values(), ids=ENDINGS)
def test_every_session_ends(outdated_hash, entered, signed_out, model, change):
    change(model.objects.get())
    assert signed_out() == [entered["sub"]]
    assert not Entry.objects.exists()


def test_a_hash_upgrade_is_not_a_password_change(outdated_hash, entered, events):
    # In another browser, since Django flushes a session that knows the old hash.
    assert Client().login(username="member", password=PASSWORD)
    user = User.objects.get()
    user.save()
    assert user.password.startswith("md5$")
    assert events() == []


def test_an_assigned_hash_after_an_upgrade_is_a_password_change(outdated_hash, entered, user, signed_out):
    assert user.check_password(PASSWORD)
    assign_hash(user)
    assert signed_out() == [entered["sub"]]


def test_an_unusable_password_is_never_taken_for_an_upgrade(outdated_hash, entered, user, signed_out):
    # As an earlier set_password() and save() leave it.
    user._password = None
    disable_password(user)
    assert signed_out() == [entered["sub"]]


def test_whoever_changed_the_password_can_sign_straight_back_in(member, entered, events):
    member.post("/accounts/password/", {"old_password": PASSWORD, "new_password1": "b", "new_password2": "b"})
    claims = sign_in(member)
    [event] = events()
    assert "sid" not in event
    assert entered["iat"] < event["toe"] < claims["iat"]


@pytest.mark.parametrize(
    "withdraw",
    [
        lambda group, permission: group.permissions.remove(permission),
        lambda group, permission: permission.group_set.clear(),
        lambda group, permission: group.user_set.clear(),
    ],
)
def test_losing_access_ends_the_sessions_of_that_app_only(member, editors, configure, signed_out, withdraw):
    permission = Permission.objects.get(codename="view_group")
    editors.permissions.add(permission)
    configure(
        {"ACCESS": lambda user: user.has_perm("auth.view_group")},
        {"shop": {"URL": "https://shop.example.com"}},
        CLAIMS=lambda user, claims, app: {},
    )
    subject = sign_in(member)["sub"]
    sign_in(member, aud="https://shop.example.com")
    withdraw(editors, permission)
    assert signed_out() == [subject]


def test_a_profile_too_large_for_an_event_ends_the_sessions(entered, user, signed_out):
    Group.objects.bulk_create(Group(name=f"{number:0100}") for number in range(200))
    user.groups.add(*Group.objects.all())
    assert signed_out() == [entered["sub"]]


def test_sync_users_covers_what_signals_miss(entered, events, new_claims, signed_out):
    User.objects.update(is_staff=True)
    assert events() == []
    sync_users(User.objects.all())
    assert new_claims()["roles"] == ["staff"]
    User.objects.update(password=make_password("another"))
    sync_users(User.objects.get())
    assert signed_out() == [entered["sub"]]


def test_a_sign_in_brings_older_sessions_up_to_date(member, entered, new_claims):
    User.objects.update(is_staff=True)
    sign_in(member)
    assert new_claims()["roles"] == ["staff"]


def test_a_change_to_many_users_reaches_every_batch(editors, events, monkeypatch):
    monkeypatch.setattr(backlog, "BATCH_SIZE", 2)
    for number in range(5):
        client = Client()
        client.force_login(editors.user_set.create(username=f"user-{number}"))
        sign_in(client)
    editors.delete()
    assert len({event["sub"] for event in events()}) == 5
