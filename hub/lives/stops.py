"""An asset's stops: its recorded events and its gateway's trips, with each occasion counted once."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

from hub.store.records import FAILURE, REPAIR, REPLACEMENT, RUNNING, Event
from shared.kinds import indicator_of
from shared.times import DAY, REPORT_DELAY

_REPAIR_WITHIN = 30 * DAY  # of a failure that has no end, a repair is that failure's


@dataclass
class Stop:
    """`back` is when the machine was in service again, if anything says so. `failures` are its failure records."""

    time: float
    failed: bool
    back: float | None = None
    trip_time: float | None = None  # when a gateway saw it reach its limit
    failures: list[Event] = field(default_factory=list)
    repair_seconds: float | None = None
    repaired: bool = False  # a record says when the work was done
    indicator: str = ""  # the further one that tripped, if the level did not

    @property
    def end(self) -> float:
        return self.time if self.back is None else self.back

    @property
    def tripped(self) -> bool:
        return self.trip_time is not None

    def absorb(self, event: Event) -> None:
        if event.type == FAILURE:
            self.failures.append(event)
        if event.type != FAILURE or event.end is not None:
            done = event.end or event.time
            began = min(self.time, self.failures[0].time) if self.failures else self.time
            # A bare date that is no later than the failure says nothing of how long the work took.
            if done > began:
                self.repair_seconds = max(done - began, self.repair_seconds or 0 if self.repaired else 0)
            self.repaired = True
            if not self.tripped:  # a gateway has seen when it really ran
                self.back = max(self.end, done)


def find_stops(events: Sequence[Event], trips: Sequence[Stop] = ()) -> tuple[list[Stop], list[Event]]:
    """The stops in time order, and the incipient failures, which stopped nothing."""
    stops: list[Stop] = []
    incipient = []
    opens = [(trip.trip_time or trip.time) - DAY for trip in trips]  # a work order may bear only the day's date
    for event in events:
        if event.type == RUNNING:
            continue
        last = stops[-1] if stops else None
        place = bisect_right(opens, event.time)
        if place and _belongs_to_trip(event, trips[place - 1]):
            trips[place - 1].absorb(event)
        elif event.type == FAILURE and event.severity == "incipient":
            incipient.append(event)
        elif last and (event.time <= last.end or _repairs(event, last)):
            last.absorb(event)
        else:
            stops.append(Stop(event.time, event.type == FAILURE))
            stops[-1].absorb(event)
    return sorted([*stops, *trips], key=lambda stop: stop.time), incipient


def repair_times(events: Sequence[Event], kind: str) -> tuple[int, ...]:
    """When the records say that an asset was made good. Wear is gone only if it was repaired or replaced."""
    if indicator_of(kind).is_wear:
        return tuple(sorted({e.end or e.time for e in events if e.type in (REPAIR, REPLACEMENT)}))
    return tuple(int(stop.end) for stop in find_stops(events)[0] if stop.repaired)


def _belongs_to_trip(event: Event, trip: Stop) -> bool:
    restart = math.inf if trip.back is None else trip.back
    second = event.type == FAILURE and bool(trip.failures)
    return event.time <= restart + (0 if second else REPORT_DELAY)


def _repairs(event: Event, stop: Stop) -> bool:
    if event.type == FAILURE or not stop.failed:
        return False
    if event.reference and any(failure.reference == event.reference for failure in stop.failures):
        return True
    return not stop.repaired and event.time - stop.time <= _REPAIR_WITHIN
