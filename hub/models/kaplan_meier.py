"""Kaplan-Meier curves with late entry, their restricted mean, and the log-rank test between groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from hub.models.life import Z95, Estimate, Lives
from shared.arrays import Floats
from shared.errors import SkidwatchError


@dataclass(frozen=True)
class ProductLimit:
    """The survival curve, at each age at which a unit failed."""

    times: Floats
    at_risk: Floats
    failed: Floats
    survival: Floats

    def at(self, times: ArrayLike) -> Floats:
        """The share that survives beyond each of these ages."""
        return np.asarray(np.append(1, self.survival)[self.times.searchsorted(np.asarray(times), "right")])

    @property
    def median(self) -> float | None:
        """The age by which half have failed. Where the curve rests on a half exactly, the middle of that stretch."""
        reached, passed = (self.times[self.survival <= edge] for edge in (0.5 + 1e-9, 0.5 - 1e-9))
        if not len(reached):
            return None
        return float(reached[0] + passed[0]) / 2 if len(passed) else float(reached[0])

    def restricted_mean(self, horizon: float) -> tuple[Estimate, float]:
        """The mean life with every life cut at the horizon, and its standard error."""
        areas = np.diff([0, *np.minimum(self.times, horizon), horizon]) * np.append(1, self.survival)
        mean, later = float(areas.sum()), np.cumsum(areas[::-1])[::-1][1:]
        se = math.sqrt(float(later**2 @ greenwood_terms(self.at_risk, self.failed)))
        return Estimate(mean, mean - Z95 * se, mean + Z95 * se), se


@dataclass(frozen=True)
class Survival(ProductLimit):
    """The curve with Greenwood's standard error, and a 95% interval that is made on log(−log S)."""

    se: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class LogRank:
    chi_squared: float
    degrees_of_freedom: int
    p_value: float


def risk_table(lives: Lives, times: Floats) -> tuple[Floats, Floats]:
    """How many units were at risk, on (entry, time], and how many failed, at each of `times`.

    `times` are sorted ages in the unit of `lives`, and must include every failure's.

    >>> from hub.models.life import make_lives
    >>> [column.tolist() for column in risk_table(make_lives([1, 2, 3], [1, 0, 1]), np.array([1.0, 3]))]
    [[3.0, 1.0], [1.0, 1.0]]
    """
    if lives.inspected.any():
        raise SkidwatchError("Kaplan-Meier needs each failure's own age, and these were found at inspections")
    entered, left = (
        np.bincount(times.searchsorted(ages, "right"), lives.count, len(times) + 1).cumsum()[:-1]
        for ages in (lives.entry, lives.time)
    )
    failed = np.bincount(times.searchsorted(lives.time[lives.failed]), lives.count[lives.failed], len(times))
    return entered - left, failed.astype(float)


def greenwood_terms(at_risk: Floats, failed: Floats) -> Floats:
    """The terms d / (n·(n − d)) of Greenwood's formula, from counts of units; zero where all at risk failed.

    >>> greenwood_terms(at_risk=np.array([5.0, 1]), failed=np.array([1.0, 1])).tolist()
    [0.05, 0.0]
    """
    return np.divide(failed, at_risk * (at_risk - failed), out=np.zeros(len(failed)), where=at_risk > failed)


def product_limit(lives: Lives) -> ProductLimit:
    """The Kaplan-Meier curve S(t) = Π (1 − failed / at risk), for callers that need no interval.

    Ages are in the unit of `lives`.

    >>> from hub.models.life import make_lives
    >>> product_limit(make_lives([1, 2, 3, 4], [1, 0, 1, 0])).at([0.5, 2, 9]).tolist()
    [1.0, 0.75, 0.375]
    """
    times = np.unique(lives.time[lives.failed])
    at_risk, failed = risk_table(lives, times)
    return ProductLimit(times, at_risk, failed, survival=np.cumprod(1 - failed / at_risk, dtype=np.float64))


def kaplan_meier(lives: Lives) -> Survival:
    """The product-limit estimate of survival (Kaplan-Meier), with Greenwood's standard error and a 95% interval.

    Ages are in the unit of `lives`, which may be right-censored and may enter late.

    >>> from hub.models.life import make_lives
    >>> kaplan_meier(make_lives([1, 2, 3, 4], [1, 0, 1, 0])).survival.tolist()
    [0.75, 0.375]
    """
    curve = product_limit(lives)
    survival, log_se = curve.survival, np.sqrt(greenwood_terms(curve.at_risk, curve.failed).cumsum())
    with np.errstate(all="ignore"):
        power = np.where(survival > 0, np.exp(-Z95 * log_se / np.log(survival)), np.nan)
    return Survival(**vars(curve), se=survival * log_se, low=survival**power, high=survival ** (1 / power))


def log_rank(groups: Sequence[Lives]) -> LogRank | None:
    """The log-rank test that these groups share one survival curve. Their ages must share a unit.

    None if the groups were never at risk together at a failure.

    >>> from hub.models.life import make_lives
    >>> round(log_rank([make_lives([1, 2]), make_lives([3, 4])]).chi_squared, 3)
    2.882
    """
    times = np.unique(np.concatenate([lives.time[lives.failed] for lives in groups]))
    at_risk, failed = np.array([risk_table(lives, times) for lives in groups]).transpose(1, 0, 2)
    n, d = at_risk.sum(axis=0), failed.sum(axis=0)
    shares, weights = at_risk / n, d * (n - d) / np.maximum(n - 1, 1)
    excess, covariance = (failed - shares * d).sum(axis=1), np.diag(shares @ weights) - (shares * weights) @ shares.T
    if not (freedom := int(np.linalg.matrix_rank(covariance, tol=1e-9, hermitian=True))):
        return None
    statistic = float(excess @ np.linalg.pinv(covariance, rcond=1e-10, hermitian=True) @ excess)
    return LogRank(statistic, freedom, float(chdtrc(freedom, statistic)))
