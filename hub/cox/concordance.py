"""Harrell's concordance: how often the machine with the higher risk is the one that fails first."""

import math

import numpy as np

from hub.cox.risk_sets import RiskSets
from shared.arrays import Floats, Indices

_MOST_PAIRS = 2_000_000  # up to here, comparing every pair is the quicker way


class Concordance:
    """Harrell's C, from 0 to 1, of a risk score for each row. Only the scores' order matters.

    A failure is compared with all in its stratum that are at risk then and do not fail with it. Ties count half.

    >>> from hub.cox.risk_sets import make_outcome
    >>> Concordance(RiskSets(make_outcome([1, 2, 3], [1, 1, 1])))(np.array([9.0, 1, 5]))
    0.6666666666666666
    """

    def __init__(self, sets: RiskSets) -> None:
        self._sets, self._end = sets, sets.end - sets.failed
        self._pairs = int(np.sum(sets.at_risk(np.ones(len(sets.end))) @ sets.ties - sets.ties @ sets.ties))
        steps = sets.step[:, None]
        small = len(steps) * len(sets.end) <= _MOST_PAIRS
        self._compared = (sets.first <= steps) & (steps < self._end) if small else None

    def __call__(self, risk: Floats) -> float:
        if not self._pairs:
            return math.nan
        sets = self._sets
        ranks = np.unique(np.round(risk / (np.abs(risk).max() or 1), 12), return_inverse=True)[1]
        if self._compared is None:
            halves = _halves(sets.first, ranks, sets) - _halves(self._end, ranks, sets)
        else:
            short = ranks.astype(np.int32)
            own = short[sets.failures, None]
            halves = sum(int(np.count_nonzero(higher & self._compared)) for higher in (own > short, own >= short))
        return float(halves / 2 / self._pairs)

    def dxy(self, risk: Floats) -> float:
        """Somers' Dxy, from −1 to 1."""
        return 2 * self(risk) - 1


def _halves(places: Indices, ranks: Indices, sets: RiskSets) -> int:
    """Over all failures, the rows placed at or before its step: two for each of lower rank, one for each equal.

    The places up to a step are split into blocks whose sizes are powers of two, as in a Fenwick tree.
    """
    size, reach, own, total = int(ranks.max()) + 1, sets.step + 1, ranks[sets.failures], 0
    for bit in range(int(reach.max()).bit_length()):
        asking = (reach >> bit) & 1 == 1
        keys, blocks = np.sort((places >> bit) * size + ranks), ((reach[asking] >> bit) - 1) * size
        wanted = np.sort(blocks + own[asking])
        total += int(
            keys.searchsorted(wanted).sum()
            + keys.searchsorted(wanted, "right").sum()
            - 2 * keys.searchsorted(blocks).sum()
        )
    return total
