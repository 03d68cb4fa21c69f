"""A summary as a row of its table, and back."""

from typing import Any

import msgspec
from msgspec.structs import astuple

from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.wire.records import Summary, encode_record

_NO_FORECAST = (None,) * 5


def summary_row(s: Summary, gateway: str) -> tuple[object, ...]:
    """A summary in the order of its table's columns."""
    return (
        *(s.asset, s.start, s.seconds, s.last, s.rows, encode_record(s.bad).decode() if s.bad else None),
        *(s.running, s.stopped, s.life, s.age, s.state, s.level, s.peak, encode_record(s.channels).decode()),
        *(astuple(s.forecast) if s.forecast else _NO_FORECAST),
        *(s.version, s.indicator, gateway),
        encode_record(s.finding).decode() if s.finding else None,
    )


def origin_of(row: tuple[Any, ...]) -> str:
    """The gateway that sent it."""
    return str(row[21])


def summary_of(row: tuple[Any, ...]) -> Summary:
    asset, start, seconds, last, rows, bad, running, stopped, life, age, state, level, peak, channels = row[:14]
    return Summary(
        *(asset, start, seconds, last, rows, msgspec.json.decode(bad) if bad else {}, running, bool(stopped)),
        *(life, age, state, level, peak, msgspec.json.decode(channels)),
        forecast=None if row[14] is None else Forecast(*row[14:19]),
        version=row[19],
        indicator=row[20],
        finding=msgspec.json.decode(row[22], type=Finding) if row[22] else None,
    )
