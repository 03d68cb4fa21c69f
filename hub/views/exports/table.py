"""A table to export, and what it is asked for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hub.records.members import Member, classes, members
from hub.store.hub import HubStore
from shared.status.condition import ACCEPTED_RISK
from shared.times import HOUR, LATEST

Row = Sequence[object]


class Time(float):
    """A cell in seconds since 1970, which each kind of file writes in its own way."""


class Share(float):
    """A fraction, which a workbook shows in per cent."""


class Prose(str):
    """Sentences, which a workbook wraps."""


class Money(float):
    """An amount, which a workbook shows whole and with thousands apart."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: Callable[[], Iterable[Row]]  # a workbook reads them twice, and a large table must not be held in memory


@dataclass(frozen=True, kw_only=True)
class Query:
    now: float
    asset: str | None = None
    asset_class: str | None = None  # `asset` overrules it
    since: float | None = None
    risk: float = ACCEPTED_RISK  # this and the next are for the ranking
    before: float | None = None

    def assets(self, store: HubStore) -> dict[str, Member]:
        if self.asset_class and not self.asset:
            return {member.name: member for member in classes(store, self.asset_class)[self.asset_class]}
        return members(store, self.asset)

    def wants(self, start: float, end: float | None = None) -> bool:
        """Whether something that began then, and may have lasted until `end`, lies wholly or partly after `since`."""
        return self.since is None or start >= self.since or (end is not None and end > self.since)


def time_cell(time: float | None) -> Time | None:
    return None if time is None or time > LATEST else Time(time)


def hours_cell(seconds: float) -> float:
    return round(seconds / HOUR, 4)
