"""From rows of process readings to efficiencies, and which rows are steady running.

A row is left out, and counted, at a stop, soon after a start, after a 5% jump in the pressure ratio, with an
efficiency above 1, or once all readings have been frozen for a day. The gas has no default, since a guess can put the
efficiency off by a third.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError, choices
from shared.indicators.efficiency.gas import (
    COMPONENTS,
    GAS_CONSTANT,
    KELVIN,
    USUAL_GAS_DRIFT,
    Values,
    isentropic_kilowatts,
    isentropic_rise,
    mixture,
)
from shared.times import DAY, HOUR, Duration
from shared.units import (
    ATMOSPHERE_BAR,
    FLOW,
    MASS_FLOW,
    POWER,
    PRESSURE,
    SPEED,
    TEMPERATURE,
    Unit,
    find_unit,
    is_plain_volume,
    listed_unit,
    require_unit,
)

# The unit that each channel must convert to. A flow may be in any, unless power is metered.
QUANTITIES = {
    "suction_pressure": PRESSURE,
    "discharge_pressure": PRESSURE,
    "suction_temperature": TEMPERATURE,
    "discharge_temperature": TEMPERATURE,
    "power": POWER,
    "speed": SPEED,
}
PROCESS_CHANNELS = (*(name for name in QUANTITIES if name != "speed"), "flow", *COMPONENTS)
STOPPED, ABOVE_ONE = "stopped", "above 1"
STANDSTILL_RPM = 100

_KILOMOLES_PER_SM3 = ATMOSPHERE_BAR * 100 / (GAS_CONSTANT * 288.15)
_STEADY_CHANGE = 0.05  # of the pressure ratio, from one row to the next or within an hour
_LOWEST = 0.05
_LIVELY_CHANGES = 20


class Stage(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One compression stage with no cooling between its suction and discharge instruments."""

    k: Annotated[float, msgspec.Meta(gt=1, le=1.7)] | None = None
    gas: dict[str, Annotated[float, msgspec.Meta(ge=0, le=100)]] = {}
    molar_mass: Annotated[float, msgspec.Meta(ge=2, le=200)] | None = None
    z: Annotated[float, msgspec.Meta(ge=0.2, le=2)] = 1.0
    min_ratio: Annotated[float, msgspec.Meta(gt=1, le=100)] = 1.1
    settle: Duration = Duration(2 * HOUR)
    gas_drift: Annotated[float, msgspec.Meta(ge=0, le=30)] | None = None  # in per cent of the efficiency

    @property
    def drift_share(self) -> float:
        """How far another gas would move the efficiency. Only a natural gas that is stated as fixed is in doubt."""
        if self.gas_drift is not None:
            return self.gas_drift / 100
        return USUAL_GAS_DRIFT if self.k is not None or self.gas.get("methane") else 0.0

    def check(self, channels: Set[str]) -> None:
        needed = ["suction_pressure", "discharge_pressure", "suction_temperature"]
        needed += ["flow"] if "power" in channels else ["discharge_temperature"]
        if missing := [name for name in needed if name not in channels]:
            raise SkidwatchError(f"the efficiency needs {' and '.join(missing)}")
        for name in self.gas.keys() - COMPONENTS.keys():
            raise SkidwatchError(f"unknown gas component {name!r}; {choices(name, COMPONENTS)}")
        analysed = bool(channels & COMPONENTS.keys())
        if (self.k is not None) == bool(self.gas or analysed):
            raise SkidwatchError(
                "give either k, the ratio of heat capacities, or the gas composition; a guess would be far off"
            )
        total = sum(self.gas.values())
        if self.gas and not analysed and not (0.95 < total < 1.05 or 95 < total < 105):
            raise SkidwatchError(f"the gas components add up to {total:g}; give mole per cent or mole fractions")


def conversions(units: Mapping[str, str]) -> dict[str, Unit]:
    """For channels that are given by name with their units. Without a power, the flow enters no formula."""
    found = {name: find_unit(unit) for name, unit in units.items()}
    for name in QUANTITIES.keys() & units.keys():
        try:
            found[name] = require_unit(units[name], QUANTITIES[name])
        except SkidwatchError as error:
            raise SkidwatchError(f"{name}: {error}") from None
    if "power" in units:
        found["flow"] = _metered_flow(units["flow"])
    return found


def _metered_flow(name: str) -> Unit:
    """Barrels a day count as standard, since a released configuration may state them.

    >>> round(_metered_flow("bbl/d").factor, 3)
    0.159
    """
    needed = "with a metered power, the flow must be by mass (kg/s) or at standard conditions (Sm3/d)"
    unit = listed_unit(name)
    if is_plain_volume(name) and unit != listed_unit("bbl/d"):
        raise SkidwatchError(f"the flow is in {name}: standard or actual? Say so in its unit; {needed}")
    if unit is None or unit.base not in (FLOW, MASS_FLOW):
        raise SkidwatchError(f"{needed}, not in {name!r}" if name else f"{needed}; give its unit")
    return unit


def uses_mass_flow(stage: Stage, units: Mapping[str, str]) -> bool:
    """Check the channels, given by name with their units, and say whether the flow is by mass."""
    stage.check(units.keys())
    flow = conversions(units).get("flow")
    by_mass = flow is not None and flow.base == MASS_FLOW
    if "power" in units and by_mass and stage.k and not stage.molar_mass:
        raise SkidwatchError("with a mass flow and k, give the gas's molar mass too")
    return by_mass


