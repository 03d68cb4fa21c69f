"""The units that a waveform's samples come in."""

import math
import re

from shared.units import ACCELERATION, DISPLACEMENT, VELOCITY, VIBRATIONS, Unit, listed_unit, plain_spelling

VOLTS = "V"

_GRAVITY = 9806.65  # mm/s²
# Elsewhere these would be taken for a length, a word or nothing. Over a waveform they can only be its unit.
_OWN = {
    Unit(DISPLACEMENT, 1e6): "m meter meters metre metres",
    Unit(DISPLACEMENT, 25400.0): "in",
    Unit(DISPLACEMENT, 0.001): "nm",
    Unit(ACCELERATION): "gs g's gn",
    Unit(ACCELERATION, 0.001): "mg",
    Unit(ACCELERATION, 1000 / _GRAVITY): "m/s/s m/sec2 ms-2",
    Unit(ACCELERATION, 1 / _GRAVITY): "mm/s2 mm/sec2",
    Unit(ACCELERATION, 25.4 / _GRAVITY): "in/s2 in/sec2",
    Unit(VOLTS): "v volt volts",
    Unit(VOLTS, 0.001): "mv millivolt millivolts",
}
_SPELLINGS = {name: unit for unit, names in _OWN.items() for name in names.split()}


def sensor_unit(name: str | None) -> Unit | None:
    """A unit of vibration, or of a sensor's voltage. None for any other.

    >>> sensor_unit("mils").factor, sensor_unit("m").base, sensor_unit("mV").base, sensor_unit("degC")
    (25.4, 'um', 'V', None)
    """
    if not name:
        return None
    unit = _SPELLINGS.get(re.sub(r"[\s^]", "", plain_spelling(name)).casefold()) or listed_unit(name)
    return unit if unit and unit.base in (*VIBRATIONS, VOLTS) else None


def vibration_unit(name: str | None) -> Unit | None:
    unit = sensor_unit(name)
    return unit if unit and unit.base != VOLTS else None


def derivatives(unit: Unit) -> int:
    """How often a displacement is differentiated to give this quantity."""
    return VIBRATIONS.index(unit.base)


def velocity_factor(unit: Unit, hertz: float) -> float:
    """The mm/s that one of `unit` stands for in a tone of that frequency.

    >>> round(velocity_factor(Unit("g"), 50), 1), round(velocity_factor(Unit("um"), 50), 3)
    (31.2, 0.314)
    """
    turning = 2 * math.pi * hertz
    return unit.factor * {DISPLACEMENT: turning / 1000, VELOCITY: 1.0, ACCELERATION: _GRAVITY / turning}[unit.base]


def shown_unit(name: str) -> str:
    return "µm" if name == DISPLACEMENT else name
