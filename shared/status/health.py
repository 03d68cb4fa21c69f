"""A gateway's health as both sides show it."""

from datetime import datetime

import msgspec

from shared.text import count
from shared.wire.messages import Vitals

_LOW_DISK_BYTES = 50_000_000
_WRONG_CLOCK_SECONDS = 60


class Health(msgspec.Struct, frozen=True, kw_only=True):
    """`Vitals` under their names, with None for no doubt and for no key."""

    platform: str
    backlog: int
    store_bytes: int
    free_bytes: int
    clock_offset: float | None
    clock_doubt: str | None
    sources: dict[str, str]
    bytes_today: int
    bytes_per_day: int | None
    closed_seconds: int
    key: str | None

    @classmethod
    def of(cls, vitals: Vitals) -> "Health":
        health = cls(**{name: getattr(vitals, name) for name in cls.__struct_fields__})
        return msgspec.structs.replace(health, clock_doubt=vitals.clock_doubt or None, key=vitals.key or None)

    @property
    def line(self) -> str:
        budget = f" of {self.bytes_per_day:,}" if self.bytes_per_day else ""
        states = list(self.sources.values())
        parts = [
            f"{states.count('ok')} of {count(len(states), 'source')} ok",
            f"{count(self.backlog, 'record')} waiting",
            f"store {self.store_bytes / 1e6:,.1f} MB with {self.free_bytes / 1e6:,.0f} MB free",
            f"about {self.bytes_today:,}{budget} bytes that day",
            "clock not compared"
            if self.clock_offset is None
            else f"clock {round(self.clock_offset):+,} s from the hub's",
        ]
        return ", ".join(parts)


class Refused(msgspec.Struct, frozen=True):
    """When and why a gateway would not use a parameter document."""

    time: datetime
    reason: str


def health_problems(health: Health | None, coarsened: int, dropped: int) -> list[str]:
    """`coarsened` and `dropped` are counts of records."""
    problems = []
    if coarsened or dropped:
        problems.append(f"{count(coarsened, 'record')} coarsened and {dropped:,} dropped for lack of bytes or room")
    if not health:
        return problems
    if health.clock_doubt:
        problems.append(f"its times are in doubt: {health.clock_doubt}")
    if abs(offset := health.clock_offset or 0) > _WRONG_CLOCK_SECONDS:
        problems.append(f"its system clock is {abs(offset):,.0f} s {'ahead of' if offset > 0 else 'behind'} the hub's")
    if health.free_bytes < _LOW_DISK_BYTES:
        problems.append(f"its disk has only {health.free_bytes / 1e6:,.0f} MB free")
    return problems
