"""Remaining life under a gamma wear process, with the unit's own wear rate learned by Bayes' rule."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

from msgspec.structs import replace

from shared.forecast import QUANTILES
from shared.parameters import GammaWear
from shared.special import incomplete_beta

Point = tuple[float, float]  # an age and the wear at that age

_PROBIT = NormalDist().inv_cdf


def updated(prior: GammaWear, start: Point, seen: Point) -> GammaWear:
    """The posterior of a unit's wear rate u, after it has worn from `start` to `seen`.

    The gamma prior is conjugate. After wear from x₀ to x between ages t₀ and t, u is
    Gamma(α + c(tᵇ − t₀ᵇ), β + x − x₀). A fall in the wear counts as none. The model is that of Zhang (2015).

    `prior` is the fleet's model. `start` and `seen` are each an age and the wear at that age, in the units that the
    prior was fitted in: for a choke, running days and Cv.

    >>> posterior = updated(GammaWear(c=0.85, b=1, alpha=21.7, beta=1.6), (0, 0), (100, 7.23))
    >>> round(posterior.alpha / posterior.beta, 3)
    12.084
    """
    (start_age, start_wear), (age, wear) = start, seen
    shape = prior.c * (age**prior.b - start_age**prior.b)
    return replace(prior, alpha=prior.alpha + max(0, shape), beta=prior.beta + max(0, wear - start_wear))


def remaining_life(
    wear: GammaWear, seen: Point, limit: float, probabilities: Sequence[float] = QUANTILES, variance: float = 0
) -> tuple[float, ...]:
    """Quantiles of the time from `seen` until the wear reaches `limit`, averaged over the wear rate u.

    This is the first passage time of a gamma process, as in Zhang (2015). With u averaged out, further wear is a
    scaled beta-prime variable.

    `wear` is the unit's posterior, from `updated`, and `seen` its latest age and wear. `limit` is in the wear's unit,
    and the result in the age's, with one time for each of the `probabilities`. `variance` is that of the measured
    wear, in its unit squared. It is allowed for by giving the gamma increment that much more variance at the same mean.

    >>> posterior = updated(GammaWear(c=0.85, b=1, alpha=21.7, beta=1.6), (0, 0), (100, 7.23))
    >>> [round(days, 2) for days in remaining_life(posterior, (100, 7.23), limit=16)]
    [103.76, 124.68, 147.52]
    """
    age, worn = seen
    margin, rate = limit - worn, wear.alpha / wear.beta
    if margin <= 0:
        return (0.0,) * len(probabilities)

    def failed_by(log_shape: float) -> float:
        shape = math.exp(log_shape)
        widening = 1 + variance * rate**2 / shape
        chance = 1 - incomplete_beta(shape / widening, wear.alpha, margin / (margin + widening * wear.beta))
        return _PROBIT(min(max(chance, 1e-12), 1 - 1e-12))

    typical = margin * rate + 0.3
    spread = min(1, math.sqrt(1 / typical + 1 / wear.alpha + variance / margin**2))
    shapes = (math.exp(_solve(failed_by, _PROBIT(p), math.log(typical), spread)) for p in probabilities)
    return tuple(float((age**wear.b + shape / wear.c) ** (1 / wear.b) - age) for shape in shapes)


def _solve(rising: Callable[[float], float], target: float, centre: float, step: float) -> float:
    """Where a rising function meets the target, by secants that are kept inside the bracket."""
    low, high = centre - 40, centre + 40
    x, slope = centre + target * step, 1 / step
    miss = rising(x) - target
    for _ in range(80):
        low, high = (x, high) if miss < 0 else (low, x)
        guess = x - miss / slope if slope > 0 else math.inf
        if abs(guess - x) < 1e-7:
            return guess
        following = guess if low < guess < high else (low + high) / 2
        if following == x:
            break
        new_miss = rising(following) - target
        x, slope, miss = following, (new_miss - miss) / (following - x), new_miss
    return x
