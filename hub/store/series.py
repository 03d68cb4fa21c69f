"""Long series, condensed to what a figure can show."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hub.store.summary_rows import decode_indicators
from hub.store.tables import Tables
from shared.arrays import Floats
from shared.times import DAY

_FEWEST_WAITS = 4  # that show a schedule


class Bucket(NamedTuple):
    """Neighbouring periods as one. `high` is their highest single reading, so that no peak is averaged away."""

    start: int
    end: int
    low: float
    mean: float
    high: float


@dataclass(frozen=True)
class Periods:
    """A further indicator's periods that have a level, oldest first. Each row has the fields of a `Bucket`."""

    rows: Floats

    @property
    def first(self) -> int:
        return int(self.rows[0, 0])

    def levels(self, since: float, width: float) -> list[Bucket]:
        """As `Series.levels` gives them for an asset's own level."""
        starts, ends, lows, means, highs = self.rows[self.rows[:, 0] >= int(since)].T
        if not len(starts):
            return []
        _, firsts = np.unique(starts // max(1, int(width)), return_index=True)
        seconds = np.maximum(1, ends - starts)
        columns = (
            starts[firsts].astype(int),
            np.maximum.reduceat(ends, firsts).astype(int),
            np.minimum.reduceat(lows, firsts),
            np.add.reduceat(means * seconds, firsts) / np.add.reduceat(seconds, firsts),
            np.maximum.reduceat(highs, firsts),
        )
        return list(map(Bucket._make, zip(*(column.tolist() for column in columns), strict=True)))


@dataclass(frozen=True)
class Quality:
    covered_seconds: int
    running_seconds: int
    rows: int
    left_out: dict[str, int]  # by reason, the commonest first


class Series(Tables):
    def extent(self, asset: str, longest: float) -> tuple[int, int] | None:
        """From the first to the last row of an asset's summaries, going back no further than that many seconds."""
        sql = "SELECT start, start + last FROM summaries WHERE asset = ? ORDER BY start DESC LIMIT 1"
        if (latest := self._db.execute(sql, [asset]).fetchone()) is None:
            return None
        sql = "SELECT min(start) FROM summaries WHERE asset = ? AND start >= ?"
        return self._db.execute(sql, [asset, latest[0] - longest]).fetchone()[0], latest[1]

    def levels(self, asset: str, since: float, width: float) -> list[Bucket]:
        """The level while running, in buckets of `width` seconds. A longer period is a bucket by itself."""
        rows = self._db.execute(
            """SELECT min(start), max(start + seconds), min(level), total(level * seconds) / max(1, total(seconds)),
                      max(coalesce(peak, level))
               FROM summaries WHERE asset = :asset AND start >= :since AND level IS NOT NULL
               GROUP BY start / :width ORDER BY 1""",
            {"asset": asset, "since": int(since), "width": max(1, int(width))},
        )
        return list(map(Bucket._make, rows))

    def further_periods(self, asset: str, since: Mapping[str, int]) -> dict[str, Periods]:
        """Of the named indicators, each from its own time on, in one pass. One with no level is left out."""
        if not since:
            return {}
        sql = """SELECT start, start + seconds, indicators FROM summaries
                 WHERE asset = ? AND start >= ? AND indicators IS NOT NULL ORDER BY start"""
        found = {name: array("d") for name in since}
        for start, end, body in self._db.execute(sql, [asset, min(since.values())]):
            for name, own in decode_indicators(body).items():
                if own.level is None or name not in since or start < since[name]:
                    continue
                low = own.level if own.lowest is None else own.lowest
                high = own.level if own.highest is None else own.highest
                found[name].extend((start, end, low, own.level, high))
        return {
            name: Periods(np.frombuffer(own).reshape(-1, len(Bucket._fields))) for name, own in found.items() if own
        }

    def efficiencies(self, asset: str, most: int) -> list[tuple[int, float]]:
        """The start and efficiency of the latest steady days, oldest first."""
        sql = """SELECT start, efficiency FROM performance WHERE asset = ? AND efficiency IS NOT NULL
                 ORDER BY start DESC LIMIT ?"""
        return self._db.execute(sql, [asset, most]).fetchall()[::-1]

    def quality(self, asset: str, since: int) -> Quality:
        """Of the periods that end after that time. None is longer than 31 days."""
        recent = "asset = :asset AND start >= :since - 31 * 86400 AND start + seconds > :since"
        values = {"asset": asset, "since": since}
        sql = f"SELECT start, start + seconds FROM summaries WHERE {recent} AND rows ORDER BY start"
        covered = _covered_seconds(self._db.execute(sql, values).fetchall(), since)
        running, rows = self._db.execute(
            f"""SELECT total(running * (start + seconds - max(start, :since)) / (1.0 * seconds)), total(rows)
                FROM summaries WHERE {recent} AND rows""",
            values,
        ).fetchone()
        reasons = self._db.execute(
            f"SELECT key, total(value) FROM summaries, json_each(bad) WHERE {recent} GROUP BY key ORDER BY 2 DESC",
            values,
        )
        return Quality(
            covered_seconds=int(covered),
            running_seconds=int(running),
            rows=int(rows),
            left_out={reason: int(n) for reason, n in reasons if n},
        )


def _covered_seconds(periods: list[tuple[int, int]], since: int) -> float:
    """Where rows usually come less often than the periods, each stands for that wait before it, up to a day."""
    if not periods:
        return 0
    starts, ends = np.array(periods, dtype=float).T
    if len(periods) > _FEWEST_WAITS:
        usual_wait = min(float(np.median(starts[1:] - ends[:-1])), DAY)
        starts = np.maximum(starts - max(usual_wait, 0), np.append(-np.inf, ends[:-1]))
    return float(np.maximum(ends - np.maximum(starts, since), 0).sum())
