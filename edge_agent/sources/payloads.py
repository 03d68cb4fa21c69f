"""Numbers, times and fields in MQTT payloads."""

import json
import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec

from edge_agent.sources.json_paths import ABSENT, Document, has_condition
from shared.errors import SkidwatchError


def read_json(payload: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return msgspec.json.decode(payload)
    try:
        return json.loads(payload)  # slower, but takes a byte-order mark, and the NaN that many publishers write
    except (ValueError, RecursionError):
        raise SkidwatchError("not JSON") from None


def as_number(value: Any) -> float:
    """NaN for anything else, true and false too."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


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


def read_field(payload: bytes, path: str) -> float | None:
    """The number at a path, or with no path the payload itself. None if the message is about something else."""
    if not path:
        return as_number(plain_text(payload))
    value = Document(read_json(payload)).value(path)
    return None if value is ABSENT and has_condition(path) else as_number(value)


def plain_text(payload: bytes) -> str:
    return payload.decode("utf-8-sig", "replace").strip('\0 \t\r\n"')
