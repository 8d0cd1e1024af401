import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import OperationalError

from sveltekit_sso.conf import get_config
from sveltekit_sso.keys import schedule
from sveltekit_sso.models import SigningKey

from ..support import SECRET, manage, published

DAY = 86_400


def signing_kid():
    return schedule.signer_for(get_config().apps["web"]).public_jwk["kid"]


@pytest.mark.parametrize("trigger", [published, signing_kid, lambda: manage("sso_deliver")])
def test_a_key_is_published_before_it_signs_and_pruned_after_its_last_token(configure, advance, trigger):
    configure(ROTATE_KEYS_AFTER_DAYS=30)
    [old] = published()
    advance(30 * DAY - 60)
    trigger()
    assert SigningKey.objects.count() == 1
    advance(60)
    trigger()
    new = SigningKey.objects.exclude(kid=old).get().kid
    assert (signing_kid(), set(published())) == (old, {old, new})
    advance(121)
    assert (signing_kid(), set(published())) == (new, {old, new})
    advance(121)
    trigger()
    assert SigningKey.objects.get().kid == new


def test_nothing_rotates_by_default(advance):
    keys = published()
    advance(3_000 * DAY)
    assert published() == keys


def test_a_rotation_that_fails_fails_no_request(configure, advance, monkeypatch, caplog):
    def fail(*args):
        raise OperationalError("The database is read-only.")

    configure(ROTATE_KEYS_AFTER_DAYS=1)
    keys = published()
    advance(DAY)
    monkeypatch.setattr(schedule, "_create", fail)
    assert published() == keys
    assert SigningKey.objects.get().signs_until is None
    assert "could not be rotated" in caplog.text


@pytest.mark.parametrize(("days", "others"), [(0, {}), (True, {}), ("90", {}), (90, {"SECRETS": [SECRET]})])
def test_a_setting_that_cannot_work_is_refused(configure, days, others):
    configure(ROTATE_KEYS_AFTER_DAYS=days, **others)
    with pytest.raises(ImproperlyConfigured, match="ROTATE_KEYS_AFTER_DAYS"):
        get_config()
