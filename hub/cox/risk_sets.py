"""Who is at risk at each failure, and the partial likelihood's sums over them.

A step is one failure time in one stratum. A row is at risk over a run of consecutive steps, so every sum over
risk sets is one scatter and one cumulative sum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from hub.models.life import Lives
from shared.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Outcome:
    """Rows are at risk on (start, stop]. Rows of one `cluster` belong to one machine."""

    start: Floats
    stop: Floats
    failed: Mask
    stratum: Indices
    cluster: Indices | None = None

    def take(self, rows: Indices | Mask) -> "Outcome":
        cluster = None if self.cluster is None else self.cluster[rows]
        return Outcome(self.start[rows], self.stop[rows], self.failed[rows], self.stratum[rows], cluster)

    def lives(self, rows: Mask | slice = slice(None)) -> Lives:
        """These rows as lives, whatever their strata."""
        stop = self.stop[rows]
        return Lives(time=stop, failed=self.failed[rows], entry=self.start[rows], count=np.ones(len(stop)))


def make_outcome(
    stop: ArrayLike,
    failed: ArrayLike,
    start: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
) -> Outcome:
    """Gather the rows of a Cox model. Each is at risk from age `start` (by default 0) to `stop`, in any one unit.

    Strata and clusters are labels of any kind; strata are numbered in sorted order.

    >>> make_outcome([5, 8, 9], failed=[1, 0, 1], strata=["b", "a", "b"]).stratum.tolist()
    [1, 0, 1]
    """
    stops = np.asarray(stop, dtype=float)
    return Outcome(
        start=np.zeros(len(stops)) if start is None else np.asarray(start, dtype=float),
        stop=stops,
        failed=np.asarray(failed, dtype=bool),
        stratum=np.zeros(len(stops), np.intp) if strata is None else np.unique(strata, return_inverse=True)[1],
        cluster=None if clusters is None else np.unique(clusters, return_inverse=True)[1],
    )


class RiskSets:
    """The rows at risk at each failure time. Ties are taken by Efron's method, or without `efron` by Breslow's.

    >>> sets = RiskSets(make_outcome([1, 2, 2, 4], failed=[1, 1, 1, 0]))
    >>> sets.times.tolist(), sets.ties.tolist(), sets.at_risk(np.ones(4)).tolist()
    ([1.0, 2.0], [1, 2], [4.0, 3.0])
    """

    def __init__(self, outcome: Outcome, efron: bool = True) -> None:
        self.outcome, self.efron, self.failed = outcome, efron, outcome.failed
        times = np.unique(outcome.stop[self.failed])
        base = outcome.stratum * (len(times) + 1)
        begins, ends = (base + times.searchsorted(ages, "right") for ages in (outcome.start, outcome.stop))
        keys, self.ties = np.unique(ends[self.failed], return_counts=True)
        self.stratum, self.times = keys // (len(times) + 1), times[keys % (len(times) + 1) - 1]
        self.first, self.end = keys.searchsorted(begins, "right"), keys.searchsorted(ends, "right")  # of each row's run
        self.failures = np.flatnonzero(self.failed)
        self.failures = self.failures[np.argsort(self.end[self.failures], kind="stable")]
        self.step = np.repeat(np.arange(len(keys)), self.ties)  # of each of `failures`
        # Efron takes the k-th of d tied failures to see the risk set less k/d of them all.
        rank = np.arange(len(self.step)) - (np.cumsum(self.ties) - self.ties)[self.step]
        self.gone = rank / self.ties[self.step] if efron else np.zeros(len(rank))
        self.tied = np.flatnonzero(self.ties > 1) if efron else np.empty(0, np.intp)
        self._late = bool(self.first.any())

    def by_step(self, values: Floats) -> Floats:
        """Sums of a value for each of `failures`."""
        return np.bincount(self.step, values, len(self.ties)).astype(float)

    def at_risk(self, weights: Floats, x: Floats | None = None) -> Floats:
        """For each step, the sum of the weights, or of the weighted rows of x."""
        sums = self._scatter(self.end, weights, x)
        if self._late:
            sums -= self._scatter(self.first, weights, x)
        return np.cumsum(sums[:0:-1], axis=0)[::-1]

    def of_tied(self, weights: Floats, x: Floats) -> Floats:
        """The weighted rows of x that fail, summed for each of the `tied` steps."""
        return np.asarray(self._scatter(self.end, weights * self.failed, x)[1:][self.tied])

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum of a value for each step."""
        sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
        return np.asarray(sums[self.end] - sums[self.first] if self._late else sums[self.end])

    def _scatter(self, places: Indices, weights: Floats, x: Floats | None) -> Floats:
        size = len(self.ties) + 1
        if x is None:
            return np.bincount(places, weights, size).astype(float)
        if x.shape[1] == 1:
            return np.bincount(places, weights * x[:, 0], size).astype(float)[:, None]
        return np.asarray(csc_array((weights, places, np.arange(len(places) + 1)), (size, len(places))) @ x)


