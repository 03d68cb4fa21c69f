"""An asset's lives, from its records and its readings together. Every model, count and export reads them here.

A repair with no failure censors a life, and so does the end of the records. A life that began before the observed
time enters late. One with no known start counts in the MTBF, and in no distribution. The time to the limit is learned
from the lives that readings show, cut at each repair.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hub.lives.outages import Evidence, cleared_by
from hub.lives.reconcile import Reconciliation
from hub.lives.running import RunningClock
from hub.lives.stops import INCIPIENT, SPURIOUS_TRIP, Stop, find_stops, struck_by
from hub.lives.trips import doubt_about, find_trips
from hub.lives.usage import usage_of
from hub.lives.washes import is_only_a_wash, tells_of_a_wash
from hub.lives.watched import WatchedLife, cut_at_repairs, gateway_lives, joined_at_false_trips
from hub.models.life import Lives, make_lives
from hub.records.members import Member, members
from hub.records.spans import Span, merged
from hub.store.facts import Facts
from hub.store.hub import HubStore
from hub.store.records import REPAIR, REPLACEMENT, RUNNING, SPURIOUS, WASH, Event, Stored
from shared.kinds import indicator_of, level_indicator
from shared.risk import ALWAYS_RUNNING, Usage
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
    findings: list[Stop]  # every occasion, also those that end no life
    repairs: tuple[int, ...]  # when it was made good, but for the trips that its readings show
    jobs: tuple[int, ...]  # when other work was done, which may have been a wash
    washes: tuple[int, ...]
    incipient: list[Event]  # failures that stopped nothing
    opening_failures: list[Stop]  # those with which an observed time begins: they end no life, but have a down time
    clock: RunningClock
    usage: Usage
    last_running: float | None  # by its readings

    @property
    def hours(self) -> float:
        return sum(life.hours for life in self.lives)

    def is_repaired_after(self, time: float) -> bool:
        return any(repaired > time for repaired in self.repairs)

    def mode_of(self, failure: Stop) -> str:
        """Its order's ISO 14224 mode. With no order, that of its level, unless a further indicator showed it."""
        if failure.failures:
            return failure.failures[0].mode
        if self.member.watched is None or failure.indicator:
            return ""
        return level_indicator(self.member.watched).trip_mode

    @property
    def awaits_restart(self) -> Stop | None:
        """The repair, or the trip that has been struck out, since which it has not been seen running."""
        if self.last_running is None:
            return None
        for stop in reversed(self.findings):
            is_still_down = (
                (stop.tripped or stop.is_seen) and stop.back is None and stop.time >= self.last_running - HOUR
            )
            if stop.finding == SPURIOUS_TRIP and is_still_down:
                return stop
            if stop.ends_a_life and stop.repaired_at is not None:
                is_last = is_still_down or (stop.by_hand and stop.repaired_at >= self.last_running - HOUR)
                return stop if is_last else None
        return None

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
    name, facts = member.name, store.facts
    records = store.records.standing(name)
    events = [own.event for own in records]
    watched = gateway_lives(facts, name) if member.watched else []
    clock = RunningClock(facts, name, watched, events)
    trips = find_trips(facts, name, watched) if member.watched else []
    work = [own for own in records if own.event.type not in (RUNNING, SPURIOUS, WASH)]
    if member.watched and facts.efficiency_outlook(name):
        work = [own for own in work if not is_only_a_wash(own.event)]
    # Wear is gone only if the part was changed, which the readings do not show; the gateway is told, and starts anew.
    is_wear = indicator_of(member.entry.kind).is_wear
    evidence = Evidence([], [])
    if member.watched and not is_wear:
        evidence = Evidence(facts.blocks.spells(name), facts.descriptions.level_series(name))
    usage = usage_of(evidence)
    if evidence.spells:
        findings = _reconciliation(facts, member, evidence, usage).findings(trips, work)
    else:
        findings = find_stops(work, trips)
    _strike_out(findings, [own for own in records if own.event.type == SPURIOUS])

    stops = [stop for stop in findings if stop.ends_a_life]
    repairs = _repairs(stops)
    if is_wear:
        repairs = {e.end or e.time: False for e in events if e.type in (REPAIR, REPLACEMENT)}
    else:
        false_trips = {stop.trip_time for stop in findings if stop.trip_time and not stop.failed and not stop.indicator}
        watched = joined_at_false_trips(cut_at_repairs(facts, name, watched, repairs), false_trips)
    # A file of orders covers the assets that were known when it was imported, which must not depend on that order.
    coverage = store.records.coverage(name) if member.is_registered or records else []
    observed = _observed(member, coverage, clock.watched, events)
    incipient = [stop.failures[0] for stop in findings if stop.finding == INCIPIENT]
    return Timeline(
        member=member,
        lives=[life for window in observed for life in _lives_in(window, stops, member.entry.installed, clock)],
        watched_lives=watched,
        findings=findings,
        repairs=tuple(sorted(repairs)),
        jobs=tuple(int(stop.repaired_at) for stop in findings if stop.repaired_at and not _is_sent(stop)),
        washes=tuple(sorted({event.end or event.time for event in events if tells_of_a_wash(event)})),
        incipient=[event for event in incipient if any(start <= event.time <= end for start, end in observed)],
        opening_failures=[stop for stop in stops if stop.failed and any(stop.time == start for start, _ in observed)],
        clock=clock,
        usage=usage,
        last_running=evidence.last_running,
    )


def timeline_of(store: HubStore, asset: str) -> Timeline:
    return timeline(store, members(store, asset)[asset])


def known_lives(lines: Sequence[Timeline]) -> Lives:
    """The lives that a distribution can be fitted to: those with a known age and some running time."""
    lives = [life for line in lines for life in line.lives if life.entry is not None and life.hours > 0]
    return make_lives([s.age for s in lives], [s.failed for s in lives], [s.entry or 0 for s in lives])


def _reconciliation(facts: Facts, member: Member, evidence: Evidence, usage: Usage) -> Reconciliation:
    has_further = bool(member.watched and member.watched.indicators)
    alarms = [alarm for alarm in facts.alarms(member.name) if alarm.kind.startswith("alarm:")] if has_further else []
    return Reconciliation(
        evidence=evidence,
        is_standby=usage != ALWAYS_RUNNING,
        doubt=lambda trip: doubt_about(facts, member.name, trip, evidence),
        cleared=lambda outage: cleared_by(outage, alarms),
    )


def _strike_out(findings: list[Stop], records: Sequence[Stored]) -> None:
    for record in records:
        if stop := struck_by(record.event.time, findings):
            stop.records.append(record)
            stop.settle(SPURIOUS_TRIP, "it is recorded as spurious")


def _is_sent(stop: Stop) -> bool:
    """Whether a gateway must be told that the machine was made good. It knows of the level's own trips."""
    if not stop.ends_a_life:
        return False
    if stop.tripped:
        return bool(stop.indicator) and stop.back is not None
    return stop.repaired or (stop.is_seen and stop.back is not None)


def _repairs(stops: Sequence[Stop]) -> dict[int, bool]:
    """By their times, whether each caught a fault that had grown. A late order's time is that of its outage."""
    repairs = {}
    for stop in filter(_is_sent, stops):
        time = stop.repaired_at or stop.end
        if (stop.is_seen or stop.tripped) and not stop.time <= time <= (stop.back or math.inf):
            time = stop.back or stop.time
        repairs[int(time)] = stop.fell
    return repairs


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
