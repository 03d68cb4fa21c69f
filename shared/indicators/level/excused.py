"""High readings that a start-up or a coast-down may explain, kept until it is known whether one did."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence

import msgspec

from shared.times import HOUR

# By a row's time: whether the readings that were excused until then are explained, or count.
Rulings = Mapping[float, bool]

LONGEST_WAIT_SECONDS = 1.5 * HOUR  # for a ruling; an idle level takes an hour to be learned as a stop


class Crossing(msgspec.Struct, frozen=True, array_like=True):
    """When the level crossed an edge: the time of day, and the running clock."""

    time: float
    clock: float


class Excused(msgspec.Struct):
    """What the readings since the first excused one would have done to the state."""

    first: Crossing
    since: dict[int, Crossing]  # for each state that the level supports, since when
    peak: float = 0
    state: int = 0  # the highest that outlasted the dwell
    reached: Crossing | None = None  # that state
    last_change: Crossing | None = None  # of the real state, meanwhile

    def follow(self, row: Crossing, level: float, edges: Sequence[float], dwell_seconds: float) -> None:
        self.peak = max(self.peak, level)
        self.since = {state: self.since.get(state, row) for state in range(1, bisect_right(edges, level) + 1)}
        for state, since in self.since.items():
            if state > self.state and row.time - since.time >= dwell_seconds:
                self.state, self.reached = state, since

    @property
    def date(self) -> Crossing:
        """Of the change to `state`. Changes are known by their times, so it comes after any that was sent meanwhile."""
        reached, last = self.reached or self.first, self.last_change
        if last and reached.time <= last.time:
            return Crossing(round(last.time + 0.001, 3), last.clock)
        return reached
