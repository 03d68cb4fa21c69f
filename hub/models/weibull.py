"""The Weibull life distribution, with censoring, and the replacement age that it makes cheapest."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import gamma, gammainc

from hub.models.life import fit_life, make_lives
from shared.errors import SkidwatchError
from shared.parameters import MAX_SHAPE, MIN_SHAPE, WeibullLife


@dataclass(frozen=True)
class WeibullFit:
    shape: float
    scale: float
    failures: int

    def for_forecasts(self) -> WeibullLife:
        """Few failures make lives look more alike than they are, and leave the scale in doubt.

        The shape is lowered for both, about the same median, so that the 80% interval holds 80% of new lives.
        """
        shape = max(MIN_SHAPE, self.shape * (1 - 2 / (self.failures + 1.5)))
        return WeibullLife(shape, self.scale * math.log(2) ** (1 / self.shape - 1 / shape), self.failures)


@dataclass(frozen=True)
class Replacement:
    """Costs are per unit of running time. `age` is None where running to failure is as cheap."""

    age: float | None
    cost_rate: float
    run_to_failure_cost_rate: float
    failure_probability: float  # before that age


def fit_weibull(ages: ArrayLike, failed: ArrayLike) -> WeibullFit:
    """The maximum-likelihood Weibull of `hub.models.life`, with its shape clamped to the range 0.1 to 20.

    The clamp gives every fold of a backtest a fit, even one whose failures all came at the same age. `ages` are
    running times in any one unit, which is also the scale's. `failed` is false for a life that is still open.

    >>> fit = fit_weibull([1, 2, 3, 4, 5] + [6] * 100, [True] * 5 + [False] * 100)
    >>> round(fit.shape, 4), round(fit.scale, 2)
    (1.2155, 71.83)
    """
    age = np.asarray(ages, dtype=float)
    lives = make_lives(age[age > 0], np.asarray(failed)[age > 0])
    if lives.failures < 2:
        raise SkidwatchError(f"not enough data: a Weibull fit needs 2 failures, and there are {lives.failures}")
    try:
        shape = min(max(1 / fit_life(lives, "weibull").scale, MIN_SHAPE), MAX_SHAPE)
    except SkidwatchError:  # the failures are all at the longest age, so the likelihood rises with the shape
        shape = MAX_SHAPE
    # The likeliest scale for that shape. Ages are taken relative to the longest, so that no power overflows.
    longest = lives.time.max()
    scale = longest * (((lives.time / longest) ** shape).sum() / lives.failures) ** (1 / shape)
    return WeibullFit(shape, float(scale), lives.failures)


def cheapest_replacement(shape: float, scale: float, planned_cost: float, unplanned_cost: float) -> Replacement:
    """Age replacement: the T that minimises the long-run cost rate (planned·R(T) + unplanned·(1 − R(T))) / ∫₀ᵀ R.

    R is the Weibull reliability with this `shape` and `scale`, and T is in the scale's unit. The costs are of one
    replacement, in any one currency.

    >>> round(cheapest_replacement(2.5, 1000, planned_cost=1, unplanned_cost=5).age)
    493
    """
    if not 0 < planned_cost < math.inf or not 0 < unplanned_cost < math.inf:
        raise SkidwatchError("both costs must be above zero")
    mean_life = scale * float(gamma(1 + 1 / shape))
    to_failure = unplanned_cost / mean_life

    def cost_rate(log_hazard: float) -> float:
        hazard = math.exp(log_hazard)
        cost = planned_cost * math.exp(-hazard) - unplanned_cost * math.expm1(-hazard)
        return cost / (mean_life * float(gammainc(1 / shape, hazard)))

    best = float(minimize_scalar(cost_rate, bounds=(-30, 2.5), method="bounded", options={"xatol": 1e-9}).x)
    if shape <= 1 or cost_rate(best) > 0.999 * to_failure:
        return Replacement(age=None, cost_rate=to_failure, run_to_failure_cost_rate=to_failure, failure_probability=1)
    return Replacement(
        age=scale * math.exp(best / shape),
        cost_rate=cost_rate(best),
        run_to_failure_cost_rate=to_failure,
        failure_probability=-math.expm1(-math.exp(best)),
    )
