"""A table of readings through the gateway's own monitor, to summaries and to lives for a backtest."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hub.backtest.cases import Case
from hub.models.markov import Path
from hub.sheets.rows import by_unit, in_time_order, is_failure, readings, unreadable, warn_missing, warn_skipped
from shared.arrays import Floats, Indices, Mask
from shared.errors import SkidwatchError
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.monitor import Readings
from shared.indicators.settings import Channel
from shared.tables.series import by_time
from shared.tables.table import Table
from shared.times import DAY, HOUR, Duration
from shared.vibration.limits import TRIP, Limits
from shared.wire.records import Record, Summary

log = logging.getLogger(__name__)

_MOST_SUMMARIES = 3000  # in a typical life; finer rows are averaged


@dataclass(frozen=True)
class Sheet:
    """Times are seconds since 1970 if `dated`, and otherwise the file's own numbers."""

    table: Table
    dated: bool
    times: Floats
    values: dict[str, Floats]
    units: dict[str, Indices]  # each one's rows, in time order

    def columns(self, names: Sequence[str]) -> Floats:
        """Their values side by side, with a row for each time even if there are no names."""
        return np.array([self.values[name] for name in names]).reshape(len(names), len(self.times)).T


@dataclass(frozen=True)
class Pace:
    """How a file's time becomes a gateway's: `hours` per unit of it, and the length of a summary."""

    dated: bool
    hours: float
    period_seconds: int


def read_sheet(table: Table, unit: str | None, time: str, columns: Sequence[str], dated: bool = False) -> Sheet:
    """With `dated`, numbers that can only be seconds since 1970 are taken as such."""
    table, axis = by_time(table, time, unit, dated)
    values = {column: readings(table, column) for column in columns}
    complaints = table.misfits + unreadable(table, time, axis.values, "a time")
    for column, numbers in values.items():
        warn_missing(table, column, numbers)
    times = axis.values if axis.origin is None else np.round(axis.origin + axis.values * HOUR, 3)
    matrix = np.array(list(values.values())).T
    units = {
        name: in_time_order(table, time, rows, times, matrix, complaints)
        for name, rows in by_unit(table, unit, np.isfinite(times), complaints).items()
    }
    warn_skipped(table, complaints)
    if not units:
        raise SkidwatchError(f"{table.path}: no row has both a unit and a time")
    return Sheet(table, dated=axis.origin is not None, times=times, values=values, units=units)


def summarise(
    monitor: VibrationMonitor, seconds: Floats, values: Mapping[str, Floats], doubted: Mapping[str, Mask] | None = None
) -> list[Record]:
    """What is `doubted` is counted as a gateway would: as of bad quality, and not as unreadable."""
    every = np.ones(len(seconds), bool)
    bad = {name: (doubted or {}).get(name, ~every) for name in values}
    records = monitor.feed(
        seconds, {name: Readings(np.where(bad[name], 0, column), every, bad[name]) for name, column in values.items()}
    )
    return records + monitor.flush(np.inf)


def find_pace(sheet: Sheet) -> Pace:
    """A summary for each row, or for several where lives have thousands. A numeric step is taken as an hour."""
    steps = np.concatenate([np.diff(sheet.times[rows]) for rows in sheet.units.values()])
    if not len(steps):
        raise SkidwatchError(f"{sheet.table.path}: not enough data: no unit has more than one row")
    rows_each = int(np.ceil(np.median([len(rows) for rows in sheet.units.values()]) / _MOST_SUMMARIES))
    period = float(np.median(steps)) * rows_each
    if sheet.dated:
        return Pace(dated=True, hours=1, period_seconds=int(min(max(1, round(period)), 31 * DAY)))
    return Pace(dated=False, hours=1 / period, period_seconds=HOUR)


def file_cases(sheet: Sheet, pace: Pace, limits: Limits, failed: str | None, running: bool = False) -> list[Case]:
    """Each unit is one life, which ends at its last row whatever the level did before.

    The first of the sheet's values is the level. With `running`, no unit has failed.
    """
    if sheet.dated != pace.dated:
        raise SkidwatchError(f"{sheet.table.path}: one file has timestamps and the other numbers; use the same in both")
    level = next(iter(sheet.values))
    settings = VibrationSettings(
        kind="compressor",
        channels={column: Channel(source="", tag_name=column, extra=column != level) for column in sheet.values},
        alarm=limits.alarm,
        limit=limits.limit,
        # Numbers are running time already: nothing in them is a gap or a stop.
        max_gap=None if pace.dated else Duration(np.inf),
        stopped_below=None if pace.dated else 0,
    )
    cases, idle, with_gaps = [], [], []
    for name, rows in sheet.units.items():
        times = sheet.times[rows]
        seconds = times if pace.dated else np.round((times - times[0]) * pace.hours * HOUR, 3)
        monitor = VibrationMonitor(name, settings, pace.period_seconds, None, list)
        monitor.spare_forecasts(before=np.inf)
        records = summarise(monitor, seconds, {column: values[rows] for column, values in sheet.values.items()})
        summaries = [record for record in records if isinstance(record, Summary)]
        ages = np.cumsum([s.running for s in summaries]) / HOUR
        if not pace.dated:  # a row that is unreadable has still run
            ages = np.array([s.start + s.last for s in summaries]) / HOUR
            if (np.diff(seconds) > 10 * HOUR).any():
                with_gaps.append(name)
        kept = [(age, s) for age, s in zip(ages.tolist(), summaries, strict=True) if s.level is not None]
        ended = not running and (failed is None or _is_failure(sheet.table, failed, rows[-1]))
        if not kept or (ended and not ages[-1]):
            idle.append(name)
            continue
        states = [(age, min(s.state or 0, TRIP - 1)) for age, s in kept if age < ages[-1] or not ended]
        path = [*states, (float(ages[-1]), TRIP if ended else states[-1][1])]
        cases.append(_case(name, limits, kept, path, float(times[-1])))
    if idle:
        log.warning(
            "%s: left out for having no running time with a plausible level: %s", sheet.table.path, ", ".join(idle[:20])
        )
    if with_gaps:
        log.warning(
            "%s: long gaps count as running time, as the times are numbers: %s",
            sheet.table.path,
            ", ".join(with_gaps[:20]),
        )
    return cases


def _case(unit: str, limits: Limits, aged: Sequence[tuple[float, Summary]], path: Path, end_time: float) -> Case:
    """`aged` holds a life's summaries that have a level, each with its age in hours."""
    summaries = [summary for _, summary in aged]
    periods = {summary.seconds for summary in summaries}
    names = dict.fromkeys(name for summary in summaries for name in summary.channels)
    return Case(
        unit=unit,
        limits=limits,
        period_seconds=periods.pop() if len(periods) == 1 else 0,
        ages=np.array([age for age, _ in aged]),
        levels=np.array([summary.level for summary in summaries]),
        states=np.array([summary.state or 0 for summary in summaries]),
        channels={name: np.array([summary.channels.get(name, np.nan) for summary in summaries]) for name in names},
        path=path,
        end_time=end_time,
        running_hours=np.array([summary.running for summary in summaries]) / HOUR,
    )


def _is_failure(table: Table, column: str, row: int) -> bool:
    failed = is_failure(table.cells[column][row] or "0")
    if failed is None:
        raise SkidwatchError(
            f"{table.path} line {table.lines[row]}: {table.cells[column][row]!r} in column {column!r} does not say "
            "whether the unit failed; write 1 or 0"
        )
    return failed
