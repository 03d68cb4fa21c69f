"""`analyze fault-tree`: the figures of any tree."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from hub.trees.diagrams import TooLarge
from hub.trees.expressions import schedules
from hub.trees.solution import Importance, Solution
from hub.trees.tree import FaultTree
from shared.arrays import Floats

_CURVE_POINTS = 41
_LONGEST_HOURS = 1e9
_MOST_TESTS = 1000  # periodic tests that are followed one by one


class CutSet(Struct, frozen=True, kw_only=True):
    events: list[str]
    probability: float


class ReliabilityCurve(Struct, frozen=True, kw_only=True):
    hours: list[float]
    reliability: list[float]


class ScaledTree(Struct, frozen=True, kw_only=True):
    factors: Mapping[str, float]
    probability: float


class TreeReport(Struct, frozen=True, kw_only=True):
    top: str
    hours: float | None  # None if time plays no part
    repaired: bool  # if so, the figures are for the moment `hours`, and reliability stands for availability
    probability: float
    cut_set_count: int | None  # None if they are too entangled to count
    cut_sets_by_order: dict[int, int] | None
    cut_sets: list[CutSet]  # the likeliest
    importance: list[Importance]
    level: float
    hours_to_level: float | None
    curve: ReliabilityCurve | None
    what_if: ScaledTree | None


def tree_report(
    tree: FaultTree, solution: Solution, hours: float, level: float, listed: int, factors: Mapping[str, float]
) -> TreeReport:
    """The top event's exact probability within `hours`, its cut sets, and each basic event's importance.

    It lists the `listed` likeliest cut sets, finds when the reliability falls to `level`, and solves the tree again
    with the events in `factors` scaled.

    >>> from hub.trees.tree import Gate, Leaf
    >>> tree = FaultTree("top", {"top": Gate("and", ("a", "b"))}, {"a": Leaf(0.1), "b": Leaf(0.2)})
    >>> report = tree_report(tree, Solution(tree), hours=1, level=0.8, listed=5, factors={"a": 0.5})
    >>> round(report.probability, 3), report.cut_set_count, round(report.what_if.probability, 3)
    (0.02, 1, 0.01)
    """
    timed = tree.is_timed
    tree.check_at(hours)
    try:
        by_order: dict[int, int] | None = solution.cut_sets_by_order()
    except TooLarge:  # the probability stands without them
        by_order = None
    likeliest = solution.likeliest_cut_sets(hours, listed) if by_order else []
    curve = what_if = None
    if timed:
        times = np.linspace(0, hours, _CURVE_POINTS)
        edges, followed_hours = _test_edges(tree)
        if hours <= followed_hours:
            times = np.union1d(times, edges[edges < hours])
        curve = ReliabilityCurve(
            hours=times.tolist(), reliability=(1 - np.concatenate([*map(solution.over_time, _pieces(times))])).tolist()
        )
    if factors:
        what_if = ScaledTree(factors=factors, probability=Solution(tree.scaled(factors)).probability(hours))
    return TreeReport(
        top=tree.top,
        hours=hours if timed else None,
        repaired=tree.is_repaired,
        probability=solution.probability(hours),
        cut_set_count=None if by_order is None else sum(by_order.values()),
        cut_sets_by_order=by_order,
        cut_sets=[CutSet(events=events, probability=chance) for chance, events in likeliest],
        importance=solution.importance(hours),
        level=level,
        hours_to_level=_hours_to(solution, level) if timed else None,
        curve=curve,
        what_if=what_if,
    )


def _test_edges(tree: FaultTree) -> tuple[Floats, float]:
    """The hours on either side of each periodic test's start and end, and up to when they are complete.

    The probability jumps there, so an even grid would miss its peaks.
    """
    plans = {plan for formula in tree.formulas().values() for plan in schedules(formula)}
    if not plans:
        return np.empty(0), _LONGEST_HOURS
    starts = {plan: plan.first + plan.interval * np.arange(_MOST_TESTS) for plan in plans}
    last = min(float(np.unique(np.concatenate([*starts.values()]))[_MOST_TESTS - 1]), _LONGEST_HOURS)
    edges = np.concatenate([own[own <= last] + lag for plan, own in starts.items() for lag in (0, plan.duration)])
    return np.union1d(edges * (1 - 1e-12), edges * (1 + 1e-12) + 1e-9), last


def _pieces(times: Floats) -> list[Floats]:
    """A large diagram holds a value for each node and time, so the times are taken a few at once."""
    return np.array_split(times, max(1, len(times) // _CURVE_POINTS))


def _hours_to(solution: Solution, level: float) -> float | None:
    """When the reliability first falls to that level, by narrowing a grid."""
    edges, followed_hours = _test_edges(solution.tree)
    times = np.append(0, np.geomspace(1e-3, _LONGEST_HOURS, _CURVE_POINTS))
    times = np.union1d(times[times <= followed_hours], edges)
    for _ in range(5):
        first = _first_at_level(solution, times, level)
        if first is None:
            return None
        if first == 0:
            break
        times = np.linspace(times[first - 1], times[first], _CURVE_POINTS)
    return float(times[0])


def _first_at_level(solution: Solution, times: Floats, level: float) -> int | None:
    passed = 0
    for piece in _pieces(times):
        reached = solution.over_time(piece) >= 1 - level
        if reached.any():
            return passed + int(reached.argmax())
        passed += len(piece)
    return None
