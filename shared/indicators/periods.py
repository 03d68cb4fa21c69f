"""Adding rows up into periods."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats, Mask
from shared.text import significant
from shared.wire.indicators import Measured
from shared.wire.records import Summary

DIGITS = 6  # of every measured value that is sent
NUDGE = 1 + 1e-11  # a sum's last bit depends on how the rows were cut into blocks, and must not break a mean's tie


class Tally(msgspec.Struct):
    """A running mean and maximum."""

    total: float = 0
    count: int = 0
    highest: float = 0

    def add(self, total: float, count: int, highest: float) -> None:
        self.highest = max(highest, self.highest) if self.count else highest
        self.total += total
        self.count += count

    @property
    def mean(self) -> float:
        return significant(self.total / self.count * NUDGE, DIGITS)


class Period(msgspec.Struct):
    start: int
    seconds: int
    rows: int = 0
    rows_sent: int = 0
    last_time: float = 0
    running: float = 0
    bad: dict[str, int] = {}
    tallies: dict[str, Tally] = {}
    late_peak: float | None = None  # of readings that were excused, and in this period found to count

    @property
    def end(self) -> int:
        return self.start + self.seconds

    @property
    def has_news(self) -> bool:
        return self.rows > self.rows_sent

    def means(self, channels: Iterable[str]) -> dict[str, float]:
        return {name: self.tallies[name].mean for name in channels if name in self.tallies}

    def summary(self, asset: str, channels: Iterable[str], stopped: bool) -> Summary:
        """What was measured. The monitor fills in its judgement: the life, state, level and forecast."""
        return Summary(
            asset=asset,
            start=self.start,
            seconds=self.seconds,
            last=int(self.last_time - self.start),
            rows=self.rows,
            bad=dict(sorted(self.bad.items())),
            running=round(self.running),
            stopped=stopped,
            life=None,
            age=0,
            state=None,
            level=None,
            peak=None,
            channels=self.means(channels),
            forecast=None,
            version=0,
        )


def joined(parts: Sequence[Summary], weight: Callable[[Summary], float]) -> Summary:
    """Consecutive summaries as one, which ends in the last one's condition."""
    first, last = parts[0], parts[-1]
    if len(parts) == 1:
        return last

    def mean(values: list[tuple[float, Summary]]) -> float:
        return significant(
            float(np.average([v for v, _ in values], weights=[weight(part) for _, part in values])), DIGITS
        )

    names = dict.fromkeys(name for part in parts for name in part.channels)
    levels = [(part.level, part) for part in parts if part.level is not None]
    return replace(
        last,
        start=first.start,
        seconds=last.start + last.seconds - first.start,
        last=last.start + last.last - first.start,
        rows=sum(part.rows for part in parts),
        bad=dict(sorted(sum((Counter(part.bad) for part in parts), Counter[str]()).items())),
        running=sum(part.running for part in parts),
        level=mean(levels) if levels else None,
        peak=max((part.peak for part in parts if part.peak is not None), default=None),
        channels={name: mean([(p.channels[name], p) for p in parts if name in p.channels]) for name in names},
        indicators={
            name: _joined_indicator([(p.indicators[name], weight(p)) for p in parts if name in p.indicators])
            for name in last.indicators
        },
    )


def _joined_indicator(parts: Sequence[tuple[Measured, float]]) -> Measured:
    """From each part and its weight."""
    seen = [(own, weight) for own, weight in parts if own.level is not None]
    if not seen:
        return parts[-1][0]
    values = [value for own, _ in seen for value in (own.level, own.lowest, own.highest) if value is not None]
    mean = float(np.average([own.level or 0 for own, _ in seen], weights=[weight for _, weight in seen]))
    return replace(parts[-1][0], level=significant(mean, DIGITS), lowest=min(values), highest=max(values))


