"""Lives by part: a view of an asset's timeline, in which a stop renews only what its orders name.

An overhaul renews every part. A failure whose orders name no item counts against the machine as a whole.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from hub.lives.stops import SMALL_JOB, Stop
from hub.lives.timeline import Timeline
from hub.records.taxonomy import UNKNOWN, name_key, place
from hub.store.records import REPAIR, REPLACEMENT, Event, HandbookRow
from shared.risk import Age

_WHOLE_MACHINE = {name_key(word) for word in ("overhaul", "major overhaul", "all", "complete", "whole machine")}
_NO_ITEM = {"", *map(name_key, (UNKNOWN, "unk", "other", "none", "general")), *_WHOLE_MACHINE}
_LONGEST_UNSEEN = 0.5  # of a part's mean life; in a longer gap of the records it may well have been changed


class PartKey(NamedTuple):
    """A part, whatever its spelling. With no `subunit` it is that item in any subunit."""

    item: str
    subunit: str | None = None

    def is_among(self, named: Iterable["PartKey"]) -> bool:
        return any(self.item == own.item and self.subunit in (None, own.subunit) for own in named)


UNNAMED = PartKey("")


@dataclass(frozen=True)
class PartLife:
    """A part's life, or the stretch of it that one observed time holds. All are running hours."""

    hours: float = 0
    failed: bool = False
    seen_before: float = 0  # since it was last known to be new, in earlier observed times
    unseen: float = 0  # since then, outside them; infinite if it was never known to be new

    def age(self, mean_life_hours: float) -> Age:
        """At its end."""
        seen = self.seen_before + self.hours
        if self.unseen > _LONGEST_UNSEEN * mean_life_hours:
            return Age(seen, is_known=False)
        return Age(seen + self.unseen, is_known=True)


class _Work(NamedTuple):
    failed: frozenset[PartKey]
    renewed: frozenset[PartKey]
    is_overhaul: bool

    def renews(self, part: PartKey) -> bool:
        return self.is_overhaul or part.is_among(self.renewed)


class PartHistory:
    """What failed and what was renewed at each of one asset's stops."""

    def __init__(self, line: Timeline) -> None:
        self.line, self._kind = line, line.member.entry.kind
        self._stops = [stop for stop in line.findings if stop.ends_a_life]
        failures = [stop for stop in self._stops if stop.failed]
        # Some systems follow each failure with an order for its repair, and name the item only once.
        self._has_repair_orders = 2 * sum(bool(self._unnamed_work(stop)) for stop in failures) >= len(failures)
        self._work = {id(stop): self._work_at(stop) for stop in self._stops}
        self._swaps = [
            (stop.time, named_by(self._kind, own.event))
            for stop in line.findings
            if stop.finding == SMALL_JOB
            for own in stop.records
            if own.event.type == REPLACEMENT
        ]

    @property
    def failures(self) -> list[frozenset[PartKey]]:
        """The parts that failed, for each of the timeline's failures."""
        return [self._work[id(stop)].failed for stop in self.line.failures]

    def failures_apart_from(self, parts: Sequence[PartKey]) -> float:
        """A stop at which several parts failed is shared between them, so that it counts once."""
        return sum(
            sum(not any(part.is_among([own]) for part in parts) for own in failed) / len(failed)
            for failed in self.failures
        )

    def lives(self, part: PartKey) -> list[PartLife]:
        """Oldest first. The last is the part that is in the machine now."""
        swaps = [time for time, named in self._swaps if named.item and part.is_among([named])]
        found, current, goes_on = [], PartLife(unseen=math.inf), False
        for life in self.line.lives:
            if not goes_on or life.entry != 0:
                found.append(current)
                seen = current.seen_before + current.hours
                age = self._age_at(part, life.start, swaps)
                current = PartLife(seen_before=min(seen, age), unseen=max(0, age - seen))
            counted = 0.0
            for time in (time for time in swaps if life.start < time < life.end):
                hours = self.line.clock.hours(life.start, time)
                found.append(replace(current, hours=current.hours + hours - counted))
                current, counted = PartLife(), hours
            hours, goes_on = current.hours + life.hours - counted, life.stop is not None
            if life.stop and (work := self._work[id(life.stop)]).renews(part):
                found.append(PartLife(hours, part.is_among(work.failed), current.seen_before, current.unseen))
                current = PartLife()
            else:
                current = PartLife(hours, False, current.seen_before, current.unseen)
        return [*(life for life in found if life.hours > 0), current]

    def _age_at(self, part: PartKey, time: float, swaps: Sequence[float]) -> float:
        renewals = [stop.end for stop in self._stops if stop.time <= time and self._work[id(stop)].renews(part)]
        born = max([*renewals, *(swap for swap in swaps if swap <= time)], default=self.line.member.entry.installed)
        return math.inf if born is None else self.line.clock.hours(born, time)

    def _unnamed_work(self, stop: Stop) -> list[Event]:
        work = (own.event for own in stop.records if own.event.type in (REPAIR, REPLACEMENT))
        return [event for event in work if not named_by(self._kind, event).item]

    def _work_at(self, stop: Stop) -> _Work:
        named = frozenset(key for own in stop.records if (key := named_by(self._kind, own.event)).item)
        unnamed = self._unnamed_work(stop)
        if not stop.failed:
            return _Work(failed=frozenset(), renewed=named, is_overhaul=bool(unnamed) or not named)
        failed = frozenset(key for event in stop.failures if (key := named_by(self._kind, event)).item)
        failed = failed or named or frozenset([UNNAMED])
        orders = {event.reference for event in stop.failures if event.reference}
        is_overhaul = any(
            name_key(event.item) in _WHOLE_MACHINE
            or (event.type == REPLACEMENT and not named)
            or not (self._has_repair_orders or event.reference in orders)
            for event in unnamed
        )
        return _Work(failed=failed, renewed=failed | named, is_overhaul=is_overhaul)


