"""Adding a further indicator's readings up by period."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np

from shared.arrays import Floats, Indices


class Tally(msgspec.Struct, array_like=True):
    """The open period's readings in steady running."""

    start: int
    running: float = 0  # seconds
    count: int = 0
    total: float = 0
    lowest: float | None = None
    highest: float | None = None


@dataclass(frozen=True)
class Sums:
    """What a `Tally` holds, for each of some periods."""

    running: Floats
    counts: Indices
    totals: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats, running: Floats, firsts: Indices) -> "Sums":
        return cls(
            running=np.add.reduceat(running, firsts),
            counts=np.add.reduceat(~np.isnan(values), firsts, dtype=int),
            totals=np.add.reduceat(np.nan_to_num(values), firsts),
            lowest=np.fmin.reduceat(values, firsts),
            highest=np.fmax.reduceat(values, firsts),
        )

    @classmethod
    def of_tally(cls, tally: Tally) -> "Sums":
        sums = cls.of(np.array([math.nan]), np.zeros(1), firsts=np.array([0]))
        sums.add_to_first(tally)
        return sums

    def add_to_first(self, tally: Tally) -> None:
        self.running[0] += tally.running
        self.counts[0] += tally.count
        self.totals[0] += tally.total
        if tally.lowest is not None and tally.highest is not None:
            self.lowest[0] = np.fmin(self.lowest[0], tally.lowest)
            self.highest[0] = np.fmax(self.highest[0], tally.highest)

    def last(self, start: int) -> Tally:
        tally = Tally(start, float(self.running[-1]), int(self.counts[-1]), float(self.totals[-1]))
        if tally.count:
            tally.lowest, tally.highest = float(self.lowest[-1]), float(self.highest[-1])
        return tally
