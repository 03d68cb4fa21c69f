"""What really happened to a machine that has readings. Readings are evidence, and a work order is a claim.

An order may be days late, and most are small jobs. What a person has recorded by hand is believed.

Which outage takes an order:

- One with a trip or a fall in level takes an order that is dated within 10 days either way.
- One of a day or more takes an order from 3 days before it to 10 days after it.
- A shorter one takes an order that is dated in it, or a corrective one up to 3 days after it.

Planned work needs an outage of 12 hours. If it is dated after the outage, it must also be a replacement, have taken
two days, or give no end. In a standby machine's regular time off, an order counts only if it is corrective and names
a failure mode or a severity, if it is such a large job, or if the readings show a fault mended.

A minor corrective job does not make a failure of an outage that large planned work had begun.

A trip counts as a failure until the restart shows it to be spurious. Orders from a time that the readings do not
cover are believed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hub.lives.outages import LONGEST_SILENT_OUTAGE, Change, Evidence, Outage
from hub.lives.stops import (
    CAUGHT_FAULT,
    FAILED,
    OVERHAUL,
    PLAIN_STOP,
    SMALL_JOB,
    SPURIOUS_TRIP,
    UNCONFIRMED,
    Stop,
    find_stops,
)
from hub.store.records import FAILURE, REPLACEMENT, Event, Stored
from shared.growth.words import past_span
from shared.text import number
from shared.times import DAY, HOUR, REPORT_DELAY

Doubt = Callable[[Stop], tuple[str, str] | None]

LATEST_ORDER = 10 * DAY  # after the outage that it is about

_LONG_OUTAGE = DAY  # shorter ones are common, so an order must be dated near one to be about it
_SHORTEST_OVERHAUL = 12 * HOUR
_LARGE_JOB = 2 * DAY
_NO_MACHINE_FAULT = "AIR", "UST"  # an abnormal instrument reading, and a spurious stop
_MINOR_MODES = "", "SER", "OTH", "UNK", *_NO_MACHINE_FAULT


@dataclass
class _Occasion:
    """An outage or a trip, and the records that turn out to be about it."""

    start: float
    end: float  # infinite while it lasts
    outage: Outage | None = None
    trip: Stop | None = None
    doubt: tuple[str, str] | None = None
    change: Change | None = None
    cleared: str = ""  # a further indicator that was in alarm before it, and not after
    records: list[Stored] = field(default_factory=list)

    @property
    def shows_a_fault(self) -> bool:
        if self.trip:
            return self.doubt is None
        return bool(self.cleared or (self.change and self.change.ends_a_fault))

    @property
    def seconds(self) -> float:
        return self.outage.seconds if self.outage else 0

    @property
    def failures(self) -> list[Stored]:
        return [own for own in self.records if own.event.type == FAILURE]

    def overlaps(self, event: Event) -> bool:
        """A day's grace is for dates with no time."""
        return event.time - DAY <= self.end and (event.end or event.time) + DAY >= self.start


