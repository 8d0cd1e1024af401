"""
Which key signs, and which are published.

Generated keys form a line, ordered by ``signs_until``. The first whose time is not up signs. So every host
agrees on the schedule with no deploy, and has a key to sign with whatever its clock says.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from django.db import DatabaseError
from django.views.decorators.debug import sensitive_variables

from ..conf import App, get_config
from ..db.transactions import own_transaction
from ..models import KeyLock, SigningKey
from ..protocol import signers
from ..protocol.errors import SsoError
from ..protocol.signers import Signer
from . import encryption

logger = logging.getLogger("sveltekit_sso")

DAY_SECONDS = 24 * 3600
# An app's default clock skew of 30 seconds, and as much again for the clocks of Django's hosts.
RETIREMENT_MARGIN_SECONDS = 60

# Loading an RSA key takes tens of milliseconds. The table is still read for every token.
_load_pem = lru_cache(maxsize=4)(signers.from_pem)


@sensitive_variables()
def signer_for(app: App) -> Signer:
    config = get_config()
    if configured := app.secrets or config.signers:
        return configured[0]
    key = next(key for key, state in _schedule_with_a_key() if state == "signing")
    return _load_pem(_decrypt(key))


def published_jwks() -> list[dict[str, str]]:
    config = get_config()
    if config.signers:
        return [signer.public_jwk for signer in config.private_keys]
    return [key.public_jwk for key, state in _schedule_with_a_key() if state != "expired"]


def keys_with_states() -> list[tuple[SigningKey, str]]:
    """Every generated key, oldest first, as expired, retiring, signing or pending."""
    now = time.time()
    states = []
    turn = "signing"
    for key in sorted(SigningKey.objects.all(), key=lambda key: key.signs_until or float("inf")):
        if key.signs_until is None or key.signs_until > now:
            states.append((key, turn))
            turn = "pending"
        else:
            states.append((key, "retiring" if now < (published_until(key) or 0) else "expired"))
    return states


def published_until(key: SigningKey) -> float | None:
    if key.signs_until is None:
        return None
    return key.signs_until + get_config().token_lifetime_seconds + RETIREMENT_MARGIN_SECONDS


def rotate() -> SigningKey:
    """Publishes the next key, or gives the one that is already waiting for its turn."""
    with _locked():
        keys = keys_with_states()
        if not keys:
            return _create(time.time())
        last, state = keys[-1]
        if state == "pending":
            return last
        # Twice max-age: once for a cache in front of Django, once for the app's own.
        last.signs_until = time.time() + 2 * get_config().jwks_max_age_seconds
        last.save()
        return _create(last.signs_until)


def rotate_if_due(keys: list[tuple[SigningKey, str]]) -> bool:
    """Carries out ROTATE_KEYS_AFTER_DAYS. Takes ``keys_with_states()``, and gives False if they stand."""
    if not _rotation_is_due(keys) and not _pruning_is_due(keys):
        return False
    try:
        with _locked():
            # Another process may have done it while we waited for the lock.
            if _rotation_is_due(keys_with_states()):
                logger.info("Key %s is published, and will take over the signing.", rotate().kid)
            prune()
    except DatabaseError:
        logger.exception("keys_unavailable: The signing key could not be rotated. It goes on signing.")
    return True


def _rotation_is_due(keys: list[tuple[SigningKey, str]]) -> bool:
    days = get_config().rotate_keys_after_days
    if days is None or not keys:
        return False
    last, state = keys[-1]
    return state == "signing" and time.time() - last.signs_from >= days * DAY_SECONDS


def _pruning_is_due(keys: list[tuple[SigningKey, str]]) -> bool:
    return get_config().rotate_keys_after_days is not None and any(state == "expired" for _, state in keys)


def revoke(kid: str) -> SigningKey | None:
    """Deletes a key. If it was signing, gives the replacement, which signs at once."""
    with _locked():
        keys = {key.kid: (key, state) for key, state in keys_with_states()}
        if kid not in keys:
            raise SigningKey.DoesNotExist(kid)
        key, state = keys[kid]
        key.delete()
        if state == "signing":
            return _create(time.time(), key.signs_until)
        if state == "pending":
            SigningKey.objects.filter(signs_until=key.signs_from).update(signs_until=key.signs_until)
        return None


def revoke_all() -> SigningKey:
    with _locked():
        SigningKey.objects.all().delete()
        return _create(time.time())


def prune() -> list[str]:
    with _locked():
        kids = [key.kid for key, state in keys_with_states() if state == "expired"]
        SigningKey.objects.filter(kid__in=kids).delete()
        return kids


@sensitive_variables()
def reencrypt() -> int:
    """Encrypts every key under the current SECRET_KEY, or none if one cannot be read."""
    with _locked():
        keys = list(SigningKey.objects.all())
        for key in keys:
            key.encrypted_private_key = encryption.encrypt(_decrypt(key))
            key.save()
        return len(keys)


def _schedule_with_a_key() -> list[tuple[SigningKey, str]]:
    if keys := keys_with_states():
        return keys_with_states() if rotate_if_due(keys) else keys
    with _locked():
        if not SigningKey.objects.exists():
            _create(time.time())
        return keys_with_states()


@sensitive_variables()
def _create(signs_from: float, signs_until: float | None = None) -> SigningKey:
    pem = signers.generate_pem(get_config().algorithm)
    jwk = _load_pem(pem).public_jwk
    return SigningKey.objects.create(
        kid=jwk["kid"],
        public_jwk=jwk,
        encrypted_private_key=encryption.encrypt(pem),
        signs_from=signs_from,
        signs_until=signs_until,
    )


def _decrypt(key: SigningKey) -> bytes:
    opened = encryption.decrypt(key.encrypted_private_key)
    if opened is None:
        raise SsoError(
            "keys_unavailable",
            f"Key {key.kid} was encrypted under another SECRET_KEY. Add that one to SECRET_KEY_FALLBACKS, "
            f"or run: manage.py sso_keys revoke {key.kid}",
        )
    return opened[0]


@contextmanager
def _locked() -> Iterator[None]:
    KeyLock.objects.get_or_create(pk=1)
    with own_transaction():
        # An UPDATE locks on every database. SQLite ignores SELECT FOR UPDATE.
        KeyLock.objects.filter(pk=1).update(locked_at=time.time())
        yield
