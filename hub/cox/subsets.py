"""Choosing columns by AIC. The searches work on the likelihood's quadratic about one fit, so they need no refits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hub.cox.risk_sets import Hazards
from shared.arrays import Floats


class Quadratic:
    """Any subset S gains about b_Sᵀ H_SS⁻¹ b_S in χ². Columns are scaled to unit information."""

    def __init__(self, x: Floats, predictor: Floats, hazards: Hazards) -> None:
        information = hazards.information(np.column_stack([x, predictor]))
        scale = np.sqrt(np.maximum(np.diag(information)[:-1], 1e-300))
        self.h = information[:-1, :-1] / np.outer(scale, scale) + 1e-9 * np.eye(len(scale))
        self.b = (information[:-1, -1] + hazards.score(x)) / scale


class Subset(NamedTuple):
    columns: list[int]
    gain: float  # in χ²

    @property
    def relative_aic(self) -> float:
        return 2 * len(self.columns) - self.gain


class _SweptMatrix:
    """A swept matrix, from which the gain of adding, dropping or swapping any column can be read."""

    def __init__(self, quadratic: Quadratic) -> None:
        self._table = np.block([[quadratic.h, quadratic.b[:, None]], [quadratic.b, 0]])
        self.inside = np.zeros(len(quadratic.b), bool)

    def result(self) -> Subset:
        return Subset(np.flatnonzero(self.inside).tolist(), gain=-float(self._table[-1, -1]))

    def add_best(self) -> bool:
        left = np.diag(self._table)[:-1]
        if found := bool((free := ~self.inside & (left > 1e-6)).any()):
            self._sweep(int(np.argmax(np.where(free, self._table[-1, :-1] ** 2 / np.maximum(left, 1e-6), -1))))
        return found

    def drop_worst(self) -> None:
        ins = np.flatnonzero(self.inside)
        self._sweep(int(ins[np.argmax(self._table[-1, ins] ** 2 / self._table[ins, ins])]))  # a swept pivot is negative

    def swap(self) -> None:
        table = self._table
        for _ in range(len(self.inside)):
            ins, outs = np.flatnonzero(self.inside), np.flatnonzero(~self.inside)
            pivots, own = np.diag(table), table[-1]
            cross = table[ins][:, outs]
            ratio = cross / pivots[ins, None]
            room = pivots[outs] - ratio * cross
            gains = (own[outs] - ratio * own[ins, None]) ** 2 / np.where(room > 1e-6, room, np.inf)
            gains += (own[ins] ** 2 / pivots[ins])[:, None]
            if not gains.size or gains.max() < 1e-6:
                return
            leaving, entering = np.unravel_index(gains.argmax(), gains.shape)
            self._sweep(int(ins[leaving]))
            self._sweep(int(outs[entering]))

    def _sweep(self, k: int) -> None:
        table = self._table
        pivot, line = table[k, k], table[k].copy()
        table -= np.outer(line, line / pivot)
        table[k] = table[:, k] = line / abs(pivot)
        table[k, k], self.inside[k] = -1 / pivot, not self.inside[k]


def best_subsets(quadratic: Quadratic, largest: int) -> list[Subset]:
    """For each size from 1 to `largest`, the best subset of columns that a stepwise search with swaps finds.

    It goes forward to all columns and then backward, which finds columns that help only together.

    >>> from hub.cox.risk_sets import RiskSets, make_outcome
    >>> age = np.arange(1.0, 41)
    >>> hazards = Hazards(RiskSets(make_outcome(age, failed=np.ones(40))), np.zeros(40))
    >>> quadratic = Quadratic(np.column_stack([age % 2, age]), np.zeros(40), hazards)
    >>> [subset.columns for subset in best_subsets(quadratic, largest=2)]
    [[1], [0, 1]]
    """
    subset, found = _SweptMatrix(quadratic), list[Subset]()
    while subset.add_best():
        if len(found) < largest:
            subset.swap()
            found.append(subset.result())
    for size in range(int(subset.inside.sum()) - 1, 0, -1):
        subset.drop_worst()
        if size <= largest:
            subset.swap()
            found[size - 1] = max(found[size - 1], subset.result(), key=lambda own: own.gain)
    return found


def best_forms(
    quadratic: Quadratic, options: Sequence[Sequence[list[int]]], most_columns: int, penalty: float
) -> list[int]:
    """For each variable, choose one of its `options`, each a list of columns, or none. Returns all the columns chosen.

    A column must gain `penalty` in χ², which is 2 for AIC. The penalty rises until at most `most_columns` stay.

    >>> from hub.cox.risk_sets import RiskSets, make_outcome
    >>> age = np.arange(1.0, 41)
    >>> hazards = Hazards(RiskSets(make_outcome(age, failed=np.ones(40))), np.zeros(40))
    >>> quadratic = Quadratic(np.column_stack([age % 2, age]), np.zeros(40), hazards)
    >>> best_forms(quadratic, options=[[[0]], [[1]]], most_columns=2, penalty=2)
    [1]
    """
    h, b = quadratic.h, quadratic.b
    chosen = [list[int]() for _ in options]
    while True:
        for _ in range(3):
            before = list(chosen)
            for place, forms in enumerate(options):
                others = [column for own in chosen[:place] + chosen[place + 1 :] for column in own]
                own = slice(forms[0][0], forms[-1][-1] + 1)
                weights = np.linalg.solve(h[others][:, others], h[others, own])
                left, gain = h[own, own] - h[own, others] @ weights, b[own] - b[others] @ weights
                chosen[place] = max(
                    [[], *forms], key=lambda form: _gain(left, gain, form, own.start) - penalty * len(form)
                )
            if chosen == before:
                break
        if len(columns := [column for own in chosen for column in own]) <= most_columns:
            return columns or [int(np.abs(b).argmax())]
        penalty *= 1.5


def _gain(left: Floats, gain: Floats, form: list[int], offset: int) -> float:
    if len(form) <= 1:
        return sum(float(gain[k - offset] ** 2 / max(left[k - offset, k - offset], 1e-6)) for k in form)
    own = slice(form[0] - offset, form[-1] + 1 - offset)
    return float(gain[own] @ np.linalg.solve(left[own, own] + 1e-8 * np.eye(len(form)), gain[own]))
