"""From a further indicator's readings to its states and alarms. The level's own tracker does it, on severities."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats, Indices, Mask
from shared.indicators.bounds import AT_ALARM, AT_LIMIT, Bounds
from shared.indicators.level.excused import Rulings
from shared.indicators.level.states import FULL, HELD, PASSING, STOPPED, UNCONFIRMED, UNKNOWN, Condition, Rules, Tracker
from shared.indicators.settings import AssetSettings, Further
from shared.text import number
from shared.vibration.limits import TRIP, Limits
from shared.wire.records import Alarm, Life, Record, Transition, Trip

# Pressures and flows fall at every stop and build up after every start, so a low reading counts once it has lasted.
_POLLING_SECONDS = 2  # two tags of one row are not read at the same moment
_SETTLING_SECONDS = 120  # after a start, and where only the vibration shows a stop
_NEARLY_AT_ALARM = 0.99


class Judgement(msgspec.Struct):
    """What is remembered of the rows so far."""

    condition: Condition = msgspec.field(default_factory=Condition)
    bounds: Bounds | None = None  # that the state was judged by
    reading: float | None = None  # the last while running
    reached: float = 0  # the limit, last
    low_since: float | None = None
    low_from_start: bool = False


@dataclass(frozen=True)
class Rows:
    """A block's rows, with the machine's verdict on each and the seconds since the row before."""

    times: Floats
    verdicts: Indices
    elapsed: Floats
    covered: Floats
    rulings: Rulings


class States:
    def __init__(self, asset: str, name: str, indicator: Further, settings: AssetSettings, memory: Judgement) -> None:
        self._name, self._indicator, self._bounds, self._memory = name, indicator, indicator.bounds, memory
        self._low_wait = _POLLING_SECONDS if settings.has_stop_signal else _SETTLING_SECONDS
        rules = Rules(
            limits=Limits(AT_ALARM, AT_LIMIT),
            unit="",
            hysteresis=settings.hysteresis,
            dwell_seconds=settings.dwell,
            recovery_seconds=settings.recovery,
            trip_hold_seconds=settings.trip_hold,
        )
        self._tracker = Tracker(asset, rules, memory.condition)

    def adopt_limits(self) -> list[Record]:
        """Judge the last reading again if the limits have been changed."""
        memory = self._memory
        changed, memory.bounds = memory.bounds not in (None, self._bounds), self._bounds
        if not changed or memory.reading is None:
            return []
        severity = max(float(side.severity(np.array(memory.reading))) for side in self._bounds.sides)
        alarms = [record for record in self._tracker.judge_again(severity) if isinstance(record, Alarm)]
        return [self._worded(alarm, memory.reading, ", by the changed limits") for alarm in alarms]

    def follow(
        self, rows: Rows, fresh: Floats, held: Floats, lengths: list[int]
    ) -> tuple[list[Record], list[int | None]]:
        """The alarms and trips, and the state after each run of rows of these `lengths`. `held` is bridged."""
        memory = self._memory
        verdicts, severities = self._judged(rows, fresh, held)
        columns = rows.times, verdicts, severities, rows.elapsed, rows.covered
        self._tracker.begin_block(rows.rulings)
        records, ends = self._tracker.run_in_parts(zip(*(c.tolist() for c in columns), strict=True), lengths)
        seen = np.flatnonzero(verdicts <= HELD)
        readings = np.append(memory.reading or 0, held[seen])
        alarms: list[Record] = []
        for alarm in (record for record in records if isinstance(record, Alarm)):
            is_stop = verdicts[rows.times.searchsorted(alarm.time)] == STOPPED
            reading = float(readings[rows.times[seen].searchsorted(alarm.time, "right")])
            cause = ", and the machine stopped" if is_stop else ""
            if alarm.time in self._tracker.late_peaks:  # only a vibration has excused readings, and it has one side
                reading = self._bounds.sides[0].reading(self._tracker.late_peaks[alarm.time])
                cause = " earlier, which no start or stop explains"
            alarms.append(self._worded(alarm, reading, cause))
        if len(seen):
            memory.reading = float(readings[-1])
        return alarms + self._trips(records), ends.state

    def _trips(self, records: list[Record]) -> list[Record]:
        trips: list[Record] = []
        for record in records:
            if isinstance(record, Transition) and record.target == TRIP:
                self._memory.reached = record.time
            elif isinstance(record, Life) and record.end is not None:
                trips.append(Trip(record.asset, self._name, self._memory.reached or record.end, record.end))
        return trips

    def _judged(self, rows: Rows, fresh: Floats, held: Floats) -> tuple[Indices, Floats]:
        """In a start-up or a coast-down, vibration and low readings are excused. A hot bearing is not."""
        passing, stopped = rows.verdicts == PASSING, rows.verdicts == STOPPED
        severities, verdicts = np.full(len(held), -math.inf), np.full(len(held), FULL)
        for side in self._bounds.sides:
            own = side.severity(held)
            if side.sign < 0 and not self._indicator.is_position:
                # Where rows are far apart, a first low one counts towards the dwell, but no stop makes it a trip.
                wait = self._waits(rows, (own >= AT_ALARM) & ~stopped)
                verdicts[wait > 0] = UNCONFIRMED
                own[rows.elapsed < wait] = _NEARLY_AT_ALARM
                own[passing] = -math.inf
            severities = np.fmax(severities, own)
        verdicts[np.isnan(fresh)] = HELD
        verdicts[passing & (self._indicator.is_vibration | (severities < AT_ALARM))] = PASSING
        verdicts[np.isnan(held)] = UNKNOWN
        verdicts[stopped] = STOPPED
        return verdicts, severities

    def _waits(self, rows: Rows, low: Mask) -> Floats:
        """For each low row that is too new to count, the seconds that it must last. 0 for other rows."""
        memory, stopped = self._memory, rows.verdicts == STOPPED
        if not low.any():
            memory.low_since = None
            return np.zeros(len(low))
        was_low = np.append(memory.low_since is not None, low[:-1])
        was_stopped = np.append(memory.condition.quiet_for is not None, stopped[:-1])
        first = np.maximum.accumulate(np.where(low & ~was_low, np.arange(len(low)), -1))  # of each row's low spell
        since = np.where(first < 0, memory.low_since or 0, rows.times[first])
        from_start = np.where(first < 0, memory.low_from_start, was_stopped[first])
        memory.low_since, memory.low_from_start = float(since[-1]) if low[-1] else None, bool(from_start[-1])
        wait = np.where(from_start, _SETTLING_SECONDS, self._low_wait)
        return np.where(low & (rows.times - since < wait), wait, 0)

    def _worded(self, alarm: Alarm, reading: float, cause: str) -> Alarm:
        side = self._bounds.side_of(reading)
        edge, level = "alarm", side.alarm
        if side.limit is not None and (alarm.kind == "trip" or level is None):
            edge, level = "limit", side.limit
        if side.sign < 0:
            edge = f"low {edge}"
        shown = f"{self._name} {number(reading)} {self._indicator.unit}".rstrip()
        return replace(alarm, kind=f"{alarm.kind}:{self._name}", text=f"{shown}{cause} ({edge} {number(level)})")
