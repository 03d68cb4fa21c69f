"""A summary as a row of its table, and back."""

from typing import Any

import msgspec
from msgspec.structs import astuple

from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.wire.indicators import Measured
from shared.wire.records import Summary, encode_record

decode_indicators = msgspec.json.Decoder(dict[str, Measured]).decode

_NO_FORECAST = (None,) * 5


def summary_row(s: Summary, gateway: str) -> tuple[object, ...]:
    """A summary in the order of its table's columns."""
    return (
        s.asset,
        s.start,
        s.seconds,
        s.last,
        s.rows,
        encode_record(s.bad).decode() if s.bad else None,
        s.running,
        s.stopped,
        s.life,
        s.age,
        s.state,
        s.level,
        s.peak,
        encode_record(s.channels).decode(),
        *(astuple(s.forecast) if s.forecast else _NO_FORECAST),
        s.version,
        s.indicator,
        gateway,
        encode_record(s.finding).decode() if s.finding else None,
        encode_record(s.indicators).decode() if s.indicators else None,
    )


def measured_row(s: Summary) -> tuple[object, ...]:
    """Without the forecast, and with "" for NULL: binding a None or a bool takes sqlite3 ten times as long."""
    return (
        s.asset,
        s.start,
        s.seconds,
        s.last,
        s.rows,
        s.running,
        1 if s.stopped else 0,
        s.life,
        s.age,
        s.state,
        s.level,
        s.peak,
        s.indicator,
        encode_record(s.bad).decode() if s.bad else "",
        encode_record(s.channels).decode(),
        encode_record(s.indicators).decode() if s.indicators else "",
    )


def origin_of(row: tuple[Any, ...]) -> str:
    """The gateway that sent it."""
    return str(row[21])


def summary_of(row: tuple[Any, ...]) -> Summary:
    asset, start, seconds, last, rows, bad, running, stopped, life, age, state, level, peak, channels = row[:14]
    method, p10, p50, p90, evidence, version, indicator, _gateway, finding, indicators = row[14:]
    return Summary(
        asset=asset,
        start=start,
        seconds=seconds,
        last=last,
        rows=rows,
        bad=msgspec.json.decode(bad) if bad else {},
        running=running,
        stopped=bool(stopped),
        life=life,
        age=age,
        state=state,
        level=level,
        peak=peak,
        channels=msgspec.json.decode(channels),
        forecast=None if method is None else Forecast(method, p10, p50, p90, evidence),
        version=version,
        indicator=indicator,
        finding=msgspec.json.decode(finding, type=Finding) if finding else None,
        indicators=decode_indicators(indicators) if indicators else {},
    )
