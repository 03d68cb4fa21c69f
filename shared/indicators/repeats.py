"""Judging a run of one value by how the channel moved before it, where rows are too sparse to wait for a hundred.

A channel is lively if it changed in 34 of its last 40 rows and reversed in 8. It is frozen after 8 repeats, and a
probe that changed in only half of those rows after 30. After a rest of 24 rows that ended by itself, neither rule
applies. Any probe is frozen after 30 running days at one value.

A suspect reading of a probe confirms no change of state. A frozen one is a bad reading.
"""

from itertools import pairwise

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.times import DAY

DENSE_SECONDS = 60  # rows further apart are often averages, or filled in
FROZEN_REPEATS = 8

_WINDOW = 40  # running rows
_WINDOW_BITS = (1 << _WINDOW) - 1
_LIVELY_CHANGES, _LIVELY_WOBBLES = 34, 8  # of those rows
_COARSE_REPEATS = 30  # for a probe that changes in only half of its rows
_SHORT_REST = FROZEN_REPEATS // 2  # repeats; a shorter run says nothing of the channel
_DEADBAND_REST = 24  # repeats; a channel that has rested for this long may do so for any time
_PROBE_SECONDS = 30 * DAY  # no vibration stays the same for this long
_MARGIN = _WINDOW + 2 * _SHORT_REST  # rows after which nothing is left of the rows that were passed over


class Repeat(msgspec.Struct, frozen=True):
    """A running row that has the value of the one before."""

    row: int
    count: int  # of repeats so far
    seconds: float  # of running at this value
    is_usual: bool  # the channel repeated itself in most rows before this run
    has_moved: bool  # ever


class Findings(msgspec.Struct):
    suspect: list[int] = []
    frozen: list[int] = []
    repeats: list[Repeat] = []  # of a probe only


def is_wobble(change: float, before: float) -> bool:
    """Whether a change reverses the one before, and is of another size.

    A ramp has none, and nor has a coarse value that flips between two steps.
    """
    return change * before < 0 and abs(change + before) > 0.1 * abs(change)


class RepeatDetector(msgspec.Struct, array_like=True):
    """A channel that was lively is suspect from its first repeat, and frozen after a few more.

    Rows at a standstill neither count nor end a run. A rest that ends by itself shows what the channel can
    honestly do, so a later one must be twice as long. A long one shows a historian's deadband.
    """

    value: float | None = None  # in the last running row
    time: float = 0  # of the last good reading
    change: float = 0
    rows: int = 0  # in the window
    changes: int = 0  # a bit for each row of the window
    wobbles: int = 0  # likewise
    repeats: int = 0
    seconds: float = 0
    longest_rest: int = 0
    is_frozen: bool = False
    saw_stop: bool = False  # it has read something else at a standstill, since it last moved while running
    saw_start: bool = False  # its value is the first after such a stop, so it has just been seen to work

    def follow(self, times: Floats, values: Floats, idle: Mask, is_probe: bool) -> Findings:
        """`is_probe` is for a vibration probe, which can never honestly rest for long."""
        found = Findings()
        if len(times) <= 2 * _MARGIN:
            self._take(found, 0, times, values, idle, is_probe)
            return found
        running = np.flatnonzero(~np.isnan(values) & ~idle)
        for start, stop in _stretches(values[running], shortest_run=1 if is_probe else _SHORT_REST):
            first = int(running[start]) if start else 0
            rows = slice(first, int(running[stop]) if stop < len(running) else None)
            if start:
                self.value, self.repeats, self.seconds = float(values[running[start - 1]]), 0, 0
            self._take(found, first, times[rows], values[rows], idle[rows], is_probe)
        return found

    def _take(self, found: Findings, first: int, times: Floats, values: Floats, idle: Mask, is_probe: bool) -> None:
        rows = zip(times.tolist(), values.tolist(), idle.tolist(), strict=True)
        for row, (time, value, resting) in enumerate(rows, first):
            if value != value:  # NaN; faster than math.isnan
                continue
            if resting:
                self.saw_stop |= value != self.value
                if is_probe and self.is_frozen and value == self.value:
                    found.frozen.append(row)
            elif value != self.value:
                self._move(value)
            else:
                self._repeat(found, row, time - self.time, is_probe)
            self.time = time

    def _move(self, value: float) -> None:
        if self.value is not None:
            if self.repeats >= _SHORT_REST and not self.is_frozen:
                self.longest_rest = max(self.longest_rest, self.repeats)
            change = value - self.value
            # The run that ends here enters the window only now, so that it was judged by the rows before it.
            rows = 1
            if self.repeats and not self.is_frozen:
                rows = min(self.repeats + 1, _WINDOW)
            self.changes = (self.changes << rows | 1) & _WINDOW_BITS
            self.wobbles = (self.wobbles << rows | is_wobble(change, self.change)) & _WINDOW_BITS
            self.change = change
            if self.rows < _WINDOW:
                self.rows = min(self.rows + rows, _WINDOW)
        self.value, self.repeats, self.seconds, self.is_frozen = value, 0, 0, False
        self.saw_start, self.saw_stop = self.saw_stop, False

    def _repeat(self, found: Findings, row: int, elapsed: float, is_probe: bool) -> None:
        self.repeats += 1
        self.seconds += min(elapsed, DAY)  # so a month is also thirty rows, and a gap in the data adds little
        changes = self.changes.bit_count()
        is_judged = elapsed > DENSE_SECONDS and self.wobbles.bit_count() >= _LIVELY_WOBBLES
        is_lively = is_judged and changes >= _LIVELY_CHANGES
        if self.repeats > 2 * self.longest_rest and self.longest_rest < _DEADBAND_REST:
            is_coarse_probe = is_judged and is_probe and 2 * changes >= _WINDOW
            self.is_frozen |= is_lively and self.repeats >= FROZEN_REPEATS
            self.is_frozen |= is_coarse_probe and self.repeats >= _COARSE_REPEATS
        self.is_frozen |= is_probe and self.seconds >= _PROBE_SECONDS
        if self.is_frozen:
            found.frozen.append(row)
        elif is_probe and is_lively and self.longest_rest < FROZEN_REPEATS and not self.saw_start:
            found.suspect.append(row)
        if is_probe:
            is_usual = 2 * changes < self.rows
            found.repeats.append(Repeat(row, self.repeats, self.seconds, is_usual=is_usual, has_moved=self.rows > 0))


def _stretches(values: Floats, shortest_run: int) -> list[tuple[int, int]]:
    """The parts of a long block that need a look: both ends, and each run of repeats with the rows that lead to it."""
    repeats = np.flatnonzero(values[1:] == values[:-1]) + 1
    earlier = repeats[: max(0, len(repeats) - shortest_run + 1)]
    later = repeats[shortest_run - 1 :]
    # A run may go on from the block before, so the first rows always count.
    marked = np.concatenate(([0], later[later - earlier == shortest_run - 1], [len(values)]))
    breaks = np.flatnonzero(np.diff(marked) > 2 * _MARGIN) + 1
    return [
        (max(0, int(marked[first]) - _MARGIN), int(marked[last - 1]) + 2 * _SHORT_REST)
        for first, last in pairwise([0, *breaks.tolist(), len(marked)])
    ]
