"""A historian's export of any size, wide or long, as each machine's and tag's readings a block at a time."""

import logging
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from pathlib import Path

import numpy as np

from hub.sheets.faults import Faults
from hub.sheets.files import workbook_text
from hub.sheets.formats import ExportText, find_formats
from hub.sheets.rows import is_not, marked_bad, marked_mend, warn_alike_labels
from shared.arrays import Floats, Indices, Mask
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.columns import Sample, join_cells
from shared.tables.layout import factorise
from shared.tables.options import TableOptions
from shared.tables.own_times import TimePlaces, find_time, is_sparse
from shared.tables.selection import Selection, cells_at
from shared.tables.stamps import StampFormat
from shared.tables.switches import SWITCH_VALUES, switch_column
from shared.tables.table import naming, no_times
from shared.tables.text import BLOCK_CHARACTERS, Rows
from shared.tables.validity import Validity
from shared.tables.zones import RepeatedHours

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TagRows:
    """Some readings of one tag of one machine, in the file's order: not sorted, and with any repeats."""

    unit: str  # the cell of the unit's column, or "" without one
    tag: Tag
    times: Floats  # seconds since 1970, to the millisecond; never NaN
    values: Floats  # NaN where the cell is blank or no number
    doubted: Mask  # where a validity column says that the value is bad
    lines: Indices


@dataclass(frozen=True)
class _Group:
    """The rows of a block that one machine has: all of them, or in a long file those of one tag."""

    unit: str
    rows: Indices
    times: Floats
    lines: Indices


