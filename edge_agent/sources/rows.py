"""Turning a delimited file's lines into timed readings."""

import csv
import math
import re
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain
from operator import itemgetter

import numpy as np

from edge_agent.sources.base import Block
from edge_agent.sources.order import judge_order
from shared.arrays import Floats, Indices
from shared.errors import SkidwatchError
from shared.indicators.cadence import on_change
from shared.indicators.settings import Tag
from shared.tables.columns import SAMPLE_ROWS as SAMPLE_ROWS
from shared.tables.columns import Sample, find_long, join_cells, long_hint, tag_key
from shared.tables.labels import cells_in_unit_rows, stated_unit, units_beside, zone_doubt
from shared.tables.layout import (
    HEADER_WITHIN_LINES,
    Header,
    cells_under,
    count_preamble,
    is_filler,
    split_cells,
    split_plain,
    unit_rows,
)
from shared.tables.numbers import NumberFormat, detect_numbers
from shared.tables.options import TableOptions, setting
from shared.tables.own_times import TimeColumns, TimePlaces, find_time, is_sparse
from shared.tables.stamps import detect_stamps
from shared.tables.switches import SWITCH_VALUES, switch_column
from shared.tables.validity import Validity, check_rules, doubt_mend, find_validity, unheeded
from shared.tables.zones import local_dates
from shared.times import DAY, HOUR


@dataclass(frozen=True)
class Parsed:
    """Positions count the lines that were given, from 0. From a long file, a row is as yet one tag's reading."""

    block: Block
    positions: list[int]  # of the block's rows
    skipped: list[tuple[int, str]]  # rows that are unreadable
    late: list[tuple[int, str]]  # rows whose time has passed already
    odd_cells: dict[str, tuple[int, str]]  # each column's first cell that counts as missing, and why
    series: Indices = field(default_factory=lambda: np.empty(0, int))  # from a long file: each row's tag, by number

    @classmethod
    def nothing(cls) -> "Parsed":
        return cls(Block(np.empty(0), values={}, doubted={}), positions=[], skipped=[], late=[], odd_cells={})

    def first(self, rows: int) -> "Parsed":
        return replace(self, block=self.block[:rows], positions=self.positions[:rows], series=self.series[:rows])


@dataclass(frozen=True)
class _Rows:
    """The usable rows' cells end to end, those rows' positions, and the rows that do not fit the header."""

    cells: list[str]
    width: int
    positions: list[int]
    skipped: list[tuple[int, str]]

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width]

    def row(self, number: int) -> list[str]:
        return self.cells[number * self.width : (number + 1) * self.width]

    def only(self, kept: Sequence[int]) -> "_Rows":
        cells = list(chain.from_iterable(map(self.row, kept)))
        return replace(self, cells=cells, positions=[self.positions[i] for i in kept])


