"""Wide files whose tags do not share their times: a time column for each tag, or blanks where a tag has no news.

A tag goes by the time column that is named after it, as `VT-101Y Time` is. Failing that, it goes by the nearest to
its left with the main one's name, a numbered copy of that, or no name. In a file that begins with values and ends
with times, it is the nearest to its right.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from shared.arrays import Floats
from shared.indicators.cadence import is_uneven, on_change
from shared.tables.columns import Sample, are_date_and_clock, find_columns
from shared.tables.layout import Header, name_key
from shared.tables.options import TableOptions

TimePlaces = tuple[int, ...]  # a column of timestamps; or two, a date and a time of day

_TIME_WORD = re.compile("timestamp|datetime|zeitstempel|time|stamp|dat(?:um|e|o)|zeit|tijd|tid|fecha|hora|heure|^ts$")
_COPY_NUMBER = re.compile(r"\W*\d+\W*$")  # as in Timestamp.1 and Time (2)
_STAMP = re.compile(r"\d[-/. ]\w+[-/. ]\d|\d:\d\d")
_SPARSE_SHARE = 0.2


class TimeColumns:
    """Which time column each column goes by, in a file in which `time` is one of several."""

    def __init__(self, header: Header, time: Sequence[int], sample: Sample) -> None:
        self._header, self._sample, self._main = header, sample, tuple(time)
        self._by_key = {_letters(key): index for index, key in enumerate(header.keys)}
        self._has_stamps = self._holds(_STAMP, time[0])
        others = [index for index in range(len(header.names)) if index not in time and self._may_be_times(index)]
        every = sorted([self._main, *map(self._with_clock, others)])
        self._taken = {index for places in every for index in places}
        self._named = {owner: places for places in every if (owner := self._owner(places[0])) is not None}
        if not self._has_stamps and self._main not in self._named.values():
            self._named = {}  # numbers under "pump time" are no times of "pump"
        # Two time columns side by side are two spellings of one time.
        width = len(header.names)
        self._values_first = every[0][0] > 0 and every[-1][-1] == width - 1
        heads = [places for places in every if self._beside(places) not in (*self._taken, -1, width)]
        if self._main not in heads:
            heads = []
        self._heads = [places for places in heads if places == self._main or self._is_like_main(places)]
        self._doubtful = [places for places in heads if places not in (*self._heads, *self._named.values())]

    def of(self, index: int) -> TimePlaces:
        """The time column that is named after this one; or else the nearest on the side where the times stand."""
        if index in self._named:
            return self._named[index]
        if index in self._taken:
            return self._main
        if self._values_first:
            return min((places for places in self._heads if places[0] > index), default=self._main)
        return max((places for places in self._heads if places[0] < index), default=self._main)

    def doubts(self, indices: Iterable[int]) -> list[str]:
        """Warnings of columns of other times that stand beside these, and whose names do not settle it."""
        names, main, warnings = self._header.names, self._main[0], []
        before = {self._beside(places): places[0] for places in self._doubtful if self._has_stamps}
        for index in sorted(before.keys() & set(indices)):
            cells = [row[before[index]] for row in self._sample]
            if len(set(cells)) > len(cells) / 2 and cells != [row[main] for row in self._sample]:
                warnings.append(
                    f"{names[index]!r} takes its times from column {names[main]!r}; if {names[before[index]]!r} "
                    f"holds its own, call that column {names[index] + ' Time'!r}"
                )
        return warnings

    def _beside(self, places: TimePlaces) -> int:
        """Where this time column's values would stand."""
        return places[0] - 1 if self._values_first else places[-1] + 1

    def _holds(self, pattern: re.Pattern[str], index: int) -> bool:
        cells = [cell for row in self._sample if (cell := row[index].strip())]
        return sum(bool(pattern.search(cell)) for cell in cells) > len(cells) / 2

    def _may_be_times(self, index: int) -> bool:
        key = self._header.keys[index]
        if index and are_date_and_clock(self._header, date=index - 1, clock=index, sample=self._sample):
            return False
        if self._has_stamps:
            has_name = not key or bool(_TIME_WORD.search(key)) or self._stem(index) == self._stem(self._main[0])
            return has_name and self._holds(_STAMP, index)
        return bool(_TIME_WORD.search(key)) and self._holds(re.compile(r"^\s*\d"), index)

    def _with_clock(self, index: int) -> TimePlaces:
        after = index + 1
        if after < len(self._header.names) and are_date_and_clock(self._header, index, after, self._sample):
            return index, after
        return (index,)

    def _stem(self, index: int) -> str:
        return _COPY_NUMBER.sub("", self._header.keys[index])

    def _label(self, index: int) -> str:
        """What a time column's name says besides that it is one."""
        key = self._header.keys[index]
        words = list(_TIME_WORD.finditer(key))
        return _letters(key[: words[-1].start()] + key[words[-1].end() :]) if words else ""

    def _owner(self, index: int) -> int | None:
        label = self._label(index)
        for key in (label, f"{label}value") if label else ():
            if key in self._by_key and self._by_key[key] not in self._taken:
                return self._by_key[key]
        return None

    def _is_like_main(self, places: TimePlaces) -> bool:
        """As Timestamp.1 is like Timestamp, and Time Y before VT-301Y is like Time X."""
        if self._stem(places[0]) == self._stem(self._main[0]) or not self._header.keys[places[0]]:
            return True
        labels = [(self._label(own[0]), _letters(self._header.keys[self._beside(own)])) for own in (places, self._main)]
        return all(label and label in following for label, following in labels)


def _letters(key: str) -> str:
    return re.sub(r"\W", "", key)


def may_be_time(header: Header, index: int, sample: Sample) -> bool:
    return bool(_TIME_WORD.search(header.keys[index])) or any(_STAMP.search(row[index]) for row in sample[:10])


def find_time(header: Header, name: str, sample: Sample) -> list[int]:
    """As `find_columns`; but of a name that stands over a time column for each of several tags, the first."""
    found = [index for index, key in enumerate(header.keys) if key == name_key(name)]
    has_values = all(later > earlier + 1 for earlier, later in pairwise(found))
    is_repeated = len(found) > 1 and len({header.names[index] for index in found}) == 1
    if is_repeated and has_values and _TIME_WORD.search(name_key(name)):
        header = replace(header, names=header.names[: found[1]])
        return find_columns(header, header.names[found[0]], sample)
    return find_columns(header, name, sample)


def is_sparse(times: Floats, cells: Sequence[str]) -> bool:
    """From a file's first rows, whether a blank in this column means that the row is only another tag's."""
    blanks = sum(not cell.strip() for cell in cells)
    return blanks > _SPARSE_SHARE * len(cells) and is_uneven(times)


def tag_hold(times: Iterable[Floats], options: TableOptions) -> float:
    """The seconds for which a tag's reading stands, from its rising times in blocks."""
    waits = on_change(times) if options.hold is None else None
    return max(options.hold_seconds, waits.longest_wait if waits else 0)
