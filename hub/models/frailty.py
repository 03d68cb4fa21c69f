"""A Weibull life that machines share, each at a rate of its own (a gamma frailty), and whether it shows wear-out.

A machine's hazard is its frailty times the class's. Frailties have a mean of 1, and the class's variance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import digamma, gammaln, ndtri

from shared.arrays import Floats

_SHAPES = 0.2, 12.0
_VARIANCES = 1e-3, 4.0
_MACHINES_DIFFER = 2.71  # twice the log-likelihood ratio, one-sided at 5%; a false find only nudges the rates
_FAILS_EARLY = 6.63  # the same for a shape under 1, at 0.5%
_SMALL_SAMPLE = 3  # with n failures the likelihood ratio overstates wear-out by about this over n
_LEAST_SHAPE_OF_WEAR = 1.2
_SHORTEST_LIFE_HOURS = 240  # orders that bear only a date make shorter lives look regular


@dataclass(frozen=True)
class Exposure:
    """A row for each life: its machine's number, the ages between which it was seen, and the failures at its end.

    `relative` is a known factor on its hazard, such as a Cox model's.
    """

    machine: NDArray[np.intp]
    entry: Floats
    age: Floats
    failures: Floats
    relative: Floats


@dataclass(frozen=True)
class FrailtyFit:
    shape: float
    scale: float
    variance: float  # of the frailty; 0 if the machines are taken as alike
    log_likelihood: float
    shape_error: float  # its standard error
    pivot: float  # the age at which the cumulative hazard does not depend on that error

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)


@dataclass(frozen=True)
class Ageing:
    fit: FrailtyFit
    wears: bool
    evidence: float  # twice the log-likelihood ratio against a constant rate


def fit_frailty(lives: Exposure, shape: float | None, with_frailty: bool) -> FrailtyFit:
    """Maximise the likelihood, with the frailties integrated out. `shape` is fitted if it is None.

    >>> lives = Exposure(np.arange(2), np.zeros(2), np.array([3.0, 4.0]), np.array([1.0, 0.0]), np.ones(2))
    >>> round(fit_frailty(lives, shape=2, with_frailty=False).scale, 3)
    5.0
    """
    total = float(lives.failures.sum())
    log_unit = float(lives.failures @ np.log(lives.age)) / total  # ages in this unit keep the powers modest
    log_ages = np.log(lives.age) - log_unit
    log_entries = np.log(np.maximum(lives.entry, 1e-300)) - log_unit
    counts = np.bincount(lives.machine, lives.failures)

    def moment(log_rate: float, power: float, order: int) -> Floats:
        """Each life's cumulative hazard, or its derivative of that order against the shape."""
        ends, starts = (np.exp(power * logs) * logs**order for logs in (log_ages, log_entries))
        return np.asarray(math.exp(log_rate) * lives.relative * (ends - starts))

    def loss(point: Floats) -> tuple[float, Floats]:
        log_rate, power, k = point[0], math.exp(point[1]), math.exp(-point[2])
        expected = np.bincount(lives.machine, moment(log_rate, power, 0))
        value, frailties, by_k = -float(expected.sum()), np.ones(len(counts)), 0.0
        if with_frailty:
            frailties, spread = (k + counts) / (k + expected), np.log1p(expected / k)
            value = float(np.sum(gammaln(k + counts) - gammaln(k) - counts * math.log(k) - (k + counts) * spread))
            by_k = float(np.sum(digamma(k + counts) - digamma(k) + 1 - spread - frailties))
        value += total * (log_rate + point[1])
        by_shape = total - power * frailties[lives.machine] @ moment(log_rate, power, 1)
        return -value / total, -np.array([total - frailties @ expected, by_shape, -k * by_k]) / total

    first_shape = shape or 1.0
    first_rate = math.log(total / moment(0, first_shape, 0).sum())
    shapes = _SHAPES if shape is None else (shape, shape)
    bounds = [(first_rate - 60, first_rate + 60), *((math.log(a), math.log(b)) for a, b in (shapes, _VARIANCES))]
    found = minimize(
        loss,
        [first_rate, math.log(first_shape), math.log(0.3)],
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    log_rate, power = float(found.x[0]), math.exp(found.x[1])
    hazard, first, second = (float(moment(log_rate, power, order).sum()) for order in range(3))
    information = total / power**2 + total * (second / hazard - (first / hazard) ** 2)
    return FrailtyFit(
        shape=power,
        scale=math.exp(log_unit - log_rate / power),
        variance=math.exp(found.x[2]) if with_frailty else 0.0,
        log_likelihood=-float(found.fun) * total,
        shape_error=1 / math.sqrt(max(information, 1 / power**2)) if shape is None else 0.0,
        pivot=math.exp(log_unit + first / hazard),
    )


def fit_constant_rate(lives: Exposure) -> FrailtyFit:
    """With a frailty only if the machines differ by more than chance."""
    return _with_frailty_if_shown(lives, shape=1.0)


def find_ageing(lives: Exposure, level: float) -> Ageing | None:
    """The Weibull life, if the lives show that the failure rate changes with age. Otherwise None.

    `level` is the chance of finding wear-out where failures come at random. Machines that differ look like early
    failure when they are pooled, so the constant rate and the Weibull may each have a frailty.
    """
    constant, weibull = fit_constant_rate(lives), _with_frailty_if_shown(lives, shape=None)
    evidence = _score(weibull) - _score(constant)
    needed = _FAILS_EARLY
    if weibull.shape > 1:
        needed = float(ndtri(level)) ** 2 * (1 + _SMALL_SAMPLE / float(lives.failures.sum()))
    if evidence < needed:
        return None
    # A shape that has only just passed is likely to be an overestimate, so it is drawn toward 1.
    shrunk = fit_frailty(lives, 1 + (weibull.shape - 1) * (1 - 2 / evidence), with_frailty=weibull.variance > 0)
    fit = FrailtyFit(
        shape=shrunk.shape,
        scale=shrunk.scale,
        variance=shrunk.variance,
        log_likelihood=shrunk.log_likelihood,
        shape_error=weibull.shape_error,
        pivot=weibull.pivot,
    )
    wears = weibull.shape >= _LEAST_SHAPE_OF_WEAR and fit.mean >= _SHORTEST_LIFE_HOURS
    return Ageing(fit, wears, evidence)


def _with_frailty_if_shown(lives: Exposure, shape: float | None) -> FrailtyFit:
    alike = fit_frailty(lives, shape, with_frailty=False)
    if len(np.unique(lives.machine)) < 2:
        return alike
    return max(alike, fit_frailty(lives, shape, with_frailty=True), key=_score)


def _score(fit: FrailtyFit) -> float:
    if fit.variance:
        return 2 * fit.log_likelihood - _MACHINES_DIFFER
    return 2 * fit.log_likelihood
