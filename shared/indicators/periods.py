"""Adding rows up into periods."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats, Mask
from shared.text import significant
from shared.wire.records import Summary

DIGITS = 6  # of every measured value that is sent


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
        # The sum's last bit depends on how the rows were cut into blocks; the nudge keeps that from breaking a tie.
        return significant(self.total / self.count * (1 + 1e-11), DIGITS)


class Period(msgspec.Struct):
    start: int
    seconds: int
    rows: int = 0
    rows_sent: int = 0
    last_time: float = 0
    running: float = 0
    bad: dict[str, int] = {}
    tallies: dict[str, Tally] = {}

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
    )


class Segments:
    """A block's rows cut at period boundaries, with each cut's sums worked out at once."""

    def __init__(self, times: Floats, seconds: int, series: dict[str, Floats], bad: dict[str, Floats | Mask]) -> None:
        starts = (times // seconds * seconds).astype(np.int64)
        firsts = [0] if starts[0] == starts[-1] else np.flatnonzero(np.diff(starts, prepend=-1)).tolist()
        self._times = times
        self._starts: list[int] = starts[firsts].tolist()
        self._bounds: list[int] = [*firsts, len(times)]
        self._bad = {why: np.add.reduceat(rows.astype(int), firsts).tolist() for why, rows in bad.items() if rows.any()}
        table = np.array(list(series.values()))  # all series in one, since a live block has only a row or two
        known = ~np.isnan(table)
        totals = np.add.reduceat(np.where(known, table, 0), firsts, axis=1).tolist()
        counts = np.add.reduceat(known, firsts, axis=1, dtype=int).tolist()
        highest = np.fmax.reduceat(table, firsts, axis=1).tolist()
        self._sums = list(zip(series, totals, counts, highest, strict=True))

    def __iter__(self) -> Iterator[tuple[int, int, slice]]:
        """Each segment's index, period start and rows."""
        for i, start in enumerate(self._starts):
            yield i, start, slice(self._bounds[i], self._bounds[i + 1])

    def add_to(self, period: Period, i: int) -> None:
        period.rows += self._bounds[i + 1] - self._bounds[i]
        period.last_time = float(self._times[self._bounds[i + 1] - 1])
        for why, counts in self._bad.items():
            if counts[i]:
                period.bad[why] = period.bad.get(why, 0) + counts[i]
        for name, totals, counts, highest in self._sums:
            if counts[i]:
                period.tallies.setdefault(name, Tally()).add(totals[i], counts[i], highest[i])
