"""What the hub makes of an occasion, and the occasions that records show by themselves.

Where no readings judge them:

- A repair within 30 days of a failure that has no end, or under its work order, is that failure's repair, unless it
  replaces another item. The time between is down time.
- Further failures on the same date, or before the machine is back, are one failure.
- A record from a day before a trip to three days after the restart is that trip's, so the two count once.
- An incipient failure ends no life.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

from hub.records.taxonomy import name_key
from hub.store.records import FAILURE, REPLACEMENT, Event, Stored
from shared.times import DAY, REPORT_DELAY

FAILED = "failure"
CAUGHT_FAULT = "caught fault"  # a failure too, repaired before the limit
OVERHAUL = "overhaul"
SMALL_JOB = "small job"
INCIPIENT = "incipient failure"
SPURIOUS_TRIP = "spurious trip"
INSTRUMENT_FAULT = "instrument fault"
UNCONFIRMED = "unconfirmed"
PLAIN_STOP = "stop"

_REPAIR_WITHIN = 30 * DAY  # of a failure that has no end, a repair is that failure's


@dataclass
class Stop:
    """One occasion. `back` is when the machine was in service again, if anything says so."""

    time: float
    failed: bool
    back: float | None = None
    trip_time: float | None = None  # when a gateway saw it reach its limit
    indicator: str = ""  # the further one that tripped or showed the fault, if the level did not
    is_seen: bool = False  # readings give its times, though nothing tripped
    fell: bool = False  # its level, as at the repair of a fault
    records: list[Stored] = field(default_factory=list)
    repair_seconds: float | None = None
    repaired_at: float | None = None  # when a record says that the work was done
    finding: str = FAILED
    reason: str = ""

    @property
    def end(self) -> float:
        return self.time if self.back is None else self.back

    @property
    def tripped(self) -> bool:
        return self.trip_time is not None

    @property
    def repaired(self) -> bool:
        return self.repaired_at is not None

    @property
    def failures(self) -> list[Event]:
        """Its failure records."""
        return [own.event for own in self.records if own.event.type == FAILURE]

    @property
    def by_hand(self) -> bool:
        return any(own.by_hand for own in self.records)

    @property
    def ends_a_life(self) -> bool:
        return self.finding in (FAILED, CAUGHT_FAULT, OVERHAUL)

    def settle(self, finding: str, reason: str) -> None:
        self.finding, self.reason, self.failed = finding, reason, finding in (FAILED, CAUGHT_FAULT)

    def absorb(self, record: Stored) -> None:
        event, is_measured = record.event, self.tripped or self.is_seen
        self.records.append(record)
        if event.type == FAILURE and event.end is None:
            return
        done, began = event.end or event.time, min([self.time, *(failure.time for failure in self.failures[:1])])
        # A bare date that is no later than the failure says nothing of how long the work took, nor does a late order.
        is_late = is_measured and self.back is not None and (self.is_seen or event.time > self.back + DAY)
        if done > began and not is_late:
            self.repair_seconds = max(done - began, self.repair_seconds or 0 if self.repaired else 0)
        self.repaired_at = max(done, self.repaired_at or 0)
        if not is_measured:
            self.back = max(self.end, done)


def find_stops(records: Sequence[Stored], trips: Sequence[Stop] = ()) -> list[Stop]:
    """Where every record is believed, with each occasion once and in time order. `records` are in that order too."""
    stops: list[Stop] = []
    incipient = []
    opens = [(trip.trip_time or trip.time) - DAY for trip in trips]  # a work order may bear only the day's date
    for record in records:
        event, last = record.event, stops[-1] if stops else None
        place = bisect_right(opens, event.time)
        if place and _belongs_to_trip(event, trips[place - 1]):
            trips[place - 1].absorb(record)
        elif event.type == FAILURE and event.severity == "incipient":
            incipient.append(Stop(event.time, failed=False, records=[record]))
            incipient[-1].settle(INCIPIENT, "its record says so, and such a failure stops nothing")
        elif last and (event.time <= last.end or _repairs(event, last)):
            last.absorb(record)
        else:
            stops.append(stop := Stop(event.time, failed=False))
            stop.absorb(record)
            reason = "it is recorded by hand" if record.by_hand else "no readings judge it, so its order is believed"
            stop.settle(FAILED if event.type == FAILURE else OVERHAUL, reason)
    return sorted([*stops, *trips, *incipient], key=lambda stop: stop.time)


def struck_by(time: float, stops: Sequence[Stop]) -> Stop | None:
    """The trip or failure that a record of a spurious trip at that time is about."""

    def distance(stop: Stop) -> float:
        return max((stop.trip_time or stop.time) - time, time - stop.end, 0)

    near = [stop for stop in stops if (stop.failed or stop.tripped) and distance(stop) <= DAY]
    return min(near, key=distance, default=None)


def _belongs_to_trip(event: Event, trip: Stop) -> bool:
    restart = math.inf if trip.back is None else trip.back
    second = event.type == FAILURE and bool(trip.failures)
    return event.time <= restart + (0 if second else REPORT_DELAY)


def _repairs(event: Event, stop: Stop) -> bool:
    if event.type == FAILURE or not stop.failed:
        return False
    if event.reference and any(failure.reference == event.reference for failure in stop.failures):
        return True
    failed_items = {name_key(failure.item) for failure in stop.failures if failure.item}
    if event.type == REPLACEMENT and event.item and failed_items and name_key(event.item) not in failed_items:
        return False  # another part was changed, at a stop of its own
    return not stop.repaired and event.time - stop.time <= _REPAIR_WITHIN
