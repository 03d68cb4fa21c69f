"""Numbers, times and fields in MQTT payloads."""

import json
import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec

from shared.errors import SkidwatchError

ABSENT: Any = object()


def read_json(payload: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return msgspec.json.decode(payload)
    try:
        return json.loads(payload)  # slower, but takes a byte-order mark, and the NaN that many publishers write
    except (ValueError, RecursionError):
        raise SkidwatchError("not JSON") from None


def find(document: Any, path: str) -> list[Any]:
    """What a dotted path passes through, from the document to the value; empty if it leads nowhere.

    A name may itself hold dots, and a number counts from 0 in a list.
    """
    if not path:
        return [document]
    steps = path.split(".")
    for used in range(len(steps), 0, -1):
        key, inner = ".".join(steps[:used]), ABSENT
        if isinstance(document, dict):
            inner = document.get(key, ABSENT)
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            inner = document[int(key)]
        if inner is not ABSENT and (rest := find(inner, ".".join(steps[used:]))):
            return [document, *rest]
    return []


def nearest(trail: list[Any], path: str) -> Any:
    """A field beside the value at the trail's end, or failing that further out."""
    return next((found[-1] for place in reversed(trail[:-1]) if (found := find(place, path))), ABSENT)


def as_number(value: Any) -> float:
    """NaN for anything else, true and false too."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


def is_good(quality: Any) -> bool:
    """192 is Good in classic OPC."""
    word = str(quality).strip().casefold()
    return as_number(quality) in (1, 192) or word in ("true", "ok", "valid", "yes") or word.startswith("good")


def as_time(value: Any) -> float:
    """From ISO 8601, in UTC unless it says otherwise, or a count since 1970 in s, ms, µs or ns."""
    if math.isfinite(seconds := as_number(value)):
        while seconds > 1e11:
            seconds /= 1000
        return seconds
    try:
        moment = datetime.fromisoformat(value)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (TypeError, ValueError, OverflowError):
        raise SkidwatchError("its time is missing, or neither ISO 8601 nor a count since 1970") from None


def read_field(payload: bytes, path: str) -> float:
    """The number at a path, or with no path the payload itself."""
    if not path:
        return as_number(plain_text(payload))
    trail = find(read_json(payload), path)
    return as_number(trail[-1]) if trail else math.nan


def plain_text(payload: bytes) -> str:
    return payload.decode("utf-8-sig", "replace").strip('\0 \t\r\n"')
