"""An export's readings, sorted by machine, tag and time in a temporary file. All are checked before any is stored."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hub.importing.windows import gathered, windows
from hub.sheets.export import Export, TagRows
from hub.sheets.rows import list_first
from hub.store.imports import Values
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.zones import local_dates
from shared.times import DAY, iso

log = logging.getLogger(__name__)

_ROW = np.dtype([("time", "f8"), ("value", "f8"), ("line", "i8"), ("doubted", "?")])
_BUFFERED_READINGS = 2_000_000
_READINGS_A_PART = 40  # what an array costs by itself, as so many readings
_LARGEST_PART = 100_000
_LISTED = 10

Key = tuple[str, Tag]  # the machine's cell, or "" with no such column


class Part(NamedTuple):
    first: float
    last: float
    size: int
    offset: int


class Staged:
    """Once it is made, each tag's parts are in time order, and hold each time once."""

    def __init__(
        self, export: Export, file: IO[bytes], is_wanted: Callable[[str], bool], now: float, skip_clashes: bool
    ) -> None:
        self.path, self._file, self._skip_clashes = export.path, file, skip_clashes
        self.parts: dict[Key, list[Part]] = {}
        self.with_numbers: set[Tag] = set()
        self.others: dict[str, None] = {}  # the machines that were not wanted
        self._unsorted: set[Key] = set()
        self._repeats: dict[int, str] = {}  # the first few lines whose time another has, and what to say of each
        self._repeat_count = 0
        future: dict[int, float] = {}
        buffered: dict[Key, list[TagRows]] = {}
        size = 0
        for block in export.blocks():
            for rows in block:
                if not is_wanted(rows.unit):
                    self.others[rows.unit] = None
                    continue
                buffered.setdefault((rows.unit, rows.tag), []).append(rows)
                size += len(rows.times) + _READINGS_A_PART
            if size > _BUFFERED_READINGS:
                self._spill(buffered, now, future)
                size = 0
        self._spill(buffered, now, future)
        if future:
            faults = [(line, f"{iso(time) or time} is in the future") for line, time in sorted(future.items())]
            listed = list_first(self.path, faults[:_LISTED], len(faults))
            raise SkidwatchError("\n".join([*listed, "Nothing is imported; mend these rows"]))
        for key in [key for key in self.parts if key in self._unsorted]:
            self._sort(key)
        repeats = sorted(self._repeats.items())
        for warning in list_first(self.path, repeats[:_LISTED], max(self._repeat_count, len(repeats))):
            log.warning("%s; left out", warning)

    @property
    def machines(self) -> list[str]:
        return list(dict.fromkeys(unit for unit, _ in self.parts))

    def values(self, key: Key, start: float, end: float) -> Values:
        return gathered(self.parts.get(key, []), self._values, start, end)

    def blocks(self, key: Key) -> Iterator[Values]:
        return map(self._values, self.parts.get(key, []))

    def times(self, keys: Collection[Key]) -> Iterator[Floats]:
        """The rising times at which any of these has a reading, in blocks."""
        for start, end in windows([part for key in keys for part in self.parts[key]]):
            times, *others = (self.values(key, start, end).times for key in keys)
            if not all(np.array_equal(times, other) for other in others):
                times = np.unique(np.concatenate([times, *others]))
            yield times

    def on_local_dates(self, keys: Mapping[str, Key], zone: str | None) -> Mapping[str, Key]:
        """If every reading is at the zone's midnight, the keys of copies at those dates' midnights in UTC."""
        moved: dict[Key, list[Part]] = {}
        for machine, tag in set(keys.values()):
            parts = moved[f"{machine}\0by date", tag] = []
            for part in self.parts[machine, tag]:
                rows = self._read(part).copy()
                if (dates := local_dates(rows["time"], zone)) is None:
                    return keys
                rows["time"] = dates
                parts += self._write(rows)
        self.parts |= moved
        return {channel: (f"{machine}\0by date", tag) for channel, (machine, tag) in keys.items()}

    def _spill(self, buffered: dict[Key, list[TagRows]], now: float, future: dict[int, float]) -> None:
        for key, blocks in buffered.items():
            rows = np.empty(sum(len(block.times) for block in blocks), _ROW)
            for field, name in (("time", "times"), ("value", "values"), ("line", "lines"), ("doubted", "doubted")):
                rows[field] = np.concatenate([getattr(block, name) for block in blocks])
            if key[1] not in self.with_numbers and (~np.isnan(rows["value"]) & ~rows["doubted"]).any():
                self.with_numbers.add(key[1])
            late = rows[rows["time"] > now + DAY][:1000]
            future |= dict(zip(late["line"].tolist(), late["time"].tolist(), strict=True))
            parts = self.parts.setdefault(key, [])
            if (np.diff(rows["time"], prepend=parts[-1].last if parts else -np.inf) <= 0).any():
                self._unsorted.add(key)
                rows = rows[np.argsort(rows["time"], kind="stable")]
            parts += self._write(rows)
        buffered.clear()

    def _sort(self, key: Key) -> None:
        """An exact repeat is left out, and two values for one time are an error unless they are to be skipped."""
        unsorted, self.parts[key], repeat_count = self.parts[key], [], 0
        for start, end in windows(unsorted):
            found = [self._read(part) for part in unsorted if part.last >= start and part.first < end]
            if not found:
                continue
            rows = np.concatenate([own[slice(*own["time"].searchsorted([start, end]))] for own in found])
            rows = rows[np.argsort(rows["time"], kind="stable")]
            repeats = np.flatnonzero(np.diff(rows["time"]) == 0)
            self._check_repeats(key[1], rows[repeats], rows[repeats + 1])
            repeat_count += len(repeats)
            self.parts[key] += self._write(np.delete(rows, repeats + 1))
        self._repeat_count = max(self._repeat_count, repeat_count)

    def _check_repeats(self, tag: Tag, firsts: NDArray[np.void], seconds: NDArray[np.void]) -> None:
        one, other = (np.where(rows["doubted"], np.nan, rows["value"]) for rows in (firsts, seconds))
        differs = (one != other) & ~(np.isnan(one) & np.isnan(other))
        if differs.any() and not self._skip_clashes:
            row = differs.argmax()
            raise SkidwatchError(
                f"{self.path}: lines {firsts['line'][row]} and {seconds['line'][row]} give different values of "
                f"{tag.name!r} for {iso(float(firsts['time'][row]))}. If they are of two machines, name the column "
                "that tells them apart with --unit; local times need --timezone. If there is a row for each tag, "
                "name the tag in place of the value's column. To keep the first of such rows, give --skip-bad-rows"
            )
        if len(self._repeats) >= _LISTED:
            return
        for row, line in enumerate(seconds["line"][:_LISTED].tolist()):
            if differs[row]:
                self._repeats[line] = f"line {firsts['line'][row]} has another value for its time"
            else:
                self._repeats.setdefault(line, f"it repeats line {firsts['line'][row]}")

    def _write(self, rows: NDArray[np.void]) -> list[Part]:
        parts = []
        for first in range(0, len(rows), _LARGEST_PART):
            own = rows[first : first + _LARGEST_PART]
            parts.append(Part(float(own["time"][0]), float(own["time"][-1]), len(own), self._file.seek(0, 2)))
            self._file.write(own.tobytes())
        return parts

    def _read(self, part: Part) -> NDArray[np.void]:
        self._file.seek(part.offset)
        return np.frombuffer(self._file.read(part.size * _ROW.itemsize), _ROW)

    def _values(self, part: Part) -> Values:
        rows = self._read(part)
        return Values(rows["time"].copy(), rows["value"].copy(), rows["doubted"].copy())
