"""Fitting a continuous-time Markov chain to states seen at inspections. The last state is failure.

A unit seen in state i, and a time t later in j, adds log exp(Qt)[i, j] to the likelihood (Kalbfleisch and Lawless).
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import expm
from scipy.optimize import Bounds, minimize

from hub.models.life import Z95
from hub.models.markov import MarkovFit, Path
from shared.arrays import Floats, Indices, Mask
from shared.errors import SkidwatchError
from shared.vibration.markov import generator, mean_times

NOT_FAILED = -1  # in place of a path's last state: still working, in a state that is not known

_MOST_RATES = 30
_CLEAR_RATIO = 3.84  # χ² on one degree of freedom at 5%
_LOG_RANGE = 12  # how far a rate may move from its first guess
_STEP = 1e-3


def fit_panel(paths: Iterable[Path], states: int, ordered: bool = True, exact_failures: bool = False) -> MarkovFit:
    """Fit the chain by maximum likelihood, from paths of (time, state seen). Rates are per unit of that time.

    If the states are `ordered`, a unit moves between neighbours, and a jump gets a rate of its own only where that
    fits clearly better. Otherwise every change that was seen may have one. With `exact_failures`, a failure's row
    has the time at which it happened. Intervals are normal on the log scale, from the observed information.

    >>> paths = [[(0, 0), (1, 1)], [(0, 0), (1, 0)]]  # half have failed by time 1
    >>> round(float(fit_panel(paths, states=2).rates[0, 1]), 4)
    0.6931
    """
    likelihood = _Likelihood(paths, states, exact_failures)
    seen = likelihood.changes > 0
    if not seen.any():
        raise SkidwatchError("not enough data: no unit is seen to change its state")
    if ordered:
        allowed = _neighbours(seen)
        rates, height = likelihood.maximise(allowed)
        for jump in map(tuple, np.argwhere(seen & ~allowed)):
            wider = allowed.copy()
            wider[jump] = True
            trial, trial_height = likelihood.maximise(wider)
            if 2 * (trial_height - height) > _CLEAR_RATIO:
                allowed, rates, height = wider, trial, trial_height
    else:
        rates, height = likelihood.maximise(seen)
    # A rate whose maximum is at zero has no curvature, and would spoil the others' intervals.
    for change in map(tuple, np.argwhere(rates > 0)):
        without = rates.copy()
        without[change] = 0
        if likelihood(without) > height - 1e-4:
            rates = without
    return _with_intervals(likelihood, rates)


def _neighbours(seen: Mask) -> Mask:
    """The steps that the changes seen must pass through. A state that is never seen is stepped over."""
    allowed, visited = np.zeros_like(seen), np.flatnonzero(seen.any(axis=0) | seen.any(axis=1))
    for lower, upper in pairwise(visited.tolist()):
        allowed[lower, upper] = seen[: lower + 1, upper:].any()
        allowed[upper, lower] = seen[upper:, : lower + 1].any()
    return allowed


class _Likelihood:
    def __init__(self, paths: Iterable[Path], states: int, exact_failures: bool) -> None:
        steps: Counter[tuple[float, int, int]] = Counter()
        for path in paths:
            for (start, state), (end, following) in pairwise(path):
                if state in (states - 1, NOT_FAILED):
                    continue
                if end < start or (end == start and following not in (state, NOT_FAILED)):
                    raise SkidwatchError(f"a unit's inspections must follow each other, and one at {end:g} does not")
                if end > start:
                    steps[end - start, state, following] += 1
        gaps, source, target = np.array(list(steps), dtype=float).reshape(-1, 3).T
        self._gaps, self._gap = np.unique(gaps, return_inverse=True)
        self._source: Indices = source.astype(np.intp)
        self._target: Indices = target.astype(np.intp)
        self._weights = np.array(list(steps.values()), dtype=float)
        self._exact_failures = exact_failures
        moved = (self._target != self._source) & (self._target != NOT_FAILED)
        self.changes = np.zeros((states, states))
        np.add.at(self.changes, (self._source[moved], self._target[moved]), self._weights[moved])
        self._exposure = np.bincount(self._source, self._weights * gaps, states)

    def __call__(self, rates: Floats) -> float:
        matrix = generator(rates)
        rows = _transitions(matrix, self._gaps)[self._gap, self._source]
        chances = rows[np.arange(len(rows)), self._target]
        if self._exact_failures:
            chances = np.where(self._target == len(matrix) - 1, rows @ matrix[:, -1], chances)
        chances = np.where(self._target == NOT_FAILED, rows[:, :-1].sum(axis=1), chances)
        return float(self._weights @ np.log(np.maximum(chances, 1e-300)))

    def maximise(self, allowed: Mask) -> tuple[Floats, float]:
        """The likeliest rates for these changes, and their log-likelihood."""
        if allowed.sum() > _MOST_RATES:
            raise SkidwatchError(
                f"inspections cannot settle {allowed.sum()} rates; join states, so that there are fewer"
            )
        exposure = np.where(self._exposure > 0, self._exposure, self._exposure.mean())
        guess = np.log(((self.changes + 0.5) / exposure[:, None])[allowed])
        total = self._weights.sum()

        def cost(logs: Floats) -> float:
            return float(-self(_rates(allowed, logs)) / total)

        found = minimize(
            cost,
            guess,
            method="L-BFGS-B",
            jac="3-point",
            bounds=Bounds(guess - _LOG_RANGE, guess + _LOG_RANGE),
            options={"ftol": 1e-13, "gtol": 1e-8},
        )
        return _rates(allowed, found.x), float(-found.fun * total)


def _rates(allowed: Mask, logs: Floats) -> Floats:
    rates = np.zeros(allowed.shape)
    rates[allowed] = np.exp(logs)
    return rates


def _transitions(matrix: Floats, times: Floats) -> Floats:
    """exp(Qt) for each time. One eigendecomposition serves them all, unless two eigenvalues nearly meet."""
    values, vectors = np.linalg.eig(matrix)
    if len(times) < 10 or np.linalg.cond(vectors) > 1e4:
        return np.asarray(expm(matrix * times[:, None, None]))
    return np.asarray(((vectors * np.exp(np.outer(times, values))[:, None, :]) @ np.linalg.inv(vectors)).real)


def _with_intervals(likelihood: _Likelihood, rates: Floats) -> MarkovFit:
    allowed = rates > 0
    logs = np.log(rates[allowed])
    information = -_hessian(lambda point: likelihood(_rates(allowed, point)), logs)
    if not len(logs) or np.linalg.eigvalsh(information)[0] < 1e-3:
        raise SkidwatchError(
            "not enough data: the inspections are too few or too far apart to settle every rate; "
            "join a state that is seldom seen twice in a row to its neighbour"
        )
    covariance = np.linalg.inv(information)
    spread = np.full(rates.shape, math.nan)
    spread[allowed] = np.exp(Z95 * np.sqrt(np.diag(covariance)))
    means = mean_times(rates)
    working = np.flatnonzero(np.isfinite(means[:-1]))

    def log_means(point: Floats) -> Floats:
        return np.log(mean_times(_rates(allowed, point))[working])

    slopes = np.array([log_means(logs + step) - log_means(logs - step) for step in _STEP * np.eye(len(logs))])
    slopes /= 2 * _STEP
    factor = np.full(len(means), math.nan)
    factor[working] = np.exp(Z95 * np.sqrt(np.diag(slopes.T @ covariance @ slopes)))
    factor[-1] = 1
    return MarkovFit(
        rates=generator(rates),
        rates_low=rates / spread,
        rates_high=rates * spread,
        mean_times=means,
        mean_times_low=means / factor,
        mean_times_high=means * factor,
    )


def _hessian(function: Callable[[Floats], float], point: Floats) -> Floats:
    """By central differences."""
    steps, hessian = _STEP * np.eye(len(point)), np.zeros((len(point), len(point)))
    for i, j in combinations_with_replacement(range(len(point)), 2):
        along, across = steps[i] + steps[j], steps[i] - steps[j]
        rise = function(point + along) + function(point - along) - function(point + across) - function(point - across)
        hessian[i, j] = hessian[j, i] = rise / (4 * _STEP**2)
    return hessian
