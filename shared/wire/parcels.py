"""Files that take the link's place when someone carries them between a gateway and the hub.

A parcel is a first line, a run of pieces that each follow their length, and the SHA-256 of all that.
"""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Literal

import msgspec

from shared.errors import SkidwatchError
from shared.runtime.files import replacing
from shared.wire.messages import MAX_MESSAGE_BYTES
from shared.wire.records import Name, Time

Bound = Literal["hub", "gateway"]

_FIRST_LINE = b"Skidwatch parcel 1\n"
_DIGEST_BYTES = 32
_BLOCK_BYTES = 1 << 20


class Label(msgspec.Struct, frozen=True):
    """The first piece. The others are the link's own messages."""

    bound_for: Bound
    gateway: Name
    time: Time


def write_parcel(path: Path, label: Label, messages: Iterable[bytes]) -> int:
    """Returns its size. A file that is not a parcel is never replaced."""
    if path.exists() and not _starts_like_one(path):
        raise SkidwatchError(f"{path} exists and is not a parcel; name another file")
    digest = hashlib.sha256()
    try:
        with replacing(path) as file:
            for data in _framed(label, messages):
                digest.update(data)
                file.write(data)
            file.write(digest.digest())
    except OSError as error:
        raise SkidwatchError(f"cannot write {path}: {error.strerror}") from None
    return path.stat().st_size


def read_parcel(path: Path, bound_for: Bound) -> tuple[Label, Iterator[bytes]]:
    """The whole file is checked before any message is given."""
    if not _starts_like_one(path):
        raise SkidwatchError(f"{path} is not a parcel from `carry out`, or is from a newer Skidwatch")
    end, digest = path.stat().st_size - _DIGEST_BYTES, hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(max(0, min(_BLOCK_BYTES, end - file.tell()))):
            digest.update(block)
        if file.read() != digest.digest():
            raise SkidwatchError(f"{path} is damaged or cut short, and nothing of it is used; copy or write it again")
    pieces = _pieces(path, end)
    try:
        label = msgspec.json.decode(next(pieces, b""), type=Label)
    except msgspec.DecodeError as error:
        raise SkidwatchError(f"{path} has no readable label: {error}") from None
    if label.bound_for != bound_for:
        command = "skidwatch-hub" if label.bound_for == "hub" else "skidwatch-agent"
        raise SkidwatchError(f"{path} is bound for the {label.bound_for}; load it there with `{command} carry in`")
    return label, pieces


def _starts_like_one(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_FIRST_LINE)) == _FIRST_LINE


def _framed(label: Label, messages: Iterable[bytes]) -> Iterator[bytes]:
    yield _FIRST_LINE
    for piece in chain([msgspec.json.encode(label)], messages):
        yield len(piece).to_bytes(4) + piece


def _pieces(path: Path, end: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(len(_FIRST_LINE))
        while file.tell() < end:
            size = int.from_bytes(file.read(4))
            if size > MAX_MESSAGE_BYTES:
                raise SkidwatchError(f"{path} holds a message over the limit of {MAX_MESSAGE_BYTES:,} bytes")
            yield file.read(size)
