"""The subunits and maintainable items of each kind of machine, after ISO 14224."""

import re
from functools import cache

UNKNOWN = "unknown"

_CONTROL = "actuating device, control unit, internal power supply, monitoring, piping, seals, sensors, valves, wiring"
_LUBRICATION = "cooler, filter, instruments, oil, pump, reservoir, seals, valves and piping"
_TRANSMISSION = "coupling to the driven unit, coupling to the driver, gearbox, lubrication, seals"
_ITEMS = {
    "compressor": {
        "power transmission": _TRANSMISSION,
        "compressor unit": "antisurge system, balance piston, casing, cylinder liner, instruments, internal piping, "
        "interstage seals, packing, radial bearing, rotor with impellers, shaft seals, thrust bearing, valves",
        "control and monitoring": _CONTROL,
        "lubrication system": _LUBRICATION,
        "shaft seal system": "dry gas seal, filters, gear, mechanical seal, motor, pump, reservoir, scrubber, "
        "seal oil, valves",
        "miscellaneous": "base frame, control valves, coolers, flange joints, isolation valves, "
        "magnetic bearing control system, piping, purge air, silencers",
    },
    "pump": {
        "power transmission": _TRANSMISSION,
        "pump unit": "casing, cylinder liner, diaphragm, impeller, piping, piston, radial bearing, seals, shaft, "
        "support, thrust bearing, valves",
        "control and monitoring": _CONTROL,
        "lubrication system": _LUBRICATION,
        "miscellaneous": "cooling and heating system, cyclone separator, flange joints, pulsation damper, purge air",
    },
    "choke": {
        "valve": "bonnet, closure member, flange joints, packing, seals, seat rings, stem, valve body",
        "actuator": "case, diaphragm, electric motor, gear, piston, seals, spring, stem, travel stop",
        "control and monitoring": "control unit, indicator, instruments, internal power supply, pilot valve, "
        "positioner, solenoid valve, wiring",
        "miscellaneous": "accumulator",
    },
}


def standard_items(kind: str) -> list[tuple[str, str]]:
    """Subunit and item. Another kind has none but those that its records name."""
    known = [(subunit, item) for subunit, items in _ITEMS.get(kind, {}).items() for item in items.split(", ")]
    return [*known, (UNKNOWN, UNKNOWN)]


def has_tree(kind: str) -> bool:
    return kind in _ITEMS


@cache
def place(kind: str, subunit: str, item: str) -> tuple[str, str]:
    """A record's subunit and item in the standard's spelling. An item that only one subunit has implies it.

    >>> place("compressor", "", "dry gas seals"), place("compressor", "Control & monitoring", "sensor")
    (('shaft seal system', 'dry gas seal'), ('control and monitoring', 'sensors'))
    """
    pairs = standard_items(kind)
    subunit = next((own for own, _ in pairs if name_key(own) == name_key(subunit)), subunit or UNKNOWN)
    named = [pair for pair in pairs if name_key(pair[1]) == name_key(item) and subunit in (pair[0], UNKNOWN)]
    return named[0] if len(named) == 1 else (subunit, item or UNKNOWN)


@cache
def name_key(name: str) -> str:
    """The same for spellings that differ only in case, plurals and small words."""
    return re.sub(r"\b(the|and|system|unit)\b|s\b|\W", "", name.casefold())
