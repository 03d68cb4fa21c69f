"""A whole file's wanted columns, for the hub's commands."""

import logging
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, compress
from pathlib import Path

import numpy as np

from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.runtime.memory import require_memory
from shared.tables.columns import SAMPLE_ROWS
from shared.tables.labels import zone_doubt
from shared.tables.layout import Header, check_file, name_key
from shared.tables.limits import MAX_FILE_BYTES as MAX_FILE_BYTES
from shared.tables.numbers import NumberFormat, detect_numbers
from shared.tables.options import TableOptions
from shared.tables.selection import Selection, cells_at, header_hints
from shared.tables.stamps import StampFormat, detect_stamps, is_numeric, may_be_serial, numeric_format
from shared.tables.text import Rows, open_table
from shared.tables.validity import Validity
from shared.times import HOUR

log = logging.getLogger(__name__)

NUMBER_ROWS = 5000

_LATER_BYTES_A_ROW = 100  # beside its cells: its line's number, and the arrays that are made of it


@dataclass(frozen=True)
class Times:
    """The file's own numbers; or, if it has timestamps, hours since the earliest one, `origin`."""

    values: Floats
    origin: float | None = None

    def moment(self, value: float | None) -> float | None:
        """Seconds since 1970 for a time on this axis, if the file had timestamps."""
        return None if self.origin is None or value is None else round(self.origin + value * HOUR)


@dataclass(frozen=True)
class Marks:
    """What a validity column says of another column's cells."""

    column: str
    cells: list[str]
    doubted: Mask


@dataclass(frozen=True)
class Table:
    """A long file has its one value column under each wanted tag's name, until `series.by_time` spreads it out."""

    path: Path
    options: TableOptions
    header: Header
    lines: list[int]  # each row's line in the file
    cells: dict[str, list[str]]
    misfits: list[tuple[int, str]]  # rows left out, and why
    marks: dict[str, Marks] = field(default_factory=dict)
    tagged: dict[str, Mask] = field(default_factory=dict)  # of a long file: each tag's rows
    cell_lines: dict[str, list[int]] = field(default_factory=dict)  # where a row's cells are from several lines
    units: dict[str, str] = field(default_factory=dict)  # where the file states one
    labels: dict[str, list[str]] = field(default_factory=dict)  # the texts that may name a column's time zone
    # By a column that may be the time: the stamps of those columns that have their own instead, and any doubts.
    own_times: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    time_doubts: dict[str, list[str]] = field(default_factory=dict)
    skip_clashes: bool = False  # of rows that differ for one time, the first is kept

    def numbers(self, column: str) -> Floats:
        """NaN where a cell is not a number."""
        if self.tagged:
            raise SkidwatchError(f"{self.path}: no column {next(iter(self.tagged))!r}; this table cannot be a long one")
        with naming(f"{self.path}, column {column!r}"):
            found = self._format(column)
        warn_of_guess(self.path, found, self.cells[column])
        return found.column(self.cells[column])

    def readings(self, column: str) -> Floats:
        """As `numbers`, and NaN too where a validity column says that the value is bad."""
        return np.where(self.doubted(column), np.nan, self.numbers(column))

    def doubted(self, column: str) -> Mask:
        return self.marks[column].doubted if column in self.marks else np.zeros(len(self.lines), bool)

    def times(self, column: str, series: Sequence[Hashable] | None = None, dated: bool = False) -> Times:
        """NaN where a cell is not a time. `series` says whose each row is; with `dated`, only dates will do."""
        cells = self.cells[column]
        with naming(f"{self.path}, column {column!r}"):
            numbers = self._format(column)
            stamps = self.stamps(column, numbers, cells, dated)
            if stamps is None:
                return Times(numbers.column(cells))
            seconds = stamps.column(cells, series=series)
            if stamps.zone != "UTC" and np.nansum(np.sign(np.diff(seconds))) < 0:  # newest first
                seconds = stamps.column(cells[::-1], series=series and series[::-1])[::-1]
            if np.isnan(seconds).all():
                raise no_times(cells[0], self.lines[0])
        origin = float(np.nanmin(seconds))
        return Times((seconds - origin) / HOUR, origin)

    def stamps(self, column: str, numbers: NumberFormat, every: Iterable[str], dated: bool) -> StampFormat | None:
        """None where the times are plain numbers. `every` cell is read only if the order of day and month needs it."""
        sample = self.cells[column][:SAMPLE_ROWS]
        if self._keeps_numbers(column, sample, numbers, dated):
            return None
        stamps = detect_stamps(sample, every, self.options, numbers, column)
        self._check_zone(column, sample, stamps)
        return stamps

    def dates(self, column: str, others: Sequence[str] = ()) -> Floats:
        """Seconds since 1970, NaN where blank or unreadable. `others` may show whether days come before months."""
        cells = self.cells[column]
        filled = [row for row, cell in enumerate(cells) if cell]
        own, seconds = [cells[row] for row in filled], np.full(len(cells), np.nan)
        with naming(f"{self.path}, column {column!r}"):
            every = chain(own, *(self.cells[other] for other in others))
            stamps = detect_stamps(own[:SAMPLE_ROWS], every, self.options, self._format(column), "date")
            self._check_zone(column, own[:SAMPLE_ROWS], stamps)
            seconds[filled] = stamps.column(own)
        return seconds

    def column(self, wanted: str) -> str:
        """A whole table's own name for a column."""
        with naming(str(self.path)):
            return wanted if wanted in self.cells else list(self.cells)[self.header.index(wanted)]

    def _check_zone(self, column: str, sample: list[str], stamps: StampFormat) -> None:
        if doubt := zone_doubt(self.labels.get(column, []), sample, stamps, self.options):
            raise SkidwatchError(doubt)

    def _keeps_numbers(self, column: str, sample: list[str], numbers: NumberFormat, dated: bool) -> bool:
        if self.options.time_format or not is_numeric(sample):
            return self.options.time_format == "number"
        if found := numeric_format(sample, numbers, column):
            return found.startswith("unix") and not dated
        if not dated and may_be_serial(numbers.cell(sample[0])) and not re.search("hour|hrs", column.casefold()):
            mend = "if they are a spreadsheet's dates, give --time-format excel"
            log.warning("%s: times such as %r are taken as plain numbers; %s", self.path, sample[0], mend)
        return True

    def _format(self, column: str) -> NumberFormat:
        cells, delimiter = self.cells[column], self.header.delimiter
        others = (cell for cells in self.cells.values() for cell in cells[:NUMBER_ROWS])
        return detect_numbers(cells[:NUMBER_ROWS], delimiter, self.options.decimal, others).revised(cells, delimiter)


