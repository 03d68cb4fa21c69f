"""Messages and their framing. The gateway asks and the hub answers; only `Notice` comes unasked."""

import zlib
from typing import Annotated, Any, TypeVar

import msgspec

from shared.errors import SkidwatchError
from shared.link.signing import Signed
from shared.parameters import Scope, Version
from shared.wire.records import Alarm, Count, Name, Outlook, Range, Time

FORMAT = 1
MAX_MESSAGE_BYTES = 1 << 20  # on the wire, and again once inflated
MAX_BATCH_RECORDS = 2000
MAX_RANGES = 500

T = TypeVar("T")


class _Message(msgspec.Struct, frozen=True, array_like=True):
    pass


class Held(_Message, frozen=True):
    """A document that the gateway has a use for, and the version it runs (0 for none)."""

    scope: Scope
    name: Name
    version: Version = 0
    digest: str = ""
    issued: Time = 0


class Vitals(_Message, frozen=True):
    """How the gateway itself is doing."""

    platform: str
    backlog: Count  # records
    store_bytes: Count
    free_bytes: Count
    clock_offset: float | None  # seconds by which the system's clock is ahead of the hub's, once that is known
    clock_doubt: str
    sources: dict[str, str]  # "ok", or what is wrong
    bytes_today: Count
    bytes_per_day: Count | None
    closed_seconds: Count  # the longest stretch between connection windows or calls
    key: str  # the fingerprint of the signing key that it trusts
    sections: dict[str, str] = {}  # a digest of each top-level key of its file but `assets`; release 0.2 sends none


class Report(_Message, frozen=True, tag=1):
    """The gateway's parameters and health. Answered by `Updates`."""

    request: Count
    software: str
    documents: list[Held]
    refused: list[str]  # digests that are not worth sending again
    problems: list[str]
    vitals: Vitals | None = None
    open_alarms: list[tuple[Name, Time, list[str]]] = []  # a live asset, its last row's time, and the kinds open then
    unstored: list[Alarm | Outlook] = []  # while the store cannot be written, and so no batch can be sent


class Audit(_Message, frozen=True, tag=2):
    """The ranges, by stream, that the gateway believes delivered. Answered by `Holdings`."""

    request: Count
    ranges: Annotated[list[tuple[Name, Range]], msgspec.Meta(max_length=MAX_RANGES)]


class Batch(_Message, frozen=True, tag=3):
    """Records numbered from `first`, left undecoded so that a bad one spoils no other. Answered by `Ack`."""

    request: Count
    stream: Name
    first: Count
    records: Annotated[list[msgspec.Raw], msgspec.Meta(min_length=1, max_length=MAX_BATCH_RECORDS)]


class Fetch(_Message, frozen=True, tag=8):
    """Asks for a model's bytes from an offset on. Answered by `Chunk`."""

    request: Count
    sha256: Name
    offset: Count


class Notice(_Message, frozen=True, tag=4):
    """Every hub message starts so. A new `run` calls for an audit, a new `release` for a report."""

    run: Count  # drawn anew whenever the hub starts, perhaps on a restored store
    release: Version


class Updates(Notice, frozen=True, tag=5):
    request: Count
    documents: list[Signed]
    time: Time | None = None  # by the hub's clock
    successions: list[Signed] = []  # from the key that the gateway trusts to the one in use


class Holdings(Notice, frozen=True, tag=6):
    """The parts of the audited ranges that the hub has, each with the sum of its records' digests."""

    request: Count
    ranges: list[tuple[Name, Range, Count]]


class Ack(Notice, frozen=True, tag=7):
    """The batch is committed; or, with `conflict`, refused because its numbers name other records."""

    request: Count
    conflict: bool


class Chunk(Notice, frozen=True, tag=9):
    """Empty if the hub has no such bytes."""

    request: Count
    data: bytes


Up = Report | Audit | Batch | Fetch
Answer = Updates | Holdings | Ack | Chunk
Down = Notice | Answer

_UP: msgspec.json.Decoder[Any] = msgspec.json.Decoder(Up)
_DOWN: msgspec.json.Decoder[Any] = msgspec.json.Decoder(Down)


def encode(message: Up | Down) -> bytes:
    """One byte of format version, then the JSON in a zlib stream, whose checksum guards it."""
    # In a text that is mostly digits, a match of a few bytes costs more than it saves. This strategy passes them over.
    strategy = zlib.Z_FILTERED if isinstance(message, Batch) else zlib.Z_DEFAULT_STRATEGY
    deflater = zlib.compressobj(strategy=strategy)
    return bytes([FORMAT]) + deflater.compress(msgspec.json.encode(message)) + deflater.flush()


def decode_up(payload: bytes) -> Up:
    message: Up = _decode(payload, _UP)
    return message


def decode_down(payload: bytes) -> Down:
    message: Down = _decode(payload, _DOWN)
    return message


def _decode(payload: bytes, decoder: msgspec.json.Decoder[T]) -> T:
    if not payload:
        raise SkidwatchError("the message is empty")
    if payload[0] != FORMAT:
        raise SkidwatchError(f"the message starts with format {payload[0]}; this release reads format {FORMAT}")
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(payload[1:], MAX_MESSAGE_BYTES + 1)
        if max(len(text), len(payload)) > MAX_MESSAGE_BYTES:
            raise SkidwatchError(f"the message is over the limit of {MAX_MESSAGE_BYTES:,} bytes")
        if not inflater.eof:
            raise SkidwatchError("the message is cut short")
        return decoder.decode(text)
    except (zlib.error, msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise SkidwatchError(f"the message is malformed: {error}") from None