class Hazards:
    """The partial likelihood at one linear predictor. `risk` is relative to the highest, `shift`."""

    def __init__(self, sets: RiskSets, predictor: Floats) -> None:
        self.sets, self.shift = sets, float(predictor.max())
        self.risk = np.exp(predictor - self.shift)
        failing = sets.by_step(self.risk[sets.failures])
        totals = np.maximum(sets.at_risk(self.risk), failing)  # cancellation must not leave less than those that fail
        self.inverse = 1 / np.maximum(totals[sets.step] - sets.gone * failing[sets.step], 1e-150)
        self.log_likelihood = float((predictor[sets.failures] - self.shift).sum() + np.log(self.inverse).sum())

    @cached_property
    def expected(self) -> Floats:
        """Each row's expected number of failures."""
        return self._expected(self.inverse)

    def score(self, x: Floats, weights: Floats | None = None) -> Floats:
        """The gradient of the log partial likelihood against the coefficients of `x`. `weights` weigh the steps."""
        sets = self.sets
        if weights is None:
            return np.asarray((sets.failed - self.expected) @ x)
        return np.asarray(weights[sets.step] @ x[sets.failures] - self._expected(self.inverse * weights[sets.step]) @ x)

    def information(self, x: Floats, weights: Floats | None = None) -> Floats:
        """The observed information of the coefficients of `x`. `weights` weigh the steps, and must not be negative."""
        sets = self.sets
        own = self.inverse if weights is None else self.inverse * weights[sets.step]
        spread = x * np.sqrt(self.expected if weights is None else self._expected(own))[:, None]
        squares, sums = own * self.inverse, sets.at_risk(self.risk, x)
        means = sums * np.sqrt(sets.by_step(squares))[:, None]
        information = spread.T @ spread - means.T @ means
        if len(sets.tied):
            failing = sets.of_tied(self.risk, x)
            once, twice = (sets.by_step(squares * sets.gone**power)[sets.tied, None] for power in (1, 2))
            cross = (sums[sets.tied] * once - failing * twice / 2).T @ failing
            information += cross + cross.T
        return information

    def weighted_means(self, x: Floats, weights: Floats) -> Floats:
        """For each step, the risk set's mean of x as each failure sees it, times that failure's weight, summed."""
        sets, own = self.sets, weights * self.inverse
        means = sets.at_risk(self.risk, x) * sets.by_step(own)[:, None]
        means[sets.tied] -= sets.of_tied(self.risk, x) * sets.by_step(own * sets.gone)[sets.tied, None]
        return means

    def score_residuals(self, x: Floats) -> Floats:
        """Each row's part of the score, from which the sandwich covariance is made."""
        sets = self.sets
        residuals = (sets.failed - self.expected)[:, None] * x
        residuals += self.risk[:, None] * sets.while_at_risk(self.weighted_means(x, self.inverse))
        own = self.weighted_means(x, 1 / sets.ties[sets.step])[sets.step]
        spared = self.weighted_means(x, self.inverse * sets.gone)[sets.step]
        residuals[sets.failures] -= own + self.risk[sets.failures, None] * spared
        return np.asarray(residuals)

    def _expected(self, jumps: Floats) -> Floats:
        sets = self.sets
        hazard = sets.while_at_risk(sets.by_step(jumps))
        if len(sets.tied):
            hazard[sets.failures] -= sets.by_step(jumps * sets.gone)[sets.step]
        return np.asarray(self.risk * np.maximum(hazard, 0))
