"""Finding the abrupt changes in a compressor's daily efficiency, and its stray days.

The days are a line that may bend, a smooth function of duty, weather and noise. Steps, ramps and single days are
added to that one at a time, for as long as one lowers chi-squared by more than its cost. Slow ramps take part too,
so that a change in the pace of fouling is not mistaken for a flight of steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from shared.indicators.efficiency.steady import BLOCK_DAYS, Day, bending, duty_of, nearness, weather
from shared.risk import MONTH_HOURS
from shared.times import DAY

FASTEST_FOULING = 0.003  # of the efficiency, in a day
SMALLEST_CHANGE = 0.01  # of the efficiency

_MARGIN_DAYS, _OVERLAP_DAYS = 30, 10
_FEWEST_DAYS = 20
_LASTING_DAYS = 3  # fewer cannot be told from stray days
_LEAST_NOISE = 0.0005
_WEATHERS = {0.3: 0, 3.0: 3, 30.0: 10}  # variances in units of the daily noise's, and their costs
_NEARBY_DAYS = 12
_GROSS, _BACK = 0.12, 0.05  # shares of the efficiency that begin and end an excursion
_LONGEST_EXCURSION_DAYS = 45
# In chi-squared. A step takes five standard errors, and under three where work is on record.
_STEP_COST, _RAMP_COST, _SLOW_COST, _STRAY_COST, _KNOWN_COST = 25.0, 29.0, 16.0, 13.0, 8.0
_BEYOND_DOUBT = 40


class Change(NamedTuple):
    """From the last day `before` it to the first day `after` it. `size` is in efficiency, and negative for a fall."""

    before: Day
    after: Day
    size: float

    @property
    def days(self) -> float:
        """By the calendar, since a machine may have run on through a gap in its data."""
        return (self.after.start - self.before.start) / DAY

    @property
    def steady_days(self) -> int:
        return self.after.number - self.before.number

    def overlaps(self, other: "Change") -> bool:
        is_near = self.before.number <= other.after.number + 2 and other.before.number <= self.after.number + 2
        return is_near and self.size * other.size > 0


@dataclass(frozen=True)
class Changes:
    abrupt: tuple[Change, ...]  # in time order
    strays: frozenset[int]  # the days' numbers


def find_changes(days: Sequence[Day], work_times: Sequence[float] = ()) -> Changes:
    """The days are searched in overlapping blocks, so the cost grows no faster than their number.

    >>> days = [Day(n, 86400 * n, 24 * n, 0.8 - 0.0003 * (n % 70), ratio=2.0, flow=None) for n in range(100)]
    >>> [(change.after.number, round(change.size, 3)) for change in find_changes(days).abrupt]
    [(70, 0.021)]
    """
    strays = _excursions(days)
    days = [day for day in days if day.number not in strays]
    numbers = np.array([day.number for day in days])
    abrupt: list[Change] = []
    for first in sorted(set((numbers // BLOCK_DAYS * BLOCK_DAYS).tolist())):
        end = min(first + BLOCK_DAYS, days[-1].number + 1)
        low, high = numbers.searchsorted([end - BLOCK_DAYS - _MARGIN_DAYS, end + _MARGIN_DAYS])
        window = tuple(days[low:high])
        if len(window) < _FEWEST_DAYS:
            continue
        found = _search(window, tuple(time for time in work_times if window[0].start < time < window[-1].start))
        # Two blocks may place a change at their border a day or two apart.
        own = [change for change in found.abrupt if first - _OVERLAP_DAYS <= change.before.number < end]
        abrupt += [change for change in own if not any(map(change.overlaps, abrupt))]
        strays |= {number for number in found.strays if first <= number < end}
    return Changes(tuple(sorted(abrupt, key=lambda change: change.after.number)), frozenset(strays))


def _excursions(days: Sequence[Day]) -> set[int]:
    """The numbers of days that went far off and came back, as when a gauge or an analyser fails for a while.

    As a fall and a gain they would not quite cancel, and what was left would read as a wash or as a loss.
    """
    values = [day.efficiency for day in days]
    usual, found, i = values[:_NEARBY_DAYS], set[int](), 0
    while i < len(values):
        level, end = median(usual[-_NEARBY_DAYS:]), i
        if abs(values[i] / level - 1) > _GROSS:
            later = range(i + 1, min(i + _LONGEST_EXCURSION_DAYS, len(values) - _LASTING_DAYS + 1))
            back = (j for j in later if all(abs(own / level - 1) < _BACK for own in values[j : j + _LASTING_DAYS]))
            end = next(back, i)
            found |= {day.number for day in days[i:end]}
        usual.append(values[end])
        i = end + 1
    return found


class _Shape(NamedTuple):
    """A ramp from one index to another; or, where they are equal, a stray day."""

    first: int
    last: int
    cost: float

    def values(self, length: int) -> Floats:
        if self.first == self.last:
            return np.asarray(np.arange(length) == self.first, dtype=float)
        return np.clip((np.arange(length) - self.first) / (self.last - self.first), 0, 1)


@lru_cache(maxsize=128)  # only the newest block or two differ from one day to the next
def _search(days: tuple[Day, ...], work_times: tuple[float, ...]) -> Changes:
    search = _Search(days, work_times, min(_WEATHERS))
    if search.changes().abrupt:  # which weather may explain as well
        others = (_Search(days, work_times, size) for size in sorted(_WEATHERS)[1:])
        search = min(search, *others, key=lambda own: own.total_cost)
    return search.changes()


class _Search:
    """One block's shapes, under one size of the weather. Efficiencies are shares of the block's median here."""

    def __init__(self, days: Sequence[Day], work_times: Sequence[float], weather_size: float) -> None:
        efficiencies, starts = np.array([[day.efficiency, day.start] for day in days]).T
        self._days, self._level = days, float(np.median(efficiencies))
        self._values = efficiencies / self._level - 1
        covariance = _covariance(days, self._values, weather_size)
        self._precision = np.asarray(np.linalg.inv(covariance), dtype=np.float64)
        index = np.arange(len(days))
        self._widths = index - index[:, None]
        self._spans = (starts - starts[:, None]) / DAY
        self._allowed = self._widths > 0
        self._allowed[: _LASTING_DAYS - 1] = self._allowed[-_LASTING_DAYS:] = False
        # Work on the day before a step, on its day, or on the day after.
        work = np.array(work_times)
        after_work = ((starts[:-1, None] <= work) & (work < starts[1:, None] + 2 * DAY)).any(axis=1)
        self._at_work = np.diag(after_work, k=1)
        self._shapes = self._chosen()
        misfit = self._values @ self._without(self._shapes) @ self._values
        costs = _WEATHERS[weather_size] + sum(shape.cost for shape in self._shapes)
        self.total_cost = np.linalg.slogdet(covariance)[1] + misfit + costs

    def changes(self) -> Changes:
        days, shapes = self._days, self._shapes
        if not shapes:
            return Changes((), frozenset())
        columns = self._columns(shapes)
        errors = np.linalg.pinv(columns.T @ self._precision @ columns)
        sizes = errors @ columns.T @ self._precision @ self._values
        ramps = [shape for shape in shapes if shape.first < shape.last]
        scatter = np.minimum(self._stray_scores(self._without(ramps)), _STRAY_COST)
        abrupt = []
        for shape, size, variance in zip(shapes, sizes.tolist(), np.diag(errors).tolist(), strict=True):
            if shape.cost in (_STRAY_COST, _SLOW_COST):
                continue
            # Where the days are noisier than in the rest of the block, a change must be clearer too.
            nearby = scatter[max(0, shape.first - _NEARBY_DAYS) : shape.last + _NEARBY_DAYS]
            if size**2 / variance >= shape.cost * max(1.0, float(nearby.mean())):
                abrupt.append(Change(days[shape.first], days[shape.last], size * self._level))
        strays = frozenset(days[shape.first].number for shape in shapes if shape.first == shape.last)
        return Changes(tuple(abrupt), strays)

    def _chosen(self) -> list[_Shape]:
        shapes: list[_Shape] = []
        while len(shapes) < len(self._days) // 4 and (best := self._best(shapes)):
            shapes.append(best)
        # An early choice was made without the later ones, so each ramp is placed again, or dropped.
        for ramp in [shape for shape in shapes if shape.first < shape.last]:
            shapes.remove(ramp)
            if best := self._best(shapes):
                shapes.append(best)
        return shapes

    def _best(self, shapes: Sequence[_Shape]) -> _Shape | None:
        """The shape that adds most to these, if any is worth its cost."""
        precision = self._without(shapes)
        # A ramp is the difference of two hinges, so these two products score every ramp at once.
        pulls = _by_hinges(precision @ self._values)
        products = _by_hinges(_by_hinges(precision).T)
        own = np.diag(products)
        pull, weight = pulls[:, None] - pulls, own[:, None] + own - 2 * products
        is_new = self._allowed & (weight > 1e-7 * self._precision.max())
        slopes = np.where(is_new, pull, 0) / np.where(is_new, weight, 1)
        sizes = slopes * self._widths

        costs = np.where(np.abs(sizes) >= FASTEST_FOULING * self._spans, _RAMP_COST, _SLOW_COST)
        costs[self._widths == 1] = _STEP_COST
        costs[self._at_work & (sizes > 0)] = _KNOWN_COST
        scores = slopes * pull
        # Once a change is beyond doubt, the question is only how fast it was, and slow is but little favoured.
        charged = np.where(scores > _BEYOND_DOUBT, np.minimum(costs, _SLOW_COST + costs / 6), costs)
        gains = np.where(np.abs(sizes) >= SMALLEST_CHANGE, scores - charged, 0)
        first, last = divmod(int(gains.argmax()), len(gains))
        stray_gains = self._stray_scores(precision) - _STRAY_COST
        if stray_gains.max() > max(gains[first, last], 0):
            return _Shape(int(stray_gains.argmax()), int(stray_gains.argmax()), _STRAY_COST)
        return _Shape(first, last, float(costs[first, last])) if gains[first, last] > 0 else None

    def _stray_scores(self, precision: Floats) -> Floats:
        """The square of each day's distance from what the other days predict, in standard errors."""
        weights = np.maximum(np.diag(precision), 1e-7 * self._precision.max())
        return np.asarray((precision @ self._values) ** 2 / weights)

    def _without(self, shapes: Sequence[_Shape]) -> Floats:
        """The precision matrix once these shapes may take any size."""
        if not shapes:
            return self._precision
        columns = self._columns(shapes)
        weighted = self._precision @ columns
        return np.asarray(self._precision - weighted @ np.linalg.pinv(columns.T @ weighted) @ weighted.T)

    def _columns(self, shapes: Sequence[_Shape]) -> Floats:
        return np.column_stack([shape.values(len(self._days)) for shape in shapes])


