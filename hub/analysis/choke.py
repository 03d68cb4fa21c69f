"""`analyze choke`: each valve's days through the gateway's own code, and a verdict where the data allow one."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import msgspec
import numpy as np

from hub.analysis.gamma import FleetWear
from hub.models.gamma import GammaFit, fit_gamma, noisy_steps
from hub.sheets.rows import by_unit, in_time_order, unreadable, warn_skipped
from hub.sheets.rows import readings as column_readings
from shared.arrays import Floats
from shared.choke.erosion import FALL_SHARE, Erosion
from shared.choke.rows import Valve, check_quantities, conversion, is_steady_day, judge_rows
from shared.errors import SkidwatchError, choices
from shared.forecast import QUANTILES, Percentiles
from shared.indicators.cadence import Cadence
from shared.tables.series import by_time
from shared.tables.table import Table
from shared.tables.zones import local_dates
from shared.text import count, number
from shared.times import DAY, HOUR, iso

_FEWEST_DAYS = 30
_FLUID_DATA = "oil_density", "water_density", "gas_gravity", "z", "heat_ratio"


@dataclass(frozen=True)
class Day:
    time: float  # days: the file's own, or since 1970
    age: float
    life: int
    opening: float | None
    cv: float | None
    delta: float | None
    smoothed: float | None
    level: float | None
    producing: bool


@dataclass
class ValveHistory:
    name: str
    days: list[Day] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    erosion: Erosion = field(default_factory=Erosion)  # of the last life
    unsound: dict[int, list[str]] = field(default_factory=dict)  # why a life's level cannot be trusted
    doubts: list[str] = field(default_factory=list)  # why there is no verdict

    def life(self, number: int) -> list[Day]:
        return [day for day in self.days if day.life == number]


class DailyCv(msgspec.Struct, frozen=True, kw_only=True):
    day: str | float | None  # a date, or the file's own number
    opening: float | None
    cv: float | None
    delta_cv: float | None
    smoothed: float | None
    level: float | None


class ValveReport(msgspec.Struct, frozen=True, kw_only=True):
    valve: str
    producing_days: int
    days_with_cv: int
    days_with_level: int
    level_share: float | None
    left_out: dict[str, int]  # rows, by reason
    erosion_level: float | None
    verdict: str
    reasons: list[str]  # why there is no forecast
    remaining_days: Percentiles
    maintain_by: str | float | None
    daily: list[DailyCv]


class ChokeReport(msgspec.Struct, frozen=True, kw_only=True):
    baseline: str
    limit: float | None
    risk: float
    gamma: FleetWear | None
    not_fitted: str | None
    valves: list[ValveReport]
    assumed: dict[str, float]  # the fluid data that were left at their typical values


@dataclass(frozen=True)
class ChokeAnalysis:
    valves: list[ValveHistory]
    valve: Valve
    limit: float | None
    risk: float
    dated: bool
    fit: GammaFit | None
    not_fitted: str | None

    def days_left(
        self, history: ValveHistory, probabilities: Sequence[float], limit: float | None
    ) -> Sequence[float] | None:
        """Running days until the erosion reaches `limit`, at each probability. None if there is no forecast."""
        if history.doubts or limit is None:
            return None
        if (history.erosion.level or 0) >= limit:
            return [0.0] * len(probabilities)
        return history.erosion.days_left(self.fit.prior(), limit, probabilities) if self.fit else None

    def report(self) -> ChokeReport:
        typical = {name: getattr(Valve(), name) for name in _FLUID_DATA}
        return ChokeReport(
            baseline="vendor curve" if self.valve.curve else "learned",
            limit=self.limit,
            risk=self.risk,
            gamma=FleetWear(**asdict(self.fit), prior=self.fit.prior()) if self.fit else None,
            not_fitted=self.not_fitted,
            valves=[self._valve_report(history) for history in self.valves],
            assumed={name: value for name, value in typical.items() if getattr(self.valve, name) == value},
        )

    def _label(self, time: float) -> str | float | None:
        if not self.dated:
            return time
        stamp = iso(time * DAY)
        return stamp[:10] if stamp else None

    def _verdict(self, history: ValveHistory) -> tuple[str, list[str]]:
        """The verdict, and the reasons why it is no forecast."""
        if history.doubts:
            return "no verdict", history.doubts
        if self.limit is None:
            return "level only", ["no limit was given"]
        if (history.erosion.level or 0) >= self.limit:
            return "at the limit", []
        if self.days_left(history, QUANTILES, self.limit):
            return "forecast", []
        return "level only", [f"no wear model ({self.not_fitted})"]

    def _valve_report(self, history: ValveHistory) -> ValveReport:
        producing = [day for day in history.days if day.producing]
        with_level = sum(day.level is not None for day in history.days)
        verdict, reasons = self._verdict(history)
        remaining, maintain_by = Percentiles(), None
        if days_left := self.days_left(history, (*QUANTILES, self.risk), self.limit):
            *quantiles, safe_days = days_left
            remaining = Percentiles(*quantiles)
            maintain_by = self._label(math.floor(history.days[-1].time + 1 + safe_days))
        return ValveReport(
            valve=history.name,
            producing_days=len(producing),
            days_with_cv=sum(day.cv is not None for day in history.days),
            days_with_level=with_level,
            level_share=with_level / len(producing) if producing else None,
            left_out=dict(history.left_out.most_common()),
            erosion_level=None if history.doubts else history.erosion.level,
            verdict=verdict,
            reasons=reasons,
            remaining_days=remaining,
            maintain_by=maintain_by,
            daily=[
                DailyCv(
                    day=self._label(day.time),
                    opening=day.opening,
                    cv=day.cv,
                    delta_cv=day.delta,
                    smoothed=day.smoothed,
                    level=day.level,
                )
                for day in producing
            ],
        )


def analyze_choke(
    table: Table,
    unit: str | None,
    time: str,
    channels: Mapping[str, tuple[str, str]],
    valve: Valve,
    limit: float | None,
    replacements: Sequence[tuple[str, float]],
    power: float | None,
    risk: float,
) -> ChokeAnalysis:
    """Each valve's daily Cv and erosion level, and a gamma process fitted to the lives that can be trusted.

    `channels` gives each quantity's column and unit. `limit` is the gain in Cv at which a valve is worn out.
    `replacements` are valves and times, in days. `power` and `risk` are as for `analyze_gamma`.
    """
    check_quantities(channels)
    for column, uses in Counter(column for column, _ in channels.values()).items():
        if uses > 1:
            raise SkidwatchError(f"the column {column!r} is named for {uses} quantities")
    table, axis = by_time(table, time, unit, dated=True)
    readings = {}
    for quantity, (column, unit_name) in channels.items():
        own = conversion(quantity, unit_name)
        readings[quantity] = column_readings(table, column) * own.factor + own.offset
    seconds = axis.values * DAY if axis.origin is None else np.round(axis.origin + axis.values * HOUR, 3)
    complaints = table.misfits + unreadable(table, time, seconds, "a time")
    units = by_unit(table, unit, np.isfinite(seconds), complaints)
    if not units:
        raise SkidwatchError(f"{table.path}: no row has both a unit and a time")
    for name, _ in replacements:
        if name not in units:
            raise SkidwatchError(f"--replaced names {name!r}, which is not in the file; {choices(name, units)}")

    valves, matrix = [], np.array(list(readings.values())).T
    for name, unsorted in units.items():
        rows = in_time_order(table, time, unsorted, seconds, matrix, complaints)
        if axis.origin is not None and (dates := local_dates(seconds[rows], table.options.timezone)) is not None:
            seconds[rows] = dates
        replaced = sorted(at for which, at in replacements if which == name)
        if replaced and replaced[-1] > seconds[rows[-1]] / DAY:
            raise SkidwatchError(
                f"--replaced dates {name} after its last row, so the file says nothing of the new valve"
            )
        history = _follow(name, seconds[rows], {q: v[rows] for q, v in readings.items()}, valve, limit, replaced)
        _judge(history, limit)
        valves.append(history)
    warn_skipped(table, complaints)

    paths = [
        np.array([(day.age, day.delta) for day in history.life(life) if day.delta is not None]).T
        for history in valves
        for life, faults in history.unsound.items()
        if not faults
    ]
    try:
        if not paths:
            raise SkidwatchError("not enough data: no valve has a level that can be trusted")
        fit, why = fit_gamma(noisy_steps([(ages, wear) for ages, wear in paths]), power, between_units=True), None
    except SkidwatchError as error:
        fit, why = None, str(error)
    return ChokeAnalysis(valves, valve, limit, risk, dated=axis.origin is not None, fit=fit, not_fitted=why)


def curve_points(rows: Table) -> list[list[float]]:
    """A vendor's table as pairs of an opening, in per cent, and its Cv."""
    rows.cells["opening"][:] = [text.removesuffix("%") for text in rows.cells["opening"]]
    points = np.array([rows.numbers("opening"), rows.numbers("cv")]).T
    no_numbers = [rows.lines[row] for row in np.flatnonzero(np.isnan(points).any(axis=1))]
    if bad := [line for line, _ in rows.misfits] + no_numbers:
        raise SkidwatchError(f"{rows.path} line {min(bad)} is not an opening and a Cv")
    return sorted(points.tolist())


