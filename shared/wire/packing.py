"""Records as they are sent. Every reader fills in the fields that are missing at the end, so those are left off."""

import functools
from typing import Any

import msgspec
from msgspec.structs import astuple, fields

from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.wire.indicators import Measured
from shared.wire.records import Record, Summary, encode_record

_LARGEST_WHOLE = 1e15


def pack_record(record: Record) -> bytes:
    """The JSON that `decode_record` reads. Only summaries are many enough for their length to matter."""
    if isinstance(record, Summary):
        return encode_record([Summary.__struct_config__.tag, *_short_array(record)])
    return encode_record(record)


def _short_array(struct: msgspec.Struct) -> list[Any]:
    values = list(astuple(struct))
    for default in _last_defaults(type(struct)):
        if values[-1] != default:
            break
        values.pop()
    for place, value in enumerate(values):
        kind = type(value)
        if kind is float and value.is_integer() and 0 < abs(value) < _LARGEST_WHOLE:
            values[place] = int(value)
        elif kind is Forecast or kind is Finding:
            values[place] = _short_array(value)
        elif kind is dict and isinstance(next(iter(value.values()), None), Measured):
            values[place] = {name: _short_array(own) for name, own in value.items()}
    return values


@functools.cache
def _last_defaults(kind: type[msgspec.Struct]) -> list[Any]:
    """Of the fields that have one, from the last backwards."""
    defaults = []
    for field in reversed(fields(kind)):
        if field.default_factory is not msgspec.NODEFAULT:
            defaults.append(field.default_factory())
        elif field.default is not msgspec.NODEFAULT:
            defaults.append(field.default)
    return defaults
