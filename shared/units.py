"""Units as fields spell them, converted to one unit per quantity.

There is one table, and two ways to read it. A formula takes any listed unit: see `require_unit`. A reading that is
only stored and compared with its own limits is converted from fewer: see `find_unit`.
"""

import math
import re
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
ACTUAL_FLOW = "Am3/d"  # at the meter's own pressure and temperature
MASS_FLOW = "kg/s"
POWER = "kW"
OPENING = "%"
HOURS = "h"

VIBRATIONS = DISPLACEMENT, VELOCITY, ACCELERATION

ATMOSPHERE_BAR = 1.01325

_PSI = 0.0689475729
_CUBIC_FOOT = 0.0283168466
_SCF = _CUBIC_FOOT * 288.15 / 288.7056  # a standard cubic foot is measured at 60 °F
_NM3 = 288.15 / 273.15  # a normal cubic metre is measured at 0 °C
_BARREL = 0.158987295
_POUND = 0.45359237


@dataclass(frozen=True)
class Unit:
    """A value times `factor`, plus `offset`, is in the unit `base`. A difference takes no offset."""

    base: str
    factor: float = 1.0
    offset: float = 0.0


# In each of these tables, a unit's first spelling is the one that messages show.
_SIMPLE = {
    Unit(DISPLACEMENT): "um μm micron microns micrometer micrometers micrometre micrometres",
    Unit(DISPLACEMENT, 1000.0): "mm",
    Unit(DISPLACEMENT, 25.4): "mil mils thou",
    Unit(DISPLACEMENT, 25400.0): "inch inches",
    Unit(VELOCITY): "mm/s mm/sec mmps",
    Unit(VELOCITY, 1000.0): "m/s",
    Unit(VELOCITY, 25.4): "in/s in/sec ips inch/s",
    Unit(VELOCITY, 10.0): "cm/s",
    Unit(VELOCITY, 0.001): "um/s μm/s",
    Unit(ACCELERATION): "g",
    Unit(ACCELERATION, 1 / 9.80665): "m/s2 m/s^2",
    Unit(SPEED): "rpm 1/min r/min rev/min min-1",
    Unit(SPEED, 1000.0): "krpm",
    Unit(SPEED, 60.0): "Hz rev/s rps",
    Unit(SPEED, 30 / math.pi): "rad/s",
    Unit(TEMPERATURE): "degC °C C celsius oC",
    Unit(TEMPERATURE, 5 / 9, -32 * 5 / 9): "degF °F F fahrenheit oF",
    Unit(TEMPERATURE, 1.0, -273.15): "K degK °K kelvin",
    Unit(TEMPERATURE, 5 / 9, -273.15): "degR °R rankine",
    Unit(POWER): "kW",
    Unit(POWER, 1e-3): "W",
    Unit(POWER, 1e3): "MW",
    Unit(POWER, 0.745699872): "hp bhp",
    Unit(OPENING): "% pct percent %open",
    Unit(OPENING, 100.0): "fraction frac",
    Unit(HOURS): "h hr hrs hour hours",
}

# In bar. Each is absolute as it stands or with an `a`, gauge with a `g`, and a difference with a `d`.
_PRESSURES = {
    "bar": 1.0,
    "psi lbf/in2 lb/in2": _PSI,
    "kPa": 0.01,
    "MPa": 10.0,
    "Pa N/m2": 1e-5,
    "mbar hPa": 1e-3,
    "kg/cm2 kgf/cm2 ksc": 0.980665,
    "atm": ATMOSPHERE_BAR,
    "inH2O inWC inWG": 0.0254 * 0.0980665,  # water at 4 °C
    "mmH2O mmWC mmWG": 0.001 * 0.0980665,
    "mmHg": 0.00133322387,
    "inHg": 25.4 * 0.00133322387,
    "torr": ATMOSPHERE_BAR / 760,
}

