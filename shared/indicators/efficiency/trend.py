"""The trend of a compressor's daily efficiency at one duty, and the chance that it stays over a limit.

The efficiency is a Gaussian process: a line in running time that may wander and bend, a free step and a pace of its
own after each wash or repair, a smooth function of pressure ratio and flow, slow weather, and daily noise. All are
fitted together, so where a change of duty and wear cannot be told apart the trend gets uncertain, and does not simply
fall. Stray days and the other abrupt changes are taken out first, so that they are not carried forward as a pace.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Indices
from shared.errors import SkidwatchError
from shared.indicators.efficiency.causes import Renewal, explain, is_renewal, renewals_of
from shared.indicators.efficiency.changes import Changes, find_changes
from shared.indicators.efficiency.gas import USUAL_GAS_DRIFT
from shared.indicators.efficiency.steady import (
    BASELINE_DAYS,
    NO_WORK,
    Day,
    Work,
    bending,
    duty_of,
    nearness,
    weather,
)
from shared.parameters import EfficiencyLimit
from shared.risk import MONTH_HOURS
from shared.text import count
from shared.times import DAY

FEWEST_DAYS = 30
# A gas that is stated as fixed is taken to be off in one case of six. Each side then has under a tenth, so this doubt
# widens every interval, but never by itself makes a machine due at the usual accepted risk.
GAS_IS_OFF = 1 / 6

_FEWEST_SINCE_REPAIR, _FEWEST_SINCE_WASH = 7, 3
_RECENT_DAYS, _OLDER_DAYS = 90, 60
_VAGUE = 1e5
_CLEAR_GAIN = 3  # standard deviations
_NEARBY_DAYS, _NOISY_SPELL = 15, 3  # that many days with that many times the usual variance are weighted down
_PACE_DOUBT = 0.15  # of the fall that is still to come, since no past shows how the pace will change
_MOST_GAS_DRIFTS = 2  # of a sudden loss, no more than this can be the gas
# The variances tried, in units of the daily noise's, with time in months.
_CHOICES = {
    "duty": (0.0, 3.0, 30.0, 300.0, 3e3, 3e4),
    "wander": (0.01, 0.1, 1.0, 10.0, 100.0),
    "bend": (0.0, 0.01, 0.1, 1.0, 10.0, 100.0),
    "weather": (0.0, 0.5, 3.0, 20.0),
    "pace": (0.03, 0.3, 3.0, 30.0),  # by which one wash's cycle differs from the next
    "shape": (0.0, 0.3, 3.0, 30.0),  # the bend that all cycles share
}


@dataclass(frozen=True)
class TrendAt:
    """The trend at some running hours and at the baseline's duty. Efficiencies are fractions of one.

    `sd` is the standard deviation of the trend, and `loss_sd` that of its fall from the baseline, both for a known
    gas. `gas_drift` is the share by which another gas would move the efficiency, as a standard deviation.
    """

    mean: Floats
    sd: Floats
    baseline: float
    loss_sd: Floats
    gas_drift: float = 0

    @property
    def total_sd(self) -> Floats:
        """With the doubt about the gas."""
        return np.asarray(np.sqrt(self.sd**2 + GAS_IS_OFF * (self.gas_drift * self.mean) ** 2))

    def level_of(self, limit: EfficiencyLimit) -> float:
        """The limit as an efficiency, also where it is stated as a share of the baseline."""
        return self.baseline * (1 - limit.value) if limit.relative else limit.value

    def reliability(self, limit: EfficiencyLimit) -> Floats:
        """The chance, at each time, that the trend is still over the limit.

        For a known gas this is Φ((mean − limit)/sd). Its running minimum is taken, so that it never rises.

        >>> at = TrendAt(np.array([0.8, 0.75]), sd=np.full(2, 0.025), baseline=0.8, loss_sd=np.zeros(2))
        >>> at.reliability(EfficiencyLimit(0.75, relative=False)).round(3).tolist()
        [0.977, 0.5]
        """
        sd = self.loss_sd if limit.relative else self.sd
        return np.minimum.accumulate(self._chance_over(self.mean - self.level_of(limit), sd))

    def interval(self) -> tuple[Floats, Floats]:
        """The 95% interval of the true efficiency."""
        near, far = np.zeros(len(self.mean)), 2 * np.hypot(self.sd, self.gas_drift * self.baseline)
        for _ in range(20):
            middle = (near + far) / 2
            is_enough = self._chance_over(middle, self.sd) >= 0.975
            near, far = np.where(is_enough, near, middle), np.where(is_enough, middle, far)
        return self.mean - far, self.mean + far

    def _chance_over(self, margin: Floats, sd: Floats) -> Floats:
        as_stated = _normal(margin / np.maximum(sd, 1e-12))
        if not self.gas_drift:
            return as_stated
        otherwise = _normal(margin / np.hypot(sd, self.gas_drift * self.baseline))
        return (1 - GAS_IS_OFF) * as_stated + GAS_IS_OFF * otherwise


class _Times(NamedTuple):
    """In running months. A spell lasts from one renewal to the next, and `ages` count from its start."""

    months: Floats
    spells: Indices
    ages: Floats


class EfficiencyTrend:
    """Gaussian process regression of daily efficiency on running time and duty.

    >>> days = [Day(n, 86400 * n, 24 * n, 0.8 - 0.0002 * n, ratio=2.0, flow=None) for n in range(60)]
    >>> EfficiencyTrend(days).at(np.array([0, 24 * 100])).mean.round(3).tolist()
    [0.8, 0.78]
    """

    def __init__(self, days: Sequence[Day], work: Work = NO_WORK, gas_drift: float | None = None) -> None:
        """`gas_drift` is as in `TrendAt`: 0 for a gas that is known, and None if nothing is known of it.

        As much of a sudden change as the gas could explain is left out of the trend.
        """
        if len(days) < FEWEST_DAYS:
            raise SkidwatchError(f"not enough data: {count(len(days), 'steady day')}, and {FEWEST_DAYS} are needed")
        changes = find_changes(days, work.times)
        renewals = renewals_of(changes.abrupt, work)
        _check_days_since(days, renewals)
        days, self._spells = _days_to_fit(days, changes, renewals)
        self._hours, self.gas_drift = np.array([day.hours for day in days]), gas_drift
        self._duty = duty_of(days)
        self._times = self._times_at(self._hours)

        self._abrupt = np.zeros(len(days))
        for change in changes.abrupt:
            if not is_renewal(change):
                ends = change.before.number, change.after.number
                self._abrupt += np.interp([day.number for day in days], ends, (0, change.size))
        values = np.array([day.efficiency for day in days]) - self._abrupt
        self._centre = float(values.mean())
        self._solve(values - self._centre, np.ones(len(days)))
        if (scatter := self._scatter()).max() > _NOISY_SPELL:
            self._solve(values - self._centre, scatter)

        causes = explain(days, self.measured(self._hours), changes.abrupt, renewals)
        self.washes, self.sudden = causes.washes, causes.sudden
        most = _MOST_GAS_DRIFTS * self._centre * (USUAL_GAS_DRIFT if gas_drift is None else gas_drift)
        self._set_aside = np.clip(causes.standing, -most, most)
        # The baseline is the first day's trend; but a machine first seen fouled has clearly done better since.
        self._baseline_hours = self._hours[0]
        past = self.at(self._hours)
        gains = past.mean - past.baseline - _CLEAR_GAIN * past.loss_sd
        if gains.max() > 1e-6:
            self._baseline_hours = self._hours[int(gains.argmax())]

    def measured(self, hours: Floats) -> Floats:
        """The trend as the gauges read it, with every sudden change."""
        smooth = self._centre + self._with_days(self._times_at(hours)) @ self._weights
        return np.asarray(smooth + np.interp(hours, self._hours, self._abrupt))

    def at(self, hours: Floats) -> TrendAt:
        """The trend at these running hours, past or future."""
        hours = np.concatenate([[self._baseline_hours, self._hours[-1]], hours])
        times = self._times_at(hours)
        mean = self.measured(hours) + np.interp(hours, self._hours, self._set_aside)
        explained = np.linalg.solve(self._root, self._with_days(times).T)
        covariance = self._noise * (self._in_time(times, times) + self._sizes["duty"] - explained.T @ explained)
        own = np.diag(covariance) + (_PACE_DOUBT * (mean - mean[1]) * (hours > self._hours[-1])) ** 2
        return TrendAt(
            mean=mean[2:],
            sd=np.sqrt(np.maximum(own, 0))[2:],
            baseline=float(mean[0]),
            loss_sd=np.sqrt(np.maximum(own + own[0] - 2 * covariance[0], 0))[2:],
            gas_drift=self.gas_drift or 0,
        )

    def fall_ahead(self, hours: float) -> tuple[float, float]:
        """The fall in that many running hours from the last day, and its standard deviation."""
        times = self._times_at(self._hours[-1] + np.array([0, hours]))
        difference = np.array([1, -1])
        between = difference @ self._with_days(times)
        explained = np.linalg.solve(self._root, between)
        variance = difference @ self._in_time(times, times) @ difference - explained @ explained
        return float(between @ self._weights), math.sqrt(self._noise * max(variance, 0))

    def _times_at(self, hours: Floats) -> _Times:
        hours = np.maximum(hours, self._hours[0])
        spells = self._spells[self._hours.searchsorted(hours, "right") - 1]
        began = self._hours[self._spells.searchsorted(spells)]
        return _Times((hours - self._hours[0]) / MONTH_HOURS, spells, (hours - began) / MONTH_HOURS)

    def _with_days(self, times: _Times) -> Floats:
        """The covariance of the trend at the baseline's duty with the days."""
        return self._in_time(times, self._times) + self._sizes["duty"] * nearness(np.zeros((1, 2)), self._duty)

    def _in_time(self, a: _Times, b: _Times) -> Floats:
        fixed, parts = _time_parts(a, b)
        return np.asarray(fixed + sum(self._sizes[name] * part for name, part in parts.items()))

    def _scatter(self) -> Floats:
        """Each day's noise variance in units of the usual, by how well its neighbours are predicted from the rest."""
        squares = self._weights**2 / (np.linalg.inv(self._root) ** 2).sum(axis=0)
        index = np.arange(len(squares))
        nearby = np.abs(index - index[:, None]) <= _NEARBY_DAYS // 2
        local = nearby @ squares / nearby.sum(axis=1)
        return np.asarray(np.maximum(local / max(float(np.median(local)), 1e-12), 1))

    def _solve(self, values: Floats, scatter: Floats) -> None:
        """Choose the parts' sizes one at a time by the marginal likelihood, with the noise profiled out."""
        n, spells = len(values), len(set(self._spells.tolist()))
        fixed, parts = _time_parts(self._times, self._times)
        fixed += _VAGUE * self._duty @ self._duty.T + np.diag(scatter)
        parts |= {"duty": nearness(self._duty, self._duty), "weather": weather(self._times.months)}
        freedom = max(n - 3 - spells, 5)

        def factor(matrix: Floats) -> tuple[Floats, float]:
            # Bordering the matrix with the values gives the whitened values from the one factorisation.
            bordered = np.full((n + 1, n + 1), 1e6)
            bordered[:n, :n] = matrix
            bordered[n, :n] = bordered[:n, n] = values
            root = np.linalg.cholesky(bordered)
            return root, max(float(root[n, :n] @ root[n, :n]) / freedom, 1e-12)

        def cost(matrix: Floats) -> float:
            root, noise = factor(matrix)
            return freedom * math.log(noise) + 2 * float(np.log(np.diag(root)[:n]).sum())

        self._sizes = dict.fromkeys(_CHOICES, 0.0) | {"duty": 300.0, "wander": 0.1}
        cycles = ["pace", "shape"] if spells > 1 else []
        for name in ("duty", *cycles, "bend", "weather", "wander", "duty", "bend"):
            others = fixed + sum(size * parts[other] for other, size in self._sizes.items() if other != name)
            costs = [cost(others + size * parts[name]) for size in _CHOICES[name]]
            self._sizes[name] = _CHOICES[name][int(np.argmin(costs))]
        root, self._noise = factor(fixed + sum(size * parts[name] for name, size in self._sizes.items()))
        self._root = root[:n, :n]
        self._weights = np.linalg.solve(self._root.T, root[n, :n])


