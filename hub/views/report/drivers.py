"""What in a machine's design and duty raises or lowers its risk, with its own values beside its class's."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from hub.analysis.cox_report import Driver
from hub.lives.covariates import LEVEL, Covariates
from hub.lives.timeline import Timeline
from hub.ranking.records import AssetStatus
from hub.views.report.words import amount, unit
from shared.units import listed_unit, quantity_of, usual_spelling

_MOST_DRIVERS = 3
_NOTABLE_RATIO = 1.1
_MOST = 0.6  # of the class
_NAME_AND_UNIT = re.compile(r"(.+?)(?:\s*[(\[](.+)[)\]]|[_ ]([^_ ]+))")


@dataclass(frozen=True)
class Peers:
    """A class's register."""

    numbers: dict[str, list[float]]  # by column, in rising order

    @classmethod
    def of(cls, lines: Sequence[Timeline]) -> "Peers":
        numbers: dict[str, list[float]] = {}
        for line in lines:
            for name, value in line.member.entry.covariates.items():
                if not isinstance(value, str):
                    numbers.setdefault(name, []).append(value)
        return cls({name: sorted(values) for name, values in numbers.items()})


def driver_sentences(asset: AssetStatus, line: Timeline, peers: Peers) -> list[str]:
    """The strongest first, each against the class's average machine."""
    if asset.cox is None or not asset.cox.drivers:
        return []
    entry = line.member.entry
    values: Covariates = {"installation": entry.installation} | entry.covariates
    notable = [own for own in asset.cox.drivers if not 1 / _NOTABLE_RATIO < own.hazard_ratio < _NOTABLE_RATIO]
    return [
        f"{_fact(own.variable, values.get(own.variable, ''), peers)}: {_effect(own)}."
        for own in notable[:_MOST_DRIVERS]
    ]


def name_and_unit(column: str) -> tuple[str, str]:
    """A register has no row of units, so a unit is known only where the column's name ends in one.

    >>> [name_and_unit(column) for column in ("temp_degC", "Power (kW)", "npsh_margin", "rpm")]
    [('temp', 'degC'), ('Power', 'kW'), ('npsh margin', ''), ('rpm', '')]
    """
    if match := _NAME_AND_UNIT.fullmatch(column):
        name, spelling = match[1], match[2] or match[3]
        is_initial = match[3] and len(spelling) == 1 and "temp" not in name.lower()  # as in "bearing_c"
        if listed_unit(spelling) and not is_initial:
            return name.replace("_", " "), usual_spelling(spelling)
    return column.replace("_", " "), ""


def _fact(column: str, value: float | str, peers: Peers) -> str:
    if column == LEVEL:
        return "Its level in the week before the fit"
    name, its_unit = name_and_unit(column)
    if value == "":
        return f"Its {name} is not in the register, so the class's usual one stands in"
    if isinstance(value, str):
        return f"Its {name} is {value}"
    others = peers.numbers[column]
    if set(others) == {0, 1}:  # a yes or no, for which "higher" means nothing
        return f"Its {name} is {value:g}"
    known = listed_unit(its_unit)
    is_heat = name.lower() == "temperature" or (known is not None and quantity_of(known.base) == "temperature")
    place = "near the middle of its class"
    if bisect_left(others, value) >= _MOST * len(others):
        place = f"{'hotter' if is_heat else 'higher'} than most"
    elif bisect_right(others, value) <= (1 - _MOST) * len(others):
        place = f"{'cooler' if is_heat else 'lower'} than most"
    own = f"{_figure(value)} {unit(its_unit)}".rstrip()
    return f"Its {name} is {own}, {place} (the median is {_figure(others[len(others) // 2])})"


def _figure(value: float) -> str:
    """A whole number stays as the register has it, since it may be a year."""
    return f"{value:.0f}" if value == round(value) and abs(value) < 10_000 else amount(value)


def _effect(driver: Driver) -> str:
    if driver.hazard_ratio >= 1:
        return f"{amount(driver.hazard_ratio, 2)} times the risk"
    return f"{min(0.99, 1 - driver.hazard_ratio):.0%} less risk"
