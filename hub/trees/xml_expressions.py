"""Reading Open-PSA's expressions: numbers, parameters, arithmetic, built-ins, and deviates at their means."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hub.trees import units
from hub.trees.built_ins import BUILT_INS, DURATION, INTERVAL
from hub.trees.expressions import CHAINED, FUNCTIONS, MISSION_TIME, Expression, Operation, apply
from hub.trees.units import Quantity
from hub.trees.xml_elements import Element
from hub.trees.xml_names import Definition, Names, Scope
from shared.errors import SkidwatchError
from shared.text import some

MAX_TERMS = 200  # of one formula of the mission time

_COMPARISONS = "eq", "df", "lt", "gt", "leq", "geq"
_ATOMS = "float", "int", "bool", "pi", "system-mission-time", "parameter"
_DEVIATES = {
    "uniform-deviate": [2],
    "normal-deviate": [2],
    "lognormal-deviate": [2, 3],
    "gamma-deviate": [2],
    "beta-deviate": [2],
}
_ARGUMENT_COUNTS = (
    {tag: [0] for tag in _ATOMS}
    | {tag: [function.nin] for tag, function in FUNCTIONS.items()}
    | {tag: [count for own, count in BUILT_INS if own == tag] for tag, _ in BUILT_INS}
    | _DEVIATES
    | {"ite": [3]}
)


class Expressions:
    def __init__(self, parameters: Names) -> None:
        self._parameters = parameters
        self._known: dict[Element, Quantity] = {}

    def share(self, element: Element, scope: Scope, what: str) -> Expression:
        """The value of a probability or a factor."""
        quantity = self._quantity(element, scope)
        try:
            return units.share(quantity, what)
        except SkidwatchError as error:
            raise element.error(str(error)) from None

    def _quantity(self, root: Element, scope: Scope) -> Quantity:
        """Without recursion, so that parameters may chain to any depth."""
        waiting = [(root, scope)]
        begun: dict[Element, list[Element]] = {}  # from the root down, each with its operands
        while waiting:
            element, scope = waiting[-1]
            if element in self._known:
                waiting.pop()
            elif element in begun:
                operands = [self._known[own] for own in begun.pop(element)]
                try:
                    self._known[element] = _value(element, operands)
                except SkidwatchError as error:
                    raise element.error(f"<{element.tag}>: {error}") from None
            elif element.tag == "parameter":
                definition = self._definition(element, scope)
                if definition.element in begun:
                    path = [own for own in begun if own.tag == "define-parameter"]
                    loop = [own.get("name") for own in path[path.index(definition.element) :]]
                    chain = some(loop, 8).replace(", ", " → ")
                    raise element.error(f"the parameters form a cycle: {chain} → {loop[0]}")
                begun[element] = [definition.element]
                waiting.append((definition.element, definition.scope))
            else:
                begun[element] = _operands(element)
                waiting += [(own, scope) for own in reversed(begun[element])]
        return self._known[root]

    def _definition(self, reference: Element, scope: Scope) -> Definition:
        reference.check(children=())
        name, definition = reference.get("name"), self._parameters.find(reference, scope)
        if definition is None:
            raise reference.error(f"parameter {name!r} is not defined")
        here, there = reference.attributes.get("unit"), definition.element.attributes.get("unit")
        if here and there and here != there:
            line = definition.element.line
            raise reference.error(f"parameter {name!r} is in {here} here, but in {there} on line {line}")
        return definition


def _operands(element: Element) -> list[Element]:
    tag, children = element.tag, element.children
    if tag == "histogram":
        raise element.error("<histogram> is not supported, as programs differ on what its bins mean; give its mean")
    if tag not in (*_ARGUMENT_COUNTS, *CHAINED, "mean", "switch", "define-parameter"):
        raise element.unsupported()
    element.check()
    if tag == "define-parameter":
        return [element.only()]
    for child in children:
        if child.tag == "define-parameter":
            raise child.unsupported()
    if tag in _ARGUMENT_COUNTS and len(children) not in _ARGUMENT_COUNTS[tag]:
        counts = " or ".join(map(str, _ARGUMENT_COUNTS[tag]))
        raise element.error(f"<{tag}> has {len(children)} arguments; it takes {counts}")
    if tag not in _ARGUMENT_COUNTS and not children:
        raise element.error(f"<{tag}> has no arguments")
    if tag != "switch":
        return children
    for case in children[:-1]:
        case.check()
        if case.tag != "case" or len(case.children) != 2:
            raise case.error("<switch> takes cases, each a condition and a value, and then a default value")
    return [*(own for case in children[:-1] for own in case.children), children[-1]]


def _value(element: Element, operands: Sequence[Quantity]) -> Quantity:
    tag, unit = element.tag, element.attributes.get("unit")
    if tag in ("parameter", "define-parameter"):
        return units.with_unit(operands[0], unit)
    if tag in ("float", "int", "bool"):
        return units.with_unit(Quantity(_literal(element)), unit)
    if tag == "pi":
        return Quantity(math.pi)
    if tag == "system-mission-time":
        if unit not in (None, "hours", "years", "float", "int"):
            raise SkidwatchError(f"its unit is hours or years, not {unit!r}")
        return units.with_unit(Quantity(MISSION_TIME, time_power=1), unit)
    result = _mean(tag, operands) if tag in _DEVIATES else _operation(tag, operands)
    if isinstance(result.value, Operation):
        if result.value.size > MAX_TERMS:
            raise SkidwatchError(f"as a formula of the mission time it has over {MAX_TERMS} terms, which is the limit")
    elif not math.isfinite(result.value):
        raise SkidwatchError("it has no finite value for these arguments")
    return result


def _literal(element: Element) -> float:
    text = element.attributes.get("value", "").strip()
    if element.tag == "bool":
        if text not in ("true", "false", "1", "0"):
            raise SkidwatchError(f"its value is true or false, not {text!r}")
        return float(text in ("true", "1"))
    try:
        return float(text)
    except ValueError:
        raise SkidwatchError(f"the value {text!r} is not a number") from None


def _operation(tag: str, operands: Sequence[Quantity]) -> Quantity:
    if (tag, len(operands)) in BUILT_INS:
        return Quantity(_built_in(tag, operands))
    if tag in ("mul", "div"):
        return units.product(tag, operands)
    if tag in ("ite", "switch"):
        *values, result = units.alike([*operands[1::2], operands[-1]])
        for condition, value in reversed(list(zip(operands[:-1:2], values, strict=True))):
            result = replace(result, value=apply("ite", condition.value, value.value, result.value))
        return result
    if tag in ("add", "sub", "min", "max", "mean", "neg", "abs", "mod", *_COMPARISONS):
        terms = units.alike(operands)
        numbers = [own.value for own in terms]
        if tag in _COMPARISONS:
            return Quantity(apply(tag, *numbers))
        if tag == "mean":
            return replace(terms[0], value=apply("div", apply("add", *numbers), float(len(terms))))
        if tag == "mod" and any(isinstance(own, float) and not own.is_integer() for own in numbers):
            raise SkidwatchError("it takes whole numbers")
        return replace(terms[0], value=apply(tag, *numbers))
    return Quantity(apply(tag, *(units.plain(own, "its argument") for own in operands)))


def _built_in(tag: str, operands: Sequence[Quantity]) -> Expression:
    arguments = BUILT_INS[tag, len(operands)].arguments
    values = units.built_in_arguments(arguments, operands)
    fixed = {argument: own for argument, own in zip(arguments, values, strict=True) if isinstance(own, float)}
    for argument, value in fixed.items():
        if not math.isfinite(value) or not argument.allows(np.array(value)):
            raise SkidwatchError(f"its {argument.name} is {value:g}; it must be {argument.bounds}")
    if fixed.get(DURATION, 0) > fixed.get(INTERVAL, math.inf):
        raise SkidwatchError("a test lasts longer than the time between tests")
    return apply(tag, *values)


def _mean(tag: str, operands: Sequence[Quantity]) -> Quantity:
    if tag in ("uniform-deviate", "normal-deviate"):
        operands = units.alike(operands)
    numbers = [own.value for own in operands if isinstance(own.value, float)]
    if len(numbers) < len(operands):
        raise SkidwatchError("its arguments cannot depend on the mission time")
    first, second = numbers[:2]
    if tag == "uniform-deviate":
        _require(first <= second, "its lower bound is over its upper bound")
        return replace(operands[0], value=(first + second) / 2)
    if tag == "normal-deviate":
        _require(second >= 0, "its standard deviation is negative")
        return operands[0]
    if tag == "lognormal-deviate" and len(numbers) == 3:
        in_range = first > 0 and second >= 1 and 0 < numbers[2] < 1
        _require(in_range, "it takes a mean over 0, an error factor of 1 or more, and a level between 0 and 1")
        return operands[0]
    if tag == "gamma-deviate":
        _require(min(numbers) > 0, "its shape and scale must be over 0")
        return replace(operands[1], value=first * second)
    for own in operands:
        units.share(own, "its argument")
    if tag == "beta-deviate":
        _require(min(numbers) > 0, "its two shapes must be over 0")
        return Quantity(first / (first + second))
    _require(second >= 0, "its standard deviation is negative")
    return Quantity(apply("exp", first + second * second / 2))  # a lognormal, by its logarithm's mean and deviation


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise SkidwatchError(otherwise)