# A rate is one of these amounts over one of the times. In the oil field M is a thousand, and MM a million.
_STANDARD_VOLUMES = {
    "Sm3 scm stdm3": 1.0,
    "kSm3 e3m3 e3Sm3 kscm": 1e3,
    "e6m3 e6Sm3 MMSm3 MMscm": 1e6,
    "scf": _SCF,
    "Mscf Mcf kscf": 1e3 * _SCF,
    "MMscf MMcf": 1e6 * _SCF,
}
_NORMAL_VOLUMES = {"Nm3": _NM3, "kNm3 e3Nm3": 1e3 * _NM3}
_PLAIN_VOLUMES = {  # which do not say at what pressure and temperature they are measured
    "m3": 1.0,
    "bbl stb bbls": _BARREL,
    "Mbbl kbbl Mstb": 1e3 * _BARREL,
    "l litre liter": 1e-3,
    "USgal": _BARREL / 42,
    "ft3 cf": _CUBIC_FOOT,
}
_ACTUAL_VOLUMES = {"Am3": 1.0, "acf": _CUBIC_FOOT}
_MASSES = {"kg": 1.0, "t tonne tonnes": 1e3, "lb lbs lbm": _POUND, "klb": 1e3 * _POUND}
_SECONDS = {"d day": 86400, "h hr hour": 3600, "min": 60, "s sec": 1}
_SHORT_RATES = {
    "bbl/d": "bpd b/d bopd bwpd blpd stbd",
    "USgal/min": "gpm USgpm",
    "l/min": "lpm",
    "ft3/min": "cfm",
    "acf/min": "acfm",
    "scf/d": "scfd",
    "scf/h": "scfh",
    "scf/min": "scfm",
    "Mscf/d": "Mscfd Mcfd",
    "MMscf/d": "MMscfd MMcfd",
    "Sm3/d": "scmd Sm3d",
    "Sm3/h": "scmh Sm3h",
    "Nm3/h": "Nm3h",
    "m3/d": "m3d",
    "m3/h": "m3h",
    "MMSm3/d": "MMscmd",
    "t/h": "tph",
}

# Stores hold readings in any other spelling as they were read. One more here would put two units in one series.
_CONVERTED_WHEN_STORED = frozenset(
    """um μm micron microns mm mil mils mm/s mm/sec m/s in/s in/sec ips g m/s2 m/s^2 rpm 1/min r/min
    bar bara barg psi psia psig kpa kpag mpa degc °c c degf °f f k
    sm3/d m3/d sm3/h m3/h ksm3/d bbl/d stb/d bpd scf/d mscf/d mscfd mmscf/d mmscfd kg/s kg/h t/h
    kw w mw hp % fraction h""".split()  # noqa: SIM905
)

_QUANTITIES = {
    PRESSURE: "pressure",
    TEMPERATURE: "temperature",
    FLOW: "flow",
    MASS_FLOW: "flow",
    POWER: "power",
    OPENING: "level",
}

_PRESSURE_NAMES = {name.casefold(): name for names in _PRESSURES for name in names.split()}
_REFERENCE = "gauge|gage|absolute|abs|g|a"
_PRESSURE_WITH_REFERENCE = re.compile(
    rf"(?<![a-z])({'|'.join(_PRESSURE_NAMES)})"
    rf"(?:[ _]?[(\[]({_REFERENCE})\.?[)\]]|[ _,.-]{{0,2}}({_REFERENCE})(?![a-z0-9]))",
    re.IGNORECASE,
)
_REFERENCE_AFTER_BRACKETS = re.compile(
    rf"[(\[]({'|'.join(_PRESSURE_NAMES)})[)\]] ?[(\[]?(gauge|g)[)\]]?$", re.IGNORECASE
)
_DETECTORS = "(rms|pp|(0|p|pk|peak)[- ](to[- ])?(p|pk|peak)|pk|peak)"
_DETECTOR = re.compile(rf"[\s_,]+{_DETECTORS}$|\s*\({_DETECTORS}\)$", re.IGNORECASE)


def plain_spelling(text: str) -> str:
    """Text with the unit in it written as one word, and without `RMS` or the like at its end.

    >>> [plain_spelling(text) for text in ("p1 (bar-g)", "kg/cm² (G)", "deg. F", "mm/s RMS")]
    ['p1 (barg)', 'kg/cm2g', 'degF', 'mm/s']
    """
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    text = re.sub(r"(?<=m)\^(?=[23])", "", _DETECTOR.sub("", text))
    text = _REFERENCE_AFTER_BRACKETS.sub(r"(\1g)", text)
    text = _PRESSURE_WITH_REFERENCE.sub(lambda found: found[1] + (found[2] or found[3])[0].lower(), text)
    return re.sub(r"(?i)(deg|°)(?:rees?)?[ _.]*(?=[cfkr]\b)", r"\1", text)


def _key(name: str) -> str:
    key = plain_spelling(name).casefold().replace(" per ", "/").replace("−", "-")
    key = re.sub(r"\s+|\^|\*\*", "", re.sub(r"^(degrees? |deg )(?=\w{4})", "", key))
    return re.sub(r"^(1000|103)(?=[sn]?m3)", "e3", re.sub(r"^106(?=s?m3)", "e6", key))


def _pressures() -> dict[str, Unit]:
    found: dict[str, Unit] = {}
    for names, bar in _PRESSURES.items():
        for name in names.split():
            found |= dict.fromkeys((name, f"{name}a"), Unit(PRESSURE, bar))
            found[f"{name}g"] = Unit(PRESSURE, bar, ATMOSPHERE_BAR)
    return found | {f"{name}d": found[name] for name in ("bar", "psi", "kPa")}


