"""A tree's exact probabilities, importances and minimal cut sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hub.trees.diagrams import MAX_STEPS, Bdd, CutSets, TooLarge, deep_recursion
from hub.trees.tree import FaultTree, Gate
from shared.arrays import Floats


@dataclass(frozen=True)
class Importance:
    """With P the top's probability, and P₁ and P₀ that with the event certain and impossible."""

    event: str
    probability: float
    birnbaum: float  # P₁ − P₀
    fussell_vesely: float  # 1 − P₀/P
    risk_achievement: float  # P₁/P
    risk_reduction: float  # P/P₀


class Solution:
    """A fault tree solved exactly, by a binary decision diagram.

    The diagram depends on the structure alone, so it answers for any mission time. `hours` is that time throughout,
    and matters only to leaves with a rate or a formula.

    >>> from hub.trees.tree import Leaf
    >>> tree = FaultTree("top", {"top": Gate("or", ("seal", "motor"))}, {"seal": Leaf(0.1), "motor": Leaf(rate=1e-4)})
    >>> solution = Solution(tree)
    >>> round(solution.probability(hours=1000), 4)
    0.1856
    >>> solution.likeliest_cut_sets(hours=1000, most=1)
    [(0.1, ['seal'])]
    >>> solution.cut_sets_by_order()
    {1: 2}
    >>> [(own.event, round(own.birnbaum, 3)) for own in solution.importance(hours=1000)]
    [('seal', 0.905), ('motor', 0.9)]
    """

    def __init__(self, tree: FaultTree) -> None:
        self.tree = tree.expanded()
        # Large branches first suits most trees, but makes a long chain of gates cost its length squared.
        try:
            self._events = _event_order(self.tree, largest_first=True)
            self._bdd, self._gates = _build(self.tree, self._events, MAX_STEPS // 3)
        except TooLarge:
            self._events = _event_order(self.tree, largest_first=False)
            self._bdd, self._gates = _build(self.tree, self._events, MAX_STEPS)
        self._root = self._gates[tree.top]

    def probability(self, hours: float = 0) -> float:
        """The chance that the top event has occurred by then."""
        return float(self._values(self._leaves(hours), self._root)[self._root])

    def over_time(self, hours: Floats) -> Floats:
        """The top event's probability at each of these hours."""
        leaves = [self.tree.leaves[name].at(hours) for name in self._events]
        return np.zeros(len(hours)) + self._values(leaves, self._root)[self._root]  # type: ignore[no-any-return]

    def probabilities(self, hours: float = 0) -> dict[str, float]:
        """Of every gate and event under the top."""
        leaves = self._leaves(hours)
        values = self._values(leaves, *self._gates.values())
        return dict(zip(self._events, leaves, strict=True)) | {name: values[n] for name, n in self._gates.items()}

    def importance(self, hours: float = 0) -> list[Importance]:
        """Each basic event's importance measures, from the highest Fussell-Vesely down."""
        leaves = self._leaves(hours)
        values, slopes = self._values(leaves, self._root), [0.0] * len(leaves)
        reach = dict.fromkeys(values, 0.0) | {self._root: 1.0}
        for number in reversed(self._bdd.below(self._root)):
            level, low, high = self._bdd.nodes[number]
            slopes[level] += reach[number] * (values[high] - values[low])
            reach[high] += reach[number] * leaves[level]
            reach[low] += reach[number] * (1 - leaves[level])
        top, found = values[self._root], []
        for name, p, slope in zip(self._events, leaves, slopes, strict=True):
            share, certain = (p * slope / top, 1 + (1 - p) * slope / top) if top else (math.nan, math.nan)
            found.append(
                Importance(
                    event=name,
                    probability=p,
                    birnbaum=slope,
                    fussell_vesely=share,
                    risk_achievement=certain,
                    risk_reduction=math.inf if share > 1 - 1e-12 else 1 / (1 - share),
                )
            )
        return sorted(found, key=lambda own: (-round(own.fussell_vesely, 12) if top else 0, -own.birnbaum))

    def cut_sets_by_order(self) -> dict[int, int]:
        """How many minimal cut sets there are of each number of events."""
        return self._cut_sets.count_by_order()

    def likeliest_cut_sets(self, hours: float = 0, most: int = 10) -> list[tuple[float, list[str]]]:
        """The probability and the events of the `most` likeliest minimal cut sets."""
        found = self._cut_sets.likeliest(self._leaves(hours), most)
        return [(chance, sorted(self._events[level] for level in levels)) for chance, levels in found]

    @cached_property
    def _cut_sets(self) -> CutSets:
        with deep_recursion(len(self._events)):
            return CutSets(self._bdd, self._root)

    def _leaves(self, hours: float) -> list[float]:
        self.tree.check_at(hours)
        return [float(self.tree.leaves[name].at(np.array(float(hours)))) for name in self._events]

    def _values(self, leaves: Sequence[Any], *roots: int) -> dict[int, Any]:
        values: dict[int, Any] = {0: 0.0, 1: 1.0}
        for number in self._bdd.below(*roots):
            level, low, high = self._bdd.nodes[number]
            values[number] = leaves[level] * values[high] + (1 - leaves[level]) * values[low]
        return values


def _event_order(tree: FaultTree, largest_first: bool) -> list[str]:
    """Depth first, which keeps the events of one branch together."""
    sizes = dict.fromkeys(tree.leaves, 1.0)
    for name in tree.bottom_up(tree.top):
        sizes[name] = sum(sizes[own] for own in tree.gates[name].inputs)
    seen: dict[str, None] = {}
    waiting = [tree.top]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen[name] = None
            inputs = tree.gates[name].inputs if name in tree.gates else ()
            waiting += sorted(inputs, key=sizes.__getitem__, reverse=largest_first)[::-1]
    return [name for name in seen if name in tree.leaves]


def _build(tree: FaultTree, events: Sequence[str], steps: int) -> tuple[Bdd, dict[str, int]]:
    bdd = Bdd(steps)
    nodes = {name: bdd.variable(level) for level, name in enumerate(events)}
    with deep_recursion(len(events)):
        for name in tree.bottom_up(tree.top):
            gate = tree.gates[name]
            # From the deepest input up, each step adds to the top of the diagram and copies none of it.
            nodes[name] = _combine(
                bdd, gate, sorted((nodes[own] for own in gate.inputs), key=lambda n: -bdd.nodes[n][0])
            )
    return bdd, {name: node for name, node in nodes.items() if name in tree.gates}


def _combine(bdd: Bdd, gate: Gate, inputs: Sequence[int]) -> int:
    if gate.kind in ("not", "xor"):
        result = int(gate.kind == "not")
        for own in inputs:
            result = bdd.choose(own, bdd.choose(result, 0, 1), result)
        return result
    needed = {"and": len(inputs), "or": 1, "atleast": gate.k}[gate.kind]
    at_least = [1] + [0] * needed  # of the inputs so far
    for seen, own in enumerate(inputs, start=1):
        for k in range(min(seen, needed), max(0, needed - (len(inputs) - seen) - 1), -1):
            at_least[k] = bdd.choose(own, at_least[k - 1], at_least[k])
    return at_least[needed]
