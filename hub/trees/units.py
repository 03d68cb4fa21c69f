"""Units of time in Open-PSA expressions: what is converted, and what is too doubtful to convert.

In a law with no unit in years, bare rates and times are in hours. With the mission time in years and nothing in
hours, they are in years. Any other law with years must give each rate and time its unit. Years or FIT beside a factor
such as 8760 are refused, since they would be converted twice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hub.trees.built_ins import Argument
from hub.trees.expressions import Expression, Operation, apply
from shared.durations import YEAR_HOURS
from shared.errors import SkidwatchError

_FIT = 1e9  # one FIT is one failure in this many hours
# The power of time, and the hours in one unit of it.
_UNITS = {
    "hours": (1, 1.0),
    "hours-1": (-1, 1.0),
    "years": (1, YEAR_HOURS),
    "years-1": (-1, YEAR_HOURS),
    "fit": (-1, _FIT),
}
_NO_UNIT = "float", "int", "bool", "demands"
_CONVERSION_FACTORS = YEAR_HOURS, 365.0, _FIT
_KINDS = {1: "a time", -1: "a rate", 0: "a plain number"}


@dataclass(frozen=True)
class Quantity:
    value: Expression  # always in hours, or per hour
    time_power: int = 0  # 1 for a time, −1 for a rate, 0 if it has no unit
    unit_hours: float = 1.0  # the unit that the file gave it in
    has_bare_factor: bool = False  # such a factor may itself be a rate or a time, so the power is not sure
    converted_by_hand: bool = False


def with_unit(quantity: Quantity, unit: str | None) -> Quantity:
    """What a `unit` attribute makes of a value.

    >>> with_unit(Quantity(2.0), "years").value
    17520.0
    """
    if unit is None or unit in _NO_UNIT:
        return quantity
    if unit not in _UNITS:
        raise SkidwatchError(f"the unit {unit!r} is not supported; use one of {', '.join(_UNITS)}")
    power, unit_hours = _UNITS[unit]
    if quantity.time_power == 0:
        return Quantity(_times(quantity.value, unit_hours**power), power, unit_hours)
    _check_not_converted_twice([quantity, Quantity(1.0, power, unit_hours)])
    _check_power(quantity, power, f"a value in {unit}")
    if quantity.time_power != power and unit_hours != 1:
        raise SkidwatchError(f"a value in {unit} is worked out from hours and bare numbers; give each number its unit")
    return Quantity(quantity.value, power, unit_hours, converted_by_hand=quantity.converted_by_hand)


def product(tag: str, factors: Sequence[Quantity]) -> Quantity:
    """The result of `mul` or `div`."""
    by_hand = any(own.converted_by_hand or _is_conversion_factor(own) for own in factors)
    _check_not_converted_twice([*factors, Quantity(1.0, converted_by_hand=by_hand)])
    later_powers = sum(own.time_power for own in factors[1:])
    power = factors[0].time_power + (later_powers if tag == "mul" else -later_powers)
    units = _units(factors)
    return Quantity(
        value=apply(tag, *(own.value for own in factors)),
        time_power=power,
        unit_hours=units.pop() if power and len(units) == 1 else 1.0,
        has_bare_factor=any(own.has_bare_factor or own.time_power == 0 for own in factors),
        converted_by_hand=by_hand,
    )


def alike(terms: Sequence[Quantity]) -> list[Quantity]:
    """Terms to add or compare, in one unit. A bare number is in the unit of the others."""
    _check_not_converted_twice(terms)
    units, stated = _units(terms), [own for own in terms if own.time_power]
    if not stated:
        return [replace(own, converted_by_hand=any(term.converted_by_hand for term in terms)) for own in terms]
    model = min(stated, key=lambda own: own.has_bare_factor)
    for own in stated:
        _check_power(own, model.time_power, "each of its terms")
    if len(units) > 1 and any(_needs_unit(own) for own in terms):
        raise SkidwatchError("its terms are in different units, and one has none; give that one a unit")
    common = replace(model, unit_hours=min(units), converted_by_hand=any(own.converted_by_hand for own in terms))
    factor = common.unit_hours**common.time_power
    return [replace(common, value=own.value if own.time_power else _times(own.value, factor)) for own in terms]


def plain(quantity: Quantity, what: str) -> Expression:
    """Its value where no unit belongs. A bare rate times the mission time in years is a rate per year."""
    if quantity.unit_hours == 1:
        return quantity.value
    if quantity.has_bare_factor and isinstance(quantity.value, Operation):
        return _times(quantity.value, quantity.unit_hours**-quantity.time_power)
    raise SkidwatchError(f"{what} must be a plain number, but is in years or FIT; give each rate and time its unit")


def share(quantity: Quantity, what: str) -> Expression:
    """Its value as a probability, a factor or a shape, which is neither a rate nor a time."""
    if not quantity.has_bare_factor:
        _check_power(quantity, 0, what)
    return plain(quantity, what)


def built_in_arguments(arguments: Sequence[Argument], given: Sequence[Quantity]) -> list[Expression]:
    """In hours and per hour. Bare numbers are in years only if the mission time and all the rest are."""
    _check_not_converted_twice(given)
    units = {1.0 if unit == _FIT else unit for unit in _units(given)}
    in_years = units == {YEAR_HOURS} and isinstance(given[-1].value, Operation)
    values = []
    for argument, own in zip(arguments, given, strict=True):
        what = f"its {argument.name}"
        if argument.time_power == 0:
            values.append(share(own, what))
        elif own.time_power:
            _check_power(own, argument.time_power, what)
            values.append(own.value)
        elif in_years:
            values.append(_times(own.value, YEAR_HOURS**argument.time_power))
        elif YEAR_HOURS in units and _needs_unit(own):
            raise SkidwatchError(f"{what} has no unit, and could be in hours or in years; give it a unit attribute")
        else:
            values.append(own.value)
    return values


def _units(quantities: Sequence[Quantity]) -> set[float]:
    return {own.unit_hours for own in quantities if own.time_power}


def _needs_unit(quantity: Quantity) -> bool:
    return quantity.time_power == 0 and quantity.value != 0


def _times(value: Expression, factor: float) -> Expression:
    return value if factor == 1 else apply("mul", value, factor)


def _is_conversion_factor(quantity: Quantity) -> bool:
    value = quantity.value
    if quantity.time_power or isinstance(value, Operation):
        return False
    return any(math.isclose(value, own**sign, rel_tol=0.005) for own in _CONVERSION_FACTORS for sign in (1, -1))


def _check_not_converted_twice(quantities: Sequence[Quantity]) -> None:
    """Some programs ignore units, so a file written for them converts its own."""
    if any(own.converted_by_hand for own in quantities) and _units(quantities) - {1.0}:
        raise SkidwatchError(
            "it states years or FIT, and also seems to convert them by a factor such as 8760; "
            "remove the factor or the unit"
        )


def _check_power(quantity: Quantity, power: int, what: str) -> None:
    if quantity.time_power == power or (quantity.has_bare_factor and quantity.unit_hours == 1):
        return
    found = _KINDS.get(quantity.time_power, "a power of time")
    raise SkidwatchError(f"{what} must be {_KINDS.get(power, 'of one kind')}, but its unit makes it {found}")
