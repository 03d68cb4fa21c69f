"""A past life, as the summaries that its gateway made or would have made."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hub.models.markov import Path
from shared.arrays import Floats, Indices
from shared.growth.history import LevelHistory
from shared.times import HOUR
from shared.vibration.forecaster import Moment, line_hours
from shared.vibration.limits import TRIP, Limits
from shared.vibration.trail import HISTORY, Averages, Trail, replayed

# Roll-up merges healthy running, which is where a trend raises its false alarms. With more than this share merged,
# what is left would flatter it.
MOST_MERGED_SHARE = 0.2

_SAMPLES = 128


@dataclass(frozen=True)
class Sample:
    """A moment of a life for training, standing for `weight` summaries."""

    age: float
    weight: int
    state: int
    level: float
    averages: Averages
    line: tuple[float, float] | None
    merged: bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """Ages are running hours, with a row for each summary that has a level. `unit` is the machine.

    A row that was merged from several of the gateway's summaries counts in the averages as that many, all at its
    mean. A forecast is made only at its end, because its mean includes readings that were still to come at any
    earlier moment. The trend starts afresh after it, because a line through means is steadier than the gateway's was.
    """

    unit: str
    limits: Limits
    period_seconds: int
    ages: Floats
    levels: Floats
    states: Indices
    channels: dict[str, Floats]
    path: Path  # its states for the Markov fit, ending in the trip if it failed
    end_time: float = 0  # when it was last seen
    spans: Indices | None = None  # how many of the gateway's summaries each row stands for, if not all for one
    running_hours: Floats | None = None  # that each row adds, if not the steps between the ages
    before: LevelHistory = field(default_factory=LevelHistory)  # the machine's history up to this life
    caught: bool = False  # it ended in the repair of a fault that had grown

    @property
    def failed(self) -> bool:
        return self.path[-1][1] == TRIP

    @property
    def end(self) -> float:
        return self.path[-1][0]

    @property
    def sample_count(self) -> int:
        return len(self._sampled()[0])

    def merged(self, row: int) -> bool:
        return self.spans is not None and bool(self.spans[row] > 1)

    def moments(self, rows: Sequence[int], with_averages: bool = True) -> Iterator[Moment]:
        """What was known at each of these rising rows. The life went on, so a level over the limit is state 3.

        The averages take most of the time, and only `gamma` and `learned` read them.
        """
        for row, trail, history in zip(rows, self._trails(rows, with_averages), self.histories(rows), strict=True):
            yield Moment(min(int(self.states[row]), TRIP - 1), float(self.ages[row]), trail, history)

    def histories(self, rows: Sequence[int]) -> Iterator[LevelHistory]:
        """The machine's history up to each of these rising rows."""
        running_hours = np.diff(self.ages, prepend=0) if self.running_hours is None else self.running_hours
        history, done = self.before, 0
        for row in rows:
            new = slice(done, row + 1)
            spans = None if self.spans is None else self.spans[new]
            history, done = history.extended(*unmerged_levels(running_hours[new], self.levels[new], spans)), row + 1
            yield history

    def _trails(self, rows: Sequence[int], with_averages: bool = True) -> Iterator[Trail]:
        table, places = self._unmerged([self.levels, *self.channels.values()])
        series = np.array([self.ages, self.levels], dtype=float)
        fresh = np.maximum.accumulate(np.where(np.diff(places, prepend=-1) > 1, np.arange(len(places)), 0))
        averages: Iterable[Averages] = [Averages(0)] * len(rows)
        if with_averages:
            averages = replayed(self.period_seconds, tuple(self.channels), table, places[list(rows)].tolist())
        for row, own in zip(rows, averages, strict=True):
            yield Trail(own, series[:, max(fresh[row], row + 1 - HISTORY) : row + 1])

    @property
    def samples(self) -> list[Sample]:
        """Evenly spaced moments up to the last. They depend on no other life, so every fold can share them."""
        rows, weights = (column.tolist() for column in self._sampled())
        return [
            Sample(
                age=float(self.ages[row]),
                weight=weight,
                state=min(int(self.states[row]), TRIP - 1),
                level=float(self.levels[row]),
                averages=trail.averages,
                line=line_hours(trail, self.limits.limit),
                merged=self.merged(row),
            )
            for row, weight, trail in zip(rows, weights, self._trails(rows), strict=True)
        ]

    @property
    def coarse_levels(self) -> tuple[Floats, Floats]:
        """Ages and levels as at most 64 block means, for the gamma fit."""
        table, places = self._unmerged([self.levels])
        starts = np.append(0, places[:-1] + 1)  # a block takes a merged row whole
        wanted = np.arange(0, len(table), math.ceil(len(table) / 64))
        firsts = np.unique(starts[starts.searchsorted(wanted, "right") - 1])
        ages, levels = (
            np.add.reduceat(column.copy(), firsts) / np.diff(firsts, append=len(table)) for column in table.T
        )
        return ages, levels

    def _places(self) -> Indices:
        """For each row, the number of the last of the gateway's summaries in it."""
        return np.arange(len(self.ages)) if self.spans is None else np.cumsum(self.spans) - 1

    def _sampled(self) -> tuple[Indices, Indices]:
        """Rows evenly spaced in running time, and how many of the gateway's summaries each stands for."""
        places = self._places()
        stride = math.ceil((places[-1] + 1) / _SAMPLES)
        wanted = np.arange(places[-1] % stride, places[-1] + 1, stride)
        rows, times = np.unique(places.searchsorted(wanted), return_counts=True)
        return rows, times * stride

    def _unmerged(self, columns: Sequence[Floats]) -> tuple[Floats, Indices]:
        """The ages and these columns with a row for each of the gateway's summaries, and each own row's place."""
        table, places = np.array([self.ages, *columns], dtype=float).T, self._places()
        if self.spans is not None:
            table = table.repeat(self.spans, axis=0)
            ahead = places.repeat(self.spans) - np.arange(len(table))
            earliest = np.append(0, self.ages[:-1]).repeat(self.spans)
            table[:, 0] = np.maximum(table[:, 0] - ahead * self.period_seconds / HOUR, earliest)
        return table, places


def unmerged_levels(hours: Floats, levels: Floats, spans: Indices | None) -> tuple[Floats, Floats]:
    """The running hours and levels of the gateway's own summaries, with a merged row shared evenly among its parts."""
    if spans is None:
        return hours, levels
    return (hours / spans).repeat(spans), levels.repeat(spans)
