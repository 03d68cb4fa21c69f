"""How much time each row vouches for."""

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.times import DAY

_NEVER_A_GAP_SECONDS = 15 * 60
_RECENT_INTERVALS = 12


class Cadence(msgspec.Struct):
    """Tells a gap in the data from the usual wait between rows, whether that is a second or a day."""

    last_time: float | None = None
    recent: list[float] = []

    def intervals(self, times: Floats, max_gap: float | None) -> tuple[Floats, Floats]:
        """Seconds since the row before, and the same with gaps set to zero."""
        first = self.last_time is None
        elapsed = times - np.concatenate(([times[0] if self.last_time is None else self.last_time], times[:-1]))
        known = self.recent + elapsed[first:].tolist()
        shift = len(known) - len(elapsed)
        covered = elapsed.copy()
        if max_gap is not None:
            covered[elapsed > max_gap] = 0
        elif max(known[-len(times) :], default=0) > _NEVER_A_GAP_SECONDS:
            # Once there is a usual wait, nothing as short as this can be a gap.
            harmless = max(_NEVER_A_GAP_SECONDS, 2.5 * min(known))
            suspect = (elapsed > harmless) | ((elapsed > DAY) & (np.arange(len(elapsed)) + shift == 0))
            for row in np.flatnonzero(suspect).tolist():
                before = sorted(known[max(0, row + shift - _RECENT_INTERVALS) : row + shift])
                if known[row + shift] > (2.5 * before[(3 * len(before) - 1) // 4] if before else DAY):
                    covered[row] = 0
        self.last_time, self.recent = float(times[-1]), known[-_RECENT_INTERVALS:]
        return elapsed, covered
