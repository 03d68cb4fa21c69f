"""The published way to choose a life distribution: rank regression on grouped lives, and a chi-squared test."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from hub.models.kaplan_meier import product_limit
from hub.models.life import LifeFit, Lives, log_likelihood, on_axis, standard_quantile
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.parameters import DISTRIBUTIONS, Distribution

_FEWEST_FAILURES = 5  # Sturges' rule then gives the three points that a correlation needs
_FEWEST_EXPECTED = 5


@dataclass(frozen=True)
class RankFit:
    """The test is None where too few groups are left after pooling the thin ones."""

    fit: LifeFit
    correlation: float
    chi_squared: float | None
    degrees_of_freedom: int | None
    p_value: float | None


def fit_by_rank(lives: Lives) -> list[RankFit]:
    """Fit all five distributions by rank regression on grouped lives, from the highest correlation down.

    Each has Pearson's chi-squared test. Parameters are in the time unit of `lives`.

    >>> from hub.models.life import make_lives
    >>> fit_by_rank(make_lives(np.random.default_rng(0).lognormal(5, 0.5, 5000)))[0].fit.distribution
    'lognormal'
    """
    edges, shares = grouped(lives)
    fits = [_regress(lives, distribution, edges, shares) for distribution in DISTRIBUTIONS]
    return sorted(fits, key=lambda fit: -fit.correlation)


def grouped(lives: Lives) -> tuple[Floats, Floats]:
    """Each group's upper edge, in the time unit of `lives`, and the share failed by then.

    Sturges' rule gives the number of groups. The share is i/(n+1), or with censoring the like from Kaplan-Meier.

    >>> from hub.models.life import make_lives
    >>> [column.round(2).tolist() for column in grouped(make_lives([1, 2, 3, 4, 5]))]
    [[2.0, 3.0, 4.0, 5.0], [0.33, 0.5, 0.67, 0.83]]
    """
    times, units = lives.time[lives.failed], float(lives.count.sum())
    if lives.failures < _FEWEST_FAILURES or len(np.unique(times)) < 3:
        raise SkidwatchError(
            f"not enough data: rank regression needs {_FEWEST_FAILURES} failures at 3 different times; try --method mle"
        )
    edges = np.linspace(times.min(), times.max(), math.ceil(1 + math.log2(lives.failures)) + 1)[1:]
    shares = (1 - product_limit(lives).at(edges)) * units / (units + 1)
    if shares[0] == shares[-1]:
        raise SkidwatchError("not enough data: all units at risk had failed in the first group; try --method mle")
    return edges, shares


def _regress(lives: Lives, distribution: Distribution, edges: Floats, shares: Floats) -> RankFit:
    x, z = on_axis(distribution, edges), standard_quantile(distribution, shares)
    if distribution == "exponential":  # the cumulative hazard is a line through the origin
        x, z = edges, np.exp(z)
        location, scale = math.log((x @ x) / (x @ z)), 1.0
    else:
        slope, intercept = np.polyfit(x - x.mean(), z, 1)
        location, scale = float(x.mean() - intercept / slope), float(1 / slope)
    fit = LifeFit(distribution, location, scale, log_likelihood(lives, distribution, location, scale))
    return RankFit(fit, float(np.corrcoef(x, z)[0, 1]), *_chi_squared(lives, fit, edges[:-1]))


def _chi_squared(lives: Lives, fit: LifeFit, inner: Floats) -> tuple[float, int, float] | tuple[None, None, None]:
    observed = np.bincount(inner.searchsorted(lives.time), lives.count * lives.failed, len(inner) + 1)
    complete = bool(lives.failed.all() and not lives.entry.any())
    if complete:
        expected = lives.failures * np.diff([0, *-np.expm1(-fit.hazard_to(inner)), 1])
    else:  # a group is expected to hold the hazard that the units have run through in it
        bounds = [0, *inner, math.inf]
        expected = np.diff([lives.count @ fit.hazard_to(np.clip(edge, lives.entry, lives.time)) for edge in bounds])
    pooled = [np.zeros(2)]
    for place, pair in enumerate(zip(observed, expected, strict=True)):
        if pooled[-1][1] >= _FEWEST_EXPECTED and expected[place:].sum() >= _FEWEST_EXPECTED:
            pooled.append(np.zeros(2))
        pooled[-1] += pair
    if (freedom := len(pooled) - complete - fit.parameter_count) < 1:
        return None, None, None
    statistic = float(sum((seen - due) ** 2 / due for seen, due in pooled))
    return statistic, freedom, float(chdtrc(freedom, statistic))
