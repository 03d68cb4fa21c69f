"""A fault tree's structure, and what can be wrong with it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal

import numpy as np

from hub.trees import expressions
from hub.trees.common_causes import CommonCause as CommonCause
from hub.trees.common_causes import Group
from hub.trees.expressions import MISSION_TIME, Expression, Operation
from shared.arrays import Floats
from shared.errors import SkidwatchError, choices
from shared.text import some

MAX_EVENTS = 20_000  # gates and leaves together

Kind = Literal["and", "or", "atleast", "not", "xor"]


@dataclass(frozen=True)
class Leaf:
    """It occurs with `probability`; or, with a `rate` per hour, with that share of 1 − exp(−rate·t).

    Any other law is a `formula` of the mission time, and `probability` is then a share of that.
    """

    probability: float = 1.0
    rate: float | None = None
    formula: Operation | None = None

    @staticmethod
    def of(expression: Expression) -> "Leaf":
        if not isinstance(expression, Operation):
            return Leaf(expression)
        if expression.tag == "exponential":
            rate, time = expression.arguments
            if isinstance(rate, float) and time == MISSION_TIME:
                return Leaf(rate=rate)
        return Leaf(formula=expression)

    def expression(self) -> Expression:
        law = self.formula if self.rate is None else Operation("exponential", (self.rate, MISSION_TIME))
        if law is None:
            return self.probability
        return law if self.probability == 1 else Operation("mul", (self.probability, law))

    def scaled(self, factor: float) -> "Leaf":
        """With its failure rate multiplied, or its probability if it has no rate."""
        if self.formula:
            scaled = Leaf.of(expressions.scaled(self.formula, factor))
            return replace(scaled, probability=scaled.probability * self.probability)
        if self.rate is None:
            return Leaf(self.probability * factor)
        return replace(self, rate=self.rate * factor)

    def at(self, hours: Floats) -> Floats:
        """The chance that it has occurred by each of these hours.

        >>> Leaf(rate=1e-3).at(np.array([0.0, 1000])).round(3).tolist()
        [0.0, 0.632]
        """
        if self.formula:
            # A formula such as λt passes 1 long after the mission, where the search for a level still looks.
            return self.probability * np.clip(expressions.evaluate(self.formula, hours), 0, 1)
        return self.probability * (np.ones_like(hours) if self.rate is None else -np.expm1(-self.rate * hours))


@dataclass(frozen=True)
class Gate:
    """`atleast` needs `k` of its inputs, and `xor` an odd number. With no inputs, `and` is true and `or` false."""

    kind: Kind
    inputs: tuple[str, ...]
    k: int = 0


@dataclass(frozen=True)
class FaultTree:
    top: str
    gates: Mapping[str, Gate]
    leaves: Mapping[str, Leaf]
    common_causes: Mapping[str, Group] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.gates) + len(self.leaves) > MAX_EVENTS:
            raise SkidwatchError(f"the tree has over {MAX_EVENTS:,} gates and events, which is the limit")
        for name in self.gates.keys() & self.leaves.keys():
            raise SkidwatchError(f"{name!r} is both a gate and a basic event")
        for name, leaf in self.leaves.items():
            if not 0 <= leaf.probability <= 1:
                raise SkidwatchError(
                    f"event {name!r} has a probability of {leaf.probability:g}; it must be from 0 to 1"
                )
            if leaf.rate is not None and not 0 <= leaf.rate < math.inf:
                raise SkidwatchError(f"event {name!r} has a rate of {leaf.rate:g}; it must be 0 or more")
        for name, gate in self.gates.items():
            self._check_gate(name, gate)
        self._check_common_causes()
        if self.top not in self.gates:
            raise SkidwatchError(f"there is no gate {self.top!r}; {choices(self.top, self.gates)}")
        list(self.bottom_up(*self.gates))

    @property
    def is_timed(self) -> bool:
        """Whether any event depends on the mission time."""
        return any(leaf.rate is not None or leaf.formula for leaf in self.leaves.values())

    @property
    def is_repaired(self) -> bool:
        """Whether an event under the top is repaired, so that the top's probability is an unavailability."""
        return any(expressions.is_repaired(formula) for formula in self.formulas().values())

    def formulas(self) -> dict[str, Operation]:
        """Those of the events under the top that have one."""
        inputs = (own for gate in self.bottom_up(self.top) for own in self.gates[gate].inputs)
        return {name: formula for name in inputs if name in self.leaves and (formula := self.leaves[name].formula)}

    def check_at(self, hours: float) -> None:
        """Refuse a mission time at which an event's formula gives no probability."""
        for name, formula in self.formulas().items():
            value = float(expressions.evaluate(formula, np.array(float(hours))))
            if not -1e-12 <= value <= 1 + 1e-12:
                raise SkidwatchError(
                    f"event {name!r} has a probability of {value:g} at {hours:g} hours; it must be from 0 to 1, "
                    "so check its formula and --hours"
                )

    def bottom_up(self, *roots: str) -> Iterator[str]:
        """The gates under these, each after its inputs."""
        done: set[str] = set()
        path = {"": iter(roots)}
        while path:
            name = next(path[current := next(reversed(path))], None)
            if name is None:
                path.popitem()
                done.add(current)
                if path:  # the last to leave is the nameless start
                    yield current
            elif name in path:
                loop = list(path)[list(path).index(name) :]
                raise SkidwatchError(f"the gates form a cycle: {some(loop, 8).replace(', ', ' → ')} → {name}")
            elif name in self.gates and name not in done:
                path[name] = iter(self.gates[name].inputs)

    def scaled(self, factors: Mapping[str, float]) -> "FaultTree":
        """With the rate or probability of these events, or of a common-cause group's members, multiplied."""
        leaves = dict(self.leaves)
        groups = {member: name for name, group in self.common_causes.items() for member in group.members}
        for name, factor in factors.items():
            if name in groups:
                raise SkidwatchError(f"{name!r} has the probability of its common-cause group; scale {groups[name]!r}")
            if name not in leaves and name not in self.common_causes:
                raise SkidwatchError(f"there is no event {name!r} to scale; {choices(name, leaves)}")
            for own in self.common_causes[name].members if name in self.common_causes else [name]:
                leaves[own] = leaves[own].scaled(factor)
        return replace(self, leaves=leaves)

    def expanded(self) -> "FaultTree":
        """The tree with independent leaves only.

        Each member of a group becomes "itself alone, or a common cause". The cause that fails them all has the
        group's name, and one that fails some is named as in "pumps (a, b)".

        >>> pumps, power = {"a": Leaf(0.5), "b": Leaf(0.5)}, CommonCause(("a", "b"), beta=0.2)
        >>> tree = FaultTree("top", {"top": Gate("and", ("a", "b"))}, pumps, {"power": power})
        >>> {name: leaf.probability for name, leaf in tree.expanded().leaves.items()}
        {'a (alone)': 0.4, 'b (alone)': 0.4, 'power': 0.1}
        """
        gates, leaves = dict(self.gates), dict(self.leaves)
        for name, group in self.common_causes.items():
            leaf = leaves[group.members[0]]
            causes: dict[str, list[str]] = {member: [] for member in group.members}
            for size, share in group.shares().items():
                for failed in combinations(group.members, size):
                    event = _cause_name(name, failed, len(group.members))
                    leaves[event] = replace(leaf, probability=leaf.probability * share)
                    for member in failed:
                        causes[member].append(event)
            for member, events in causes.items():
                del leaves[member]
                gates[member] = Gate("or", tuple(reversed(events)))
        return FaultTree(self.top, gates, leaves) if self.common_causes else self

    def _check_gate(self, name: str, gate: Gate) -> None:
        inputs = len(gate.inputs)
        for unknown in (own for own in gate.inputs if own not in self.gates and own not in self.leaves):
            raise SkidwatchError(f"gate {name!r} uses {unknown!r}, which is not defined")
        if gate.kind in ("atleast", "xor") and len(set(gate.inputs)) < inputs:
            raise SkidwatchError(f"gate {name!r} counts one of its inputs twice")
        if gate.kind == "atleast" and not 1 <= gate.k <= inputs:
            raise SkidwatchError(f"gate {name!r} needs at least {gate.k} of {inputs} inputs, which cannot be")
        if (gate.kind == "not" and inputs != 1) or (gate.kind == "xor" and inputs < 2):
            raise SkidwatchError(f"gate {name!r} is a {gate.kind.upper()} with {inputs} inputs")

    def _check_common_causes(self) -> None:
        grouped: set[str] = set()
        for name, group in self.common_causes.items():
            group.check(name)
            leaves = {self.leaves.get(member) for member in group.members}
            alike = len(leaves) == 1 and None not in leaves and len(set(group.members) - grouped) == len(group.members)
            if not alike or len(group.members) < 2 or name in self.leaves or name in self.gates:
                raise SkidwatchError(
                    f"common-cause group {name!r} needs its own name, and two or more like events in no other group"
                )
            grouped |= set(group.members)


def _cause_name(group: str, failed: tuple[str, ...], members: int) -> str:
    if len(failed) == 1:
        return f"{failed[0]} (alone)"
    return group if len(failed) == members else f"{group} ({', '.join(failed)})"
