"""A gateway's health as both sides show it."""

from typing import Any

import msgspec

from shared.text import count
from shared.wire.messages import Vitals

_LOW_DISK_BYTES = 50_000_000
_WRONG_CLOCK_SECONDS = 60


def vitals_fields(vitals: Vitals) -> dict[str, Any]:
    return msgspec.structs.asdict(vitals) | {"clock_doubt": vitals.clock_doubt or None, "key": vitals.key or None}


def vitals_line(health: dict[str, Any]) -> str:
    budget = f" of {health['bytes_per_day']:,}" if health["bytes_per_day"] else ""
    offset, states = health["clock_offset"], list(health["sources"].values())
    return ", ".join(
        [
            f"{states.count('ok')} of {count(len(states), 'source')} ok",
            f"{count(health['backlog'], 'record')} waiting",
            f"store {health['store_bytes'] / 1e6:,.1f} MB with {health['free_bytes'] / 1e6:,.0f} MB free",
            f"about {health['bytes_today']:,}{budget} bytes that day",
            "clock not compared" if offset is None else f"clock {offset:+,.0f} s from the hub's",
        ]
    )


def vitals_problems(gateway: dict[str, Any]) -> list[str]:
    """From the keys `health`, `records_coarsened` and `records_dropped`."""
    problems, health = [], gateway["health"]
    if gateway["records_coarsened"] or gateway["records_dropped"]:
        coarsened = count(gateway["records_coarsened"], "record")
        problems.append(f"{coarsened} coarsened and {gateway['records_dropped']:,} dropped for lack of bytes or room")
    if not health:
        return problems
    if health["clock_doubt"]:
        problems.append(f"its times are in doubt: {health['clock_doubt']}")
    if abs(offset := health["clock_offset"] or 0) > _WRONG_CLOCK_SECONDS:
        problems.append(f"its system clock is {abs(offset):,.0f} s {'ahead of' if offset > 0 else 'behind'} the hub's")
    if health["free_bytes"] < _LOW_DISK_BYTES:
        problems.append(f"its disk has only {health['free_bytes'] / 1e6:,.0f} MB free")
    return problems
