"""The trend of a compressor's daily efficiency at one duty, and the chance that it stays over a limit.

The efficiency is a Gaussian process: a line in running time that may wander and bend, a free step at each
repair, a smooth function of pressure ratio and flow, slow weather, and daily noise. All are fitted together, so
where a change of duty and wear cannot be told apart the trend gets uncertain, and does not simply fall.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Indices
from shared.errors import SkidwatchError
from shared.parameters import EfficiencyLimit
from shared.text import count

FEWEST_DAYS = 30
BASELINE_DAYS = 30

_FEWEST_SINCE_REPAIR = 7
_RECENT_DAYS, _OLDER_DAYS = 90, 60
_MONTH_HOURS = 720
_DUTY_LENGTH = 0.15  # a change of this share in ratio or flow is another place on the map
_WEATHER_MONTHS = 0.15
_VAGUE = 1e5
_CLEAR_GAIN = 3  # standard deviations
# The variances tried for duty, wander, bend and weather, in units of the daily noise's, with time in months.
_CHOICES = ((0.0, 3.0, 30.0, 300.0, 3e3, 3e4), (0.01, 0.1, 1.0, 10.0, 100.0), (0.0, 0.01, 0.3, 10.0), (0.0, 0.5, 3.0))


class Day(NamedTuple):
    """A day of steady running. `number` counts such days, and `hours` all running, from the machine's first."""

    number: int
    start: float
    hours: float
    efficiency: float
    ratio: float
    flow: float | None


def thinned(days: Sequence[Day]) -> list[Day]:
    """The first 30 days, the latest 90, and an even choice of at most about 60 between, to bound a fit's cost.

    The stride only ever doubles, so a day that is dropped is never wanted again.

    >>> len(thinned([Day(n, 86400 * n, 24 * n, 0.8, 2.0, None) for n in range(1000)]))
    175
    """
    latest = days[-1].number if days else 0
    stride = 2 ** max(0, math.ceil(math.log2(max(1, latest - _RECENT_DAYS - BASELINE_DAYS) / _OLDER_DAYS)))
    return [day for day in days if not BASELINE_DAYS <= day.number <= latest - _RECENT_DAYS or not day.number % stride]


@dataclass(frozen=True)
class TrendAt:
    """The trend at some running hours and at the baseline's duty. Efficiencies are fractions of one.

    `sd` is the standard deviation of the trend, and `loss_sd` that of its fall from the baseline.
    """

    mean: Floats
    sd: Floats
    baseline: float
    loss_sd: Floats

    def level_of(self, limit: EfficiencyLimit) -> float:
        """The limit as an efficiency, also where it is stated as a share of the baseline."""
        return self.baseline * (1 - limit.value) if limit.relative else limit.value

    def reliability(self, limit: EfficiencyLimit) -> Floats:
        """The chance, at each time, that the trend is still over the limit.

        This is the normal probability Φ((mean − limit)/sd). Its running minimum is taken, so that it never rises.

        >>> at = TrendAt(np.array([0.8, 0.75]), sd=np.full(2, 0.025), baseline=0.8, loss_sd=np.zeros(2))
        >>> at.reliability(EfficiencyLimit(0.75, relative=False)).round(3).tolist()
        [0.977, 0.5]
        """
        scores = (self.mean - self.level_of(limit)) / np.maximum(self.loss_sd if limit.relative else self.sd, 1e-12)
        return np.minimum.accumulate([math.erfc(-score / math.sqrt(2)) / 2 for score in scores.tolist()])


