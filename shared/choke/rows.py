"""A choke's raw rows: which can give a Cv, why the others cannot, and the Cv of those that can."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import nan
from typing import Annotated

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.choke.flow import Service, flow_coefficient
from shared.errors import SkidwatchError, choices
from shared.times import DAY, HOUR
from shared.units import (
    FLOW,
    HOURS,
    OPENING,
    PRESSURE,
    TEMPERATURE,
    Unit,
    is_normal_volume,
    is_plain_volume,
    require_unit,
)

QUANTITIES = {
    "upstream": PRESSURE,
    "downstream": PRESSURE,
    "drop": PRESSURE,
    "temperature": TEMPERATURE,
    "opening": OPENING,
    "hours": HOURS,
    "oil": FLOW,
    "gas": FLOW,
    "water": FLOW,
}
RATES = ("oil", "gas", "water")
NETWORK_INPUTS = ("upstream", "downstream", "opening", *RATES)
SHUT_IN, NO_RATES, PART_DAY = "shut in", "no rates", "part day"
WELL_TEST = "well_test"  # a flag beside the quantities: 1 in the rows of a test, and else 0
METERED = "metered"  # among a day's means, it vouches for rates that stand still
TEST_HOLD_SECONDS = 400 * DAY  # for rates that are blank between tests

_FULL_DAY_HOURS = 20
_IN_TEST = "test "


class Valve(Service, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`curve` holds the vendor's Cv by per cent open. Without one, the valve's own first days stand in."""

    curve: tuple[tuple[float, float], ...] | None = None
    wide_open: Annotated[float, msgspec.Meta(gt=0)] = 95.0  # per cent
    min_drop: Annotated[float, msgspec.Meta(gt=0)] = 1.0  # bar; under this, the gauges' error is all there is
    window: Annotated[int, msgspec.Meta(ge=1, le=45)] = 7  # days

    def __post_init__(self) -> None:
        if self.curve is None:
            return
        if len(self.curve) < 2 or not all(0 <= opening <= 100 and 0 <= cv < 1e6 for opening, cv in self.curve):
            raise SkidwatchError("the curve needs at least two points of [per cent open, Cv]")
        for (opening, cv), (wider, more) in pairwise(self.curve):
            if wider <= opening or more < cv:
                raise SkidwatchError(
                    f"the curve must rise, and goes from [{opening:g}, {cv:g}] to [{wider:g}, {more:g}]"
                )


@dataclass(frozen=True)
class ChokeRows:
    """`values` are NaN in rows without a Cv. Each row that is left out has one reason, the first that applies."""

    values: dict[str, Floats]
    flowing: Mask
    left_out: dict[str, Mask]
    hours: Floats | None

    def running_seconds(self, covered: Floats) -> Floats:
        """Time with flow: the hours on stream where they are known, and else the seconds that each row covers."""
        seconds = covered if self.hours is None else np.clip(np.nan_to_num(self.hours), 0, 25) * HOUR
        return np.where(self.flowing, seconds, 0)


def is_steady_day(rows: int, left_out: Mapping[str, int]) -> bool:
    """Whether a quarter of a day's `rows` had a Cv, so that their mean stands for the valve.

    >>> is_steady_day(24, {"shut in": 18}), is_steady_day(24, {"shut in": 18, "wide open": 1})
    (True, False)
    """
    return rows - sum(left_out.values()) >= rows / 4


def day_means(means: Mapping[str, float]) -> dict[str, float]:
    """A day's values from the means of all that `judge_rows` gives. A day with a well test goes by its rows alone.

    >>> day_means({"cv": 40.0, "well_test": 0.25, "test cv": 42.0})
    {'cv': 42.0, 'well_test': 1.0}
    """
    found = {name: means.get(_IN_TEST + name, value) for name, value in means.items() if not name.startswith(_IN_TEST)}
    if found.get(WELL_TEST):
        found[WELL_TEST] = 1.0
    return found


def check_quantities(names: Collection[str]) -> None:
    """Raise unless a Cv can be worked out from the quantities with these names."""
    for name in names:
        if name not in QUANTITIES:
            raise SkidwatchError(f"a choke has no {name!r}; {choices(name, QUANTITIES)}")
    if sum(name in names for name in ("upstream", "downstream", "drop")) != 2:
        raise SkidwatchError("a choke needs two of upstream, downstream and drop")
    if "opening" not in names or not any(rate in names for rate in RATES):
        raise SkidwatchError("a choke needs its opening, and at least one of oil, gas and water")
    if "gas" in names and "temperature" not in names:
        raise SkidwatchError("a choke that passes gas needs its temperature")


