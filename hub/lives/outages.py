"""What an asset's readings show, before any work order is read: its outages, and its level before and after each."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from hub.store.spells import END_PERIODS, Spell
from shared.growth.stretch import is_clear_fall, is_dip
from shared.times import DAY, HOUR
from shared.wire.indicators import Series
from shared.wire.records import Alarm

LONGEST_SILENT_OUTAGE = 10 * DAY  # many historians log nothing while a machine is down; a longer gap says nothing

_SHORTEST_SILENT_OUTAGE = 6 * HOUR
_BASELINE_SECONDS = 180 * DAY
_BASELINE_QUANTILE = 0.2
_FEWEST_LEVELS = 3  # after a restart, before its level is believed

# A fall that is a repair by the readings alone. An upset that passes, or a change of load, is smaller or briefer.
_FALL_OF_MARGIN, _FALL_OF_LEVEL = 1 / 3, 0.3
_RISEN_SHARE, _RISEN_SECONDS = 0.15, 5 * DAY

_ALARM_SECONDS, _CLEARS_WITHIN, _STAYS_CLEAR = DAY, DAY, 14 * DAY

_ROUTINE_OTHERS, _ROUTINE_TOLERANCE = 4, 0.15


@dataclass(frozen=True)
class Change:
    """The level across some moment, with the limits then."""

    baseline: float
    before: float
    after: float
    alarm: float
    limit: float
    has_lasted: bool  # the rise before it
    came_back: bool  # too soon for a new fault

    @property
    def fell(self) -> bool:
        return not self.came_back and is_clear_fall(self.before, self.after, self.baseline, self.limit)

    @property
    def ends_a_fault(self) -> bool:
        """Whether it is a repair beyond doubt, with no order to say so."""
        is_large = self.before - self.after > max(
            _FALL_OF_MARGIN * (self.limit - self.after), _FALL_OF_LEVEL * self.before
        )
        has_risen = self.before - self.baseline > _FALL_OF_MARGIN * (self.limit - self.baseline)
        return self.fell and is_large and has_risen and (self.has_lasted or self.before >= self.alarm)


@dataclass(frozen=True)
class Outage:
    start: int
    end: int | None  # None while it lasts
    seen_until: int | None  # the last reading of the machine at rest; None if there is only a gap in the readings
    run_before: int  # seconds

    @property
    def seconds(self) -> float:
        return (self.end or self.seen_until or self.start) - self.start


class Evidence:
    """An asset's spells, read as runs and outages."""

    def __init__(self, spells: Sequence[Spell], series: Sequence[Series]) -> None:
        self.spells, self._series = spells, series
        self.outages = _outages(spells)
        self._levelled = [spell for spell in spells if spell.levels]
        self._starts = [spell.start for spell in self._levelled]
        self.last_running = next((spell.end for spell in reversed(spells) if not spell.stopped), None)

    def watches(self, time: float) -> bool:
        """Whether the readings reach over that time, or nearly."""
        if not self.spells or not self.spells[0].start - DAY <= time <= self.spells[-1].end + LONGEST_SILENT_OUTAGE:
            return False
        silent = (own for own in self.outages if own.seen_until is None and own.seconds > LONGEST_SILENT_OUTAGE)
        return not any(own.start + DAY < time < own.start + own.seconds for own in silent)

    def is_routine(self, outage: Outage) -> bool:
        """Whether the machine often stands this long after running this long, as a standby machine does."""

        def is_like(one: float, other: float) -> bool:
            return abs(one - other) <= _ROUTINE_TOLERANCE * max(one, other)

        def resembles(other: Outage) -> bool:
            if outage.end is None:
                is_as_long = outage.seconds <= (1 + _ROUTINE_TOLERANCE) * other.seconds
            else:
                is_as_long = is_like(other.seconds, outage.seconds)
            return other is not outage and is_as_long and is_like(other.run_before, outage.run_before)

        return sum(map(resembles, self.outages)) >= _ROUTINE_OTHERS

    def series_at(self, time: float) -> Series | None:
        return next((own for own in reversed(self._series) if own.since <= time), None)

    def baseline(self, time: float, seconds: float = _BASELINE_SECONDS) -> float | None:
        """The level that a fifth of the recent running lies under."""
        series = self.series_at(time)
        first = bisect_left(self._starts, max(time - seconds, series.since if series else 0))
        spells = self._levelled[first : bisect_left(self._starts, time)]
        wanted = _BASELINE_QUANTILE * sum(spell.levels for spell in spells)
        for spell in sorted(spells, key=lambda spell: spell.level or 0):
            if (wanted := wanted - spell.levels) <= 0:
                return spell.level
        return None

    def change_across(self, outage: Outage) -> Change | None:
        """None unless the level is known on both sides, from one sensor. Most outages change too little to ask more."""
        place = bisect_left(self._starts, outage.start)
        earlier, later = self._levelled[max(0, place - 2) : place], self._levelled[place : place + 2]
        if not earlier or outage.end is None or sum(spell.levels for spell in later) < _FEWEST_LEVELS:
            return None
        before, after = earlier[-1].last or 0, later[0].first or 0
        # A block's edge may cut a spell short, and a few periods may be those of a coast-down or a run-up.
        if earlier[-1].levels < END_PERIODS / 2 and earlier[0].end == earlier[-1].start:
            before = earlier[0].last or 0
        if later[0].levels < END_PERIODS / 2 and later[0].end == later[-1].start:
            after = later[-1].first or 0
        return self._change(place, place, before, after) if after < 0.9 * before else None

    def change_around(self, time: float, earliest: float) -> Change | None:
        """From the highest spell since `earliest` to the running after `time`, for work that shows as no outage."""
        first, last = max(0, bisect_right(self._starts, earliest) - 1), bisect_right(self._starts, time + DAY)
        if first >= last:
            return None
        high = max(range(first, last), key=lambda place: self._levelled[place].level or 0)
        following = self._levelled[last] if last < len(self._levelled) else None
        until = following.start if following else self._levelled[last - 1].end
        if any(self._levelled[high].end <= outage.start <= until for outage in self.outages):
            return None  # any fall is that outage's
        after = following.level if following else self._levelled[last - 1].last
        return self._change(high + 1, last, self._levelled[high].level or 0, after or 0)

    def _change(self, high_until: int, low_from: int, before: float, after: float) -> Change | None:
        """The first two are places among the spells that have a level."""
        time = self._levelled[high_until - 1].end
        series, baseline = self.series_at(time - 1), self.baseline(time)
        later = self._levelled[low_from:]
        if series is None or baseline is None or (later and self.series_at(later[0].end - 1) is not series):
            return None
        risen = 0
        for spell in reversed(self._levelled[:high_until]):
            if (spell.level or 0) < baseline + _RISEN_SHARE * (before - baseline):
                break
            risen += spell.running
        low = 0
        for spell in later:
            if (spell.level or 0) > (before + after) / 2 or not is_dip(low, risen):
                break
            low += spell.running
        else:
            low = risen
        return Change(
            baseline=baseline,
            before=before,
            after=after,
            alarm=series.alarm or math.inf,
            limit=series.limit or math.inf,
            has_lasted=risen >= _RISEN_SECONDS,
            came_back=is_dip(low, risen),
        )


