"""Decision diagrams: a binary one for a Boolean function, and a zero-suppressed one for its minimal cut sets.

Nodes are numbers, with 0 and 1 as the terminals. A node is numbered after its children.
"""

import gc
import heapq
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest

from shared.errors import SkidwatchError

MAX_STEPS = 1_500_000

_LAST = sys.maxsize  # the terminals' level


class TooLarge(SkidwatchError):
    def __init__(self) -> None:
        super().__init__(
            f"the tree is too entangled: its decision diagram takes over {MAX_STEPS:,} steps, which is the limit; "
            "solve its parts with --top"
        )


@contextmanager
def deep_recursion(levels: int) -> Iterator[None]:
    """From Python 3.11, calls between plain functions use no C stack, so only the limit stands in the way."""
    before, collecting = sys.getrecursionlimit(), gc.isenabled()
    gc.disable()  # a diagram is a million tuples and no cycle, so collecting would only cost time
    sys.setrecursionlimit(before + 4 * levels)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
        if collecting:
            gc.enable()


class _Diagram:
    def __init__(self, steps: int = MAX_STEPS) -> None:
        self.nodes: list[tuple[int, int, int]] = [(_LAST, 0, 0), (_LAST, 1, 1)]  # level, low and high
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._done: dict[tuple[int, ...], int] = {}  # the results of steps so far, by their arguments
        self._steps = steps

    def _node(self, level: int, low: int, high: int) -> int:
        key = level, low, high
        if (number := self._numbers.get(key)) is None:
            number = self._numbers[key] = len(self.nodes)
            self.nodes.append(key)
        return number

    def below(self, *roots: int) -> list[int]:
        """The inner nodes that these reach, children first."""
        seen, waiting = {0, 1}, list(roots)
        while waiting:
            if (number := waiting.pop()) not in seen:
                seen.add(number)
                waiting += self.nodes[number][1:]
        return sorted(seen)[2:]


class Bdd(_Diagram):
    """A reduced, ordered binary decision diagram. A variable's level is its place in the order.

    >>> bdd = Bdd()
    >>> both = bdd.choose(bdd.variable(0), then=bdd.variable(1), otherwise=0)
    >>> CutSets(bdd, both).likeliest([0.5, 0.2], most=5)
    [(0.1, [0, 1])]
    """

    def variable(self, level: int) -> int:
        return self._node(level, 0, 1)

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """If-then-else, from which every gate is made."""
        if test < 2 or then == otherwise:
            return then if test else otherwise
        then, otherwise = 1 if then == test else then, 0 if otherwise == test else otherwise
        if then == 1 and otherwise == 0:
            return test
        if then == 1 and otherwise < test and otherwise > 1:
            test, otherwise = otherwise, test
        elif otherwise == 0 and then < test and then > 1:
            test, then = then, test
        key = test, then, otherwise
        if (known := self._done.get(key)) is not None:
            return known
        if len(self._done) > self._steps:
            raise TooLarge
        (a, a0, a1), (b, b0, b1), (c, c0, c1) = self.nodes[test], self.nodes[then], self.nodes[otherwise]
        level = min(a, b, c)
        if a != level:
            a0 = a1 = test
        if b != level:
            b0 = b1 = then
        if c != level:
            c0 = c1 = otherwise
        low, high = self.choose(a0, b0, c0), self.choose(a1, b1, c1)
        result = self._done[key] = low if low == high else self._node(level, low, high)
        return result


class CutSets(_Diagram):
    """The smallest sets of events whose occurrence, with no other, makes the function true."""

    def __init__(self, bdd: Bdd, root: int) -> None:
        super().__init__()
        minimal = {0: 0, 1: 1}
        for number in bdd.below(root):
            level, low, high = bdd.nodes[number]
            minimal[number] = self._branch(level, minimal[low], self._without(minimal[high], minimal[low]))
        self.root = minimal[root]

    def count_by_order(self) -> dict[int, int]:
        counts: dict[int, tuple[int, list[int]]] = {0: (_LAST, []), 1: (0, [1])}  # from the lowest order on
        for number in self.below(self.root):
            _, low, high = self.nodes[number]
            (a, without), (b, within) = counts[low], counts[high]
            first = min(a, b + 1)
            parts = ([0] * (a - first) + without if without else []), [0] * (b + 1 - first) + within
            counts[number] = first, [x + y for x, y in zip_longest(*parts, fillvalue=0)]
        first, found = counts[self.root]
        return {order: n for order, n in enumerate(found, first) if n}

    def likeliest(self, probabilities: Sequence[float], most: int) -> list[tuple[float, list[int]]]:
        """The probability and the levels of each, without listing the rest."""
        best = {0: -1.0, 1: 1.0}
        for number in self.below(self.root):
            level, low, high = self.nodes[number]
            best[number] = max(best[low], probabilities[level] * best[high])
        found: list[tuple[float, list[int]]] = []
        waiting = [(-best[self.root], self.root, 1.0, list[int]())] if self.root else []
        while waiting and len(found) < most:
            _, number, chance, levels = heapq.heappop(waiting)
            while number > 1:  # follow the best branch, and leave the other for later
                level, low, high = self.nodes[number]
                taken = chance * probabilities[level]
                if best[low] > probabilities[level] * best[high]:
                    heapq.heappush(waiting, (-taken * best[high], high, taken, [*levels, level]))
                    number = low
                    continue
                if low:
                    heapq.heappush(waiting, (-chance * best[low], low, chance, list(levels)))
                number, chance = high, taken
                levels.append(level)
            found.append((chance, levels))
        return found

    def _branch(self, level: int, low: int, high: int) -> int:
        return self._node(level, low, high) if high else low

    def _without(self, sets: int, smaller: int) -> int:
        """Those of `sets` that contain none of `smaller`."""
        if not sets or not smaller:
            return sets
        if smaller == 1 or sets == smaller:
            return 0
        if sets == 1:  # both families are minimal, so only the terminal holds the empty set
            return 1
        if (known := self._done.get((sets, smaller))) is not None:
            return known
        if len(self._done) > self._steps:
            raise TooLarge
        (a, a0, a1), (b, b0, b1) = self.nodes[sets], self.nodes[smaller]
        if a > b:
            result = self._without(sets, b0)
        elif a < b:
            result = self._branch(a, self._without(a0, smaller), self._without(a1, smaller))
        else:
            result = self._branch(a, self._without(a0, b0), self._without(self._without(a1, b1), b0))
        self._done[sets, smaller] = result
        return result