def conversion(quantity: str, unit: str) -> Unit:
    """From `unit` to the one that `judge_rows` takes. A drop in a gauge unit takes no offset.

    >>> conversion("upstream", "MPag").offset, conversion("drop", "MPag").offset
    (1.01325, 0.0)
    """
    found = require_unit(unit, QUANTITIES[quantity])
    if quantity in ("oil", "water") and is_normal_volume(unit):
        raise SkidwatchError(f"{unit} is a volume of gas; give the {quantity} rate in Sm3/d, m3/h, bbl/d or the like")
    return Unit(found.base, found.factor) if quantity == "drop" else found


def gas_doubt(unit: str, setting: str) -> str | None:
    """What to ask if a gas rate's unit does not say at what conditions it is measured. `setting` is where to say."""
    if not is_plain_volume(unit):
        return None
    return (
        f"the gas rate is in {unit}: standard or actual? If it is at standard or normal conditions, say so with "
        f"{setting}, such as Sm3/h, Sm3/d or Nm3/h. A rate at line conditions must be converted first"
    )


def judge_rows(readings: Mapping[str, Floats], valve: Valve) -> ChokeRows:
    """Each row's Cv by `flow_coefficient`, or the reason why it has none. With a vendor curve, also its δCv.

    `readings` are by the names of `QUANTITIES`: pressures in bar absolute, the temperature in °C, the opening in per
    cent and the rates in Sm³ a day. With `hours` on stream, the rates are the volumes that passed in those hours.
    They may include the `WELL_TEST` flag.

    >>> readings = {"upstream": [50, 50], "drop": [10, 10], "opening": [40, 40], "water": [2400, 0]}
    >>> rows = judge_rows({name: np.array(values, float) for name, values in readings.items()}, Valve())
    >>> rows.values["cv"].round(1).tolist(), rows.left_out["shut in"].tolist()
    ([37.0, nan], [False, True])
    """
    opening = readings["opening"]
    hours = readings.get("hours", np.full_like(opening, 24))
    celsius = readings.get("temperature", np.full_like(opening, 15))
    with np.errstate(all="ignore"):
        upstream = readings["upstream"] if "upstream" in readings else readings["downstream"] + readings["drop"]
        drop = readings["drop"] if "drop" in readings else upstream - readings["downstream"]
        volumes = np.array([readings.get(rate, np.zeros_like(opening)) for rate in RATES])
        oil, gas, water = volumes * 24 / hours
        cv = flow_coefficient(upstream, drop, celsius, oil, gas, water, valve)
    openings, vendor = np.array(valve.curve or [(0, nan), (100, nan)]).T
    tests = {
        SHUT_IN: (hours == 0) | (volumes <= 0).all(axis=0) | ((opening == 0) & ("hours" not in readings)),
        NO_RATES: np.isnan([readings[rate] for rate in RATES if rate in readings]).all(axis=0),
        "unreadable": np.isnan([hours, upstream, drop, celsius, opening, *volumes]).any(axis=0),
        "negative rate": (volumes < 0).any(axis=0),
        "downstream above upstream": drop < 0,
        # Historians write 0 for a missing value; no flowing wellhead is at exactly 0 °C.
        "implausible": (drop >= upstream) | (upstream > 2000) | (celsius == 0) | (abs(celsius - 120) > 180),
        "implausible opening or hours": (opening < 1) | (opening > 105) | (hours < 0) | (hours > 25.5),
        "wide open": opening >= valve.wide_open,
        "drop too small": drop < valve.min_drop,
        "opening outside the curve": (opening < openings[0]) | (opening > openings[-1]),
        "no Cv from these values": ~(cv < 1e6),
    }
    usable, left_out = np.ones(len(opening), bool), {}
    for reason, rows in tests.items():
        left_out[reason], usable = rows & usable, usable & ~rows
    # Such a day has a Cv, but its mean opening and pressures include the hours shut in.
    left_out[PART_DAY] = usable & (hours < _FULL_DAY_HOURS)

    values = {"upstream": upstream, "downstream": upstream - drop, "opening": opening}
    values |= {"oil": oil, "gas": gas, "water": water, "temperature": celsius, "cv": cv}
    if valve.curve:
        values["delta"] = cv - np.interp(opening, openings, vendor)
    if WELL_TEST in readings:
        is_test = np.nan_to_num(readings[WELL_TEST]) != 0
        values |= {_IN_TEST + name: np.where(is_test, own, nan) for name, own in values.items()}
        values[WELL_TEST] = is_test.astype(float)
    # With no rates, an open choke with a drop across it shows that the well flows.
    seems_to_flow = tests[NO_RATES] & (opening >= 1) & (drop >= valve.min_drop)
    flowing = ~tests[SHUT_IN] & ((volumes > 0).any(axis=0) | seems_to_flow)
    return ChokeRows(
        {name: np.where(usable, v, nan) for name, v in values.items()}, flowing, left_out, readings.get("hours")
    )
