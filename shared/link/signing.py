"""Ed25519 signatures over parameter documents."""

import base64
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from shared.errors import SkidwatchError
from shared.parameters import Document

# Signed along with the body, so that a signature made for another purpose is never valid here.
_CONTEXT = b"skidwatch parameters\n"
_SUCCESSION = b"skidwatch next key\n"
_ED25519_PREFIX = bytes.fromhex("302a300506032b6570032100")  # of every such key in DER (RFC 8410)


class Signed(msgspec.Struct, frozen=True, array_like=True):
    """A document's JSON text, exactly as it was signed."""

    body: str
    signature: bytes

    @property
    def digest(self) -> str:
        """Covers the signature too, so that refusing a forged copy does not bar the real one."""
        return hashlib.sha256(self.signature + self.body.encode()).hexdigest()[:16]


def sign(document: Document, key: Ed25519PrivateKey) -> Signed:
    body = msgspec.json.encode(document)
    return Signed(body.decode(), key.sign(_CONTEXT + body))


def is_signed_by(signed: Signed, key: Ed25519PublicKey, context: bytes = _CONTEXT) -> bool:
    try:
        key.verify(signed.signature, context + signed.body.encode())
    except InvalidSignature:
        return False
    return True


def verify(signed: Signed, key: Ed25519PublicKey) -> Document:
    """The document, if the key signed it and its values are in range."""
    if not is_signed_by(signed, key):
        raise SkidwatchError("the signature does not match the hub's public key")
    return read_document(signed.body)


def fingerprint(key: Ed25519PublicKey) -> str:
    return hashlib.sha256(key.public_bytes_raw()).hexdigest()[:12]


def name_successor(old: Ed25519PrivateKey, new: Ed25519PublicKey) -> Signed:
    body = new.public_bytes_raw().hex()
    return Signed(body, old.sign(_SUCCESSION + body.encode()))


def successor(key: Ed25519PublicKey, successions: Iterable[Signed]) -> Ed25519PublicKey:
    """The last key in the line that starts at this one. Successions that are not in that line change nothing."""
    for signed in successions:
        if is_signed_by(signed, key, _SUCCESSION):
            key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signed.body))
    return key


def read_document(body: str) -> Document:
    try:
        return msgspec.json.decode(body, type=Document)
    except msgspec.DecodeError as error:
        raise SkidwatchError(f"out of range or malformed: {error}") from None


def load_public_key(path: Path) -> Ed25519PublicKey:
    """Read a PEM file. `cryptography.serialization` would do it too, for over a megabyte of the agent's memory."""
    try:
        pem = re.search(rb"-----BEGIN PUBLIC KEY-----(.*?)-----END", path.read_bytes(), re.DOTALL)
        der = base64.b64decode(pem[1]) if pem else b""
    except OSError as error:
        raise SkidwatchError(f"cannot read the hub's public key {path}: {error.strerror}") from None
    except ValueError:
        der = b""
    if der[:-32] != _ED25519_PREFIX:
        raise SkidwatchError(f"{path} is not an Ed25519 public key; use the hub.pub from `skidwatch-hub enroll`")
    return Ed25519PublicKey.from_public_bytes(der[-32:])
