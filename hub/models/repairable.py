"""Figures for machines that are repaired and run on: MTBF, MTTR, availability, and whether failures speed up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, stdtr, stdtrit

from hub.models.life import Estimate

TREND_FAILURES = 5
TREND_LEVEL = 0.01  # a fleet is many tests, so the usual 5% would cry wolf


def mean_time_between(hours: float, failures: int) -> Estimate:
    """MTBF in hours, from the `failures` in that many running `hours`, with the exact 95% Poisson interval.

    With no failure there is only a lower bound.

    >>> found = mean_time_between(10_000, 4)
    >>> round(found.value), round(found.low), round(found.high)
    (2500, 976, 9175)
    """
    low = hours / float(gammaincinv(failures + 1, 0.975))
    if not failures:
        return Estimate(math.inf, low, math.inf)
    return Estimate(hours / failures, low, hours / float(gammaincinv(failures, 0.025)))


def mean_time_to_repair(hours: Sequence[float]) -> Estimate | None:
    """MTTR in hours, from each repair's `hours`. From three repairs on it has a 95% interval; with no time, it is None.

    Repair times are skewed, so the interval is Student's on the logarithm of their mean.

    >>> found = mean_time_to_repair([4, 8, 12, 24])
    >>> found.value, round(found.low, 1), round(found.high, 1)
    (12.0, 3.1, 45.9)
    """
    if not sum(hours):
        return None
    mean = math.fsum(hours) / len(hours)
    if len(hours) < 3:
        return Estimate(mean)
    # A few times often miss the long tail, so their spread is drawn towards the exponential's.
    variance = (math.fsum((each / mean - 1) ** 2 for each in hours) + 2) / (len(hours) + 1)
    factor = math.exp(stdtrit(len(hours) - 1, 0.975) * math.sqrt(variance / len(hours)))
    return Estimate(mean, mean / factor, mean * factor)


def availability(between: Estimate, repair: Estimate | None) -> Estimate | None:
    """MTBF / (MTBF + MTTR), from the two in the same unit. Their intervals are joined on the logarithm of the ratio.

    >>> round(availability(between=Estimate(990), repair=Estimate(10)).value, 4)
    0.99
    """
    if repair is None or math.isinf(between.value):
        return None
    ratio = repair.value / between.value
    if repair.high is None or not between.low or not between.high:
        return Estimate(1 / (1 + ratio))
    own = math.log(repair.high / repair.value)
    down, up = (math.exp(math.hypot(own, math.log(end / between.value))) for end in (between.low, between.high))
    return Estimate(1 / (1 + ratio), 1 / (1 + ratio * down), 1 / (1 + ratio / up))


@dataclass(frozen=True)
class Trend:
    """`p_value` is one-sided, for failures that come faster and faster."""

    laplace: float
    statistic: float
    p_value: float
    speeding_up: bool


def trend_test(failure_hours: Sequence[float], total_hours: float) -> Trend | None:
    """The Lewis-Robinson test of whether failures speed up. None for under five failures, or for even gaps.

    It divides Laplace's statistic by the gaps' coefficient of variation, so that bursts are no trend.
    `failure_hours` and `total_hours` count running time from the start of observation.

    >>> round(trend_test([900, 1600, 2100, 2450, 2700, 2850, 2940, 2980, 3000], 3000).laplace, 3)
    2.662
    """
    times = np.sort(failure_hours)
    gaps = np.diff(times, prepend=0)
    if len(times) < TREND_FAILURES or not gaps.std() > 1e-9 * total_hours:
        return None
    inner = times[:-1] if math.isclose(times[-1], total_hours) else times  # one that ends the record is no evidence
    laplace = float(inner.mean() / total_hours - 0.5) * math.sqrt(12 * len(inner))
    # Successive differences measure the scatter without counting the trend itself into it.
    scatter = math.sqrt(float(np.mean(np.diff(gaps) ** 2)) / 2) / float(gaps.mean())
    statistic = laplace / max(scatter, 0.5)
    p_value = float(stdtr(len(inner) - 1, -statistic))
    return Trend(laplace, statistic, p_value, p_value < TREND_LEVEL)
