"""An asset's trips, and which of them the readings show to be no failure."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from statistics import median

from hub.lives.outages import Evidence
from hub.lives.stops import INSTRUMENT_FAULT, SPURIOUS_TRIP, Stop
from hub.lives.watched import WatchedLife
from hub.store.facts import Facts
from hub.store.spells import END_PERIODS
from shared.text import number
from shared.times import DAY, HOUR
from shared.wire.records import Summary

_LONGEST_SPURIOUS_STOP = DAY  # time to look at the probe, and too little for a repair
_LONGEST_SPIKE = 3  # periods
_RECENT_SECONDS = 60 * DAY
_JUMP_OF_LIMIT, _RISE_OF_MARGIN = 0.25, 1 / 3
_STUCK_PERIODS = 12


def find_trips(facts: Facts, asset: str, lives: Sequence[WatchedLife]) -> list[Stop]:
    """Of its level and of its further indicators. Several may trip for one stop, which counts once."""
    trips = []
    for life, later in zip_longest(lives, lives[1:]):
        if life.failed:
            stopped, back = life.record.end, later.record.start if later else None
            renewed = back if later and later.record.from_new else None
            trip = Stop(stopped or renewed or life.last_time, failed=True, back=back, trip_time=life.trip_time)
            trip.repair_seconds = renewed - stopped if stopped and renewed else None
            trip.reason = "it reached its limit and stopped" if stopped or renewed else "it is at its limit"
            trips.append(trip)
    for further in facts.trips(asset):
        back = facts.next_running(asset, further.end)
        if not any(other.time <= (back or math.inf) and further.end <= other.end + HOUR for other in trips):
            trip = Stop(further.end, failed=True, back=back, trip_time=further.reached, indicator=further.indicator)
            trip.repair_seconds = None if back is None else back - further.end
            trip.reason = f"its {further.indicator} reached its limit, and it stopped"
            trips.append(trip)
    return sorted(trips, key=lambda stop: stop.time)


def doubt_about(facts: Facts, asset: str, trip: Stop, evidence: Evidence) -> tuple[str, str] | None:
    """A finding and its reason, if the readings alone say that the machine did not fail."""
    if trip.trip_time is None:
        return None
    earlier = facts.running_before(asset, trip.trip_time, END_PERIODS)
    during = facts.running_from(asset, trip.trip_time, 2 * _STUCK_PERIODS, until=trip.time)
    if trip.indicator:
        return _further_spike(facts, asset, trip, earlier, during)
    if len(earlier) < 3 or (series := evidence.series_at(trip.trip_time)) is None or series.limit is None:
        return None
    before, limit = median(own.level or 0 for own in earlier), series.limit
    baseline = evidence.baseline(trip.trip_time, _RECENT_SECONDS) or before
    if before > (1 - _JUMP_OF_LIMIT / 2) * limit or before - baseline > _RISE_OF_MARGIN * (limit - baseline):
        return None
    if _is_stuck(during):
        return INSTRUMENT_FAULT, f"its level stood at exactly {number(during[-1].level)}, and it ran on"
    if not during or not _is_one_probes_spike(earlier[-1], during):
        return None
    later = _after_short_stop(facts, asset, trip)
    if not later or abs((after := median(own.level or 0 for own in later)) - before) > _JUMP_OF_LIMIT * max(
        before, limit - before
    ):
        return None
    peak = max(own.peak or 0 for own in during)
    return SPURIOUS_TRIP, (
        f"one probe jumped from {number(before, 3)} to {number(peak, 3)} with no rise before it, "
        f"and it ran at {number(after, 3)} again after a short stop"
    )


def _after_short_stop(facts: Facts, asset: str, trip: Stop) -> list[Summary]:
    """The first running after it. None if the stop was long, or lasts."""
    if trip.back is None or trip.back - trip.time > _LONGEST_SPURIOUS_STOP:
        return []
    return facts.running_from(asset, trip.back, END_PERIODS)


def _is_stuck(during: Sequence[Summary]) -> bool:
    levels = [own.level for own in during[-_STUCK_PERIODS:]]
    return len(levels) == _STUCK_PERIODS and len(set(levels)) == 1


def _is_one_probes_spike(before: Summary, during: Sequence[Summary]) -> bool:
    """A fault shakes every probe. A lone probe has no witness, so only a spike of one period is held against it."""
    level = before.level or 0
    probes = {name: mean for name, mean in before.channels.items() if 0.2 * level <= mean <= 1.001 * level}
    if len(probes) < 2:
        return len(during) == 1
    rises = sorted(max(own.channels.get(name, 0) for own in during) - mean for name, mean in probes.items())
    return len(during) <= _LONGEST_SPIKE and rises[-2] < max(rises[-1] / 4, 0.1 * level)


def _further_spike(
    facts: Facts, asset: str, trip: Stop, earlier: Sequence[Summary], during: Sequence[Summary]
) -> tuple[str, str] | None:
    """One period at the limit, between normal ones."""
    later = _after_short_stop(facts, asset, trip)[-1:]
    states = [own.indicators[trip.indicator].state for own in (*earlier, *later) if trip.indicator in own.indicators]
    if len(during) == 1 and len(earlier) >= 3 and later and not any(states):
        return SPURIOUS_TRIP, f"its {trip.indicator} jumped with no rise before it, and was normal after a short stop"
    return None
