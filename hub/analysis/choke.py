"""`analyze choke`: each valve's days through the gateway's own code, and a verdict where the data allow one."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np

from hub.analysis.choke_report import ChokeReport, DailyCv, Fall, PaceChange, ValveReport
from hub.analysis.gamma import FleetWear
from hub.models.choke_lives import ChokeLife, ValveDay, fit_class_wear, wear_paths
from hub.models.gamma import GammaFit
from hub.sheets.rows import by_unit, in_time_order, unreadable, warn_missing, warn_skipped
from hub.sheets.rows import readings as column_readings
from shared.arrays import Floats
from shared.choke.erosion import FALL_SHARE, FEWEST_TESTS, Erosion, Restart
from shared.choke.rows import (
    METERED,
    NO_RATES,
    RATES,
    TEST_HOLD_SECONDS,
    WELL_TEST,
    Valve,
    check_quantities,
    conversion,
    day_means,
    is_steady_day,
    judge_rows,
)
from shared.choke.verdict import NO_WEAR, Verdict, judge_wear
from shared.errors import SkidwatchError, choices
from shared.forecast import QUANTILES, Percentiles
from shared.indicators.cadence import Cadence
from shared.indicators.quality import hold
from shared.tables.series import by_time
from shared.tables.switches import switch_value
from shared.tables.table import Table
from shared.tables.zones import local_dates
from shared.text import count, number
from shared.times import DAY, HOUR, iso
from shared.vibration.limits import Limits

log = logging.getLogger(__name__)

_FEWEST_DAYS = 30
_FALLEN_DAYS = 21  # far under the level in all, beyond those that one fault of a meter explains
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
    is_test: bool = False


@dataclass(frozen=True)
class _DayRows:
    means: dict[str, float]
    usable: int
    is_flowing: bool


@dataclass
class ValveHistory:
    name: str
    days: list[Day] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    erosion: Erosion = field(default_factory=Erosion)  # of the last life
    unsound: dict[int, list[str]] = field(default_factory=dict)  # why a life's level cannot be trusted
    lives: dict[int, ChokeLife] = field(default_factory=dict)
    restarts: list[Restart] = field(default_factory=list)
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

    @cached_property
    def verdicts(self) -> dict[str, Verdict | None]:
        """By valve. None for one that is in doubt, or with no limit."""
        prior, found = self.fit.prior() if self.fit else None, dict[str, Verdict | None]()
        for history in self.valves:
            found[history.name] = None
            if self.limit and not history.doubts:
                found[history.name] = judge_wear(history.erosion, Limits(0.75 * self.limit, self.limit), prior)
        return found

    def days_left(
        self, history: ValveHistory, probabilities: Sequence[float], limit: float | None
    ) -> Sequence[float] | None:
        """Running days until the erosion reaches `limit`, at each probability. None if there is no forecast."""
        if history.doubts or limit is None:
            return None
        if (history.erosion.level or 0) >= limit:
            return [0.0] * len(probabilities)
        verdict = self.verdicts[history.name]
        if verdict is None or verdict.course is None or verdict.has_no_wear:
            return None
        return verdict.course.days_to(limit, history.erosion.age, probabilities)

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
        if (verdict := self.verdicts[history.name]) and verdict.has_no_wear:
            return NO_WEAR, ["at its present pace it would last for over ten years"]
        return "level only", [f"its own days are too few for a forecast, and there is no fit ({self.not_fitted})"]

    def _valve_report(self, history: ValveHistory) -> ValveReport:
        producing = [day for day in history.days if day.producing]
        with_level = sum(day.level is not None for day in history.days)
        verdict, reasons = self._verdict(history)
        remaining, maintain_by = Percentiles(), None
        if days_left := self.days_left(history, (*QUANTILES, self.risk), self.limit):
            *quantiles, safe_days = days_left
            remaining = Percentiles(*quantiles)
            maintain_by = self._label(math.floor(history.days[-1].time + 1 + safe_days))
        own, change = self.verdicts[history.name], None
        course = own.course if own else None
        if course and course.change:
            since = self._label(math.floor(course.change.time / DAY))
            change = PaceChange(since=since, before=course.change.pace_before, after=course.pace)
        erosion = history.erosion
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
            pace=course.pace if course else None,
            pace_change=change,
            unrecorded_replacements=[
                Fall(day=self._label(fall.time // DAY), before=fall.before, after=fall.after)
                for fall in history.restarts
            ],
            well_tests=len(erosion.well_tests.tests) if erosion.is_allocated else None,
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
    well_test: str | None = None,
    metered: bool = False,
) -> ChokeAnalysis:
    """Each valve's daily Cv and erosion level, and a gamma process fitted to the lives that can be trusted.

    `channels` gives each quantity's column and unit. `limit` is the gain in Cv at which a valve is worn out.
    `replacements` are valves and times, in days. `power` and `risk` are as for `analyze_gamma`.
    `well_test` is the column that marks test days, and `metered` vouches for rates that stand still.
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
    if well_test:
        readings[WELL_TEST] = _test_marks(table, well_test)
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
        its_readings = {quantity: values[rows] for quantity, values in readings.items()}
        history = _follow(name, seconds[rows], its_readings, valve, limit, replaced, metered)
        _judge(history, limit)
        valves.append(history)
    warn_skipped(table, complaints)

    paths = [
        path
        for history in valves
        for life, faults in history.unsound.items()
        if not faults
        for path in wear_paths(history.lives[life])
    ]
    try:
        if not paths:
            raise SkidwatchError("not enough data: no valve has a level that can be trusted")
        fit, why = fit_class_wear(paths, power, ages_known=True), None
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


