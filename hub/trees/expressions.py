"""A probability as a formula of the mission time, in Open-PSA's terms. Times are in hours, rates per hour."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from hub.trees.built_ins import (
    BUILT_INS,
    DURATION,
    FAILURE_RATE,
    FIRST_TEST,
    INTERVAL,
    RATE_IN_TEST,
    SCALE,
    SHAPE,
    TIME,
    Argument,
)
from shared.arrays import Floats

# These take any number of arguments, from left to right.
CHAINED: dict[str, np.ufunc] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "neg": np.negative,
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "sin": np.sin,
    "tan": np.tan,
    "cosh": np.cosh,
    "sinh": np.sinh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "ceil": np.ceil,
    "floor": np.floor,
    "mod": np.fmod,
    "pow": np.power,
    "not": np.logical_not,
    "eq": np.equal,
    "df": np.not_equal,
    "lt": np.less,
    "gt": np.greater,
    "leq": np.less_equal,
    "geq": np.greater_equal,
}


@dataclass(frozen=True)
class Operation:
    """An operator or built-in that depends on the mission time. Whatever does not is a plain number."""

    tag: str
    arguments: tuple["Expression", ...] = ()

    @cached_property
    def size(self) -> int:
        """The number of its terms, written out in full."""
        return 1 + sum(own.size if isinstance(own, Operation) else 1 for own in self.arguments)

    def named_arguments(self) -> dict[Argument, "Expression"]:
        """Empty unless it is a built-in."""
        built_in = BUILT_INS.get((self.tag, len(self.arguments)))
        return dict(zip(built_in.arguments, self.arguments, strict=True)) if built_in else {}


Expression = float | Operation
MISSION_TIME = Operation("system-mission-time")


def apply(tag: str, *arguments: Expression) -> Expression:
    """The operation, or its value if time plays no part.

    >>> apply("mul", 2.0, 1.5)
    3.0
    >>> evaluate(apply("div", MISSION_TIME, 4.0), np.array([2.0])).tolist()
    [0.5]
    """
    operation = Operation(tag, arguments)
    if any(isinstance(own, Operation) for own in arguments):
        return operation
    return float(evaluate(operation, np.array(0.0)))


def evaluate(expression: Expression, hours: Floats) -> Floats:
    """Its value at each of these mission times, and NaN where it has none."""
    if not isinstance(expression, Operation):
        return np.full(np.shape(hours), expression, dtype=float)
    if expression == MISSION_TIME:
        return np.asarray(hours, dtype=float)
    tag, values = expression.tag, [evaluate(own, hours) for own in expression.arguments]
    with np.errstate(all="ignore"):
        if tag in CHAINED:
            chain: Callable[[Floats, Floats], Floats] = CHAINED[tag]
            return np.asarray(reduce(chain, values), dtype=float)
        if tag in FUNCTIONS:
            return np.asarray(FUNCTIONS[tag](*values), dtype=float)
        if tag == "ite":
            return np.where(values[0] != 0, values[1], values[2])
        built_in = BUILT_INS[tag, len(values)]
        allowed = [argument.allows(value) for argument, value in zip(built_in.arguments, values, strict=True)]
        return np.where(np.all(allowed, axis=0), built_in.law(*values), np.nan)


def scaled(formula: Operation, factor: float) -> Expression:
    """A built-in with its failure rate multiplied, or any other formula with its value multiplied."""
    arguments = formula.named_arguments()
    if not arguments or (SCALE in arguments and factor == 0):
        return apply("mul", factor, formula)
    if SCALE in arguments:  # Weibull's hazard is proportional to scale^−shape
        arguments[SCALE] = apply("mul", arguments[SCALE], apply("pow", factor, apply("div", -1.0, arguments[SHAPE])))
    for rate in arguments.keys() & {FAILURE_RATE, RATE_IN_TEST}:
        arguments[rate] = apply("mul", factor, arguments[rate])
    return apply(formula.tag, *arguments.values())


def is_repaired(formula: Operation) -> bool:
    """Whether it gives the chance of being failed at a time, as against that of having failed by then."""
    return any(own.tag in ("GLM", "periodic-test") for own in _operations(formula))


@dataclass(frozen=True)
class Schedule:
    """When a component is tested, in hours."""

    first: float
    interval: float
    duration: float


def schedules(formula: Operation) -> Iterator[Schedule]:
    """Those of its periodic tests that run on the mission's clock."""
    for operation in _operations(formula):
        named = operation.named_arguments()
        first, interval, duration = named.get(FIRST_TEST), named.get(INTERVAL), named.get(DURATION, 0.0)
        if named.get(TIME) != MISSION_TIME:
            continue
        if isinstance(first, float) and isinstance(interval, float) and isinstance(duration, float):
            yield Schedule(first=first, interval=interval, duration=duration)


def _operations(formula: Operation) -> Iterator[Operation]:
    yield formula
    for own in formula.arguments:
        if isinstance(own, Operation):
            yield from _operations(own)
