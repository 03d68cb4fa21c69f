"""An asset's lives, from its records and its readings together. Every model, count and export reads them here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from hub.lives.running import RunningClock
from hub.lives.stops import Stop, find_stops, repair_times
from hub.lives.watched import WatchedLife, cut_at_repairs, gateway_lives
from hub.models.life import Lives, make_lives
from hub.records.members import Member, members
from hub.records.spans import Span, merged
from hub.store.facts import Facts
from hub.store.hub import HubStore
from hub.store.records import Event
from shared.kinds import indicator_of
from shared.times import HOUR

_LATEST_ENTRY_MTBFS = 3  # one in twenty lasts that long, so more likely a repair went unrecorded


@dataclass(frozen=True)
class Life:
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
    """All that is derived of one asset's past."""

    member: Member
    lives: list[Life]
    watched_lives: list[WatchedLife]  # those, or the parts of them, that readings show, with their states
    repairs: tuple[int, ...]  # when the records say that it was made good
    incipient: list[Event]  # failures that stopped nothing
    clock: RunningClock
    events: Sequence[Event]

    @property
    def hours(self) -> float:
        return sum(life.hours for life in self.lives)

    def is_repaired_after(self, time: float) -> bool:
        return any(repaired > time for repaired in self.repairs)

    @property
    def failures(self) -> list[Stop]:
        return [life.stop for life in self.lives if life.stop and life.failed]


def timelines(store: HubStore, members: Sequence[Member]) -> list[Timeline]:
    """Those of one class. An age at entry that the class's failures make unbelievable counts as unknown."""
    lines = [timeline(store, member) for member in members]
    failures = sum(len(line.failures) for line in lines)
    oldest = _LATEST_ENTRY_MTBFS * sum(line.hours for line in lines) / failures if failures else float("inf")
    return [
        replace(line, lives=[replace(s, entry=None) if (s.entry or 0) > oldest else s for s in line.lives])
        if any((life.entry or 0) > oldest for life in line.lives)
        else line
        for line in lines
    ]


def timeline(store: HubStore, member: Member) -> Timeline:
    name, kind = member.name, member.entry.kind
    events = store.records.events(name)
    repairs = repair_times(events, kind)
    watched = gateway_lives(store.facts, name) if member.watched else []
    clock = RunningClock(store.facts, name, watched, events)
    stops, incipient = find_stops(events, _with_further_trips(store.facts, name, _trips(watched)))
    observed = _observed(member, store.records.coverage(name), clock.watched, events)
    if not indicator_of(kind).is_wear:  # for wear, the gateway starts the new life itself
        watched = cut_at_repairs(store.facts, name, watched, repairs)
    return Timeline(
        member=member,
        lives=[life for window in observed for life in _lives_in(window, stops, member.entry.installed, clock)],
        watched_lives=watched,
        repairs=repairs,
        incipient=[event for event in incipient if any(start <= event.time <= end for start, end in observed)],
        clock=clock,
        events=events,
    )


def timeline_of(store: HubStore, asset: str) -> Timeline:
    return timeline(store, members(store, asset)[asset])


def known_lives(lines: Sequence[Timeline]) -> Lives:
    """The lives that a distribution can be fitted to: those with a known age and some running time."""
    lives = [life for line in lines for life in line.lives if life.entry is not None and life.hours > 0]
    return make_lives([s.age for s in lives], [s.failed for s in lives], [s.entry or 0 for s in lives])


def _trips(lives: Sequence[WatchedLife]) -> list[Stop]:
    trips = []
    for life, later in zip_longest(lives, lives[1:]):
        if life.failed:
            stopped, back = life.record.end, later.record.start if later else None
            renewed = back if later and later.record.from_new else None
            trip = Stop(stopped or renewed or life.last_time, True, back, life.trip_time)
            trip.repair_seconds = renewed - stopped if stopped and renewed else None
            trips.append(trip)
    return trips


def _with_further_trips(facts: Facts, asset: str, trips: list[Stop]) -> list[Stop]:
    """Several indicators may trip for one stop, which counts once."""
    for trip in facts.trips(asset):
        back = facts.next_running(asset, trip.end)
        if not any(other.time <= (back or math.inf) and trip.end <= other.end + HOUR for other in trips):
            stop = Stop(trip.end, failed=True, back=back, trip_time=trip.reached, indicator=trip.indicator)
            stop.repair_seconds = None if back is None else back - trip.end
            trips.append(stop)
    return sorted(trips, key=lambda stop: stop.time)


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


def _lives_in(window: Span, stops: Sequence[Stop], installed: int | None, clock: RunningClock) -> list[Life]:
    start, end = window
    earlier = [stop.end for stop in stops if stop.time <= start]
    born = max(earlier) if earlier else installed
    entry = None if born is None else clock.hours(born, start)
    start, lives = max([start, *earlier]), []
    for stop in stops:
        if window[0] < stop.time <= end:
            lives.append(Life(min(start, stop.time), stop.time, entry, clock.hours(start, stop.time), stop))
            start, entry = max(start, stop.end), 0
    down = lives and lives[-1].stop and lives[-1].stop.tripped and lives[-1].stop.back is None
    return lives if down or start > end else [*lives, Life(start, end, entry, clock.hours(start, end), None)]
