"""The hub's signing key. It lies beside the store, not in it, so that the store can be shared.

Under the key, its file has a line for each earlier key: that key, and its word that the next one succeeds it.
One file is replaced in one step, and a store restored from before a rotation can still tell that the key is its own.
"""

import logging
from pathlib import Path
from typing import cast

import msgspec
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.signing import Signed, fingerprint, name_successor
from shared.runtime.files import replacing

log = logging.getLogger(__name__)

_SUFFIX = ".signing.key"


def signing_key(store: HubStore) -> Ed25519PrivateKey:
    """Made on first use. A store whose key is lost gets no new one unasked: gateways would refuse it."""
    path = store.path.with_suffix(_SUFFIX)
    with store.transaction():
        known = store.parameters.setting("public_key")
        if not path.exists():
            if known:
                raise SkidwatchError(
                    f"the signing key {path} is missing; restore it from the backup of {store.path}, "
                    "or make a new one with `skidwatch-hub enroll GATEWAY --new-key`"
                )
            _write_key(path, Ed25519PrivateKey.generate(), [])
        key = _read_key(path)
        if known and known not in (public_pem(key), *(earlier for earlier, _ in _line(path))):
            raise SkidwatchError(f"{path} is not the key that {store.path} has signed with; restore the right one")
        store.parameters.set("public_key", public_pem(key))
    return key


def replace_lost_key(store: HubStore) -> None:
    path = store.path.with_suffix(_SUFFIX)
    if path.exists():
        raise SkidwatchError(f"--new-key is for a lost key, and {path} is still there")
    with store.transaction():
        _write_key(path, Ed25519PrivateKey.generate(), [])
        store.parameters.set("public_key", public_pem(_read_key(path)))


def replace_key(store: HubStore) -> Ed25519PrivateKey:
    """The old private key is gone afterwards."""
    path, new = store.path.with_suffix(_SUFFIX), Ed25519PrivateKey.generate()
    with store.transaction():
        old = signing_key(store)
        _write_key(path, new, [*_line(path), (public_pem(old), name_successor(old, new.public_key()))])
        return signing_key(store)


def key_in_use(store: HubStore) -> str | None:
    """Its fingerprint."""
    pem = store.parameters.setting("public_key")
    return _fingerprint(pem) if pem else None


def successions_after(store: HubStore, trusted: str) -> list[Signed]:
    """What leads from the key with that fingerprint to the one in use."""
    if trusted in ("", key_in_use(store)):
        return []
    try:
        return [succession for _, succession in _line(store.path.with_suffix(_SUFFIX))]
    except (OSError, SkidwatchError) as error:
        log.warning("cannot hand the new signing key to a gateway: %s", error)
        return []


def public_pem(key: Ed25519PrivateKey) -> bytes:
    return key.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def _fingerprint(pem: bytes) -> str:
    return fingerprint(cast(Ed25519PublicKey, serialization.load_pem_public_key(pem)))


def _line(path: Path) -> list[tuple[bytes, Signed]]:
    try:
        lines = (line for line in path.read_bytes().splitlines() if line.startswith(b"["))
        return [msgspec.json.decode(line, type=tuple[bytes, Signed]) for line in lines]
    except msgspec.DecodeError:
        raise SkidwatchError(f"{path} is damaged; restore it from a backup") from None


def _write_key(path: Path, key: Ed25519PrivateKey, line: list[tuple[bytes, Signed]]) -> None:
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    with replacing(path, private=True) as file:
        file.write(pem + b"".join(msgspec.json.encode(earlier) + b"\n" for earlier in line))


def _read_key(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise SkidwatchError(f"{path} is not an Ed25519 private key; restore it from a backup")
    return key