def _check_days_since(days: Sequence[Day], renewals: Sequence[Renewal]) -> None:
    if not renewals or (last := renewals[-1]).is_found:
        return
    since = sum(day.start > last.time for day in days)
    what, needed = ("wash", _FEWEST_SINCE_WASH) if last.is_wash else ("repair", _FEWEST_SINCE_REPAIR)
    if since < needed:
        raise SkidwatchError(f"not enough data: {count(since, 'steady day')} since the {what}, and {needed} are needed")


def _days_to_fit(days: Sequence[Day], changes: Changes, renewals: Sequence[Renewal]) -> tuple[list[Day], Indices]:
    """The days that are fitted, and the spell of each.

    To bound the cost they are the first 30, the latest 90, an even choice of about 60 between, and those at each
    renewal and change. The days during a change are left out, and so is a day that is partly before recorded work.
    """
    numbers, starts = np.array([day.number for day in days]), np.array([day.start for day in days])
    usable = ~np.isin(numbers, list(changes.strays))
    for renewal in renewals:
        if not renewal.is_found:
            usable &= (starts > renewal.time) | (starts + DAY <= renewal.time)
    for change in changes.abrupt:
        usable &= (numbers <= change.before.number) | (numbers >= change.after.number)
    at_change = np.isin(numbers, [day.number for change in changes.abrupt for day in (change.before, change.after)])
    rows = np.flatnonzero(usable | at_change)

    # Anything may have happened in the years that a gateway has forgotten.
    forgotten = np.cumsum(np.diff(numbers, prepend=numbers[0]) > BASELINE_DAYS)
    spells = (np.searchsorted([renewal.time for renewal in renewals], starts, "right") + forgotten)[rows]
    at_renewal = (np.diff(spells, prepend=-1) != 0) | (np.diff(spells, append=-1) != 0)
    stride = 2 ** math.ceil(math.log2(max(1, (len(days) - _RECENT_DAYS - BASELINE_DAYS) / _OLDER_DAYS)))
    is_between = (rows >= BASELINE_DAYS) & (rows < len(days) - _RECENT_DAYS)
    chosen = ~is_between | (numbers[rows] % stride == 0) | at_renewal | at_change[rows]
    return [days[row] for row in rows[chosen]], spells[chosen]


def _time_parts(a: _Times, b: _Times) -> tuple[Floats, dict[str, Floats]]:
    """The covariance of the line with its steps, and that of each part in time that `_CHOICES` names."""
    same_spell = np.equal.outer(a.spells, b.spells)
    return _VAGUE * (same_spell + np.multiply.outer(a.months, b.months) / 100), {
        "wander": np.minimum.outer(a.months, b.months),
        "bend": bending(a.months, b.months),
        "pace": same_spell * np.multiply.outer(a.ages, b.ages),
        "shape": bending(a.ages, b.ages),
    }


def _normal(scores: Floats) -> Floats:
    return np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in scores.tolist()])
