import django
import pytest
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.models import Group, Permission, User
from django.contrib.contenttypes.models import ContentType
from django.db import models
from django.test import Client
from django.test.utils import isolate_apps

from sveltekit_sso import checks
from sveltekit_sso.checks.permissions import check_cascades

from .support import CLAIMS_CHANGE, assert_refused, authorize_url, sign_in

LISTED = ["auth", "sessions.view_session"]
VIEW_USER = "auth.view_user"


class ByRule:
    """Like django-rules: it answers has_perm(), and cannot list permissions."""

    def authenticate(self, request):
        return None

    def has_perm(self, user, name, obj=None):
        return name == "auth.add_group" and user.email.endswith("@example.com")


class IgnoresGroups(ModelBackend):
    def _get_group_permissions(self, user):
        return Permission.objects.none()


class Broken(ByRule):
    def has_perm(self, user, name, obj=None):
        raise ConnectionError("LDAP is down.")


def permission(codename="view_user"):
    return Permission.objects.get(codename=codename)


def add_permissions(count):
    kind = ContentType.objects.get_for_model(Group)
    codenames = [f"change_purchaseorderline{number:04}" for number in range(count)]
    Permission.objects.bulk_create(Permission(content_type=kind, codename=name) for name in codenames)
    return codenames


@pytest.fixture(autouse=True)
def listed(configure):
    configure({"PERMISSIONS": LISTED})


@pytest.fixture
def group(user):
    return user.groups.create(name="editors")


@pytest.fixture
def use_backend(settings):
    def use(name):
        settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, f"{__name__}.{name}"]

    return use


def test_only_what_is_listed_leaves_django(member, user, group, configure):
    user.user_permissions.add(permission(), permission("delete_session"), permission("view_logentry"))
    group.permissions.add(permission("view_session"))
    assert sign_in(member)["permissions"] == [VIEW_USER, "sessions.view_session"]
    configure()
    assert "permissions" not in sign_in(member)


def test_a_superuser_has_all_that_is_listed(client, staff):
    client.force_login(staff)
    names = sign_in(client)["permissions"]
    assert (len(names), names[0], names[-1]) == (13, "auth.add_group", "sessions.view_session")


def test_a_custom_backend_counts(member, use_backend):
    use_backend("ByRule")
    assert sign_in(member)["permissions"] == ["auth.add_group"]


def test_a_backend_that_fails_gives_no_token(member, use_backend):
    use_backend("Broken")
    assert_refused(member.get(authorize_url()), 500, "callback_failed")


def test_the_setting_overrides_a_hook_whose_own_claim_otherwise_passes(member, configure):
    def hook(user, claims, app):
        return {**claims, "permissions": "all"}

    configure({"PERMISSIONS": LISTED}, CLAIMS=hook)
    assert sign_in(member)["permissions"] == []
    configure(CLAIMS=lambda user, claims, app: {**claims, "permissions": ["own"]})
    assert sign_in(member)["permissions"] == ["own"]


def promote(user, group):
    user.is_superuser = True
    user.save()


GRANTS = {
    "to the user": lambda user, group: user.user_permissions.add(permission()),
    "to the user, in reverse": lambda user, group: permission().user_set.add(user),
    "to the group": lambda user, group: group.permissions.add(permission()),
    "to the group, in reverse": lambda user, group: permission().group_set.add(group),
    "by a new group": lambda user, group: permission().group_set.create(name="a").user_set.add(user),
    "as a superuser": promote,
}


@pytest.mark.parametrize("grant", GRANTS.values(), ids=GRANTS)
def test_a_grant_reaches_the_app(group, entered, user, new_claims, grant):
    grant(user, group)
    assert VIEW_USER in new_claims()["permissions"]


WITHDRAWALS = {
    "user: remove": lambda user, group: user.user_permissions.remove(permission()),
    "user: clear": lambda user, group: user.user_permissions.clear(),
    "user: reverse remove": lambda user, group: permission().user_set.remove(user),
    "user: reverse clear": lambda user, group: permission().user_set.clear(),
    "user: permission deleted": lambda user, group: permission().delete(),
    "group: remove": lambda user, group: group.permissions.remove(permission()),
    "group: reverse clear": lambda user, group: permission().group_set.clear(),
    "group: left": lambda user, group: user.groups.clear(),
    "group: deleted": lambda user, group: group.delete(),
    "group: permission deleted": lambda user, group: Permission.objects.all().delete(),
    "group: content type deleted": lambda user, group: permission().content_type.delete(),
}