class EfficiencyTrend:
    """Gaussian process regression of daily efficiency on running time and duty.

    >>> days = [Day(n, 86400 * n, 24 * n, 0.8 - 0.0002 * n, ratio=2.0, flow=None) for n in range(60)]
    >>> EfficiencyTrend(days).at(np.array([0, 24 * 100])).mean.round(3).tolist()
    [0.8, 0.78]
    """

    def __init__(self, days: Sequence[Day], repairs: Sequence[float] = ()) -> None:
        """`repairs` are times on the scale of the days' `start`."""
        if len(days) < FEWEST_DAYS:
            raise SkidwatchError(f"not enough data: {count(len(days), 'steady day')}, and {FEWEST_DAYS} are needed")
        days = thinned(days)
        spells = np.searchsorted(sorted(repairs), [day.start for day in days])
        since = int(np.sum(spells == len(repairs)))
        if since < _FEWEST_SINCE_REPAIR:
            raise SkidwatchError(
                f"not enough data: {count(since, 'steady day')} since the repair, and {_FEWEST_SINCE_REPAIR} are needed"
            )
        self._hours, self._spells = np.array([day.hours for day in days]), spells
        self._months = (self._hours - self._hours[0]) / _MONTH_HOURS
        with_flow = all(day.flow for day in days)
        duty = np.log([[day.ratio, day.flow if with_flow and day.flow else 1] for day in days]) / _DUTY_LENGTH
        self._duty = duty - np.median(duty[:BASELINE_DAYS], axis=0)
        values = np.array([day.efficiency for day in days])
        self._centre = float(values.mean())
        self._solve(values - self._centre)
        # The baseline is the first day's trend; but a machine first seen fouled has clearly done better since.
        self._baseline_hours = self._hours[0]
        past = self.at(self._hours)
        gains = past.mean - past.baseline - _CLEAR_GAIN * past.loss_sd
        if gains.max() > 1e-6:
            self._baseline_hours = self._hours[int(gains.argmax())]

    def at(self, hours: Floats) -> TrendAt:
        """The trend at these running hours, past or future."""
        hours = np.append(self._baseline_hours, hours)
        months = np.maximum(hours - self._hours[0], 0) / _MONTH_HOURS
        spells = self._spells[np.maximum(self._hours.searchsorted(hours, "right") - 1, 0)]
        at_baseline = self._duty_size * _nearness(np.zeros((1, 2)), self._duty)
        between = self._in_time(months, spells, self._months, self._spells) + at_baseline
        mean = self._centre + between @ self._weights
        explained = np.linalg.solve(self._root, between.T)
        covariance = self._in_time(months, spells, months, spells) + self._duty_size - explained.T @ explained
        own = np.diag(covariance)
        sd, loss_sd = (np.sqrt(self._noise * np.maximum(v, 0)) for v in (own, own + own[0] - 2 * covariance[0]))
        return TrendAt(mean[1:], sd[1:], float(mean[0]), loss_sd[1:])

    def _in_time(self, a: Floats, spells_a: Indices, b: Floats, spells_b: Indices) -> Floats:
        fixed, wander, bend = _time_parts(a, spells_a, b, spells_b)
        return fixed + self._wander_size * wander + self._bend_size * bend

    def _solve(self, values: Floats) -> None:
        """Choose the parts' sizes one at a time by the marginal likelihood, with the noise profiled out."""
        months, n = self._months, len(values)
        fixed, wander, bend = _time_parts(months, self._spells, months, self._spells)
        fixed += _VAGUE * self._duty @ self._duty.T + np.eye(n)
        weather = np.exp(-np.abs(months[:, None] - months) / _WEATHER_MONTHS)
        parts = _nearness(self._duty, self._duty), wander, bend, weather
        freedom = max(n - 3 - len(set(self._spells.tolist())), 5)
        costs: dict[tuple[float, ...], float] = {}

        def factor(sizes: tuple[float, ...]) -> tuple[Floats, float]:
            # Bordering the matrix with the values gives the whitened values from the one factorisation.
            matrix = np.full((n + 1, n + 1), 1e6)
            matrix[:n, :n] = fixed + sum(size * part for size, part in zip(sizes, parts, strict=True))
            matrix[n, :n] = matrix[:n, n] = values
            root = np.linalg.cholesky(matrix)
            return root, max(float(root[n, :n] @ root[n, :n]) / freedom, 1e-12)

        def cost(sizes: tuple[float, ...]) -> float:
            if sizes not in costs:
                root, noise = factor(sizes)
                costs[sizes] = freedom * math.log(noise) + 2 * float(np.log(np.diag(root)[:n]).sum())
            return costs[sizes]

        sizes: tuple[float, ...] = (300.0, 0.1, 0.0, 0.0)
        for place in (0, 2, 3, 1, 0, 2):
            sizes = min(((*sizes[:place], size, *sizes[place + 1 :]) for size in _CHOICES[place]), key=cost)
        root, self._noise = factor(sizes)
        self._duty_size, self._wander_size, self._bend_size, _ = sizes
        self._root = root[:n, :n]
        self._weights = np.linalg.solve(self._root.T, root[n, :n])


def _time_parts(a: Floats, spells_a: Indices, b: Floats, spells_b: Indices) -> tuple[Floats, Floats, Floats]:
    """Covariances of the line with its steps, of a random walk, and of a random walk in the slope."""
    earlier, later = np.minimum.outer(a, b), np.maximum.outer(a, b)
    fixed = _VAGUE * (np.equal.outer(spells_a, spells_b) + np.multiply.outer(a, b) / 100)
    return fixed, earlier, earlier**2 * (3 * later - earlier) / 6


def _nearness(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.exp(-((a[:, None] - b) ** 2).sum(axis=2) / 2))
