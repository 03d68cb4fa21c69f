"""Telling a frozen reading from one that is honestly constant, coarse or slow to update."""

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.indicators.repeats import DENSE_SECONDS, is_wobble

_WOBBLES = 30  # before a channel counts as noisy
_PAUSE_ROWS, _PAUSE_SECONDS = 10, 12.0  # a run of one value that a noisy channel may show by chance
_FROZEN_ROWS, _FROZEN_SECONDS = 100, 120.0  # a run too long for chance


class FreezeDetector(msgspec.Struct):
    """How long a channel has shown one value, and whether it has been too noisy for that to be true.

    Noise is counted in wobbles, in dense rows. A pause that ends shows that the channel can rest, so the count
    starts again.
    """

    value: float | None = None
    time: float = 0  # of the last good reading
    since: float = 0
    repeats: int = 0
    change: float = 0
    wobbles: int = 0

    def follow(self, times: Floats, values: Floats, idle: Mask, stated: float | None) -> tuple[list[int], list[int]]:
        """The rows that are suspect and those that are frozen. A `stated` time replaces the judgement by noise."""
        suspect, frozen = list[int](), list[int]()
        last, last_time, since, repeats, before, wobbles = msgspec.structs.astuple(self)
        first = self._varying_until(times, values, idle) if stated is None and len(times) > 50 else 0
        if not first and stated is None and len(times) > 50:
            first = self._sparse_until(times, values, idle)
        if first:
            last, last_time = float(values[first - 1]), float(times[first - 1])
        rows = zip(times[first:].tolist(), values[first:].tolist(), idle[first:].tolist(), strict=True)
        for row, (time, value, resting) in enumerate(rows, first):
            if value != value:  # NaN; faster than math.isnan
                continue
            if time - last_time > DENSE_SECONDS and value != last:
                wobbles = 0
            if resting or last is None:
                since, repeats = time, 0
            elif value != last:
                change = value - last
                if repeats >= _PAUSE_ROWS and last_time - since >= _PAUSE_SECONDS:
                    wobbles = 0
                elif wobbles < _WOBBLES and is_wobble(change, before):
                    wobbles += 1
                since, repeats, before = time, 0, change
            else:
                repeats += 1
                if stated is not None:
                    if repeats >= 2 and time - since >= stated:
                        frozen.append(row)
                elif wobbles == _WOBBLES and repeats >= _PAUSE_ROWS and time - since >= _PAUSE_SECONDS:
                    if repeats >= _FROZEN_ROWS and time - since >= _FROZEN_SECONDS:
                        frozen.append(row)
                    else:
                        suspect.append(row)
            last, last_time = value, time
        self.value, self.time, self.since = last, last_time, since
        self.repeats, self.change, self.wobbles = repeats, before, wobbles
        return suspect, frozen

    def _sparse_until(self, times: Floats, values: Floats, idle: Mask) -> int:
        """The same where rows are too far apart to count wobbles, so that only the last changes leave a trace."""
        if self.wobbles >= _WOBBLES or np.diff(times, prepend=self.time).min() <= DENSE_SECONDS:
            return 0
        rows = np.flatnonzero(~np.isnan(values))
        changes = np.flatnonzero((np.diff(values[rows]) != 0) & ~idle[rows[1:]])
        return int(rows[changes[-2]]) + 1 if len(changes) > 1 else 0

    def _varying_until(self, times: Floats, values: Floats, idle: Mask) -> int:
        """The block's last change, if nothing before it needs a look; for the speed of a replay."""
        if self.wobbles < _WOBBLES or self.repeats or np.isnan(values).any() or idle.any():
            return 0
        changes = np.flatnonzero(values != np.concatenate(([self.value or 0], values[:-1])))
        if len(changes) < 2 or max(times[0] - self.time, (times[1:] - times[:-1]).max()) > DENSE_SECONDS:
            return 0
        return int(changes[-1]) if max(changes[0] + 1, (changes[1:] - changes[:-1]).max()) < _PAUSE_ROWS else 0
