"""Units as fields spell them, converted to one unit per quantity."""

import unicodedata
from dataclasses import dataclass

from shared.errors import SkidwatchError, choices

DISPLACEMENT = "um"
VELOCITY = "mm/s"
ACCELERATION = "g"
SPEED = "rpm"
PRESSURE = "bar"  # absolute
TEMPERATURE = "degC"
FLOW = "Sm3/d"  # at 15 °C and 1.01325 bar
MASS_FLOW = "kg/s"
POWER = "kW"
OPENING = "%"
HOURS = "h"

VIBRATIONS = DISPLACEMENT, VELOCITY, ACCELERATION

ATMOSPHERE_BAR = 1.01325

_PSI = 0.0689475729
_SCF = 0.0283168466 * 288.15 / 288.7056  # a standard cubic foot is measured at 60 °F


@dataclass(frozen=True)
class Unit:
    """A value times `factor`, plus `offset`, is in the unit `base`. A difference takes no offset."""

    base: str
    factor: float = 1.0
    offset: float = 0.0


_SPELLINGS = {
    Unit(DISPLACEMENT): ("um", "μm", "micron", "microns"),
    Unit(DISPLACEMENT, 1000.0): ("mm",),
    Unit(DISPLACEMENT, 25.4): ("mil", "mils"),
    Unit(VELOCITY): ("mm/s", "mm/sec"),
    Unit(VELOCITY, 1000.0): ("m/s",),
    Unit(VELOCITY, 25.4): ("in/s", "in/sec", "ips"),
    Unit(ACCELERATION): ("g",),
    Unit(ACCELERATION, 1 / 9.80665): ("m/s2", "m/s^2"),
    Unit(SPEED): ("rpm", "1/min", "r/min"),
    Unit(PRESSURE): ("bar", "bara"),
    Unit(PRESSURE, 1.0, ATMOSPHERE_BAR): ("barg",),
    Unit(PRESSURE, _PSI): ("psi", "psia"),
    Unit(PRESSURE, _PSI, ATMOSPHERE_BAR): ("psig",),
    Unit(PRESSURE, 0.01): ("kpa",),
    Unit(PRESSURE, 0.01, ATMOSPHERE_BAR): ("kpag",),
    Unit(PRESSURE, 10.0): ("mpa",),
    Unit(TEMPERATURE): ("degc", "°c", "c"),
    Unit(TEMPERATURE, 5 / 9, -32 * 5 / 9): ("degf", "°f", "f"),
    Unit(TEMPERATURE, 1.0, -273.15): ("k",),
    Unit(FLOW): ("sm3/d", "m3/d"),
    Unit(FLOW, 24.0): ("sm3/h", "m3/h"),
    Unit(FLOW, 1000.0): ("ksm3/d",),
    Unit(FLOW, 0.158987295): ("bbl/d", "stb/d", "bpd"),
    Unit(FLOW, _SCF): ("scf/d",),
    Unit(FLOW, 1e3 * _SCF): ("mscf/d", "mscfd"),
    Unit(FLOW, 1e6 * _SCF): ("mmscf/d", "mmscfd"),
    Unit(MASS_FLOW): ("kg/s",),
    Unit(MASS_FLOW, 1 / 3600): ("kg/h",),
    Unit(MASS_FLOW, 1 / 3.6): ("t/h",),
    Unit(POWER): ("kw",),
    Unit(POWER, 1e-3): ("w",),
    Unit(POWER, 1e3): ("mw",),
    Unit(POWER, 0.745699872): ("hp",),
    Unit(OPENING): ("%",),
    Unit(OPENING, 100.0): ("fraction",),
    Unit(HOURS): ("h",),
}
_QUANTITIES = {
    PRESSURE: "pressure",
    TEMPERATURE: "temperature",
    FLOW: "flow",
    MASS_FLOW: "flow",
    POWER: "power",
    OPENING: "level",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


def find_unit(name: str) -> Unit:
    """The conversion for a unit. One that is not listed stands for itself and is not converted.

    >>> find_unit("Mils"), find_unit("gE")
    (Unit(base='um', factor=25.4, offset=0.0), Unit(base='gE', factor=1.0, offset=0.0))
    """
    return _UNITS.get(unicodedata.normalize("NFKC", name).strip().casefold(), Unit(name.strip()))


def quantity_of(base: str) -> str | None:
    """What a base unit measures. None for a vibration, as which any unit that is not listed counts.

    >>> quantity_of("degC"), quantity_of("mm/s"), quantity_of("gE")
    ('temperature', None, None)
    """
    return _QUANTITIES.get(base)


def is_known(name: str) -> bool:
    return unicodedata.normalize("NFKC", name).strip().casefold() in _UNITS


def require_unit(name: str, base: str) -> Unit:
    """The conversion to `base`, for a quantity whose unit matters."""
    unit = find_unit(name)
    if unit.base != base or unit not in _SPELLINGS:
        known = [spellings[0] for other, spellings in _SPELLINGS.items() if other.base == base]
        raise SkidwatchError(f"the unit {name!r} does not convert to {base}; {choices('', known)}")
    return unit