def _by_hinges(rows: Floats) -> Floats:
    """For each i, the sum of the later rows, each times its distance from i."""
    sums = np.zeros(rows.shape)
    sums[:-1] = rows[::-1].cumsum(axis=0).cumsum(axis=0)[-2::-1]
    return sums


def _covariance(days: Sequence[Day], values: Floats, weather_size: float) -> Floats:
    """Of days with no abrupt change. Only the noise is taken from them, by differences, which a step hardly moves."""
    months = (np.array([day.hours for day in days]) - days[0].hours) / MONTH_HOURS
    duty = duty_of(days)
    terms = np.column_stack([duty, duty**2, duty[:, 0] * duty[:, 1]])
    moves, steps = np.diff(terms, axis=0), np.diff(values)
    is_usual = np.abs(steps) <= np.quantile(np.abs(steps), 0.9)
    left = steps - moves @ np.linalg.lstsq(moves[is_usual], steps[is_usual])[0]
    noise = max(float(np.quantile(np.abs(left - np.median(left)), 0.8)) / 1.2816 / np.sqrt(2), _LEAST_NOISE)
    # A fifth of the weather's variance shows from one day to the next.
    scatter = noise**2 * (np.eye(len(days)) + weather_size * weather(months)) / (1 + weather_size / 5)
    line = 0.1**2 * (1 + np.multiply.outer(months, months))
    drift = 0.002**2 * np.minimum.outer(months, months) + 0.002**2 * bending(months, months)
    by_duty = 0.03**2 * terms @ terms.T + 0.01**2 * nearness(duty, duty)
    return np.asarray(scatter + line + drift + by_duty)