@dataclass(frozen=True, kw_only=True)
class Reconciliation:
    evidence: Evidence
    is_standby: bool  # it often stands with nothing done to it
    doubt: Doubt
    cleared: Callable[[Outage], str]

    def findings(self, trips: Sequence[Stop], records: Sequence[Stored]) -> list[Stop]:
        """One for each outage, trip and job, in time order."""
        occasions = self._occasions(trips)
        unmatched = []
        # Failures first, since planned work near one is its repair.
        for own in sorted(records, key=lambda own: (own.event.type != FAILURE, not own.by_hand, own.event.time)):
            if occasion := self._occasion_of(own, occasions):
                occasion.records.append(own)
            else:
                unmatched.append(own)
        found = [*map(self._judged, occasions), *self._without_outage(unmatched)]
        return sorted(found, key=lambda stop: stop.time)

    def _occasions(self, trips: Sequence[Stop]) -> list[_Occasion]:
        occasions = []
        for trip in trips:
            end = math.inf if trip.back is None else trip.back
            occasions.append(_Occasion(trip.trip_time or trip.time, end, trip=trip, doubt=self.doubt(trip)))
        tripped = list(occasions)
        for outage in self.evidence.outages:
            end = math.inf if outage.end is None else outage.end
            if same := next((own for own in tripped if own.start < end and outage.start <= own.end), None):
                same.outage = same.outage or outage
                continue
            change = self.evidence.change_across(outage)
            occasion = _Occasion(outage.start, end, outage, change=change, cleared=self.cleared(outage))
            if occasion.shows_a_fault or outage.seen_until is not None or outage.seconds <= LONGEST_SILENT_OUTAGE:
                occasions.append(occasion)
        return occasions

    def _occasion_of(self, record: Stored, occasions: Sequence[_Occasion]) -> _Occasion | None:
        event = record.event
        near = [own for own in occasions if own.start - LATEST_ORDER <= (event.end or event.time)]
        near = [own for own in near if event.time <= own.end + LATEST_ORDER]
        for own in near:
            if event.reference and any(other.event.reference == event.reference for other in own.failures):
                return own
        if event.type == FAILURE:
            fitting = [own for own in near if self._fits_failure(record, own)]
        else:
            fitting = [own for own in near if self._fits_work(record, own)]

        def likelihood(own: _Occasion) -> tuple[bool, bool, bool, float]:
            lacks_its_order = own.shows_a_fault and not own.failures and event.type == FAILURE
            is_long = own.seconds >= _LONG_OUTAGE and not self._is_routine(own)
            return lacks_its_order, own.shows_a_fault or is_long, own.overlaps(event), own.seconds

        return max(fitting, key=likelihood, default=None)

    def _fits_failure(self, record: Stored, occasion: _Occasion) -> bool:
        event, overlaps = record.event, occasion.overlaps(record.event)
        if record.by_hand:
            is_late = occasion.shows_a_fault and occasion.start <= event.time
            return overlaps or (is_late and not any(own.by_hand for own in occasion.failures))
        if self._shows_a_repair(occasion):
            return True
        if event.severity == "incipient":
            return False
        if self._is_routine(occasion) and _is_minor(event):
            return False
        if occasion.seconds >= _LONG_OUTAGE:
            return (event.end or event.time) >= occasion.start - REPORT_DELAY
        return overlaps or occasion.start <= event.time <= occasion.end + REPORT_DELAY

    def _fits_work(self, record: Stored, occasion: _Occasion) -> bool:
        """Of a repair or a replacement that names no failure."""
        event, overlaps = record.event, occasion.overlaps(record.event)
        if record.by_hand:
            return overlaps or (occasion.trip is not None and occasion.end <= event.time <= occasion.end + REPORT_DELAY)
        if (occasion.trip and occasion.shows_a_fault) or occasion.failures:
            return overlaps or occasion.start <= event.time
        is_large = _is_large(event)
        if self._shows_a_repair(occasion):
            return is_large or overlaps or event.end is None
        if occasion.seconds < _SHORTEST_OVERHAUL and occasion.end < math.inf:
            return overlaps and event.type == REPLACEMENT
        if is_large:
            return overlaps or occasion.start <= event.time
        if self.is_standby:
            return overlaps and event.end is None and occasion.end < math.inf and not self._is_routine(occasion)
        return overlaps or (event.end is None and occasion.seconds >= _LARGE_JOB and occasion.start <= event.time)

    def _shows_a_repair(self, occasion: _Occasion) -> bool:
        """Among a standby machine's many stops, some come at the height of an upset by chance."""
        has_fallen = occasion.change is not None and occasion.change.fell
        return occasion.shows_a_fault or (has_fallen and not self._is_routine(occasion))

    def _is_routine(self, occasion: _Occasion) -> bool:
        return occasion.outage is not None and not occasion.trip and self.evidence.is_routine(occasion.outage)

    def _judged(self, occasion: _Occasion) -> Stop:
        back = None if occasion.end == math.inf else occasion.end
        stop = occasion.trip or Stop(occasion.start, failed=False, back=back, is_seen=True)
        stop.fell = bool(occasion.change and occasion.change.fell)
        if back is not None and not occasion.trip:
            stop.repair_seconds = back - occasion.start
        for own in sorted(occasion.records, key=lambda own: own.event.time):
            stop.absorb(own)
        corrective = [own for own in occasion.failures if own.by_hand or own.event.mode not in _NO_MACHINE_FAULT]
        if occasion.trip:
            if occasion.doubt and not corrective and not any(own.event.type != FAILURE for own in occasion.records):
                stop.settle(*occasion.doubt)
            elif occasion.failures and all(own.event.mode == "UST" and not own.by_hand for own in occasion.failures):
                stop.settle(SPURIOUS_TRIP, "its order gives the mode UST, a spurious stop")
            else:
                stop.settle(FAILED, stop.reason)
            return stop

        stood = "it has stood since" if back is None else f"it stood for {past_span(occasion.seconds / HOUR)}"
        if (change := occasion.change) and change.fell:
            before, after = number(change.before, 3), number(change.after, 3)
            stood = f"its level had risen to {before}, {stood}, and it came back at {after}"
        elif occasion.cleared:
            stood = f"its {occasion.cleared} was in alarm, {stood}, and it came back normal"
        if not stop.fell:
            stop.indicator = occasion.cleared
        was_mended = stop.fell or bool(occasion.cleared)
        if not was_mended:
            corrective = [own for own in corrective if not _is_done_in_an_overhaul(own, occasion)]
        if corrective:
            stop.settle(
                CAUGHT_FAULT if was_mended else FAILED, stood if was_mended else f"{stood}, with no rise before"
            )
        elif len(occasion.records) > len(occasion.failures):
            stop.settle(OVERHAUL, f"{stood}, and the work was planned")
        elif occasion.shows_a_fault:
            stop.settle(CAUGHT_FAULT, stood)
        elif occasion.records:
            stop.settle(SPURIOUS_TRIP, f"{stood}, and its order blames an instrument")
        else:
            stop.settle(PLAIN_STOP, f"{stood}, with no order and no change in its level")
        return stop

    def _without_outage(self, records: Sequence[Stored]) -> list[Stop]:
        believed = [own for own in records if own.by_hand or not self.evidence.watches(own.event.time)]
        found = find_stops(sorted(believed, key=lambda own: (own.event.time, own.event.type)))
        for stop in found:
            change = self.evidence.change_around(stop.time, stop.time - DAY)
            stop.fell = bool(change and change.fell)
        believed_ids = {own.id for own in believed}
        for own in (own for own in records if own.id not in believed_ids):
            if same := next((stop for stop in found if _is_recorded_in(own.event, stop)), None):
                same.records.append(own)
            else:
                found.append(self._job(own))
        return found

    def _job(self, record: Stored) -> Stop:
        event = record.event
        stop = Stop(event.time, failed=False, is_seen=True)
        stop.absorb(record)
        change = self.evidence.change_around(event.end or event.time, event.time - LATEST_ORDER)
        if change and change.ends_a_fault:
            stop.fell = True
            fell = f"no stop shows, but its level fell from {number(change.before, 3)} to {number(change.after, 3)}"
            stop.settle(CAUGHT_FAULT if event.type == FAILURE else OVERHAUL, fell)
        elif event.time >= (self.evidence.last_running or 0):
            stop.settle(UNCONFIRMED, "it has not been seen running since, so the readings cannot yet say")
        elif any(own.start - DAY <= event.time <= own.start + own.seconds for own in self.evidence.outages):
            stop.settle(SMALL_JOB, "its stop then was brief or routine, and its level did not fall")
        else:
            stop.settle(SMALL_JOB, "it ran on, and its level did not fall")
        return stop


def _is_large(work: Event) -> bool:
    return work.type == REPLACEMENT or (work.end or work.time) - work.time >= _LARGE_JOB


def _is_minor(failure: Event) -> bool:
    return failure.mode in _MINOR_MODES and failure.severity not in ("critical", "degraded")


def _is_done_in_an_overhaul(record: Stored, occasion: _Occasion) -> bool:
    """Whether it is a minor job, and the machine had been stopped for large planned work a day or more before."""
    planned = [own.event for own in occasion.records if own.event.type != FAILURE and _is_large(own.event)]
    latest_start = min(occasion.start, record.event.time - DAY)
    return not record.by_hand and _is_minor(record.event) and any(work.time <= latest_start for work in planned)


def _is_recorded_in(order: Event, stop: Stop) -> bool:
    """Whether an order is about a failure or an overhaul that is known already without an outage."""
    if not stop.ends_a_life or (order.type == FAILURE and not stop.failed):
        return False
    is_late = stop.time <= order.time <= stop.end + LATEST_ORDER
    return abs(order.time - stop.time) <= DAY or (is_late and (order.type == FAILURE or stop.failed))
