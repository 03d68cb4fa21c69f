"""The formats of an export's numbers and times, settled before its first row is given out.

The first rows settle them in most files. Where they do not, the file is gone through an extra time, so that no
result depends on where a block ends.
"""

from collections.abc import Iterator, Sequence, Set
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from shared.errors import SkidwatchError
from shared.tables.columns import SAMPLE_ROWS
from shared.tables.numbers import MarkTally, NumberFormat, detect_numbers
from shared.tables.options import TableOptions
from shared.tables.selection import Selection, cells_at, header_hints
from shared.tables.stamps import StampFormat
from shared.tables.table import NUMBER_ROWS, Table, naming, warn_of_guess
from shared.tables.text import Rows, TextTable, open_table

_MOST_HEAD_CELLS = 500_000


@dataclass(frozen=True)
class ExportText:
    """A file, or a workbook's sheet as `content`, that can be read from its start any number of times."""

    path: Path
    content: bytes | None
    columns: Sequence[str]
    options: TableOptions
    block_characters: int

    def open(self, quiet: bool = True) -> AbstractContextManager[TextTable]:
        encoding = self.options.encoding if self.content is None else None
        hints = header_hints(self.columns, self.options)
        return open_table(self.path, hints, encoding, self.content, whole=False, quiet=quiet)

    def blocks(self, chosen: Selection, wanted: Set[int], quiet: bool = True) -> Iterator[Rows]:
        with self.open(quiet) as text:
            yield from text.blocks(wanted, chosen.row_filter(), self.block_characters)


@dataclass(frozen=True)
class Formats:
    stamps: StampFormat
    numbers: dict[int, NumberFormat]  # by column


def find_formats(text: ExportText, chosen: Selection, wanted: Set[int], time: str, values: Set[int]) -> Formats | None:
    """For the time and the columns of `values`. None if a long file has no row of the wanted tags."""
    path, header = text.path, chosen.header
    with naming(str(path)):
        most = min(NUMBER_ROWS, max(SAMPLE_ROWS, _MOST_HEAD_CELLS // len(wanted)))
        head = Rows.joined(text.blocks(chosen, wanted), wanted, most)
    if not len(head.lines):
        return None
    time_index = chosen.places[time][0]
    named = dict.fromkeys(index for own in chosen.places.values() for index in own)
    others = MarkTally().add_until_shown(chain.from_iterable(head.cells[index] for index in named))
    numbers = {}
    for index in sorted({time_index, *values}):
        with naming(f"{path}, column {header.names[index]!r}"):
            numbers[index] = detect_numbers(head.cells[index], header.delimiter, text.options.decimal, others)
    numbers |= _late_commas(text, chosen, wanted, {index for index, own in numbers.items() if not own.sure})
    for index in sorted(values):
        warn_of_guess(path, numbers[index], head.cells[index])

    cells, labels = {time: chosen.cells(time, head)}, {time: chosen.labels(time)}
    table = Table(path, text.options, header, head.lines.tolist(), cells, misfits=[], labels=labels)
    columns = list(dict.fromkeys([tuple(chosen.places[time]), *chosen.own_times(time).places.values()]))
    every = chain.from_iterable(cells_at(own, rows) for rows in text.blocks(chosen, wanted) for own in columns)
    with naming(f"{path}, column {time!r}"):
        stamps = table.stamps(time, numbers[time_index], every, dated=True)
    if stamps is None:
        raise SkidwatchError(
            f"{path}: the store needs dates, and the times are numbers; say what they count with "
            "--time-format hours (or unix, unix-ms, excel), or use `backtest` on the file itself"
        )
    return Formats(stamps, numbers)


def _late_commas(text: ExportText, chosen: Selection, wanted: Set[int], unsure: Set[int]) -> dict[int, NumberFormat]:
    """The formats of those `unsure` columns that have a comma anywhere, from all their cells."""
    if not unsure:
        return {}
    with naming(str(text.path)):
        with text.open() as table:
            if not table.may_hold_commas():
                return {}
        tallies: dict[int, MarkTally] = {}
        for rows in text.blocks(chosen, wanted):
            tallies |= {index: MarkTally() for index in unsure if "," in "".join(rows.cells[index])}
            if len(tallies) == len(unsure):
                break
        for rows in text.blocks(chosen, wanted) if tallies else ():
            for index, tally in tallies.items():
                tally.add(rows.cells[index])
    found = {}
    for index in sorted(tallies):
        with naming(f"{text.path}, column {chosen.header.names[index]!r}"):
            found[index] = tallies[index].format(chosen.header.delimiter)
    return found
