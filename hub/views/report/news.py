"""What has changed since the last meeting: the changes of `status --since`, grouped for the first page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hub.lives.stops import CAUGHT_FAULT, FAILED, INCIPIENT, OVERHAUL
from hub.lives.timeline import Timeline
from hub.ranking.changes import changes_of
from hub.ranking.records import AssetStatus, Change
from hub.store.facts import Facts
from shared.growth.finding import GROWING, JUMPED
from shared.times import DAY, moment

# The weightiest first. A change of any other kind goes under `_REST`.
_HEADINGS = {
    "Failed": (FAILED, CAUGHT_FAULT, INCIPIENT),
    "Got worse": ("worse", JUMPED),
    "Fell overdue": ("overdue",),
    "New alarm or advisory": ("alarm raised", "advisory raised"),
    "Fault growing": (GROWING,),
    "Data stopped": ("stale",),
    "Better or repaired": ("better", "back in service", OVERHAUL),
    "Cleared": ("alarm cleared", "advisory cleared"),
    "New to the fleet": ("new",),
    "Retired": ("retired",),
}
_REST = "Other events"


class Group(NamedTuple):
    heading: str
    changes: list[Change]  # the latest of this kind on each asset, the most urgent asset first


@dataclass(frozen=True)
class News:
    since: float
    by_asset: dict[str, list[Change]]  # the most urgent first, and only those that have changed

    @property
    def groups(self) -> list[Group]:
        """Each asset stands once, under its weightiest change."""
        found: dict[str, list[Change]] = {heading: [] for heading in (*_HEADINGS, _REST)}
        for changes in self.by_asset.values():
            for heading, listed in found.items():
                if own := [change for change in changes if heading == _REST or change.change in _HEADINGS[heading]]:
                    listed.append(own[-1])
                    break
        return [Group(heading, changes) for heading, changes in found.items() if changes]


def last_monday(now: float) -> float:
    """Its start in UTC. On a Monday it is that of the week before, since the meeting looks back on the week.

    >>> [str(moment(last_monday(day * DAY + 1)).date()) for day in (10, 11, 12)]
    ['1970-01-05', '1970-01-05', '1970-01-12']
    """
    return (now // DAY - (moment(now).weekday() or 7)) * DAY


def read_news(
    facts: Facts, lines: Mapping[str, Timeline], ranked: Sequence[AssetStatus], since: float, now: float
) -> News:
    by_asset = {own.asset: changes_of(facts, lines[own.asset], own, since, now) for own in ranked}
    for name, line in lines.items():
        if (retired := line.member.entry.retired) and since <= retired <= now:
            by_asset[name] = [Change(asset=name, time=moment(retired), change="retired", text="it is out of service")]
    return News(since, {name: changes for name, changes in by_asset.items() if changes})