@contextmanager
def naming(place: str) -> Iterator[None]:
    try:
        yield
    except SkidwatchError as error:
        raise SkidwatchError(f"{place}: {error}") from None


def warn_of_guess(path: Path, found: NumberFormat, cells: Sequence[str]) -> None:
    if found.guessed in cells[:1]:
        log.warning("%s: %r is read with decimals; for thousands give --decimal ,", path, found.guessed)


def no_times(first_cell: str, line: int) -> SkidwatchError:
    return SkidwatchError(
        f"{first_cell!r} on line {line} is neither a number nor a known spelling of a time; "
        "give its pattern with --time-format, or name a date and a time of day as DATE+TIME"
    )


def read_table(
    path: Path, columns: Sequence[str], options: TableOptions, content: bytes | None = None, whole: bool = False
) -> Table:
    """`content` stands in for the file's own bytes, for a workbook's sheet that has been turned into text.

    With `whole`, every column is read under its own name, and `columns` only help to find the header.
    """
    with naming(str(path)):
        if (size := check_file(path)) > MAX_FILE_BYTES:
            raise SkidwatchError(
                f"its {size // 10**6:,} MB are over the limit of {MAX_FILE_BYTES // 10**6} MB; split it"
            )
        with open_table(path, header_hints(columns, options), options.encoding, content, whole) as text:
            chosen = Selection(text, columns, options, whole)
            for problem in chosen.missing.values():
                raise SkidwatchError(problem)
            asked = set(map(name_key, columns))
            validity = {name: chosen.validity(name) for name in chosen.places if name_key(name) in asked}
            wanted = chosen.wanted(path, chain(*validity.values()))
            own_times = {} if whole else {name: chosen.own_times(name) for name in chosen.places}
            wanted.update(*(own.columns for own in own_times.values()))
            rows = Rows.joined(_while_memory_lasts(text.blocks(wanted, chosen.row_filter())), wanted)
        for problem in chosen.unseen_tags().values():
            raise SkidwatchError(problem)
    series = chosen.series(rows)
    tagged = {name: series == number for name, number in chosen.tags.items()}
    doubted = {own: own.doubted(rows.cells[own.index]) for own in set(chain(*validity.values()))}
    units = {}
    for name in chosen.places:
        beside = [set(compress(rows.cells[index], tagged[name])) for index in chosen.unit_columns if name in tagged]
        if unit := chosen.unit(name, beside):
            units[name] = unit
    return Table(
        path=path,
        options=options,
        header=text.header,
        lines=rows.lines.tolist(),
        cells={name: chosen.cells(name, rows) for name in chosen.places},
        misfits=rows.misfits,
        marks={name: _marks(text.header, own, rows.cells, doubted) for name, own in validity.items() if own},
        tagged=tagged,
        units=units,
        labels={name: chosen.labels(name) for name in chosen.places},
        own_times={
            time: {name: cells_at(places, rows) for name, places in own.places.items()}
            for time, own in own_times.items()
        },
        time_doubts={time: own.doubts for time, own in own_times.items()},
    )


def _while_memory_lasts(blocks: Iterable[Rows]) -> Iterator[Rows]:
    """The file's size says little, since only the wanted columns and tags are kept."""
    rows = 0
    for block in blocks:
        rows += len(block.lines)
        require_memory(rows * _LATER_BYTES_A_ROW)
        yield block


def _marks(header: Header, own: Sequence[Validity], found: dict[int, list[str]], bad: dict[Validity, Mask]) -> Marks:
    columns = [found[each.index] for each in own]
    cells = columns[0] if len(own) == 1 else list(map(", ".join, zip(*columns, strict=True)))
    return Marks(", ".join(header.names[each.index] for each in own), cells, np.any([bad[e] for e in own], axis=0))
