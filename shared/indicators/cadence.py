"""How much time each row vouches for.

A wait of over 15 minutes is a gap, and adds no running time:

- between rows on a schedule, if it is over 2.5 times the usual wait;
- between uneven rows, if it is over 2.5 times the third longest of the last 64 such waits;
- in the first three days of uneven rows, only if it is also over 8 hours, or over 100 times the longest so far. That
  allowance ends once the longest wait has come three times.
"""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.times import DAY, HOUR

_NEVER_A_GAP_SECONDS = 15 * 60
_GAP_FACTOR = 2.5  # times the usual wait
_RECENT_INTERVALS = 12
_FEW_INTERVALS = 6  # cannot show how far the waits range
_LONG_INTERVALS = 64
_ON_CHANGE_SECONDS = 7 * DAY  # for which uneven rows are remembered, since a fast change is stored at an even pace
_LEARNING_SECONDS = 3 * DAY  # in which the longest wait may not have come yet
_ASSUMED_LONGEST_SECONDS = 8.1 * HOUR  # until then; historians often store a quiet value every eight hours
_LEARNING_FACTOR = 100  # times the longest wait so far, so that rows seconds apart do not vouch for hours


class Cadence(msgspec.Struct, omit_defaults=True):
    """Tells a gap in the data from the usual wait between rows, whether that is a second or a day.

    Rows at uneven times are taken as stored on change. A quiet value then has no rows for long, so a wait is set
    against the usual longest one. Only earlier rows count, so that no result depends on where a block ends.
    """

    last_time: float | None = None
    recent: list[float] = []
    first_time: float | None = None
    long_waits: list[int] = []  # the latest, but for plain outages
    uneven_at: float | None = None  # when a long wait last came among uneven rows

    def intervals(self, times: Floats, max_gap: float | None) -> tuple[Floats, Floats]:
        """Seconds since the row before, and the same with gaps set to zero."""
        first = self.last_time is None
        if self.first_time is None:
            self.first_time = float(times[0])
        elapsed = times - np.concatenate(([times[0] if self.last_time is None else self.last_time], times[:-1]))
        known = self.recent + elapsed[first:].tolist()
        shift = len(known) - len(elapsed)
        covered = elapsed.copy()
        if max_gap is not None:
            covered[elapsed > max_gap] = 0
        elif max(known[-len(times) :], default=0) > _NEVER_A_GAP_SECONDS:
            # Once there is a usual wait, nothing as short as this can be a gap.
            harmless = max(_NEVER_A_GAP_SECONDS, _GAP_FACTOR * min(known))
            suspect = (elapsed > harmless) | ((elapsed > DAY) & (np.arange(len(elapsed)) + shift == 0))
            noted = 0
            for row in np.flatnonzero(suspect).tolist():
                wait, before = known[row + shift], sorted(known[max(0, row + shift - _RECENT_INTERVALS) : row + shift])
                if wait <= (_GAP_FACTOR * before[(3 * len(before) - 1) // 4] if before else DAY):
                    continue
                self._note(elapsed[noted:row])
                noted, time = row, float(times[row])
                if before and self._is_quiet_spell(time, wait, before):
                    continue
                covered[row] = 0
                if wait > DAY or not self._is_on_change(time):  # any other teaches the longest wait, if it recurs
                    noted = row + 1
            self._note(elapsed[noted:])
        self.last_time, self.recent = float(times[-1]), known[-_RECENT_INTERVALS:]
        return elapsed, covered

    @property
    def usual_wait(self) -> float | None:
        """Seconds that three in four of the latest waits did not exceed."""
        return sorted(self.recent)[(3 * len(self.recent) - 1) // 4] if self.recent else None

    def may_be_unchanged(self, seconds: float) -> bool:
        """Whether the rows are stored on change, and a wait this long after the last would be no gap."""
        if self.last_time is None or not self.recent:
            return False
        if not (self._is_on_change(self.last_time) or _are_uneven(sorted(self.recent))):
            return False
        _, covered = deepcopy(self).intervals(np.array([self.last_time + seconds]), max_gap=None)
        return bool(covered[0])

    def _note(self, waits: Floats) -> None:
        long = waits[waits > _NEVER_A_GAP_SECONDS][-_LONG_INTERVALS:]
        self.long_waits = (self.long_waits + long.round().astype(int).tolist())[-_LONG_INTERVALS:]

    def _is_on_change(self, time: float) -> bool:
        return self.uneven_at is not None and time - self.uneven_at <= _ON_CHANGE_SECONDS

    def _is_quiet_spell(self, time: float, wait: float, before: Sequence[float]) -> bool:
        """Whether a wait far longer than those just `before` it, which are sorted, is that of an unchanged value."""
        is_whole_steps = abs(wait / before[0] - round(wait / before[0])) <= 0.02  # all that one wait can show
        if _are_uneven(before) and not (len(before) == 1 and is_whole_steps):
            self.uneven_at = time
        short = [own for own in before if own <= _NEVER_A_GAP_SECONDS]
        longest = sorted([*self.long_waits, *short])[-3:]
        if not longest:
            return False
        usual = longest[0]  # the two above it may have been outages
        has_ceiling = len(longest) == 3 and longest[-1] <= 1.01 * usual
        if not self._is_on_change(time):
            return has_ceiling and abs(wait - usual) <= 0.01 * usual
        if wait <= _GAP_FACTOR * usual:
            return True
        if has_ceiling or time - wait - (self.first_time or 0) > _LEARNING_SECONDS:
            return False
        return wait <= min(_ASSUMED_LONGEST_SECONDS, _LEARNING_FACTOR * longest[-1])


def _are_uneven(waits: Sequence[float]) -> bool:
    """Whether these sorted waits follow no schedule, not even one with jitter or with rows missing."""
    middle = waits[(len(waits) - 1) // 2]
    alike = sum(abs(wait - middle) <= 0.1 * middle for wait in waits)
    if len(waits) < _FEW_INTERVALS:
        return alike <= max(1, len(waits) / 2)
    return alike < len(waits) / 2 and waits[-1] > _GAP_FACTOR * waits[0]


def _uneven_runs(times: Floats) -> list[bool]:
    """For some runs of rows, spread over these rising times, whether each is uneven."""
    waits = np.diff(times)
    starts = range(0, len(waits) - _FEW_INTERVALS + 1, max(_RECENT_INTERVALS, len(waits) // 50))
    return [_are_uneven(sorted(waits[start : start + _RECENT_INTERVALS].tolist())) for start in starts]


def is_uneven(times: Floats) -> bool:
    """Whether these times, in any order, look like those of values that are stored on change."""
    runs = _uneven_runs(np.unique(times[~np.isnan(times)]))
    return sum(runs) > len(runs) / 2


@dataclass(frozen=True, kw_only=True)
class OnChange:
    """The waits of a series that is stored on change, in seconds."""

    longest_wait: float  # that is no gap
    gaps: int
    gap_seconds: float


def on_change(blocks: Iterable[Floats]) -> OnChange | None:
    """From a whole series' rising times. None if they follow a schedule, or are too few to say."""
    cadence, runs = Cadence(), list[bool]()
    longest, gaps, gap_seconds = 0.0, 0, 0.0
    for times in filter(len, blocks):
        runs += _uneven_runs(times)
        elapsed, covered = cadence.intervals(times, max_gap=None)
        longest = max(longest, float(covered.max()))
        gaps += int(np.count_nonzero(elapsed - covered))
        gap_seconds += float((elapsed - covered).sum())
    if sum(runs) <= len(runs) / 2:
        return None
    return OnChange(longest_wait=longest, gaps=gaps, gap_seconds=gap_seconds)