def _follow(
    name: str, seconds: Floats, readings: dict[str, Floats], valve: Valve, limit: float | None, replaced: list[float]
) -> ValveHistory:
    history, rows, life = ValveHistory(name), judge_rows(readings, valve), 0
    running = rows.running_seconds(Cadence().intervals(seconds, None)[1]) / DAY
    days, firsts = np.unique(seconds // DAY, return_index=True)
    for day, part in zip(days.tolist(), map(slice, firsts, [*firsts[1:], None]), strict=True):
        left_out = {why: n for why, marked in rows.left_out.items() if (n := int(marked[part].sum()))}
        history.left_out.update(left_out)
        known = ~np.isnan(rows.values["cv"][part])
        means = {key: float(values[part][known].mean()) for key, values in rows.values.items()} if known.any() else {}
        steady = is_steady_day(len(known), left_out)
        if (passed := sum(at < day + 1 for at in replaced)) != life:
            life, history.erosion = passed, Erosion(from_new=True)
            steady = steady and replaced[passed - 1] <= day  # a day that two valves share says nothing of either
        erosion, flowed = history.erosion, float(running[part].sum())
        delta = erosion.add_day(flowed, means if steady else None, valve.window, limit)
        history.unsound[life] = [unsound] if (unsound := erosion.unsound(limit)) else []
        if steady and delta is None:
            history.left_out["learning the baseline"] += int(known.sum())
        level = None if delta is None else erosion.level
        history.days.append(
            Day(
                time=day,
                age=erosion.age - flowed / 2,
                life=life,
                opening=means.get("opening"),
                cv=means.get("cv"),
                delta=delta,
                smoothed=None if level is None else erosion.smoothed,
                level=level,
                producing=bool(rows.flowing[part].any()),
            )
        )
    return history


def _judge(history: ValveHistory, limit: float | None) -> None:
    for life in sorted({day.life for day in history.days}):
        history.unsound[life] = _faults(history.life(life), limit) + history.unsound.get(life, [])
    history.doubts = list(history.unsound[history.days[-1].life])
    if (doubt := history.erosion.doubt(limit)) and doubt not in history.doubts and not history.erosion.falling:
        history.doubts.append(doubt)


def _faults(days: list[Day], limit: float | None) -> list[str]:
    producing = [day for day in days if day.producing]
    series = np.array([(day.smoothed, day.level) for day in days if day.level is not None], dtype=float)
    if not producing:
        return ["it has no producing day"]
    if len(series) < _FEWEST_DAYS:
        return [f"not enough data: {count(len(series), 'day')} with a level, and {_FEWEST_DAYS} are needed"]
    faults = []
    if len(series) < len(producing) / 2:
        faults.append(f"only {len(series) / len(producing):.0%} of its producing days have a level")
    smoothed, level = series.T
    fall = level - smoothed
    typical_cv = float(np.median([day.cv for day in days if day.cv is not None]))
    if (fall > FALL_SHARE * (limit or max(level[-1], 0.2 * typical_cv))).sum() >= 7:
        faults.append(
            f"its smoothed δCv falls by up to {number(fall.max(), 3)}, which wear cannot do; "
            "it may have been replaced (see --replaced), or the readings or fluid data are off"
        )
    return faults