@pytest.mark.parametrize("way", WITHDRAWALS)
def test_a_withdrawal_reaches_the_app(member, user, group, new_claims, events, way):
    (user.user_permissions if way.startswith("user") else group.permissions).add(permission())
    assert (sign_in(member)["permissions"], events()) == ([VIEW_USER], [])
    WITHDRAWALS[way](user, group)
    assert new_claims()["permissions"] == []


def test_an_app_that_lists_none_any_more_is_told_so(entered, user, configure, new_claims):
    configure()
    user.save()
    assert new_claims()["permissions"] is None


@pytest.mark.parametrize("backends", [["ModelBackend"], ["ModelBackend", "ByRule"], ["IgnoresGroups"]])
def test_a_batch_gives_each_user_what_their_own_sign_in_would(user, staff, group, settings, events, backends):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.{name}" for name in backends]
    other = User.objects.create_user("other")
    other.user_permissions.add(permission("add_user"))
    other.groups.create(name="writers").permissions.add(permission("change_user"))
    group.user_set.add(staff, other)
    browsers = [Client() for _ in range(3)]
    for browser, each in zip(browsers, (user, staff, other), strict=True):
        browser.force_login(each)
        sign_in(browser)
    events()
    group.permissions.add(permission())
    group.name = "renamed"
    group.save()
    told = {event["sub"]: event["events"][CLAIMS_CHANGE]["claims"] for event in events()}
    for token in map(sign_in, browsers):
        assert [told[token["sub"]][name] for name in ("permissions", "roles")] == [
            token["permissions"],
            token["roles"],
        ]
    assert events() == []


def test_300_permissions_arrive_whole_in_a_token_and_in_an_event(member, entered, user, new_claims):
    codenames = add_permissions(300)
    user.user_permissions.add(*Permission.objects.filter(codename__in=codenames))
    assert new_claims()["permissions"] == {"auth": codenames}
    response = member.get(authorize_url())
    # nginx's default buffer for the headers of an answer.
    assert len(response.serialize_headers()) < 4_096
    assert sign_in(member)["permissions"] == {"auth": codenames}


def test_too_many_are_an_error_and_never_a_shorter_list(member, entered, user, signed_out, caplog):
    user.user_permissions.add(*Permission.objects.filter(codename__in=add_permissions(450)))
    assert signed_out() == [entered["sub"]]
    assert_refused(member.get(authorize_url()), 413, "token_too_large")
    assert "List fewer PERMISSIONS" in caplog.text


@pytest.mark.parametrize(
    ("entry", "code", "text"),
    [
        ("auth.veiw_user", "E040", "Did you mean 'auth.view_user'?"),
        ("session", "E040", "Did you mean 'sessions'?"),
        ("django.contrib.auth", "E040", "no model declares"),
        ("auth.", "E001", "must be an app label"),
        (7, "E001", "must be an app label"),
    ],
)
def test_a_misspelt_name_fails_a_check(configure, entry, code, text):
    assert checks.check() == []
    configure({"PERMISSIONS": [entry]})
    [error] = checks.check()
    assert error.id == f"sveltekit_sso.{code}"
    assert text in str(error)


def test_a_list_that_could_outgrow_a_token_gets_a_warning(monkeypatch):
    declared = [(f"change_purchaseorderline{number:04}", "") for number in range(400)]
    monkeypatch.setattr(Group._meta, "permissions", declared)
    assert [message.id for message in checks.check()] == ["sveltekit_sso.W040"]


@pytest.mark.skipif(django.VERSION < (6, 1), reason="DB_CASCADE came with Django 6.1.")
@pytest.mark.parametrize(("on_delete", "ids"), [("CASCADE", []), ("DB_CASCADE", ["sveltekit_sso.W041"])])
def test_users_whom_the_database_deletes_get_a_warning(monkeypatch, on_delete, ids):
    with isolate_apps("sveltekit_sso"):

        class Employee(models.Model):
            manager = models.ForeignKey("self", getattr(models, on_delete))

            class Meta:
                app_label = "sveltekit_sso"

            def __str__(self):
                return "employee"

    monkeypatch.setattr("django.contrib.auth.get_user_model", lambda: Employee)
    assert [message.id for message in check_cascades()] == ids
