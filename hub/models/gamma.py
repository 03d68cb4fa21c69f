"""Fitting a gamma wear process: increments are Gamma(shape c·(t₂^b − t₁^b), rate u)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import gammaln

from shared.arrays import Floats, Indices
from shared.choke.smoothing import inliers
from shared.errors import SkidwatchError
from shared.parameters import MAX_POWER, MIN_POWER, GammaWear

Path = tuple[ArrayLike, ArrayLike]  # one unit's ages, rising, and its wear

_MIN_NOISY_STEPS = 6
_FEWEST_TESTS = 4
_UNITS_TO_SEE_SPREAD = 3
_ASSUMED_ALPHA = 4.0  # with too few units to tell, their rates are taken to differ by half
_LEAST_ALPHA, _MOST_ALPHA = 1.0, 1e4
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


@dataclass(frozen=True)
class Steps:
    """Wear over stretches of age. Noisy steps join two means, of `span` in age and `noise` in variance."""

    unit: Indices
    start: Floats
    end: Floats
    wear: Floats
    span: Floats | None = None
    noise: Floats | None = None

    @property
    def units(self) -> int:
        return int(self.unit.max()) + 1


@dataclass(frozen=True)
class GammaFit:
    """`u` is the rate, or with `alpha` its mean over units. `errors` are standard errors by name.

    `log_likelihood` is None for noisy steps, which are fitted by quasi-likelihood.
    """

    c: float
    b: float
    u: float
    alpha: float | None
    errors: dict[str, float]
    log_likelihood: float | None
    units: int
    steps: int

    def prior(self) -> GammaWear:
        """For forecasts: the spread between units, widened by the doubt about its size and its centre.

        1/alpha is the variance of log u. A small fleet often estimates it as zero, which it is not.
        """
        centre = float(np.nan_to_num(self.errors["log_wear_rate"])) ** 2
        size = centre * math.sqrt(2 * self.units) if self.units >= _UNITS_TO_SEE_SPREAD else 0
        alpha = 1 / (math.hypot(1 / (self.alpha or _MOST_ALPHA), size) + centre)
        return GammaWear(self.c, self.b, float(alpha), float(alpha / self.u), self.units)


def clean_steps(paths: Sequence[Path]) -> Steps:
    """The increments of wear paths that were measured without noise, and so never fall.

    Each path is a unit's ages and its wear, in any units. A step with no wear has no likelihood, and joins the next.

    >>> steps = clean_steps([([0, 1, 2, 3, 4], [0, 2, 2, 3, 7])])
    >>> steps.end.tolist(), steps.wear.tolist()
    ([1.0, 3.0, 4.0], [2.0, 1.0, 4.0])
    """
    parts = []
    for ages, wear in (map(np.asarray, path) for path in paths):
        if (np.diff(ages) <= 0).any() or (np.diff(wear) < 0).any():
            raise SkidwatchError("a path's ages must rise and its wear must never fall")
        rows = np.flatnonzero(np.diff(wear, prepend=-np.inf) > 0)
        if len(rows) > 1:
            ends = np.append(ages[rows[1:-1]], ages[-1])  # a flat end stretches the last step
            parts.append((ages[rows[:-1]], ends, np.diff(wear[rows])))
    return _join(parts, 3)


def noisy_steps(paths: Sequence[Path], stride: int | None = None) -> Steps:
    """The increments of noisy wear paths, between short means that lie `stride` values apart, with spikes removed.

    Each path is a unit's ages and its wear, in any units. Smoothing alone would correlate the increments and
    inflate c. The steps must also outlast a spell with no sand, so by default the stride is 56 values, or less if
    the paths are too short for that.

    >>> ages = np.arange(25.0)
    >>> noisy_steps([(ages, ages / 2)], stride=4).wear.tolist()
    [2.0, 2.0, 2.0, 2.0, 2.0, 2.0]
    """
    cleaned = []
    for ages, wear in (map(np.asarray, path) for path in paths):
        rows = inliers(wear.tolist())
        cleaned.append((ages[rows], wear[rows]))
    if stride is None:
        lengths = [len(ages) for ages, _ in cleaned] or [0]
        stride = max(1, min(56, int(np.median(lengths)) // 4, sum(lengths) // 12))
    width, parts = max(1, min(7, stride // 4)), []
    for ages, wear in cleaned:
        if len(wear) < max(stride + width, 4):
            continue
        moves = np.diff(wear) - np.diff(ages) * (wear[-1] - wear[0]) / (ages[-1] - ages[0] or 1)
        noise = max(0.0, -float(np.mean(moves[1:] * moves[:-1])))  # from the lag-one autocovariance
        firsts = np.linspace(0, len(wear) - width, (len(wear) - width) // stride + 1).round().astype(int)
        windows = firsts[:, None] + np.arange(width)
        age, level, span = ages[windows].mean(axis=1), wear[windows].mean(axis=1), np.ptp(ages[windows], axis=1)
        step = age[:-1], age[1:], np.diff(level), (span[:-1] + span[1:]) / 2, np.full(len(age) - 1, 2 * noise / width)
        if (kept := np.diff(age) > 0).any():
            parts.append(tuple(column[kept] for column in step))
    steps = _join(parts, _MIN_NOISY_STEPS)
    rate = steps.wear.sum() / (steps.end - steps.start).sum()
    if steps.wear.sum() <= 2 * np.linalg.norm(steps.wear - rate * (steps.end - steps.start)):
        raise SkidwatchError("not enough data: the wear so far is too slight or too uneven to show a rate")
    return steps


def well_test_steps(paths: Sequence[Path]) -> Steps:
    """One step for each path of a few very noisy values, such as well tests: its least-squares line from end to end.

    >>> well_test_steps(6 * [([0, 30, 60, 90], [0, 3, 6, 9])]).wear.round(6).tolist()
    [9.0, 9.0, 9.0, 9.0, 9.0, 9.0]
    """
    parts = []
    for ages, wear in (map(np.asarray, path) for path in paths):
        if len(ages) < _FEWEST_TESTS or ages[-1] <= ages[0]:
            continue
        line = np.polyfit(ages, wear, 1)
        scatter = float(((wear - np.polyval(line, ages)) ** 2).sum()) / (len(ages) - 2)
        span = ages[-1] - ages[0]
        noise = scatter * span**2 / float(((ages - ages.mean()) ** 2).sum())
        parts.append(tuple(np.array([value]) for value in (ages[0], ages[-1], line[0] * span, 0, noise)))
    steps = _join(parts, _UNITS_TO_SEE_SPREAD)
    assert steps.noise is not None
    if steps.wear.sum() <= 2 * math.sqrt(steps.noise.sum()):
        raise SkidwatchError("not enough data: the wear so far is too slight or too uneven to show a rate")
    return steps


def joined_steps(one: Steps, other: Steps) -> Steps:
    """The noisy steps of two sets of units."""
    assert one.span is not None and one.noise is not None and other.span is not None and other.noise is not None  # noqa: PT018
    return Steps(
        unit=np.concatenate([one.unit, other.unit + one.units]),
        start=np.concatenate([one.start, other.start]),
        end=np.concatenate([one.end, other.end]),
        wear=np.concatenate([one.wear, other.wear]),
        span=np.concatenate([one.span, other.span]),
        noise=np.concatenate([one.noise, other.noise]),
    )


def _join(parts: Sequence[tuple[Floats, ...]], fewest: int) -> Steps:
    sizes = [len(part[0]) for part in parts]
    if sum(sizes) < fewest:
        raise SkidwatchError(f"not enough data: a fit needs {fewest} steps of wear, and there are {sum(sizes)}")
    unit = np.repeat(np.arange(len(parts)), sizes)
    return Steps(unit, *(np.concatenate(column).astype(float) for column in zip(*parts, strict=True)))


def fit_gamma(steps: Steps, power: float | None = 1.0, between_units: bool = False, c: float | None = None) -> GammaFit:
    """Fit a gamma process by maximum likelihood, or by quasi-likelihood if the steps are noisy.

    The mean wear at age t is c·t^b / u, in the units of the steps. b is fixed at `power`, or free if that is None.
    With `between_units`, each unit has its own u, drawn from Gamma(alpha, alpha / u), and the likelihood
    is the marginal one. Under three units cannot show that spread, so a wide one is assumed.
    A `c` fixes the shape, for steps that cannot show it.

    >>> fit = fit_gamma(clean_steps([([0, 1, 2, 3, 4], [0, 2, 3, 7, 8])]))
    >>> round(fit.c / fit.u, 3)
    2.0
    """
    if power is not None and not MIN_POWER <= power <= MAX_POWER:
        raise SkidwatchError(f"the power must be from {MIN_POWER:g} to {MAX_POWER:g}")
    if power != 1 and steps.start.min() < 0:
        raise SkidwatchError("a power other than 1 needs times that are ages, and some are negative")
    # Ages and wear are scaled to about 1, and the parameters are logs of the shape and of the mean wear
    # at age 1. Those two are nearly independent, where c and u are nearly collinear.
    age_scale, wear_scale = float(np.abs(steps.end).max()), float(steps.wear.sum() / steps.units)
    free_alpha = between_units and steps.units >= _UNITS_TO_SEE_SPREAD
    fixed_alpha = _ASSUMED_ALPHA if between_units else None

    def unpack(x: Floats) -> tuple[float, float, float, float | None]:
        b = math.exp(x[2]) if power is None else power
        alpha = math.exp(x[-1]) if free_alpha else fixed_alpha
        return math.exp(x[0]) / age_scale**b, b, math.exp(x[0] - x[1]) / wear_scale, alpha

    def by_unit(x: Floats) -> Floats:
        return (_exact_likelihood if steps.noise is None else _quasi_likelihood)(steps, *unpack(x))

    gained = (steps.end / age_scale) ** (power or 1) - (steps.start / age_scale) ** (power or 1)
    mean = steps.units / gained.sum()
    scatter = float(((steps.wear / wear_scale - mean * gained) ** 2).sum() / gained.sum())
    start = [math.log(mean**2 / max(scatter, 1e-7 * mean**2)), math.log(mean)]
    bounds = [(start[0] - 10, start[0] + 5), (start[1] - 10, start[1] + 10)]
    if c is not None:
        start[0] = math.log(c * age_scale)
        bounds[0] = start[0], start[0]
    if power is None:
        start.append(0.0)
        bounds.append((math.log(MIN_POWER), math.log(MAX_POWER)))
    if free_alpha:
        start.append(math.log(20))
        bounds.append((math.log(_LEAST_ALPHA), math.log(_MOST_ALPHA)))

    def cost(x: Floats, /) -> float:
        return -float(by_unit(x).sum())

    best = minimize(cost, np.array(start), method="L-BFGS-B", bounds=bounds, tol=1e-8).x
    if steps.noise is None:  # the exact likelihood is cheap, and is worth its last digits
        best = minimize(cost, best, method="L-BFGS-B", jac="3-point", bounds=bounds, tol=1e-13).x
    c, b, u, alpha = unpack(best)

    inside = [i for i, (low, high) in enumerate(bounds) if low + 1e-3 < best[i] < high - 1e-3]
    if free_alpha and (alpha or 0) > _MOST_ALPHA / 10:  # the likelihood is flat out here
        inside = [i for i in inside if i != len(best) - 1]
    covariance = _covariance(by_unit, best, inside, sandwich=steps.noise is not None and steps.units >= 8)

    def reported(x: Floats) -> Floats:
        return np.array([*(value or 0 for value in unpack(x)), x[1]])

    slopes = np.array([(reported(best + h) - reported(best - h)) / 2e-5 for h in 1e-5 * np.eye(len(best))[inside]])
    variances = np.einsum("ik,ij,jk->k", slopes, covariance, slopes) if inside else np.zeros(5)
    spread = np.sqrt(np.where(variances > 0, variances, math.nan))
    errors = dict(zip(("c", "b", "u", "alpha", "log_wear_rate"), spread.tolist(), strict=True))
    log_likelihood = float(by_unit(best).sum()) if steps.noise is None else None
    return GammaFit(c, b, u, alpha, errors, log_likelihood, units=steps.units, steps=len(steps.wear))


def _exact_likelihood(steps: Steps, c: float, b: float, u: float, alpha: float | None) -> Floats:
    shape = c * (steps.end**b - steps.start**b)
    common = np.bincount(steps.unit, (shape - 1) * np.log(steps.wear) - gammaln(shape))
    shapes, wear = np.bincount(steps.unit, shape), np.bincount(steps.unit, steps.wear)
    if alpha is None:
        return np.asarray(common + shapes * math.log(u) - u * wear)
    beta = alpha / u
    mixed = gammaln(alpha + shapes) - gammaln(alpha) - alpha * np.log1p(wear / beta) - shapes * np.log(beta + wear)
    return np.asarray(common + mixed)


def _quasi_likelihood(steps: Steps, c: float, b: float, u: float, alpha: float | None) -> Floats:
    """Normal steps with the process's mean, and its variance plus the noise's: a step may be zero or negative."""
    noise = steps.noise
    assert noise is not None
    assert steps.span is not None
    shape = c * (steps.end**b - steps.start**b)
    varying = shape * np.maximum(0.5, 1 - steps.span / (3 * (steps.end - steps.start)))  # the means hide some

    def given(rates: Floats) -> Floats:  # a row of rates for each node, a column for each unit
        rate = rates[:, steps.unit]
        variance = varying / rate**2 + noise
        terms = -0.5 * (np.log(variance) + (steps.wear - shape / rate) ** 2 / variance)
        return np.add.reduceat(terms, np.flatnonzero(np.diff(steps.unit, prepend=-1)), axis=1)

    if alpha is None:
        return np.asarray(given(np.full((1, steps.units), u))[0])
    # Gauss-Hermite over log u, placed on each unit's posterior as it would be without noise.
    beta, shapes = alpha / u, alpha + np.bincount(steps.unit, shape)
    centre = np.log(shapes / (beta + np.maximum(np.bincount(steps.unit, steps.wear), 0)))
    width = 1.3 * np.sqrt(1 / shapes + 0.5 / shapes**2)
    logs = centre + width * _NODES[:, None]
    prior = alpha * (logs + math.log(beta)) - beta * np.exp(logs) - gammaln(alpha)
    weights = (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None] + np.log(width)
    return np.asarray(np.logaddexp.reduce(given(np.exp(logs)) + prior + weights, axis=0))


def _covariance(by_unit: Callable[[Floats], Floats], best: Floats, inside: list[int], sandwich: bool) -> Floats:
    """From the observed information; for a quasi-likelihood, corrected by the units' own scores."""
    moves = 1e-3 * np.eye(len(best))[inside]
    if not inside:
        return np.empty((0, 0))

    def scores(x: Floats) -> Floats:
        return np.array([(by_unit(x + h) - by_unit(x - h)) / 2e-3 for h in moves])

    information = np.array([(scores(best - h) - scores(best + h)).sum(axis=1) / 2e-3 for h in moves])
    inverse = np.linalg.pinv(information.reshape(len(inside), len(inside)))
    return np.asarray(inverse @ scores(best) @ scores(best).T @ inverse if sandwich else inverse)