def period_starts(times: Floats, seconds: int) -> tuple[list[int], list[int]]:
    """The start of each period that these rising times fall in, and its first row."""
    starts = (times // seconds * seconds).astype(np.int64)
    firsts = [0] if starts[0] == starts[-1] else np.flatnonzero(np.diff(starts, prepend=-1)).tolist()
    return starts[firsts].tolist(), firsts


def _rounded(values: Floats) -> list[float | None]:
    """Each as `significant` gives it to `DIGITS`, but all at once. None for NaN."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (DIGITS - 1 - np.floor(np.log10(np.abs(values))))
        scaled = values * scale
        found = (np.rint(scaled) / scale).astype(object)
        # Only these powers of ten are exact, and a product that is nearly a tie may have been rounded across it.
        is_exact = (scale >= 1) & (scale <= 1e22) & (np.abs(scaled % 1 - 0.5) > 1e-7)
    found[np.isnan(values)] = None
    for i in np.flatnonzero(~is_exact & ~np.isnan(values)).tolist():
        found[i] = significant(values[i], DIGITS)
    return list(found.tolist())


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Consecutive periods, with a `Summary`'s values. A series that has no reading in a period has None there."""

    starts: list[int]
    lasts: list[int]
    rows: list[int]
    bad: list[dict[str, int]]
    means: dict[str, list[float | None]]
    peaks: list[float | None]  # of the last series

    def means_of(self, channels: Sequence[str]) -> list[dict[str, float]]:
        found: list[dict[str, float]] = [{} for _ in self.starts]
        for name in channels:
            for own, mean in zip(found, self.means[name], strict=True):
                if mean is not None:
                    own[name] = mean
        return found


class Segments:
    """A block's rows cut at period boundaries, with each cut's sums worked out at once."""

    def __init__(self, times: Floats, seconds: int, series: dict[str, Floats], bad: dict[str, Floats | Mask]) -> None:
        self._times = times
        self.starts, firsts = period_starts(times, seconds)
        self._bounds: list[int] = [*firsts, len(times)]
        self._bad = {why: np.add.reduceat(rows.astype(int), firsts).tolist() for why, rows in bad.items() if rows.any()}
        table = np.array(list(series.values()))  # all series in one, since a live block has only a row or two
        known = ~np.isnan(table)
        self._names = list(series)
        self._totals = np.add.reduceat(np.where(known, table, 0), firsts, axis=1)
        self._counts = np.add.reduceat(known, firsts, axis=1, dtype=int)
        self._highest = np.fmax.reduceat(table, firsts, axis=1)

    def __iter__(self) -> Iterator[tuple[int, int, slice]]:
        """Each segment's index, period start and rows."""
        for i, start in enumerate(self.starts):
            yield i, start, self.rows(i)

    def rows(self, i: int) -> slice:
        return slice(self._bounds[i], self._bounds[i + 1])

    def first_time(self, i: int) -> float:
        return float(self._times[self._bounds[i]])

    def columns(self, segments: slice) -> Columns:
        """Of segments that are whole periods: what `add_to` would give each, for the speed of an import."""
        bounds = np.array(self._bounds)[segments.start : segments.stop + 1]
        bad: list[dict[str, int]] = [{} for _ in bounds[1:]]
        for why, counts in sorted(self._bad.items()):
            for i in np.flatnonzero(counts[segments]).tolist():
                bad[i][why] = counts[segments.start + i]
        with np.errstate(invalid="ignore"):
            means = self._totals[:, segments] / self._counts[:, segments] * NUDGE
        return Columns(
            starts=self.starts[segments],
            lasts=(self._times[bounds[1:] - 1] - self.starts[segments]).astype(int).tolist(),
            rows=np.diff(bounds).tolist(),
            bad=bad,
            means=dict(zip(self._names, map(_rounded, means), strict=True)),
            peaks=_rounded(self._highest[-1, segments]),
        )

    def add_to(self, period: Period, i: int) -> None:
        period.rows += self._bounds[i + 1] - self._bounds[i]
        period.last_time = float(self._times[self._bounds[i + 1] - 1])
        for why, counts in self._bad.items():
            if counts[i]:
                period.bad[why] = period.bad.get(why, 0) + counts[i]
        sums = (table[:, i].tolist() for table in (self._totals, self._counts, self._highest))
        for name, total, count, highest in zip(self._names, *sums, strict=True):
            if count:
                period.tallies.setdefault(name, Tally()).add(total, count, highest)
