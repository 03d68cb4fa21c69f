"""What a forecast may know of a life: its latest summaries, and averages over all of it.

A trail is built one summary at a time and never changed, on a gateway and in a backtest alike, so
nothing that comes later can reach a forecast.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import nan

import msgspec
import numpy as np

from shared.arrays import Floats, Mask

HISTORY = 720  # the trend looks back over this many summaries
SCALES = 14  # averages reach back about 1, 2, 4, ... 8192 summaries

_SPANS: Floats = (2.0 ** np.arange(SCALES)[:, None]).astype(np.float64)
_AGE, _LEVEL = 0, 1
_BLOCK = 256


class SavedAverages(msgspec.Struct, frozen=True):
    period_seconds: int
    channels: tuple[str, ...]
    counts: list[float]
    recent: list[list[float]]
    early: list[list[float]]


@dataclass(frozen=True)
class Averages:
    """A row for each time scale; columns are the age, the level and the `channels`.

    `recent` holds exponential averages and `early` the means of the life's first summaries. All scales
    are kept, so that a model that arrives in mid-life finds those that it needs.
    """

    period_seconds: int  # 0 if the life's summaries are not all of one length
    channels: tuple[str, ...] = ()
    counts: Floats = field(default_factory=lambda: np.zeros(2))
    recent: Floats = field(default_factory=lambda: np.zeros((SCALES, 2)))
    early: Floats = field(default_factory=lambda: np.zeros((SCALES, 2)))

    def plus(self, seconds: int, age_hours: float, level: float, channels: Mapping[str, float]) -> "Averages":
        """With one more summary, of a period of `seconds` that ends at a running age of `age_hours`.

        `level` and the `channels` are the period's means, each in its own unit.

        >>> averages = Averages(3600).plus(3600, 1, 100, {}).plus(3600, 2, 110, {})
        >>> averages.level_points(scale=0)
        ((1.0, 100.0), (2.0, 110.0))
        """
        names, counts, recent, early = self.channels, self.counts, self.recent, self.early
        if new := tuple(name for name in channels if name not in names):
            names, counts = names + new, np.pad(counts, (0, len(new)))
            recent, early = (np.pad(table, ((0, 0), (0, len(new)))) for table in (recent, early))
        values = np.array([age_hours, level, *(channels.get(name, nan) for name in names)])
        known = ~np.isnan(values)
        counts, values = counts + known, np.where(known, values, 0)
        to_recent, to_early = _gains(known, counts)
        recent, early = recent + (values - recent) * to_recent, early + (values - early) * to_early
        return Averages(seconds if seconds == self.period_seconds else 0, names, counts, recent, early)

    def level_points(self, scale: int) -> tuple[tuple[float, float], tuple[float, float]]:
        """Running hours and level, at the life's start and lately. Each is a mean of about 2^`scale` summaries."""
        first, last = self.early[scale].tolist(), self.recent[scale].tolist()
        return (first[_AGE], first[_LEVEL]), (last[_AGE], last[_LEVEL])

    def features(self, channels: Sequence[str], scale: int) -> Floats | None:
        """The learned model's inputs; None if a channel has never been seen.

        The age, and for the level and each channel: two recent means, the baseline, three rises over the
        baseline and two slopes. 2^`scale` summaries are about a thirtieth of a typical life.
        """
        if not set(channels) <= set(self.channels):
            return None
        columns = columns_of(self.channels, channels)
        if not self.counts[columns].all():
            return None
        return features_of(self.recent, self.early, columns, scale, self.period_seconds)

    def saved(self) -> SavedAverages:
        tables = self.counts.tolist(), self.recent.tolist(), self.early.tolist()
        return SavedAverages(self.period_seconds, self.channels, *tables)

    @classmethod
    def restored(cls, saved: SavedAverages) -> "Averages":
        counts, recent, early = map(np.array, (saved.counts, saved.recent, saved.early))
        return cls(saved.period_seconds, saved.channels, counts, recent, early)


def columns_of(channels: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns in which averages over `channels` keep the level and the `wanted` channels.

    >>> columns_of(["x", "y"], wanted=["y"])
    [1, 3]
    """
    return [_LEVEL, *(2 + channels.index(name) for name in wanted)]


def features_of(recent: Floats, early: Floats, columns: list[int], scale: int, period_seconds: int) -> Floats:
    """`Averages.features` of the level's and some channels' columns: for one moment, or a row for each of a stack."""
    rows = recent.take([max(0, scale - 1), scale + 1, scale + 2, scale + 3], axis=-2)
    means, ages, baseline = rows[..., columns], rows[..., _AGE, None], early[..., scale + 2, None, :][..., columns]
    apart = ages[..., 1:3, :] - ages[..., 2:, :] + max(period_seconds, 1) / 3600
    slopes = (means[..., 1:3, :] - means[..., 2:, :]) / apart
    table = np.concatenate([means[..., :2, :], baseline, means[..., [0, 1, 3], :] - baseline, slopes], axis=-2)
    return np.concatenate([recent[..., :1, _AGE], table.reshape(*table.shape[:-2], 8 * len(columns))], axis=-1)


def replayed(period_seconds: int, channels: tuple[str, ...], table: Floats, rows: Sequence[int]) -> Iterator[Averages]:
    """The averages of a life at each of the `rows`, which are in rising order.

    The result equals that of `Averages.plus` to the bit, and takes a tenth of the time. `table` has a row for each
    summary: the age in running hours, the level and the `channels`, with NaN for a missing value.

    >>> (averages,) = replayed(3600, (), np.array([[1.0, 100.0], [2.0, 110.0]]), rows=[1])
    >>> averages.level_points(scale=0)
    ((1.0, 100.0), (2.0, 110.0))
    """
    known = ~np.isnan(table)
    counts, values = known.cumsum(axis=0, dtype=float), np.where(known, table, 0)

    def steps() -> Iterator[tuple[Floats, Floats]]:
        for block in (slice(first, first + _BLOCK) for first in range(0, len(table), _BLOCK)):
            # Laid out flat and by column, which spares numpy a loop over four or so numbers at a time.
            gains = np.concatenate(_gains(known[block, :, None], counts[block, :, None], _SPANS.T), axis=2)
            yield from zip(values[block].repeat(2 * SCALES, axis=1), gains.reshape(len(gains), -1), strict=True)

    both, done, ahead = np.zeros(table.shape[1] * 2 * SCALES), 0, steps()
    for row in rows:
        for value, gain in islice(ahead, row + 1 - done):
            both = both + (value - both) * gain
        done, tables = row + 1, both.reshape(-1, 2 * SCALES).T
        yield Averages(period_seconds, channels, counts[row], tables[:SCALES], tables[SCALES:])


def _gains(known: Mask, counts: Floats, spans: Floats = _SPANS) -> tuple[Floats, Floats]:
    """The share of the way to a new value that the recent and the early averages move."""
    share = known / np.maximum(counts, 1)
    return np.maximum(share, known / spans), share * (counts <= spans)


@dataclass(frozen=True)
class Trail:
    averages: Averages
    series: Floats = field(default_factory=lambda: np.empty((2, 0)))  # ages in running hours, and levels

    def plus(self, seconds: int, age_hours: float, level: float, channels: Mapping[str, float]) -> "Trail":
        """With one more summary, of a period of `seconds`."""
        series = np.concatenate((self.series[:, 1 - HISTORY :], [[age_hours], [level]]), axis=1)
        return Trail(self.averages.plus(seconds, age_hours, level, channels), series)
