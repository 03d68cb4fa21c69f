"""Telling a probe that has stuck high from a machine that shakes, by the other probes.

From its first repeat over the alarm, the level comes from the other probes. After 8 repeats and 2 minutes it is
frozen. If it moves sooner and is still high, the alarm or trip follows at once. Its first stuck row cannot be told
from a real one, so that stays in the history.

The reading is taken as real if the probe usually repeats itself, if another is over the alarm too, or if there is no
sound probe beside it.
"""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.indicators.instruments import Doubts
from shared.indicators.repeats import FROZEN_REPEATS
from shared.vibration.limits import Limits

_CHANCE_REPEATS = 4  # a sound probe with coarse steps may show fewer
_FROZEN_SECONDS = 120


class StuckProbes(msgspec.Struct):
    """A reading that stands still over the alarm is contradicted by a probe that moves at a normal level."""

    stuck_at: dict[str, float] = {}  # by probe; it stays frozen, whatever the others do, until it reads anything else

    def contradicted(
        self, probes: Mapping[str, int], values: Floats, doubts: Doubts, limits: Limits, dwell_seconds: float
    ) -> Mask:
        """Those readings. The ones that have lasted are also marked as frozen in `doubts`.

        `probes` gives each probe's row of `values`. Over the limit the dwell is long enough, so that a reading which
        would have tripped the machine leaves an alarm.
        """
        found, alarm = np.zeros(values.shape, bool), limits.alarm
        for name, i in probes.items():
            stuck_at = self.stuck_at.pop(name, None)
            if stuck_at is not None:
                self._keep_frozen(name, stuck_at, values[i], doubts.frozen[i], first=0)
            if not np.count_nonzero(values[i] >= alarm):
                continue
            others = [other for other in probes.values() if other != i]
            is_contradicted = _beside_a_sound_probe(i, others, values, doubts, alarm)
            found[i] = is_contradicted & doubts.suspect[i]
            for repeat in doubts.repeats.get(i, ()):
                row = repeat.row
                if not is_contradicted[row] or repeat.is_usual:
                    continue
                found[i, row] = True
                wait = min(dwell_seconds, _FROZEN_SECONDS) if values[i, row] >= limits.limit else _FROZEN_SECONDS
                if repeat.count >= FROZEN_REPEATS and repeat.seconds >= wait and not doubts.frozen[i, row]:
                    self._keep_frozen(name, float(values[i, row]), values[i], doubts.frozen[i], first=row)
        return found

    def _keep_frozen(self, name: str, value: float, values: Floats, frozen: Mask, first: int) -> None:
        moves = np.flatnonzero((values[first:] != value) & ~np.isnan(values[first:]))
        rows = slice(first, first + int(moves[0]) if len(moves) else None)
        frozen[rows] |= values[rows] == value
        if not len(moves):
            self.stuck_at[name] = value


def _beside_a_sound_probe(probe: int, others: Sequence[int], values: Floats, doubts: Doubts, alarm: float) -> Mask:
    """The rows in which this probe is over the alarm, and another is under it and has not stood still as long."""
    longest = np.maximum(_unusual_repeats(probe, doubts), _CHANCE_REPEATS)
    has_witness = np.zeros(values.shape[1], bool)
    is_supported = has_witness.copy()
    for other in others:
        is_sound = ~doubts.frozen[other] & (_unusual_repeats(other, doubts) < longest)
        has_witness |= is_sound & (values[other] < alarm)
        is_supported |= values[other] >= alarm
    return np.asarray(has_witness & ~is_supported & (values[probe] >= alarm))


def _unusual_repeats(probe: int, doubts: Doubts) -> Floats:
    """For each row. Infinite while the probe has never moved, since nothing shows that it can."""
    counts = np.zeros(doubts.frozen.shape[1])
    for repeat in doubts.repeats.get(probe, ()):
        if not repeat.has_moved:
            counts[repeat.row] = np.inf
        elif not repeat.is_usual:
            counts[repeat.row] = repeat.count
    return counts