def _test_marks(table: Table, column: str) -> Floats:
    """1 in the rows of a well test, and 0 in those that say no or are blank."""
    marks = {text: switch_value(text) if text.strip() else 0.0 for text in set(table.cells[column])}
    found = np.array([marks[text] for text in table.cells[column]])
    if not np.nansum(abs(found)):
        raise SkidwatchError(
            f"{table.path}: column {column!r} marks no well test; write 1, true, yes or test on test days, "
            "or leave out --well-test to have them found where the rates change"
        )
    if np.all(abs(found) > 0):
        log.warning(
            "%s: column %r marks every row as a well test, so all rates are taken as measured; "
            "if some are allocated, write 0 in those rows or leave them blank",
            table.path,
            column,
        )
    warn_missing(table, column, found)
    return np.where(np.isnan(found), 0.0, found)


def _follow(
    name: str,
    seconds: Floats,
    readings: dict[str, Floats],
    valve: Valve,
    limit: float | None,
    replaced: list[float],
    metered: bool,
) -> ValveHistory:
    history = ValveHistory(name)
    measured = _measure(history, seconds, readings, valve, replaced, metered)
    before: list[ValveDay] = []
    for number_of_life, own in measured.items():
        days = [day for day, _ in own]
        life = history.lives[number_of_life] = ChokeLife(
            valve=name, days=days, limit=limit, from_new=number_of_life > 0, days_before=before, window=valve.window
        )
        for (day, erosion, delta), (_, rows) in zip(life.follow(), own, strict=True):
            is_held = erosion.origin == "held"
            if is_held:
                history.left_out["rates held from a test"] += rows.usable
            elif day.means and delta is None:
                history.left_out["learning the baseline"] += rows.usable
            level = None if delta is None else erosion.level
            history.erosion = erosion
            history.days.append(
                Day(
                    time=day.time / DAY,
                    age=erosion.age - day.running_days / 2,
                    life=number_of_life,
                    opening=rows.means.get("opening"),
                    cv=None if is_held else rows.means.get("cv"),
                    delta=delta,
                    smoothed=None if level is None else erosion.smoothed,
                    level=level,
                    producing=rows.is_flowing,
                    is_test=erosion.origin == "tested",
                )
            )
        history.unsound[number_of_life] = [unsound] if (unsound := history.erosion.unsound(limit)) else []
        history.restarts += [restart for restart in history.erosion.restarts if not restart.is_erratic]
        before = days[-100:]
    return history