class RowParser:
    """Learns the formats from a sample of lines. Without one it knows only which columns are missing."""

    def __init__(self, header: Header, time: str, tags: Set[Tag], options: TableOptions) -> None:
        self.header, self._options, self._time_name = header, options, time
        self._time = find_time(header, time, [])
        self._other_times: dict[TimePlaces, Tag] = {}  # further time columns, each with a tag that goes by it
        self.has_local_days = False  # whether each row is at a local midnight
        self.long = find_long(header, [tag.name for tag in tags], options)
        check_rules(options, [tag.name for tag in tags])
        if self.long and any(header.has(tag.name) for tag in tags):
            self.long = None
        self._columns: dict[Tag, int] = {}
        self._validity: dict[Tag, list[Validity]] = {}
        self._numbers: dict[int, NumberFormat] = {}
        self.missing: dict[Tag, str] = {}
        self.units: dict[Tag, str] = {}  # where the file states one
        self.warnings: list[str] = []
        for tag in sorted(tags, key=str):
            try:
                index = self.long.value if self.long else header.index(tag.name)
                find_validity(header, tag.name, index, [], options, tag.quality)
                self._columns[tag] = index
            except SkidwatchError as error:
                self.missing[tag] = str(error)
        keys = list(dict.fromkeys(tag_key(tag.name) for tag in self._columns))
        self.series = {tag: keys.index(tag_key(tag.name)) for tag in self._columns}
        self._wanted = {key: number for number, key in enumerate(keys)}
        self.spellings: dict[str, int] = {}  # every tag seen in a long file, and its series or -1

    def is_header(self, line: str) -> bool:
        if line[:1].isdigit() and line.rstrip()[-1:].isdigit():
            return False
        return self.header.recurs(split_cells(line, self.header.delimiter), [self.header.names[self._time[0]]])

    def learn(self, sample: Sequence[str], chunks: Iterable[Sequence[str]]) -> str | None:
        """Settle the formats. Returns the order of day and month, for which all `chunks` may be read."""
        header, options, rows = self.header, self._options, self._split(sample[:SAMPLE_ROWS], under_header=True)
        seen = [*rows.positions, *(position for position, _ in rows.skipped)]
        end = min((position for position in seen if self.is_header(sample[position])), default=SAMPLE_ROWS)
        rows = rows.only(range(bisect_left(rows.positions, end)))
        table = list(map(rows.row, range(len(rows.positions))))
        self._time = find_time(header, self._time_name, table)
        doubts = [] if self.long else self._choose_time(table)
        self._check_shared_times(rows)
        for tag in self.missing:
            self.missing[tag] += long_hint(tag.name, table, header)
        switches = {index for tag, index in self._columns.items() if tag.is_switch}
        for tag, index in self._columns.items():
            if validity := find_validity(header, tag.name, index, table, options, tag.quality, switches, tag.marks):
                self._validity[tag] = validity
        others = [cell for index in (self._time[0], *self._columns.values()) for cell in rows.column(index)]
        others = [cell for cell in others if "." in cell or "," in cell]
        for index in {self._time[0], *self._columns.values()}:
            self._numbers[index] = detect_numbers(rows.column(index), header.delimiter, options.decimal, others)
        stamps, name = self._stamp_cells(rows), header.names[self._time[0]]
        every_stamp = (cell for lines in chunks for cell in self._stamp_cells(self._split(lines, False)))
        self._stamps = detect_stamps(stamps, every_stamp, options, self._numbers[self._time[0]], name)
        times = self._stamps.column(stamps)
        if len(stamps) > 2 and np.isnan(times).all():
            raise SkidwatchError(
                f"{stamps[0]!r} in column {name!r} is no known spelling of a time; give its pattern, such as "
                'time_format = "%Y%m%d %H%M", or a date and a time of day as time = "DATE+TIME"'
            )
        steps = np.diff(times)
        if (steps < 0).sum() > max(1, ((steps != 0).sum() + 1) / 4):
            raise SkidwatchError("the rows are not in time order; sort the file by time, with the oldest row first")
        if not self.long and self._columns and (steps == 0).sum() > max(10, len(stamps) / 3):
            raise SkidwatchError(
                "many rows share a time; the file needs a row for each time and a column for each tag, "
                f"or channels that name its tags, and {setting('tag_column', 'NAME')}"
            )
        self._read_labels(sample, table, stamps)
        self.warnings += doubts + self._change_warnings(rows, times)
        self.has_local_days = local_dates(times[~np.isnan(times)], options.timezone) is not None
        return self._stamps.date_order

    def _choose_time(self, table: Sample) -> list[str]:
        """Go by the tags' own time column, if the file has several. Returns any doubts about that."""
        columns = TimeColumns(self.header, self._time, table)
        self._other_times = {columns.of(index): tag for tag, index in self._columns.items()}
        if self._other_times:
            self._time = list(min(self._other_times))
            del self._other_times[tuple(self._time)]
        return columns.doubts(self._columns.values())

    def _check_shared_times(self, rows: _Rows) -> None:
        """One place in the file cannot follow columns that each go at their own pace."""
        for places, tag in self._other_times.items():
            pairs = zip(self._stamp_cells(rows), self._stamp_cells(rows, places), strict=True)
            if any(own.strip() != first.strip() and re.search(r"\d\d", own) for first, own in pairs):
                raise SkidwatchError(
                    f"{tag.name!r} has times of its own, in column {places[0] + 1}; "
                    "give each tag a source of its own with this same path"
                )

    def _change_warnings(self, rows: _Rows, times: Floats) -> list[str]:
        """For tags that are stored on change, and would be missing in each other's rows."""
        mend = "export a row for each time and tag, and give a hold"
        for tag, index in self._columns.items():
            if not self.long and not tag.is_switch and is_sparse(times, rows.column(index)):
                return [f"{tag.name!r} is often blank, which counts as missing; if it is stored on change, {mend}"]
        if not self.long or len(self._wanted) < 2 or self._options.hold is not None:
            return []
        keys = np.array(list(map(tag_key, rows.column(self.long.tag))), str)
        for tag in self._columns:
            waits = on_change([np.unique(times[(keys == tag_key(tag.name)) & ~np.isnan(times)])])
            if waits and not tag.is_switch and waits.longest_wait > self._options.hold_seconds:
                hours = max(8, math.ceil(waits.longest_wait / HOUR))
                return [
                    f"{tag.name!r} seems to be stored on change, and counts as missing after 15 minutes; "
                    f'give the historian\'s longest wait, such as hold = "{hours}h"'
                ]
        return []

    def _read_labels(self, lines: Sequence[str], table: Sample, stamps: Sequence[str]) -> None:
        header, columns = self.header, self._columns
        under = unit_rows([split_cells(line, header.delimiter) for line in lines[:HEADER_WITHIN_LINES]], header)
        self.units = {}
        for tag, index in columns.items():
            unit_cells = cells_in_unit_rows(under, index) + units_beside(header.keys, table, index)
            if unit := stated_unit(tag.name, cells_under(under, index), unit_cells):
                self.units[tag] = unit
        used = {*self._time, *columns.values(), *(own.index for own in chain(*self._validity.values()))}
        self.warnings = [] if all(tag.quality for tag in columns) else unheeded(header, used, table, self._options)
        labels = [label for i in self._time for label in (header.names[i], *cells_under(under, i))]
        if doubt := zone_doubt(labels, stamps, self._stamps, self._options):
            self.warnings.append(f"{doubt}. Until then they are read as UTC")

    def parse(
        self,
        lines: Sequence[str],
        under_header: bool,
        last_time: float,
        now: float,
        before: tuple[float, Mapping[Hashable, float] | None] | None = None,
    ) -> Parsed:
        """`before` is the time of the row above and each series' latest, where `last_time` does not say it all."""
        rows, series, stamps, times = self.timed(lines, under_header, *(before or (last_time, None)))
        late: list[tuple[int, str]] = []
        steps = np.diff(times, prepend=last_time)
        if len(times) and not (
            steps[0] > 0
            and (steps >= 0 if self.long else steps > 0).all()
            and (times[-1] < now + DAY or steps.max() < 30 * DAY)
        ):
            kept = []
            for i, (verdict, why) in enumerate(judge_order(times, stamps, last_time, now, bool(self.long))):
                if verdict == "keep":
                    kept.append(i)
                elif not is_filler(rows.row(i)):
                    (late if verdict == "late" else rows.skipped).append((rows.positions[i], why))
            rows, times, series = rows.only(kept), times[kept], series[kept]

        values, odd_cells = self._values(rows, series)
        marks = {own: own.doubted(rows.column(own.index)) for own in set(chain(*self._validity.values()))}
        for own, bad in marks.items():
            if bad.any():
                mend = doubt_mend() if own.stated.is_usual else "see its channel's quality_mask and quality_good"
                odd_cells |= self._odd(rows, own.index, bad.argmax(), f"marks a value as bad; {mend}")
        doubted = {tag: reduce(np.logical_or, map(marks.__getitem__, own)) for tag, own in self._validity.items()}
        return Parsed(Block(times, values, doubted), rows.positions, rows.skipped, late, odd_cells, series)

    def timed(
        self, lines: Sequence[str], under_header: bool, previous: float, latest: Mapping[Hashable, float] | None
    ) -> tuple[_Rows, Indices, list[str], Floats]:
        """The rows that are wanted, their series, and their times as written and as read."""
        rows = self._split(lines, under_header)
        self._check_shared_times(rows)
        series = np.zeros(len(rows.positions), int)
        if self.long:
            names = rows.column(self.long.tag)
            for name in set(names) - self.spellings.keys():
                self.spellings[name] = self._wanted.get(tag_key(name), -1)
            series = np.array(list(map(self.spellings.__getitem__, names)), int)
            if len(others := np.flatnonzero(series < 0)):
                headers = {name for name in set(names) if self.header.has(name)}
                suspects = (rows.positions[i] for i in (others.tolist() if headers else ()) if names[i] in headers)
                rows.skipped.extend((at, "it is a header") for at in suspects if self.is_header(lines[at]))
                rows, series = rows.only(np.flatnonzero(series >= 0).tolist()), series[series >= 0]
        stamps = self._stamp_cells(rows)
        return (
            rows,
            series,
            stamps,
            self._stamps.column(stamps, previous, series.tolist() if self.long else None, latest),
        )

    def _values(self, rows: _Rows, series: Indices) -> tuple[dict[Tag, Floats], dict[str, tuple[int, str]]]:
        """Each tag's values, and each column's first cell that is none."""
        columns: dict[tuple[int, bool], Floats] = {}
        for index, is_switch in {(index, tag.is_switch) for tag, index in self._columns.items()}:
            cells = rows.column(index)
            numbers = self._numbers[index] = self._numbers[index].revised(cells, self.header.delimiter)
            columns[index, is_switch] = switch_column(cells, numbers) if is_switch else numbers.column(cells)
        odd_cells: dict[str, tuple[int, str]] = {}
        for (index, is_switch), values in sorted(columns.items(), key=itemgetter(0)):
            odd = np.isnan(values)
            if self.long:  # its one column has the switches' words among the other tags' numbers
                odd &= np.isin(series, [own for tag, own in self.series.items() if tag.is_switch == is_switch])
            if odd.any():
                why = f"is not {SWITCH_VALUES if is_switch else 'a number'}; it and any like it count as missing"
                odd_cells = self._odd(rows, index, odd.argmax(), why) | odd_cells
        return {tag: columns[index, tag.is_switch] for tag, index in self._columns.items()}, odd_cells

    def _odd(self, rows: _Rows, index: int, row: np.intp, why: str) -> dict[str, tuple[int, str]]:
        name = self.header.names[index]
        return {name: (rows.positions[row], f"{rows.row(int(row))[index][:60]!r} in column {name!r} {why}")}

    def _stamp_cells(self, rows: _Rows, places: Sequence[int] = ()) -> list[str]:
        first, *clock = map(rows.column, places or self._time)
        return join_cells(first, clock[0]) if clock else first

    def _split(self, lines: Sequence[str], under_header: bool) -> _Rows:
        header = self.header
        delimiter, width = header.delimiter, len(header.names)
        if not under_header and (cells := split_plain(lines, delimiter)) and len(cells) == width * len(lines):
            return _Rows(cells, width, list(range(len(lines))), [])
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) != len(lines):  # an unclosed quote has run lines together
            rows = [split_cells(line, delimiter) for line in lines]
        found = _Rows([], width, [], [])
        start = count_preamble(rows[:HEADER_WITHIN_LINES], header) if under_header else 0
        for position, row in enumerate(rows[start:], start):
            if len(row) != width:
                if is_filler(row):
                    continue
                if misfit := header.misfit(row):
                    found.skipped.append((position, misfit))
                    continue
            found.cells.extend(row[:width])
            found.positions.append(position)
        return found
