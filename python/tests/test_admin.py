import pytest
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.test import Client

from sveltekit_sso.admin import sign_out_selected
from sveltekit_sso.events import changes
from sveltekit_sso.models import Event, SigningKey, SignOut

from .support import crowd


@pytest.fixture
def run_action(user, monkeypatch):
    monkeypatch.setattr(admin.site._registry[User], "actions", [sign_out_selected])
    form = {"action": "sign_out_selected", "_selected_action": user.pk}
    return lambda client: client.post("/admin/auth/user/", form, follow=True)


def test_the_action_signs_users_out(entered, admin_client, run_action, signed_out):
    assert b"Signed out 1 user." in run_action(admin_client).content
    assert signed_out() == [entered["sub"]]


def test_the_action_needs_the_change_permission(entered, run_action, signed_out):
    viewer = User.objects.create_user("viewer", is_staff=True)
    viewer.user_permissions.add(Permission.objects.get(codename="view_user"))
    client = Client()
    client.force_login(viewer)
    assert run_action(client).status_code == 200
    assert signed_out() == []


@pytest.mark.parametrize(("model", "text"), [(SigningKey, "ES256"), (Event, "Logout")])
def test_keys_and_events_can_be_seen_but_not_changed(entered, user, admin_client, model, text):
    user.delete()
    changes.apply_all()
    root = f"/admin/sveltekit_sso/{model._meta.model_name}/"
    row = f"{root}{model.objects.get().pk}/"
    for url in (root, f"{row}change/"):
        page = admin_client.get(url).content.decode()
        assert text in page
        assert SigningKey.objects.get().encrypted_private_key not in page
    for url in (f"{root}add/", f"{row}change/", f"{row}delete/"):
        assert admin_client.post(url).status_code == 403


def test_signing_out_every_user_takes_a_few_queries(admin_client, monkeypatch, django_assert_max_num_queries):
    monkeypatch.setattr(admin.site._registry[User], "actions", [sign_out_selected])
    [first, *_] = crowd(300)
    form = {"action": "sign_out_selected", "_selected_action": first, "select_across": "1"}
    with django_assert_max_num_queries(25):
        admin_client.post("/admin/auth/user/", form)
    assert (
        SignOut.objects.count() == LogEntry.objects.filter(change_message__contains="Signed").count() == 301
    )
