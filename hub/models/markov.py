"""Fitting a continuous-time Markov chain to exactly timed changes of state. The last state is failure.

A class with no failure gets no rates, and a state that was never visited gets no forecast.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hub.models.life import Z95
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.vibration.markov import generator, mean_times

Path = Sequence[tuple[float, int]]  # times and the states entered; a repeated last state is censoring

_STRENGTHS = np.geomspace(2, 200, 41)
_DEFAULT_STRENGTH = 5.0


@dataclass(frozen=True)
class Stays:
    """`counts[i, j]` stays in state i ended in j, and lasted `durations[i, j]` in all.

    `exposure[i]` is all the time in state i, censored stays included.
    """

    counts: Floats
    durations: Floats
    exposure: Floats

    @property
    def failures(self) -> int:
        return int(self.counts[:, -1].sum())


@dataclass(frozen=True)
class MarkovFit:
    """`rates` is the generator. Intervals are at 95%, and NaN where the data give none."""

    rates: Floats
    rates_low: Floats
    rates_high: Floats
    mean_times: Floats
    mean_times_low: Floats
    mean_times_high: Floats


def count_stays(paths: Iterable[Path], states: int) -> Stays:
    """The counts and times that a Markov fit needs, from paths of (time, state entered) in any one unit of time.

    States are numbered from 0 to `states` − 1, which is failure. Time spent failed is left out, so a path may go on
    after a repair.

    >>> stays = count_stays([[(0, 0), (4, 1), (6, 2)], [(0, 0), (10, 0)]], states=3)
    >>> stays.exposure.tolist(), stays.failures
    ([14.0, 2.0, 0.0], 1)
    """
    counts, durations, exposure = np.zeros((states, states)), np.zeros((states, states)), np.zeros(states)
    for path in paths:
        stay = 0.0
        for (start, state), (end, following) in pairwise(path):
            if end < start:
                raise SkidwatchError(f"a path goes back in time, from {start:g} to {end:g}")
            if state == states - 1:
                continue
            exposure[state] += end - start
            stay += end - start
            if following != state:
                counts[state, following] += 1
                durations[state, following] += stay
                stay = 0.0
    return Stays(counts, durations, exposure)


def fit_markov(stays: Stays) -> MarkovFit:
    """Fit the chain by maximum likelihood: each rate is its count over all the time in its state.

    Rates are per unit of the stays' time, and mean times to failure are in that unit. Intervals are normal on the
    log scale, for mean times by the delta method. A rate that was never seen gets the upper bound 3 / exposure.

    >>> fit_markov(count_stays([[(0, 0), (4, 1), (6, 2)]], states=3)).mean_times.tolist()
    [6.0, 2.0, 0.0]
    """
    counts, exposure = stays.counts, stays.exposure[:, None]
    if (instant := np.flatnonzero((stays.exposure == 0) & counts.any(axis=1))).size:
        raise SkidwatchError(f"the state at position {instant[0] + 1} is always left at once, so it has no rate")
    seen = counts > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(seen, counts / exposure, 0)
        spread = np.exp(Z95 / np.sqrt(np.maximum(counts, 1)))
        high = np.where(seen, rates * spread, -math.log(0.05) / exposure)
    low = rates / spread
    for bound in (low, high):
        bound[stays.exposure == 0] = math.nan
        np.fill_diagonal(bound, math.nan)

    means = mean_times(rates)
    working = np.flatnonzero(np.isfinite(means[:-1]))
    finite = np.where(np.isfinite(means), means, 0)
    visits = np.linalg.inv(-generator(rates)[np.ix_(working, working)])
    # d mean[s] / d log rate[i, j] = visits[s, i] · rate[i, j] · (mean[j] - mean[i]), and var log rate = 1 / count
    by_source = ((rates * (finite[None, :] - finite[:, None])) ** 2 / np.maximum(counts, 1)).sum(axis=1)
    factor = np.full(len(means), math.nan)
    factor[working] = np.exp(Z95 * np.sqrt(visits**2 @ by_source[working]) / means[working])
    factor[-1] = 1
    return MarkovFit(
        rates=generator(rates),
        rates_low=low,
        rates_high=high,
        mean_times=means,
        mean_times_low=means / factor,
        mean_times_high=means * factor,
    )


def fit_published(stays: Stays) -> MarkovFit:
    """The method of Cho et al. (2016), for comparison only: it about halves the life that its own data show.

    Each rate is its count over the time of only those stays that ended that way. Units are as for `fit_markov`.

    >>> float(fit_published(count_stays([[(0, 0), (4, 1)], [(0, 0), (6, 0)]], states=2)).rates[0, 1])
    0.25
    """
    if np.triu(stays.counts, 2).any() or np.tril(stays.counts, -2).any():
        raise SkidwatchError("the published method allows no jump over a state, and the data have one; use mle")
    if ((stays.counts > 0) & (stays.durations == 0)).any():
        raise SkidwatchError("the published method cannot rate a change that always happens at once; use mle")
    rates = np.divide(stays.counts, stays.durations, out=np.zeros_like(stays.counts), where=stays.counts > 0)
    means = published_mean_times(np.diag(rates, 1).tolist(), [0.0, *np.diag(rates, -1)[:-1]])
    unknown = np.full_like(rates, math.nan)
    return MarkovFit(
        rates=generator(rates),
        rates_low=unknown,
        rates_high=unknown,
        mean_times=means,
        mean_times_low=unknown[0],
        mean_times_high=unknown[0],
    )


def without_jumps(stays: Stays) -> Stays:
    """Count each jump as a step to the neighbour on its way, since the published method knows no other change.

    >>> without_jumps(count_stays([[(0, 0), (4, 2)]], states=3)).counts[0].tolist()
    [0.0, 1.0, 0.0]
    """

    def to_neighbours(matrix: Floats) -> Floats:
        up, down = np.triu(matrix, 1).sum(axis=1)[:-1], np.tril(matrix, -1).sum(axis=1)[1:]
        return np.asarray(np.diag(up, 1) + np.diag(down, -1))

    return Stays(to_neighbours(stays.counts), to_neighbours(stays.durations), stays.exposure)


def published_mean_times(up: Sequence[float], down: Sequence[float]) -> Floats:
    """Mean times to failure by the recursion of Cho et al. (2016), h[s] = (μ/λ)(h[s-1] + 1/μ) + 1/λ, summed from s.

    `up` (λ) and `down` (μ) are each working state's rates, and the times are in the inverse of their unit.

    >>> published_mean_times([1 / 147.9778, 0.0506, 0.0569, 0.0738], [0, 0.0580, 0.0453, 0.0392]).round(2).tolist()
    [692.99, 545.01, 335.87, 134.21, 0.0]
    """
    steps = [0.0]
    for rate_up, rate_down in zip(up, down, strict=True):
        detour = rate_down * steps[-1] + 1 if rate_down else 0
        steps.append((detour + 1) / rate_up if rate_up else math.inf)
    return np.cumsum([0.0, *steps[:0:-1]])[::-1]


def thin_data_rates(stays: Stays) -> Floats:
    """The maximum-likelihood rates, per unit of time, with half a count upward from any state never seen to worsen.

    Otherwise one such state would promise an infinite life.

    >>> thin_data_rates(count_stays([[(0, 0), (10, 0)]], states=2))[0].tolist()
    [0.0, 0.05]
    """
    counts = stays.counts.copy()
    for state in np.flatnonzero((stays.exposure > 0) & ~np.triu(counts, 1).any(axis=1)):
        counts[state, state + 1] = 0.5
    exposure = stays.exposure[:, None]
    return np.divide(counts, exposure, out=np.zeros_like(counts), where=exposure > 0)


def prior_strength(members: Sequence[Stays], class_rates: Floats) -> float:
    """The gamma prior's shape, by empirical Bayes: how many of a member's own changes weigh as much as its class.

    It maximises the marginal likelihood, so a class of true twins is pooled and a mixed one is not. With fewer
    than three members the spread cannot be seen, and a moderate value stands in. `class_rates` are per unit of
    the stays' time.

    >>> twins = [count_stays([[(0, 0), (10, 1)]], states=2)] * 3
    >>> prior_strength(twins, np.array([[0, 0.1], [0, 0]]))
    200.0
    """
    if len(members) < 3:
        return _DEFAULT_STRENGTH
    expected = np.array([class_rates * member.exposure[:, None] for member in members])
    counts = np.array([member.counts for member in members])[expected > 0]
    expected = expected[expected > 0]

    def log_likelihood(shape: float) -> float:  # negative binomial, less the terms without the shape
        gammas = sum(math.lgamma(shape + n) - math.lgamma(shape) for n in counts.tolist())
        return gammas + float((shape * math.log(shape) - (shape + counts) * np.log(shape + expected)).sum())

    return float(max(_STRENGTHS, key=log_likelihood))


def shrunk_rates(own: Stays, class_rates: Floats, strength: float) -> Floats:
    """One member's posterior mean rates under a Gamma(strength, strength / class rate) prior.

    Rates are per unit of the stays' time, and `strength` is a number of changes (see `prior_strength`).

    >>> own = count_stays([[(0, 0), (10, 1)]], states=2)
    >>> float(shrunk_rates(own, np.array([[0, 0.01], [0, 0]]), strength=4)[0, 1].round(5))
    0.0122
    """
    return class_rates * (strength + own.counts) / (strength + class_rates * own.exposure[:, None])