class Export:
    """`missing`, `units` and `first_odd` are complete once `blocks` is exhausted."""

    def __init__(self, text: ExportText, time: str, unit: str | None, tags: Sequence[Tag]) -> None:
        self.path = text.path
        self.missing: dict[Tag, str] = {}  # the tags that the file lacks, and what to say of each
        self.units: dict[Tag, str] = {}  # where the file states one
        self.first_odd: dict[Tag, str] = {}  # each tag's first unusable cell, as "on line 2, 'Bad' in column ..."
        self._text, self._time, self._unit = text, time, unit
        self._validity: dict[Tag, list[Validity]] = {}
        with naming(str(self.path)), text.open() as table:
            self._chosen = chosen = Selection(table, text.columns, text.options)
            for name in [time] if unit is None else [time, unit]:
                if name in chosen.missing:
                    raise SkidwatchError(chosen.missing[name])
                find_time(chosen.header, name, table.sample)  # a long file's tag will not do for these
            self._find_tags(tags)
        self.is_long = chosen.long is not None
        own_times = chosen.own_times(time)
        for doubt in own_times.doubts:
            log.warning("%s: %s", self.path, doubt)
        self._main_time = tuple(chosen.places[time])
        self._tags_by_time: dict[TimePlaces, list[Tag]] = {}
        for tag in self._validity:
            self._tags_by_time.setdefault(own_times.places.get(tag.name, self._main_time), []).append(tag)
        self._wanted = chosen.wanted(self.path, chain(*self._validity.values())) | own_times.columns
        values = {chosen.places[tag.name][0] for tag in self._validity}
        self._formats = find_formats(text, chosen, self._wanted, time, values)
        self._has_time_columns = bool(own_times.places)
        self._sparse = self._sparse_tags(table.sample)
        # Whether a tag's reading must stand in the rows of others.
        self.tags_have_own_times = self.is_long or self._has_time_columns or bool(self._sparse)
        self._faults = Faults()
        self._machines: dict[str, int] = {}  # each one's number
        self._unit_cells = defaultdict[tuple[int, int], set[str]](set)  # by a long file's series and unit column
        self._repeated: dict[TimePlaces, tuple[Indices, Floats]] = {}
        self._blocks = self._read()
        self._find_units()

    def blocks(self) -> Iterator[list[TagRows]]:
        """The file, once. A machine's tags that have the same rows in a block share their `times` and `lines`."""
        return self._blocks

    def close(self) -> None:
        self._blocks.close()

    def _find_tags(self, tags: Sequence[Tag]) -> None:
        chosen = self._chosen
        switches = {chosen.places[tag.name][0] for tag in tags if tag.is_switch and tag.name in chosen.places}
        for tag in tags:
            if tag.name in chosen.missing:
                self.missing[tag] = chosen.missing[tag.name]
                continue
            try:
                self._validity[tag] = chosen.validity(tag.name, tag.quality, switches, tag.marks)
            except SkidwatchError as error:
                if not tag.quality:
                    raise
                self.missing[tag] = str(error)

    def _sparse_tags(self, sample: Sample) -> set[Tag]:
        """Those whose blank cells are no readings, since the row is there for another tag."""
        if self.is_long or self._has_time_columns or not self._formats:
            return set()
        stamps, *clock = ([row[index].strip() for row in sample] for index in self._main_time)
        times, _ = self._formats.stamps.readings(join_cells(stamps, clock[0]) if clock else stamps)
        places = self._chosen.places
        return {tag for tag in self._validity if is_sparse(times, [row[places[tag.name][0]] for row in sample])}

    def _find_units(self) -> None:
        chosen, self.units = self._chosen, {}
        for tag in self._validity:
            series = chosen.tags.get(tag.name, -1)
            if unit := chosen.unit(tag.name, [self._unit_cells[series, index] for index in chosen.unit_columns]):
                self.units[tag] = unit

    def _read(self) -> Generator[list[TagRows], None, None]:
        first_time, any_time, any_usable = None, False, False
        with naming(str(self.path)):
            for rows in self._text.blocks(self._chosen, self._wanted, quiet=False):
                self._faults.skip(rows.misfits, len(rows.misfits))
                if not len(rows.lines):
                    continue
                machines, block = self._machine_numbers(rows), []
                for places, tags in (self._tags_by_time or {self._main_time: []}).items():
                    stamps = cells_at(places, rows)
                    first_time = first_time or (stamps[0], int(rows.lines[0]))
                    times = self._times(rows, places, stamps)
                    usable = self._usable(rows, stamps, times, machines, tags)
                    any_time = any_time or not np.isnan(times).all()
                    any_usable = any_usable or bool(len(usable))
                    block += self._tag_rows(rows, usable, times, machines, tags)
                if block:
                    yield block
        unseen = self._chosen.unseen_tags()
        self.missing |= {tag: unseen[tag.name] for tag in self._validity if tag.name in unseen}
        blank = self._sparse - self._faults.with_numbers - self.first_odd.keys()
        self.missing |= {tag: f"column {tag.name!r} holds no numbers; its cells are blank" for tag in blank}
        self._find_units()
        if first_time and not any_time:
            raise SkidwatchError(f"{self.path}, column {self._time!r}: {no_times(*first_time)}")
        if self._unit is not None:
            warn_alike_labels(self.path, self._unit, self._machines)
        self._faults.warn(self.path)
        if first_time and not any_usable:
            raise SkidwatchError(f"{self.path}: no row has both a unit and a time")

    def _machine_numbers(self, rows: Rows) -> Indices:
        if self._unit is None:
            return np.full(len(rows.lines), self._machines.setdefault("", 0))
        names, places = factorise(self._chosen.cells(self._unit, rows))
        return np.array([self._machines.setdefault(name, len(self._machines)) for name in names], np.intp)[places]

    def _times(self, rows: Rows, columns: TimePlaces, stamps: Sequence[str]) -> Floats:
        assert self._formats
        times, last = self._formats.stamps.readings(stamps)
        if (twice := last > times).any():
            if columns not in self._repeated:
                self._repeated[columns] = self._unfold(self._formats.stamps, columns)
            lines, settled = self._repeated[columns]
            places = np.searchsorted(lines, rows.lines[twice])
            if places[-1] == len(lines):
                raise SkidwatchError("it changed while it was read; import it once it is complete")
            times[twice] = settled[places]
        return times

    def _unfold(self, stamps: StampFormat, columns: TimePlaces) -> tuple[Indices, Floats]:
        """Which of autumn's repeated hours a row means can depend on rows far below it, so this reads the file."""
        hours, chosen = RepeatedHours(), self._chosen
        for rows in self._text.blocks(chosen, self._wanted):
            series = self._machine_numbers(rows) * max(1, len(chosen.tags)) + chosen.series(rows)
            hours.add(rows.lines, series, *stamps.readings(cells_at(columns, rows)))
        return hours.settle()

    def _usable(
        self, rows: Rows, stamps: Sequence[str], times: Floats, machines: Indices, tags: Sequence[Tag]
    ) -> Indices:
        """The rows that have a time and a machine. The others are noted as left out."""
        left_out = np.isnan(times)
        timeless = np.flatnonzero(left_out).tolist()
        if self._has_time_columns:  # a tag's columns end where its readings do
            columns = [stamps, *(self._chosen.cells(tag.name, rows) for tag in tags)]
            timeless = [row for row in timeless if any(cells[row] for cells in columns)]
        complaints = ((int(rows.lines[row]), is_not(stamps[row], self._time, "a time")) for row in timeless)
        self._faults.skip(complaints, len(timeless))
        if self._unit is not None and "" in self._machines:
            nameless = (machines == self._machines[""]) & ~left_out
            lines = rows.lines[nameless].tolist()
            self._faults.skip(((line, f"column {self._unit!r} is empty") for line in lines), len(lines))
            left_out |= nameless
        return np.flatnonzero(~left_out)

    def _tag_rows(
        self, rows: Rows, usable: Indices, times: Floats, machines: Indices, tags: Sequence[Tag]
    ) -> list[TagRows]:
        assert self._formats
        chosen, names = self._chosen, list(self._machines)
        by_series: dict[int | None, Indices] = {None: usable}  # a column has a cell in every row
        if self.is_long:
            series = chosen.series(rows)
            by_series.update(_grouped(usable, series).items())
            self._note_units(rows, series)
        marks = {own: own.doubted(rows.cells[own.index]) for own in set(chain(*self._validity.values()))}
        columns: dict[tuple[int, bool], Floats] = {}
        groups: dict[Tag | int | None, list[_Group]] = {}
        block = []
        for tag in tags:
            validity, index = self._validity[tag], chosen.places[tag.name][0]
            own = by_series.get(chosen.tags.get(tag.name), usable[:0])
            key: Tag | int | None = chosen.tags.get(tag.name)
            if tag in self._sparse:
                key, own = tag, own[np.array(list(map(bool, rows.cells[index])))[own]]
            if not len(own):
                continue
            if key not in groups:
                groups[key] = [
                    _Group(unit=names[machine], rows=at, times=times[at], lines=rows.lines[at])
                    for machine, at in _grouped(own, machines).items()
                ]
            if (index, tag.is_switch) not in columns:
                cells, numbers = rows.cells[index], self._formats.numbers[index]
                columns[index, tag.is_switch] = (
                    switch_column(cells, numbers) if tag.is_switch else numbers.column(cells)
                )
            values = columns[index, tag.is_switch]
            doubted = reduce(np.logical_or, [marks[each] for each in validity] or [np.zeros(len(values), bool)])
            self._note_odd(tag, rows, own, values, doubted)
            for group in groups[key]:
                block.append(
                    TagRows(
                        unit=group.unit,
                        tag=tag,
                        times=group.times,
                        values=values[group.rows],
                        doubted=doubted[group.rows],
                        lines=group.lines,
                    )
                )
        return block

    def _note_units(self, rows: Rows, series: Indices) -> None:
        for index in self._chosen.unit_columns:
            for number, cell in set(zip(series.tolist(), rows.cells[index], strict=True)):
                if len(seen := self._unit_cells[number, index]) < 3:  # enough to know that they differ
                    seen.add(cell)

    def _note_odd(self, tag: Tag, rows: Rows, own: Indices, values: Floats, doubted: Mask) -> None:
        odd = own[np.isnan(values[own]) | doubted[own]]
        self._faults.odd_cells[tag] += len(odd)
        if len(odd) < len(own):
            self._faults.with_numbers.add(tag)
        if not len(odd) or tag in self.first_odd:
            return
        row, line = int(odd[0]), int(rows.lines[odd[0]])
        cell, mend = rows.cells[self._chosen.places[tag.name][0]][row], ""
        if doubted[row]:
            places = [each.index for each in self._validity[tag]]
            mark = ", ".join(rows.cells[place][row] for place in places)
            why = marked_bad(cell, tag.name, mark, ", ".join(self._chosen.header.names[place] for place in places))
            mend = f"; {marked_mend()}"
        elif tag.is_switch:
            why = is_not(cell, tag.name, SWITCH_VALUES)
        else:
            why = is_not(cell, tag.name, "a number")
        self._faults.first_cell[tag] = line, why
        self.first_odd[tag] = f"on line {line}, {why}{mend}"


def _grouped(rows: Indices, keys: Indices) -> dict[int, Indices]:
    """The `rows` by their entry in `keys`, each group in its first order."""
    own = keys[rows]
    if not len(own):
        return {}
    if (own == own[0]).all():
        return {int(own[0]): rows}
    order = np.argsort(own, kind="stable")
    starts = np.flatnonzero(np.diff(own[order], prepend=-1))
    return dict(zip(own[order[starts]].tolist(), np.split(rows[order], starts[1:]), strict=True))


@contextmanager
def open_export(
    path: Path,
    time: str,
    unit: str | None,
    tags: Iterable[Tag],
    options: TableOptions,
    sheet: str | None = None,
    block_characters: int = BLOCK_CHARACTERS,
) -> Iterator[Export]:
    """`time` and `unit` name the columns of the time and of the machine. No result depends on `block_characters`."""
    distinct = list(dict.fromkeys(tags))
    columns = [time] if unit is None else [time, unit]
    columns = list(dict.fromkeys([*columns, *(tag.name for tag in distinct)]))
    content = workbook_text(path, columns, options, sheet)
    text = ExportText(path, content, columns, options, block_characters)
    with closing(Export(text, time, unit, distinct)) as export:
        yield export