def machine_lives(line: Timeline) -> list[PartLife]:
    """The timeline's own lives in the same form, for a machine that every repair makes as new."""
    lives = [
        PartLife(life.hours, life.failed, seen_before=life.entry or 0, unseen=math.inf if life.entry is None else 0)
        for life in line.lives
    ]
    return lives or [PartLife(unseen=math.inf)]


def named_by(kind: str, record: Event | HandbookRow) -> PartKey:
    """The item that an order or a handbook's row names, or else its subunit."""
    return _named(kind, record.subunit, record.item)


@cache
def _named(kind: str, subunit: str, item: str) -> PartKey:
    if name_key(item) not in _NO_ITEM:
        return PartKey(name_key(item), place(kind, subunit, item)[0])
    if name_key(subunit) not in _NO_ITEM:
        return PartKey(name_key(subunit), UNKNOWN)
    return UNNAMED


def part_names(lines: Sequence[Timeline], handbook: Sequence[HandbookRow] = ()) -> dict[PartKey, str]:
    """A class's parts, each in its orders' commonest spelling. An item in several subunits is a part in each."""
    kind = lines[0].member.entry.kind
    orders = [own.event for line in lines for stop in line.findings for own in stop.records]
    names = _spellings(kind, orders)
    in_orders = {part.item for part in names}
    return names | _spellings(kind, [row for row in handbook if named_by(kind, row).item not in in_orders])


def part_of(named: PartKey, parts: Iterable[PartKey]) -> PartKey:
    """Which of a class's parts an order means."""
    return next((part for part in parts if part.is_among([named])), UNNAMED)


def _spellings(kind: str, records: Sequence[Event | HandbookRow]) -> dict[PartKey, str]:
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    subunits: dict[str, set[str | None]] = defaultdict(set)
    for record in records:
        if (named := named_by(kind, record)).item:
            spellings[named.item][record.item if name_key(record.item) == named.item else record.subunit] += 1
            subunits[named.item].add(named.subunit)
    names = {}
    for item, own in sorted(spellings.items()):
        name = own.most_common(1)[0][0]
        if len(subunits[item] - {UNKNOWN}) < 2:
            names[PartKey(item)] = name
            continue
        for subunit in sorted(map(str, subunits[item])):
            names[PartKey(item, subunit)] = name if subunit == UNKNOWN else f"{name} ({subunit})"
    return names
