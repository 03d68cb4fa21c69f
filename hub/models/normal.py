"""Learning a machine's normal from its healthy rows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from hub.models.duty_fit import USUAL, DutyFit, fit_duty
from hub.models.normal_thresholds import thresholds
from hub.models.onnx_export import duty_fit_to_onnx
from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.normal.model import SPANS, Duty, Normal, Signal
from shared.normal.remainders import Rows
from shared.runtime.inference import describe_model, load_model
from shared.text import count, number, significant
from shared.times import DAY, HOUR

FEWEST_ROWS = 20

_LONG_ROW = 6 * HOUR
# A process upset passes within days. So a brief departure must be larger to count than one that lasts.
_BRIEF_AND_LASTING, _BRIEF_TIMES_LEAST = (DAY / 2, 3 * DAY), 2.5
_FROZEN_ROWS = 12
_COMMON = 0.05, 0.95  # quantiles
_STRAYS = 2  # rows at each end of a duty's range
_ROOM, _LEAST_ROOM = 0.15, 0.01  # beyond the duty that was seen: of its range, and of its value
_MOST_POINTS, _FINE_ENOUGH, _LEAST_REACH = 24, 0.08, 0.2
_WILD = 10  # times the range of all but a hundredth at each end, beyond that range
_LARGEST = 1e30  # the model's arithmetic ends at 3e38
_TEST_PLACES = 1, -1, 0.5, -0.5, 0  # standard deviations from the mean duty
_LEAST_SHARE = 1e-4  # of a signal's value; the summaries have six digits, and the model's arithmetic seven


@dataclass(frozen=True, kw_only=True)
class Column:
    """A signal or a duty channel. A lasting departure under `least` is of no interest, however sure."""

    name: str
    unit: str = ""
    least: float = 0
    is_level: bool = False


@dataclass(frozen=True, kw_only=True)
class History:
    """`rows` has a column for each of the `signals` and of the `duty`. Its times are seconds if it is `dated`."""

    rows: Rows
    signals: Sequence[Column]
    duty: Sequence[Column]
    dated: bool = True

    def at(self, rows: slice | Mask) -> "History":
        return replace(self, rows=self.rows[rows])

    def columns_for(self, normal: Normal) -> Rows:
        """Its rows, without the columns that a model has left out."""
        signals, duty = ([own.name for own in columns] for columns in (self.signals, self.duty))
        return Rows(
            times=self.rows.times,
            measured=self.rows.measured[:, [signals.index(own.name) for own in normal.signals]],
            duty=self.rows.duty[:, [duty.index(own.name) for own in normal.duty]],
        )


@dataclass(frozen=True, kw_only=True)
class Learned:
    """`normal` has no ONNX model until it is `exported`."""

    normal: Normal
    fit: DutyFit
    rows: int

    def exported(self) -> tuple[Normal, bytes | None]:
        """Raises if the model fails its own test, for which a gateway would refuse the whole document."""
        if all(form == USUAL for form in self.fit.forms):
            return self.normal, None
        usual = np.array([signal.usual for signal in self.normal.signals])
        data, fit = duty_fit_to_onnx(self.fit, usual), replace(self.fit, centre=_single(self.fit.centre))
        # Where a large signal's effect is near nothing, rounding alone exceeds the test's tolerance.
        for place in _TEST_PLACES:
            duty = _single(fit.centre + place * fit.spread)
            effects = [significant(own, 7) for own in fit.predict(duty[None])[0] - usual]
            model = describe_model(data, duty.tolist(), effects)
            with suppress(SkidwatchError):
                load_model(model, data)
                return msgspec.structs.replace(self.normal, model=model), data
        raise SkidwatchError("its model of normal fails its own test; check the signals and the duty for wild values")


def _single(values: Floats) -> Floats:
    """In the precision of an ONNX model."""
    return values.astype(np.float32).astype(float)


def learn_normal(history: History, try_network: bool = True) -> Learned:
    """All of the rows are taken as healthy. Raises if they are too few, or no signal can be watched."""
    notes: list[str] = []
    rows = history.rows
    history = replace(history, rows=Rows(rows.times, _without_wild(rows.measured), _without_wild(rows.duty)))
    history = _with_usable_columns(history.at(~_is_frozen(history.rows)), notes)
    rows = history.rows
    fit = fit_duty(rows.duty, rows.measured, try_network)
    held_out = fit.held_out(rows.duty, rows.measured)
    # Where each stretch of time has a duty of its own, there is no better evidence than the fit's own errors.
    is_thin = (~np.isnan(held_out)).sum(axis=0) < max(FEWEST_ROWS, len(rows) / 4)
    held_out[:, is_thin] = (rows.measured - fit.predict(rows.duty))[:, is_thin]
    row_seconds = float(np.median(np.diff(rows.times))) if history.dated else 0
    rows_are_long = row_seconds >= _LONG_ROW
    times_least = np.interp(row_seconds * np.array(SPANS), _BRIEF_AND_LASTING, [_BRIEF_TIMES_LEAST, 1])
    seconds_seen = float(np.ptp(rows.times)) if history.dated else 0
    common = np.quantile(fit.predict(rows.duty), _COMMON, axis=0).T.tolist()
    signals = []
    for place, column in enumerate(history.signals):
        measured, (low, high) = rows.measured[:, place], common[place]
        least = np.maximum(column.least * times_least, _LEAST_SHARE * np.nanmax(np.abs(measured))).tolist()
        found = thresholds(held_out[:, place], seconds_seen, rows_are_long, least)
        signals.append(
            Signal(
                name=column.name,
                unit=column.unit,
                usual=significant(float(np.nanmean(measured)), 6),
                thresholds=tuple(significant(own, 3) for own in found),
                form=fit.forms[place],
                is_level=column.is_level,
                common=None if fit.forms[place] == USUAL else (significant(low, 6), significant(high, 6)),
            )
        )
    duty = tuple(_range_of(column, values) for column, values in zip(history.duty, rows.duty.T, strict=True))
    points, reach = _known_points(duty, rows.duty)
    normal = Normal(
        signals=tuple(signals),
        duty=duty,
        points=points,
        reach=reach,
        rows_are_long=rows_are_long,
        learned_from=float(rows.times[0]),
        learned_until=float(rows.times[-1]),
        notes=tuple(notes),
    )
    return Learned(normal=normal, fit=fit, rows=len(rows))


def _without_wild(table: Floats) -> Floats:
    """A historian's lone 9999 would bend the fit, and widen the thresholds until no fault shows."""
    table = np.where(np.abs(table) < _LARGEST, table, np.nan)
    for column in table.T:
        known = np.flatnonzero(~np.isnan(column))
        if len(known) < FEWEST_ROWS:
            continue
        values, ends = column[known], max(1, len(known) // 100)
        low, high = np.sort(values)[[ends, -1 - ends]]
        if room := _WILD * (high - low):
            is_wild = np.pad((values < low - room) | (values > high + room), 1)
            column[known[is_wild[1:-1] & ~is_wild[:-2] & ~is_wild[2:]]] = np.nan
    return table


def _is_frozen(rows: Rows) -> Mask:
    """Long runs in which every column repeats itself: a stopped plant, or a historian that held its last values."""
    table = np.nan_to_num(np.column_stack([rows.measured, rows.duty]))
    if table.shape[1] < 2 or not len(table):  # one coarse signal may well stand still
        return np.zeros(len(table), bool)
    run = np.append(0, (np.diff(table, axis=0) != 0).any(axis=1).cumsum())
    is_frozen = np.bincount(run)[run] >= _FROZEN_ROWS
    return np.asarray(is_frozen & (is_frozen.mean() < 0.5))  # or that is how these signals are


def _with_usable_columns(history: History, notes: list[str]) -> History:
    history = history.at(np.isfinite(history.rows.measured).sum(axis=1) > 0)
    _require_rows(len(history.rows))
    is_there = (~np.isnan(history.rows.duty)).mean(axis=0) >= 0.5
    for column in _chosen(history.duty, ~is_there):
        notes.append(f"the duty channel {column.name} is missing in most rows, so it is left out")
    duty, rows = _chosen(history.duty, is_there), replace(history.rows, duty=history.rows.duty[:, is_there])
    rows = rows[np.isnan(rows.duty).sum(axis=1) == 0]
    _require_rows(len(rows))
    for column, values in zip(duty, rows.duty.T, strict=True):
        if not np.ptp(values):
            notes.append(
                f"the duty channel {column.name} is constant at {number(values[0])}, so it explains nothing, and there "
                "is no verdict at any other value"
            )
    reasons = [_why_unusable(column, values) for column, values in zip(history.signals, rows.measured.T, strict=True)]
    if all(reasons):
        raise SkidwatchError(f"no signal can be watched: {'; '.join(filter(None, reasons))}")
    notes += [f"{why}, so it is not watched" for why in reasons if why]
    usable = np.array([why is None for why in reasons])
    rows = replace(rows, measured=rows.measured[:, usable])
    return replace(history, rows=rows, signals=_chosen(history.signals, usable), duty=duty)


def _why_unusable(column: Column, values: Floats) -> str | None:
    known = values[~np.isnan(values)]
    if len(known) < max(FEWEST_ROWS, len(values) / 4):
        return f"{column.name} has only {count(len(known), 'healthy reading')}"
    if not np.ptp(known) and not column.least:
        return f"{column.name} is constant at {number(known[0])} and shows no scatter to judge it by"
    return None


def _require_rows(rows: int) -> None:
    if rows < FEWEST_ROWS:
        raise SkidwatchError(f"not enough data: learning normal takes {FEWEST_ROWS} healthy rows, and there are {rows}")


def _chosen(columns: Sequence[Column], wanted: Mask) -> list[Column]:
    return [column for column, is_wanted in zip(columns, wanted, strict=True) if is_wanted]


def _range_of(column: Column, values: Floats) -> Duty:
    strays = _STRAYS if len(values) > 100 else 0
    low, high = np.sort(values)[[strays, -1 - strays]].tolist()
    room = max(_ROOM * (high - low), _LEAST_ROOM * max(abs(low), abs(high))) or _LEAST_ROOM
    return Duty(column.name, column.unit, significant(low - room, 5), significant(high + room, 5))


def _known_points(duty: Sequence[Duty], values: Floats) -> tuple[tuple[tuple[float, ...], ...], float]:
    """A few rows that every other row is near to, each the farthest from those before it; and how near that is."""
    if not duty:
        return (), 0
    low, high = np.array([[own.low, own.high] for own in duty]).T
    shares = (values - low) / (high - low)
    shares = shares[((shares >= 0) & (shares <= 1)).all(axis=1)]
    points = [shares[len(shares) // 2]]
    distances = np.abs(shares - points[0]).max(axis=1)
    while len(points) < _MOST_POINTS and distances.max() > _FINE_ENOUGH:
        points.append(shares[distances.argmax()])
        distances = np.minimum(distances, np.abs(shares - points[-1]).max(axis=1))
    reach = max(1.25 * float(distances.max()), _LEAST_REACH)
    return tuple(map(tuple, np.round(points, 2).tolist())), round(reach, 2)
