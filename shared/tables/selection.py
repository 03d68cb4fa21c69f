"""Where the wanted names stand in a file: as columns, as pairs of columns, or as the tags of a long file."""

import logging
import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shared.arrays import Indices
from shared.errors import SkidwatchError
from shared.marks import USUAL_MARKS, GoodMarks
from shared.tables.columns import find_columns, find_long, join_cells, long_hint, no_tag, tag_key
from shared.tables.labels import (
    UNIT_NAMES,
    cells_in_unit_rows,
    is_plain_unit,
    may_be_name,
    stated_unit,
    unit_of_rows,
    units_beside,
)
from shared.tables.layout import cells_under, factorise
from shared.tables.options import TableOptions
from shared.tables.own_times import TimeColumns, TimePlaces, find_time, may_be_time
from shared.tables.text import RowFilter, Rows, TextTable
from shared.tables.validity import Validity, check_rules, find_validity, unheeded

log = logging.getLogger(__name__)

_MOST_SPELLINGS = 100_000  # of other tags, which are remembered for speed and to suggest a name


def header_hints(columns: Sequence[str], options: TableOptions) -> list[str]:
    """The names by which the header is known."""
    return [*columns, *filter(None, (options.tag_column, options.value_column))]


def cells_at(places: Sequence[int], rows: Rows) -> list[str]:
    """One column's cells; or a date's, joined with its time of day."""
    first, *clock = (rows.cells[index] for index in places)
    return join_cells(first, clock[0]) if clock else first


@dataclass(frozen=True, kw_only=True)
class OwnTimes:
    places: dict[str, TimePlaces]  # of the names that go by another time column than the one that was named
    doubts: list[str]

    @property
    def columns(self) -> set[int]:
        return {index for own in self.places.values() for index in own}


class Selection:
    """With `whole`, every column is taken under its own name."""

    def __init__(self, text: TextTable, columns: Sequence[str], options: TableOptions, whole: bool = False) -> None:
        self._text, self._options, self._whole = text, options, whole
        self.header = header = text.header
        if whole and (options.tag_column or options.value_column or options.quality_column):
            raise SkidwatchError("--tag-column, --value-column and --quality-column are for tables of readings")
        check_rules(options, columns)
        paired = [name for name in columns if "+" in name and all(map(header.has, name.split("+", 1)))]
        long = None if whole else find_long(header, set(columns) - set(paired), options)
        tags = [name for name in columns if long and not header.has(name) and name not in paired]
        self.long = long if tags else None
        self._numbers = {key: number for number, key in enumerate(dict.fromkeys(map(tag_key, tags)))}
        self.tags = {name: self._numbers[tag_key(name)] for name in tags}  # each one's series
        self._spellings: dict[str, int] = {}  # each tag that was seen, and its series or -1
        self.places: dict[str, list[int]] = {}
        self.missing: dict[str, str] = {}  # and what to say of each
        self.unit_columns: list[int] = []  # of a long file; known after `wanted`
        for name in [*header.every(), *paired] if whole else columns:
            if long and name in self.tags:
                self.places[name] = [long.value]
                continue
            try:
                if whole:
                    self.places[name] = find_columns(header, name, text.sample, add_clock=False)
                else:
                    self.places[name] = find_time(header, name, text.sample)
            except SkidwatchError as error:
                self.missing[name] = f"{error}{long_hint(name, text.sample, header)}"

    def validity(
        self, name: str, stated: str | None = None, switches: Set[int] = frozenset(), marks: GoodMarks = USUAL_MARKS
    ) -> list[Validity]:
        index = self.places[name][0]
        return find_validity(self.header, name, index, self._text.sample, self._options, stated, switches, marks)

    def own_times(self, time: str) -> OwnTimes:
        """Of a wide file in which `time` names a time column."""
        if self.long or not may_be_time(self.header, self.places[time][0], self._text.sample):
            return OwnTimes(places={}, doubts=[])
        main = tuple(self.places[time])
        columns = TimeColumns(self.header, main, self._text.sample)
        places = {name: columns.of(own[0]) for name, own in self.places.items()}
        return OwnTimes(
            places={name: own for name, own in places.items() if own != main},
            doubts=columns.doubts(own[0] for own in self.places.values()),
        )

    def wanted(self, path: Path, validity: Iterable[Validity]) -> set[int]:
        """The columns to read. It warns of one that looks like a validity column and is not among them."""
        wanted = {index for own in self.places.values() for index in own} | {own.index for own in validity}
        if not self._whole:
            for warning in unheeded(self.header, wanted, self._text.sample, self._options):
                log.warning("%s: %s", path, warning)
        if self.long:
            self.unit_columns = [i for i, key in enumerate(self.header.keys) if key in UNIT_NAMES and i not in wanted]
            wanted.update(self.unit_columns, [self.long.tag])
        return wanted

    def row_filter(self) -> RowFilter | None:
        """Of a long file, only the wanted tags' rows are read."""
        if not self.long:
            return None
        return RowFilter(self.long.tag, lambda cell: self._series_of(cell) >= 0)

    def series(self, rows: Rows) -> Indices:
        """Each row's tag, by its number in `tags`; 0 in a wide file."""
        if not self.long:
            return np.zeros(len(rows.lines), np.intp)
        spellings, places = factorise(rows.cells[self.long.tag])
        return np.array(list(map(self._series_of, spellings)), np.intp)[places]

    def _series_of(self, cell: str) -> int:
        number = self._spellings.get(cell)
        if number is None:
            number = self._numbers.get(tag_key(cell), -1)
            if number >= 0 or len(self._spellings) < _MOST_SPELLINGS:
                self._spellings[cell] = number
        return number

    def unseen_tags(self) -> dict[str, str]:
        """Once the file is read: the tags that had no row, and what to say of each."""
        if not self.long:
            return {}
        seen, known = set(self._spellings.values()), {cell.strip() for cell in self._spellings}
        unseen = [name for name, number in self.tags.items() if number not in seen]
        return {name: no_tag(name, self.header, self.long, known) for name in unseen}

    def cells(self, name: str, rows: Rows) -> list[str]:
        return cells_at(self.places[name], rows)

    def unit(self, name: str, beside: Iterable[Set[str]] = ()) -> str | None:
        """`beside` has, for each of the `unit_columns`, what it holds in this tag's rows."""
        stated = [cell for index in self.places[name] for cell in cells_in_unit_rows(self._text.unit_rows, index)]
        if name not in self.tags:
            stated += units_beside(self.header.keys, self._text.sample, self.places[name][0])
        under = self._under(name)
        for index, cells in zip(self.unit_columns, beside, strict=False):
            may_name_machines = self.header.keys[index] == "unit" and not any(map(is_plain_unit, cells))
            if not may_name_machines:
                stated.append(unit_of_rows(cells))
            elif len(cells - {""}) == 1:
                under += [cell for cell in cells if not may_be_name(cell)]
        return stated_unit(name, under, stated)

    def labels(self, name: str) -> list[str]:
        """The texts that may name a column's time zone."""
        zones = [title for title in self._text.titles if re.search("time ?zone", title, re.IGNORECASE)]
        return [*(self.header.names[index] for index in self.places[name]), *self._under(name), *zones]

    def _under(self, name: str) -> list[str]:
        return [cell for index in self.places[name] for cell in cells_under(self._text.unit_rows, index)]