def cleared_by(outage: Outage, alarms: Sequence[Alarm]) -> str:
    """A further indicator that had been in alarm for days, and was normal soon after this outage. "" if none was."""
    if outage.end is None or outage.seconds < _SHORTEST_SILENT_OUTAGE:
        return ""
    for kind in dict.fromkeys(alarm.kind for alarm in alarms):
        own = [alarm for alarm in alarms if alarm.kind == kind]
        place = bisect_right([alarm.time for alarm in own], outage.start)
        was_raised = place > 0 and own[place - 1].active and own[place - 1].time <= outage.start - _ALARM_SECONDS
        if not was_raised or place == len(own) or own[place].time > outage.end + _CLEARS_WITHIN:
            continue
        # A bearing that has cooled is hot again in hours.
        if place + 1 == len(own) or own[place + 1].time > outage.end + _STAYS_CLEAR:
            return kind.partition(":")[2]
    return ""


def _outages(spells: Sequence[Spell]) -> list[Outage]:
    runs = [place for place, spell in enumerate(spells) if not spell.stopped]
    found: list[Outage] = []
    run_start = spells[runs[0]].start if runs else 0
    for place, following in pairwise([*runs, len(spells)]):
        start, end = spells[place].end, spells[following].start if following < len(spells) else None
        seen_until = spells[following - 1].end if following > place + 1 else None
        if seen_until is not None or (end is not None and end - start >= _SHORTEST_SILENT_OUTAGE):
            found.append(Outage(start, None if end is None else max(start, end), seen_until, start - run_start))
            run_start = end or start
    return found