def _measure(
    history: ValveHistory,
    seconds: Floats,
    readings: dict[str, Floats],
    valve: Valve,
    replaced: list[float],
    metered: bool,
) -> dict[int, list[tuple[ValveDay, _DayRows]]]:
    """The days of each life. The rows that are left out are counted in the history."""
    if WELL_TEST in readings:  # rates may then be blank between tests
        for rate in readings.keys() & RATES:
            readings[rate] = hold({}, rate, seconds, readings[rate], ~np.isnan(readings[rate]), TEST_HOLD_SECONDS)
    rows, lives = judge_rows(readings, valve), defaultdict(list)
    running = rows.running_seconds(Cadence().intervals(seconds, None)[1]) / DAY
    days, firsts = np.unique(seconds // DAY, return_index=True)
    for day, part in zip(days.tolist(), map(slice, firsts, [*firsts[1:], None]), strict=True):
        left_out = {why: n for why, marked in rows.left_out.items() if (n := int(marked[part].sum()))}
        history.left_out.update(left_out)
        known = {key: values[part][~np.isnan(values[part])] for key, values in rows.values.items()}
        means = day_means({key: float(own.mean()) for key, own in known.items() if len(own)})
        if metered:
            means[METERED] = 1.0
        life = sum(at < day + 1 for at in replaced)
        is_shared = life > 0 and replaced[life - 1] > day  # a day that two valves share says nothing of either
        is_usable = "cv" in means and is_steady_day(len(running[part]), left_out) and not is_shared
        lives[life].append(
            (
                ValveDay(day * DAY, float(running[part].sum()), means if is_usable else None, NO_RATES in left_out),
                _DayRows(means, usable=len(known["cv"]), is_flowing=bool(rows.flowing[part].any())),
            )
        )
    return lives


def _judge(history: ValveHistory, limit: float | None) -> None:
    for life in history.lives:
        history.unsound[life] = _faults(history.life(life), history.restarts, limit) + history.unsound[life]
    history.doubts = list(history.unsound[history.days[-1].life])
    if (doubt := history.erosion.doubt(limit)) and doubt not in history.doubts:
        history.doubts.append(doubt)


def _faults(days: list[Day], restarts: Sequence[Restart], limit: float | None) -> list[str]:
    producing, tests = [day for day in days if day.producing], sum(day.is_test for day in days)
    with_level = [day for day in days if day.level is not None]
    if not producing:
        return ["it has no producing day"]
    if tests >= FEWEST_TESTS:
        return []
    if len(with_level) < _FEWEST_DAYS and tests:
        return [f"not enough data: its rates are allocated, with {count(tests, 'well test')} of {FEWEST_TESTS} needed"]
    if len(with_level) < _FEWEST_DAYS:
        return [f"not enough data: {count(len(with_level), 'day')} with a level, and {_FEWEST_DAYS} are needed"]
    faults = []
    if len(with_level) < len(producing) / 2:
        faults.append(f"only {len(with_level) / len(producing):.0%} of its producing days have a level")
    # The level takes some days to start again after a replacement, and those show nothing wrong.
    others = [day for day in with_level if not any(0 <= day.age - own.age < _FEWEST_DAYS for own in restarts)]
    fall = np.array([(day.level or 0) - (day.smoothed or 0) for day in others] or [0])
    typical_cv = float(np.median([day.cv for day in days if day.cv is not None]))
    if (fall > FALL_SHARE * (limit or max(with_level[-1].level or 0, 0.2 * typical_cv))).sum() >= _FALLEN_DAYS:
        faults.append(
            f"its smoothed δCv falls by up to {number(fall.max(), 3)}, which wear cannot do; "
            "it may have been replaced (see --replaced), or the readings or fluid data are off"
        )
    return faults
