"""An asset's lives, from its records and its gateway's trips together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from hub.lives.gateway import LifeHistory, gateway_lives
from hub.lives.running import RunningClock
from hub.lives.stops import Stop, find_stops
from hub.models.life import Lives, make_lives
from hub.records.members import Member
from hub.records.spans import Span, merged
from hub.store.hub import HubStore
from hub.store.records import Event

_LATEST_ENTRY_MTBFS = 3  # one in twenty lasts that long, so more likely a repair went unrecorded


@dataclass(frozen=True)
class Spell:
    """A life, or the part of it that was observed. `entry` is its age in hours when first seen, if that is known."""

    start: float
    end: float
    entry: float | None
    hours: float
    stop: Stop | None  # None while it is open

    @property
    def failed(self) -> bool:
        return bool(self.stop and self.stop.failed)

    @property
    def age(self) -> float:
        return (self.entry or 0) + self.hours


@dataclass(frozen=True)
class Timeline:
    member: Member
    spells: list[Spell]
    incipient: list[Event]
    gateway_lives: list[LifeHistory]
    clock: RunningClock
    events: Sequence[Event] = ()

    @property
    def hours(self) -> float:
        return sum(spell.hours for spell in self.spells)

    @property
    def failures(self) -> list[Stop]:
        return [spell.stop for spell in self.spells if spell.stop and spell.failed]


def timelines(store: HubStore, members: Sequence[Member]) -> list[Timeline]:
    """Those of one class. An age at entry that the class's failures make unbelievable counts as unknown."""
    lines = [timeline(store, member) for member in members]
    failures = sum(len(line.failures) for line in lines)
    oldest = _LATEST_ENTRY_MTBFS * sum(line.hours for line in lines) / failures if failures else float("inf")
    return [
        replace(line, spells=[replace(s, entry=None) if (s.entry or 0) > oldest else s for s in line.spells])
        if any((spell.entry or 0) > oldest for spell in line.spells)
        else line
        for line in lines
    ]


def timeline(store: HubStore, member: Member) -> Timeline:
    events = store.records.events(member.name)
    lives = gateway_lives(store.facts, member.name) if member.watched else []
    clock = RunningClock(store.facts, member.name, lives, events)
    stops, incipient = find_stops(events, _trips(lives))
    observed = _observed(member, store.records.coverage(member.name), clock.watched, events)
    spells = [spell for window in observed for spell in _spells(window, stops, member.entry.installed, clock)]
    seen = [event for event in incipient if any(start <= event.time <= end for start, end in observed)]
    return Timeline(member, spells, seen, lives, clock, events)


def known_lives(lines: Sequence[Timeline]) -> Lives:
    """The lives that a distribution can be fitted to: those with a known age and some running time."""
    spells = [spell for line in lines for spell in line.spells if spell.entry is not None and spell.hours > 0]
    return make_lives([s.age for s in spells], [s.failed for s in spells], [s.entry or 0 for s in spells])


def _trips(lives: Sequence[LifeHistory]) -> list[Stop]:
    trips = []
    for life, later in zip_longest(lives, lives[1:]):
        if life.failed:
            stopped, back = life.record.end, later.record.start if later else None
            renewed = back if later and later.record.from_new else None
            trip = Stop(stopped or renewed or life.last_time, True, back, life.trip_time)
            trip.repair_seconds = renewed - stopped if stopped and renewed else None
            trips.append(trip)
    return trips


def _observed(member: Member, coverage: Sequence[Span], watched: list[Span], events: Sequence[Event]) -> list[Span]:
    """Events recorded by hand after all else vouch for the time up to them."""
    asset = member.entry
    covered = [(max(start, asset.installed or 0), max(end, asset.installed or 0)) for start, end in coverage]
    windows = merged([*watched, *covered])
    if events:
        start, end = windows.pop() if windows else (asset.installed or events[0].time, 0)
        windows.append((start, max(end, *(event.end or event.time for event in events))))
    retired = max(asset.retired, *(event.time for event in events[-1:]), 0) if asset.retired else float("inf")
    return [(start, min(end, retired)) for start, end in windows if start < min(end, retired)]


def _spells(window: Span, stops: Sequence[Stop], installed: int | None, clock: RunningClock) -> list[Spell]:
    start, end = window
    earlier = [stop.end for stop in stops if stop.time <= start]
    born = max(earlier) if earlier else installed
    entry = None if born is None else clock.hours(born, start)
    start, spells = max([start, *earlier]), []
    for stop in stops:
        if window[0] < stop.time <= end:
            spells.append(Spell(min(start, stop.time), stop.time, entry, clock.hours(start, stop.time), stop))
            start, entry = max(start, stop.end), 0
    down = spells and spells[-1].stop and spells[-1].stop.tripped and spells[-1].stop.back is None
    return spells if down or start > end else [*spells, Spell(start, end, entry, clock.hours(start, end), None)]