def _rates(base: str, amounts: dict[str, float], base_seconds: int = 86400) -> dict[str, Unit]:
    found: dict[str, Unit] = {}
    for times, seconds in _SECONDS.items():
        for names, amount in amounts.items():
            unit = Unit(base, amount * (base_seconds / seconds))
            found |= {f"{name}/{time}": unit for name in names.split() for time in times.split()}
    for rate, short in _SHORT_RATES.items():
        if rate in found:
            found |= dict.fromkeys(short.split(), found[rate])
    return found


_PLAIN_RATES = _rates(FLOW, _PLAIN_VOLUMES)
_NORMAL_RATES = _rates(FLOW, _NORMAL_VOLUMES)
SPELLINGS = {
    **{name: unit for unit, names in _SIMPLE.items() for name in names.split()},
    **_pressures(),
    **_rates(FLOW, _STANDARD_VOLUMES),
    **_NORMAL_RATES,
    **_PLAIN_RATES,
    **_rates(ACTUAL_FLOW, _ACTUAL_VOLUMES),
    **_rates(MASS_FLOW, _MASSES, base_seconds=1),
}
_UNITS = {name.casefold(): unit for name, unit in SPELLINGS.items()}
_USUAL = {
    PRESSURE: "bar barg psi psig kPa kPag MPa MPag Pa mbar kg/cm2 kg/cm2g inH2O",
    FLOW: "Sm3/d Sm3/h Nm3/h e3m3/d e6m3/d bbl/d scf/d Mscf/d MMscf/d",
    MASS_FLOW: "kg/s kg/h t/h lb/h",
}


def listed_unit(name: str) -> Unit | None:
    """The conversion for any spelling in the table.

    >>> listed_unit("bar (g)") == listed_unit("BARG"), listed_unit("10³ m³/day"), listed_unit("gE")
    (True, Unit(base='Sm3/d', factor=1000.0, offset=0.0), None)
    """
    return _UNITS.get(_key(name))


def is_known(name: str) -> bool:
    return listed_unit(name) is not None


def find_unit(name: str) -> Unit:
    """The conversion for a reading that is stored, but enters no formula. Most spellings stand for themselves.

    >>> find_unit("Mils"), find_unit("gE").base, find_unit("mbar").base
    (Unit(base='um', factor=25.4, offset=0.0), 'gE', 'mbar')
    """
    key = unicodedata.normalize("NFKC", name).strip().casefold()
    return _UNITS[key] if key in _CONVERTED_WHEN_STORED else Unit(name.strip())


def usual_spelling(name: str) -> str:
    """The table's first spelling of the same unit.

    >>> usual_spelling("thou"), usual_spelling("gE")
    ('mil', 'gE')
    """
    unit = listed_unit(name)
    return next((spelling for spelling, other in SPELLINGS.items() if other == unit), name)


def quantity_of(base: str) -> str | None:
    """What a base unit measures. None for a vibration, as which any unit that stands for itself counts.

    >>> quantity_of("degC"), quantity_of("mm/s"), quantity_of("gE")
    ('temperature', None, None)
    """
    return _QUANTITIES.get(base)


def require_unit(name: str, base: str) -> Unit:
    """The conversion to `base`, for a quantity that enters a formula."""
    unit = listed_unit(name)
    if unit is None or unit.base != base:
        raise SkidwatchError(f"the unit {name!r} does not convert to {base}; {advice(name, base)}")
    return unit


def advice(name: str, base: str) -> str:
    """The tail of an error about a unit that does not convert to `base`."""
    unit = listed_unit(name)
    if base == FLOW and unit and unit.base == ACTUAL_FLOW:
        return "an actual volume depends on the meter's pressure and temperature, so use a rate at standard conditions"
    if base == FLOW and re.match(r"m[sn]?(m3|cm)", _key(name)):
        return "its M may be a thousand or a million, so write e3m3/d or e6m3/d"
    if base in _USUAL:
        return choices("", _USUAL[base].split())
    return choices("", [names.split()[0] for own, names in _SIMPLE.items() if own.base == base])


def is_bare_pressure(name: str) -> bool:
    """Whether it is a pressure that says neither gauge nor absolute."""
    return _key(name) in _PRESSURE_NAMES


def is_plain_volume(name: str) -> bool:
    """Whether it is a rate by volume that says neither standard nor actual. For a gas they differ many times over."""
    return _key(name) in map(str.casefold, _PLAIN_RATES)


def is_normal_volume(name: str) -> bool:
    """Whether it is a rate whose conversion follows the gas law, and so holds for no liquid."""
    return _key(name) in map(str.casefold, _NORMAL_RATES)


def difference_unit(name: str) -> str:
    """The unit of one reading less another, which is neither gauge nor absolute.

    >>> [difference_unit(name) for name in ("barg", "kg/cm2 (g)", "psia", "inHg", "degF")]
    ['bar', 'kg/cm2', 'psi', 'inHg', 'degF']
    """
    key = _key(name)
    return _PRESSURE_NAMES.get(key[:-1], name) if key.endswith(("a", "g")) else name