class Steadiness(msgspec.Struct):
    """What the rows so far say about the next one."""

    running_since: float | None = -1e18  # a machine that runs in the first row is taken to have settled
    time: float = -1e18
    ratio: float = 0
    efficiency: float = 0
    changed: float = 0  # when that last differed from the row before
    changes: int = 0


@dataclass(frozen=True)
class JudgedRows:
    """`values` are NaN in the rows that are left out."""

    values: dict[str, Floats]
    running: Mask
    left_out: dict[str, Mask]


def judge_rows(
    times: Floats, values: Mapping[str, Floats], stage: Stage, mass_flow: bool, memory: Steadiness
) -> JudgedRows:
    """Each row's isentropic efficiency and pressure ratio, or the reason why it is not steady running.

    The efficiency is the isentropic temperature rise over the measured one. Where power is metered, it is the
    isentropic power over that. `times` are in seconds, pressures in bar absolute, temperatures in °C and power in kW.
    The flow is in kg/s if `mass_flow`, and else in Sm³/d. `memory` carries over from one block to the next.

    >>> row = {"suction_pressure": 10, "discharge_pressure": 20}
    >>> row |= {"suction_temperature": 27, "discharge_temperature": 109}
    >>> values = {name: np.array([value], float) for name, value in row.items()}
    >>> rows = judge_rows(np.array([0.0]), values, Stage(k=1.4), mass_flow=False, memory=Steadiness())
    >>> rows.values["efficiency"].round(3).tolist()
    [0.802]
    """
    with np.errstate(all="ignore"):
        ratio = values["discharge_pressure"] / values["suction_pressure"]
        efficiency = _efficiency(values, ratio, stage, mass_flow)
    flow = values.get("flow", np.ones(len(times)))
    stopped = (ratio < stage.min_ratio) | (values["suction_pressure"] <= 0) | (flow <= 0)
    if "speed" in values:
        stopped |= values["speed"] < STANDSTILL_RPM
    if "power" in values:
        stopped |= values["power"] <= 0
    else:  # a check valve can hold the pressure of a machine that stands cold
        stopped |= efficiency > 3
        stopped |= values["discharge_temperature"] <= values["suction_temperature"]
    running = ~stopped & np.isfinite(ratio)
    reasons = {
        STOPPED: stopped,
        "unreadable": ~np.isfinite(efficiency),
        "no flow reading": ~np.isfinite(flow),
        "frozen": _frozen(times, efficiency, memory),
        "not steady": ~_steady(times, ratio, stopped, stage.settle, memory),
        ABOVE_ONE: efficiency > 1,
        "implausible": efficiency < _LOWEST,
    }
    out, left_out = np.zeros(len(times), bool), {}
    for why, rows in reasons.items():
        left_out[why], out = rows & ~out, out | rows
    series = {"efficiency": efficiency, "ratio": ratio} | ({"flow": flow} if "flow" in values else {})
    return JudgedRows({name: np.where(out, math.nan, v) for name, v in series.items()}, running, left_out)


def _efficiency(values: Mapping[str, Floats], ratio: Floats, stage: Stage, mass_flow: bool) -> Floats:
    suction = values["suction_temperature"] + KELVIN
    k: Values = stage.k or 1.3
    mass: Values = stage.molar_mass or math.nan
    if stage.k is None:
        shares: dict[str, Values] = {**stage.gas, **{name: values[name] for name in COMPONENTS if name in values}}
        for _ in range(3):  # k belongs to the middle of the isentropic path, which depends on k
            k, mass = mixture(shares, suction + isentropic_rise(ratio, suction, k) / 2)
        total = np.asarray(sum(shares.values()))  # an analyser that is down reads zeros
        k = np.where((np.abs(total - 1) < 0.1) | (np.abs(total - 100) < 10), k, math.nan)
    rise = isentropic_rise(ratio, suction, k)
    if "power" not in values:
        return rise / (values["discharge_temperature"] - values["suction_temperature"])
    kilomoles = values["flow"] / mass if mass_flow else values["flow"] * _KILOMOLES_PER_SM3 / DAY
    return isentropic_kilowatts(rise, k, stage.z, kilomoles) / values["power"]


def _steady(times: Floats, ratio: Floats, stopped: Mask, settle: float, memory: Steadiness) -> Mask:
    """Settled since the start, and with no jump in the pressure ratio since a row within the hour."""
    steady = []
    for time, now, still in zip(times.tolist(), ratio.tolist(), stopped.tolist(), strict=True):
        if still:
            memory.running_since = None
        elif memory.running_since is None and math.isfinite(now):
            memory.running_since = time
        jumped = time - memory.time <= HOUR and abs(now - memory.ratio) > _STEADY_CHANGE * now
        steady.append(memory.running_since is not None and time - memory.running_since >= settle and not jumped)
        if math.isfinite(now):
            memory.time, memory.ratio = time, now
    return np.array(steady, dtype=bool)


def _frozen(times: Floats, efficiency: Floats, memory: Steadiness) -> Mask:
    """Readings that used to move, and have all stood still for a day: a historian that repeats its last values."""
    frozen = []
    for time, value in zip(times.tolist(), efficiency.tolist(), strict=True):
        if math.isfinite(value) and value != memory.efficiency:
            memory.efficiency, memory.changed, memory.changes = value, time, memory.changes + 1
        frozen.append(memory.changes > _LIVELY_CHANGES and time - memory.changed >= DAY)
    return np.array(frozen, dtype=bool)
