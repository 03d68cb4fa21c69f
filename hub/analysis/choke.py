"""`analyze choke`: each valve's days through the gateway's own code, and a verdict where the data allow one."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hub.models.gamma import GammaFit, fit_gamma, noisy_steps
from hub.sheets.rows import by_unit, in_time_order, unreadable, warn_skipped
from hub.sheets.rows import readings as column_readings
from shared.arrays import Floats
from shared.choke.erosion import FALL_SHARE, Erosion
from shared.choke.rows import QUANTITIES, Valve, check_quantities, is_steady_day, judge_rows
from shared.errors import SkidwatchError, choices
from shared.forecast import QUANTILES
from shared.indicators.cadence import Cadence
from shared.tables.series import by_time
from shared.tables.table import Table
from shared.text import count, number
from shared.times import DAY, HOUR, iso
from shared.units import require_unit

_FEWEST_DAYS = 30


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
        if history.doubts or limit is None:
            return None
        if (history.erosion.level or 0) >= limit:
            return [0.0] * len(probabilities)
        return history.erosion.days_left(self.fit.prior(), limit, probabilities) if self.fit else None

    def label(self, time: float) -> str | float | None:
        return (stamp := iso(time * DAY)) and stamp[:10] if self.dated else time

    def fields(self) -> dict[str, Any]:
        return {
            "baseline": "vendor curve" if self.valve.curve else "learned",
            "limit": self.limit,
            "risk": self.risk,
            "gamma": self.fit and vars(self.fit) | {"prior": self.fit.prior()},
            "not_fitted": self.not_fitted,
            "valves": [self._valve_fields(history) for history in self.valves],
        }

    def _valve_fields(self, history: ValveHistory) -> dict[str, Any]:
        days, level = history.days, history.erosion.level
        producing, with_level = sum(day.producing for day in days), sum(day.level is not None for day in days)
        left = self.days_left(history, (*QUANTILES, self.risk), self.limit)
        if history.doubts:
            verdict = "no verdict"
        elif left:
            verdict = "at the limit" if self.limit and (level or 0) >= self.limit else "forecast"
        else:
            verdict = "level only"
        no_forecast = ["no limit was given" if self.limit is None else f"no wear model ({self.not_fitted})"]
        return {
            "valve": history.name,
            "producing_days": producing,
            "days_with_cv": sum(day.cv is not None for day in days),
            "days_with_level": with_level,
            "level_share": with_level / producing if producing else None,
            "left_out": dict(history.left_out.most_common()),
            "erosion_level": None if history.doubts else level,
            "verdict": verdict,
            "reasons": history.doubts or (no_forecast if verdict == "level only" else []),
            "remaining_days": {q: left[i] if left else None for i, q in enumerate(("p10", "p50", "p90"))},
            "maintain_by": self.label(math.floor(days[-1].time + 1 + left[-1])) if left else None,
            "daily": [
                {"day": self.label(d.time), "opening": d.opening, "cv": d.cv, "delta_cv": d.delta}
                | {"smoothed": d.smoothed, "level": d.level}
                for d in days
                if d.producing
            ],
        }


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
    """`channels` gives each quantity's column and unit. `replacements` are valves and times, in days."""
    check_quantities(channels)
    for column, uses in Counter(column for column, _ in channels.values()).items():
        if uses > 1:
            raise SkidwatchError(f"the column {column!r} is named for {uses} quantities")
    (table, axis), readings = by_time(table, time, unit, dated=True), {}
    for quantity, (column, unit_name) in channels.items():
        conversion, values = require_unit(unit_name, QUANTITIES[quantity]), column_readings(table, column)
        readings[quantity] = values * conversion.factor + (0 if quantity == "drop" else conversion.offset)
    seconds = axis.values * DAY if axis.origin is None else np.round(axis.origin + axis.values * HOUR, 3)
    complaints = table.misfits + unreadable(table, time, seconds, "a time")
    units, matrix = by_unit(table, unit, np.isfinite(seconds), complaints), np.array(list(readings.values())).T
    if not units:
        raise SkidwatchError(f"{table.path}: no row has both a unit and a time")
    for name, _ in replacements:
        if name not in units:
            raise SkidwatchError(f"--replaced names {name!r}, which is not in the file; {choices(name, units)}")

    valves = []
    for name, unsorted in units.items():
        rows = in_time_order(table, time, unsorted, seconds, matrix, complaints)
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
    return ChokeAnalysis(valves, valve, limit, risk, axis.origin is not None, fit, why)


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
            life, history.erosion, steady = passed, Erosion(from_new=True), steady and replaced[passed - 1] <= day
        erosion, flowed = history.erosion, float(running[part].sum())
        delta = erosion.add_day(flowed, means if steady else None, valve.window, limit)
        history.unsound[life] = [unsound] if (unsound := erosion.unsound(limit)) else []
        if steady and delta is None:
            history.left_out["learning the baseline"] += int(known.sum())
        level = None if delta is None else erosion.level
        smoothed = None if level is None else erosion.smoothed
        measured = means.get("opening"), means.get("cv"), delta
        history.days.append(
            Day(day, erosion.age - flowed / 2, life, *measured, smoothed, level, bool(rows.flowing[part].any()))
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
    fall = series[:, 1] - series[:, 0]
    typical_cv = float(np.median([day.cv for day in days if day.cv is not None]))
    if (fall > FALL_SHARE * (limit or max(series[-1, 1], 0.2 * typical_cv))).sum() >= 7:
        faults.append(
            f"its smoothed δCv falls by up to {number(fall.max(), 3)}, which wear cannot do; "
            "it may have been replaced (see --replaced), or the readings or fluid data are off"
        )
    return faults
