"""Passage times of a continuous-time Markov chain whose last state is failure.

`rates[i][j]` is the rate from state i to state j. The diagonal and the last row are ignored.
Rates are per unit of time, and times come out in that unit. The model follows Cho et al. (2016).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from shared.arrays import Floats
from shared.forecast import QUANTILES

# (I - Tt/k)^-k tends to exp(Tt). At this k truncation and rounding are both near 1e-8.
_CERTAIN = 2**27


def generator(rates: ArrayLike) -> Floats:
    """The chain's generator matrix: the rates with failure made absorbing and each row summing to zero.

    >>> generator([[0, 0.5], [0.1, 0]]).tolist()
    [[-0.5, 0.5], [0.0, 0.0]]
    """
    matrix = np.array(rates, dtype=float)
    matrix[-1] = 0
    np.fill_diagonal(matrix, 0)
    matrix -= np.diag(matrix.sum(axis=1))
    return matrix


def mean_times(rates: ArrayLike) -> Floats:
    """The mean time to failure from each state, in the unit that the `rates` are per.

    These are the mean first passage times m. They solve T m = −1, where T is the generator's block for the working
    states. A time is infinite where failure is not certain.

    >>> mean_times([[0, 0.5, 0], [0, 0, 0.25], [0, 0, 0]]).tolist()
    [6.0, 4.0, 0.0]
    """
    states, block = _bound_to_fail(rates)
    means = np.full(len(np.asarray(rates)), math.inf)
    means[states] = np.linalg.solve(block, -np.ones(len(states)))
    means[-1] = 0
    return means


def passage_quantiles(rates: ArrayLike, state: int, failures: int | None = None) -> tuple[float, ...] | None:
    """The 10, 50 and 90% times to failure from `state`; None where the rates do not lead to failure.

    States count from 0, and the times are in the unit that the `rates` are per. With the rates taken as known,
    the time has a phase-type distribution, whose survival is exp(Tt)·1.

    Rates learned from k `failures` are uncertain
    by about 1/√k, which is allowed for by scaling them all with one Gamma(k, k) variable. Survival is
    then (I - Tt/k)^-k·1; for a single state that is the exact posterior predictive.

    >>> [round(t, 3) for t in passage_quantiles([[0, 1], [0, 0]], 0)]
    [0.105, 0.693, 2.303]
    >>> [round(t, 3) for t in passage_quantiles([[0, 1], [0, 0]], 0, failures=1)]
    [0.111, 1.0, 9.0]
    """
    states, block = _bound_to_fail(rates)
    if state not in states:
        return None
    row, k = states.index(state), min(failures or _CERTAIN, _CERTAIN)
    identity = np.eye(len(states))
    longest = float(np.linalg.solve(block, -np.ones(len(states))).max())

    # The three bisections go side by side, since numpy takes no longer over three small matrices than over one.
    low, high = np.full(len(QUANTILES), longest * 1e-12), np.full(len(QUANTILES), longest * 1e3)
    surviving = 1 - np.array(QUANTILES)
    for _ in range(36):
        times = np.sqrt(low * high)
        survival = np.linalg.matrix_power(identity - block * (times / k)[:, None, None], -k)[:, row].sum(axis=1)
        early = survival > surviving
        low, high = np.where(early, times, low), np.where(early, high, times)
    return tuple(high.tolist())


def _bound_to_fail(rates: ArrayLike) -> tuple[list[int], Floats]:
    """The working states from which every path ends in failure, and their block of the generator."""
    matrix = generator(rates)
    reaches = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for via in range(len(matrix)):
        reaches |= np.outer(reaches[:, via], reaches[via])
    states = [i for i in range(len(matrix) - 1) if reaches[reaches[i], -1].all()]
    return states, matrix[np.ix_(states, states)]
