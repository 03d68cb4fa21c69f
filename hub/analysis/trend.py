"""`analyze trend`: the growth forecast for one machine's level, and the paper's trend line."""

import logging
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np

from hub.sheets.rows import in_time_order, readings, unreadable, warn_skipped
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.forecast import AT_LIMIT, Forecast, Percentiles
from shared.growth.assessment import Assessment
from shared.growth.finding import GROWING
from shared.growth.history import LevelHistory
from shared.growth.words import finding_words, limit_words, past_span, running_span
from shared.indicators.cadence import Cadence
from shared.status.indicators import growth_of
from shared.status.records import Growth
from shared.tables.series import by_time
from shared.tables.table import Table, Times
from shared.text import count, number, significant
from shared.times import HOUR, iso
from shared.vibration.forecaster import Forecaster, Moment, trend_forecast
from shared.vibration.limits import TRIP, Limits
from shared.vibration.trail import HISTORY, Averages, Trail
from shared.vibration.trend import Trend, fit_trend

log = logging.getLogger(__name__)


class TimeToLimit(msgspec.Struct, frozen=True):
    """All are None where there is no forecast."""

    method: str | None = None
    p10: float | None = None
    p50: float | None = None
    p90: float | None = None


class TrendReport(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in the file's own unit, or in hours since `origin` if it has timestamps."""

    state: int
    zone: str
    level: float
    alarm: float
    limit: float
    onset: float | None
    slope: float | None
    failure_time: float | None
    last_time: float
    remaining: Percentiles  # by the paper's line
    forecast: TimeToLimit  # by the growth forecast
    growth: Growth | None
    calibrated: bool = False
    reason: str | None  # why there is no line
    origin: str | None
    onset_at: str | None
    failure_at: str | None
    rows: int
    rows_skipped: int
    rows_stopped: int


@dataclass(frozen=True)
class TrendAnalysis:
    times: Times  # with stops closed up
    levels: Floats
    limits: Limits
    trend: Trend
    onset: float | None  # in the file's own time
    skipped: int
    stopped: int
    running: Floats  # the time that each row adds

    @property
    def now(self) -> float:
        return float(self.times.values[-1])

    @property
    def state(self) -> int:
        return self.limits.state(float(self.levels[-1]))

    @property
    def failure_time(self) -> float | None:
        return self.now if self.state == TRIP else self.trend.failure_time

    @property
    def line_forecast(self) -> Forecast | None:
        """The time left by the paper's trend line."""
        if self.state == TRIP:
            return AT_LIMIT
        if self.trend.failure_time is None or self.trend.onset is None:
            return None
        return trend_forecast(self.trend.failure_time - self.now, self.now - self.trend.onset)

    @property
    def assessment(self) -> Assessment:
        return Forecaster(self.limits).assessment(self._moment)

    @cached_property
    def forecast(self) -> Forecast | None:
        """The product's own, as a gateway with no parameters would give it."""
        return Forecaster(self.limits).forecast(self._moment)

    @property
    def verdict_text(self) -> str:
        if self.state == TRIP:
            return "the limit is reached"
        finding = self.assessment.finding
        past, ahead = (_time_units, _time_units) if self.times.origin is None else (past_span, running_span)
        text = finding_words(finding, in_alarm=self.state > 0, span=past)
        if finding.verdict == GROWING and self.forecast:
            text += f"; {limit_words(self.forecast, span=ahead)}"
        return text

    @cached_property
    def _moment(self) -> Moment:
        ages = np.cumsum(self.running)
        trail = Trail(Averages(0), np.array([ages, self.levels])[:, -HISTORY:])
        return Moment(self.state, float(ages[-1]), trail, LevelHistory().extended(self.running, self.levels))

    def report(self) -> TrendReport:
        level, line, own = float(self.levels[-1]), self.line_forecast, self.forecast
        return TrendReport(
            state=self.state,
            zone=self.limits.zone(self.state, level),
            level=level,
            alarm=self.limits.alarm,
            limit=self.limits.limit,
            onset=self.onset,
            slope=self.trend.slope,
            failure_time=self.failure_time,
            last_time=self.now,
            remaining=Percentiles(line.p10, line.p50, line.p90) if line else Percentiles(),
            forecast=TimeToLimit(own.method, own.p10, own.p50, own.p90) if own else TimeToLimit(),
            growth=None if self.state == TRIP else growth_of(self.assessment.finding, self.verdict_text),
            reason=None if line else self.trend.reason,
            origin=iso(self.times.origin),
            onset_at=iso(self.times.moment(self.onset)),
            failure_at=iso(self.times.moment(self.failure_time)),
            rows=len(self.levels),
            rows_skipped=self.skipped,
            rows_stopped=self.stopped,
        )


def analyze_trend(
    table: Table, time: str, value: str, limits: Limits, window: int, run: int, stopped_below: float | None
) -> TrendAnalysis:
    """Fit the paper's line through the latest rise of a level, with the machine's stops closed up.

    `time` and `value` name columns. `limits` and `stopped_below` are in the unit of `value`. `window` is the rows in
    the moving average, and `run` the rows above it that make a rise.

    >>> from shared.tables.options import TableOptions
    >>> from shared.tables.table import read_table
    >>> text = "hours,um\\n" + "".join(f"{hour},{max(50, hour)}\\n" for hour in range(80))
    >>> path = getfixture("tmp_path") / "shaft.csv"
    >>> _ = path.write_text(text)
    >>> table = read_table(path, ["hours", "um"], TableOptions())
    >>> round(analyze_trend(table, "hours", "um", Limits(150, 220), 10, 5, None).failure_time)
    220
    """
    if time == value:
        raise SkidwatchError(f"--time and --value both name {time!r}")
    table, axis = by_time(table, time)
    levels = readings(table, value)
    complaints = table.misfits + unreadable(table, time, axis.values, "a time")
    complaints += unreadable(table, value, levels, "a number")
    floor = limits.stopped_below if stopped_below is None else stopped_below
    implausible = (levels < -floor) | (levels > limits.implausible_above)
    complaints += [(table.lines[i], f"{levels[i]:g} is not a plausible level") for i in np.flatnonzero(implausible)]

    rows = np.flatnonzero(np.isfinite(axis.values + levels) & ~implausible)
    rows = in_time_order(table, time, rows, axis.values, levels, complaints)
    skipped = warn_skipped(table, complaints)

    places = np.flatnonzero(levels[rows] >= floor)
    running = rows[places]
    if not len(running):
        raise SkidwatchError(
            f"{table.path}: no row of {value!r} is a running machine's level, from {floor:g} to "
            f"{limits.implausible_above:g}; are the values in the same unit as the limits (µm with --rpm)?"
        )
    if stopped := len(rows) - len(running):
        log.warning("%s under %g left out: the machine was stopped", count(stopped, "row"), floor)
    if levels[running].max() >= limits.limit > levels[running[-1]]:
        first = running[np.argmax(levels[running] >= limits.limit)]
        log.warning("the level has been over the limit before, first on line %d", table.lines[first])
    # A stopped machine does not wear, so the rows before each stop move up to close it.
    pauses = np.where(np.diff(places) > 1, np.diff(axis.values[running]), 0)
    times = Times(axis.values[running] + np.append(np.cumsum(pauses[::-1])[::-1], 0), axis.origin)
    trend = fit_trend(np.maximum.accumulate(times.values), levels[running], limits.limit, window, run)
    onset = None if trend.onset is None else float(axis.values[running][np.argmin(abs(times.values - trend.onset))])
    return TrendAnalysis(
        times=times,
        levels=levels[running],
        limits=limits,
        trend=trend,
        onset=onset,
        skipped=skipped,
        stopped=stopped,
        running=_time_added(Times(axis.values[rows], axis.origin))[places],
    )


def _time_added(times: Times) -> Floats:
    """Since the row before. As on a gateway, a gap between timestamps adds none; numbers are running time already."""
    if times.origin is None:
        return np.diff(times.values, prepend=times.values[0])
    return Cadence().intervals(np.round(times.values * HOUR, 3), max_gap=None)[1] / HOUR


def _time_units(time: float) -> str:
    return f"{number(significant(time, 2))} time units"
