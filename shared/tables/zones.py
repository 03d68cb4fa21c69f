"""Time zones, and the hour that local clocks show twice each autumn."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from shared.arrays import Floats, Indices
from shared.times import DAY, HOUR

_EPOCH = datetime(1970, 1, 1)


def find_zone(name: str) -> tzinfo:
    """A named zone, or a fixed offset for a logger that keeps no summer time.

    >>> str(find_zone("UTC+1")), str(find_zone("-03:30"))
    ('UTC+01:00', 'UTC-03:30')
    """
    if match := re.fullmatch(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    return ZoneInfo(name)


def from_local(shown: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The first and the last moment at which the zone's clocks showed these seconds since 1970."""
    days, places = np.unique(shown // DAY * DAY, return_inverse=True)
    at_start, at_end = np.array([_day_offsets(day, zone) for day in days.tolist()]).reshape(-1, 2).T
    first = shown - at_start[places]
    last = first.copy()
    changing = (at_start != at_end)[places]
    for fold, moments in enumerate((first, last)):
        moments[changing] = [time - _offset(time, zone, fold) for time in shown[changing].tolist()]
    return first, last


def local_dates(times: Floats, zone: str | None) -> Floats | None:
    """If these are all midnights in a zone that is not behind UTC, the same dates' midnights in UTC.

    A day that begins at such a midnight begins on the UTC day before, or in winter time perhaps on its own.

    >>> (local_dates(np.array([9 * DAY - HOUR]), "+01:00") / DAY).tolist(), local_dates(np.array([HOUR]), "+01:00")
    ([9.0], None)
    """
    if zone is None or not len(times):
        return None
    dates = np.ceil(times / DAY) * DAY
    return dates if np.array_equal(from_local(dates, find_zone(zone))[0], times) else None


@lru_cache(maxsize=8192)
def _day_offsets(midnight: float, zone: tzinfo) -> tuple[float, float]:
    """At the day's start and at its end."""
    return _offset(midnight, zone, fold=0), _offset(midnight + DAY - 1, zone, fold=1)


def _offset(shown: float, zone: tzinfo, fold: int) -> float:
    offset = zone.utcoffset((_EPOCH + timedelta(seconds=shown)).replace(fold=fold))
    assert offset is not None
    return offset.total_seconds()


def unfold(
    readings: Iterable[tuple[float, float]], series: Iterable[Hashable], latest: Mapping[Hashable, float], near: float
) -> list[float]:
    """Each row's time, from the first and the second moment at which the clock showed it.

    It is the second if the row's own series (a tag or a machine) is past the first, or if the row above is nearer to
    it. `latest` and `near` are those two before the first row.
    """
    times, latest = [], dict(latest)
    for (time, second), name in zip(readings, series, strict=False):
        if second > time and (
            time <= latest.get(name, -math.inf) <= second + HOUR or abs(second - near) < min(HOUR, abs(time - near))
        ):
            time = second
        if not math.isnan(time):
            near = latest[name] = time
        times.append(time)
    return times


class RepeatedHours:
    """Unfolds a whole file that comes a block at a time, oldest or newest first.

    Only the rows of a repeated hour are kept, with their neighbours in the file and in their own series.
    """

    _ROW = np.dtype([("line", np.intp), ("series", np.intp), ("first", float), ("last", float)])

    def __init__(self) -> None:
        self._latest = np.empty(0, self._ROW)  # each series' last row so far
        self._kept = [self._latest]
        self._direction = 0.0

    def add(self, lines: Indices, series: Indices, first: Floats, last: Floats) -> None:
        new = np.empty(len(lines), self._ROW)
        new["line"], new["series"], new["first"], new["last"] = lines, series, first, last
        new = new[~np.isnan(first)]
        if not len(new):
            return
        self._direction += _direction(np.append(self._latest["first"][-1:], new["first"]))
        rows = np.concatenate([self._latest, new])
        repeated = rows["last"] > rows["first"]
        by_series = np.argsort(rows["series"], kind="stable")
        if repeated.any():
            keep = repeated.copy()
            for order in (np.arange(len(rows)), by_series):
                keep[order[1:]] |= repeated[order[:-1]]
                keep[order[:-1]] |= repeated[order[1:]]
            self._kept.append(rows[keep])
        ends = np.diff(rows["series"][by_series], append=-1) != 0
        self._latest = rows[np.sort(by_series[ends])]

    def settle(self) -> tuple[Indices, Floats]:
        """The rising lines of the rows that were kept, and their times."""
        rows = np.concatenate(self._kept)
        rows = rows[np.unique(rows["line"], return_index=True)[1]]

        def unfolded(rows: np.ndarray) -> Floats:
            both = zip(map(float, rows["first"]), map(float, rows["last"]), strict=True)
            return np.array(unfold(both, map(int, rows["series"]), {}, -math.inf))

        times = unfolded(rows)
        if self._direction - _direction(rows["first"]) + _direction(times) < 0:  # newest first
            times = unfolded(rows[::-1])[::-1]
        return rows["line"].copy(), times


def _direction(times: Floats) -> float:
    """How many more steps go forward than back."""
    return float(np.sign(np.diff(times)).sum())
