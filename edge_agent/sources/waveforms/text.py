"""Blocks in text files: a row for each sample and a column for each channel, with or without a header."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from edge_agent.sources.waveforms.features import Waves
from shared.errors import SkidwatchError
from shared.tables.layout import HEADER_WITHIN_LINES, detect_encoding, find_header, is_filler, split_lines
from shared.tables.numbers import detect_numbers
from shared.tables.options import TableOptions

_NUMBER = re.compile(r"[-+−(]?(?:[\d.,]*\d\.?(?:e[-+]?\d+)?|nan|inf)[-)]?", re.IGNORECASE)
_NOTE = re.compile(
    r"\W*(?:(?P<rpm>rpm)|(?:sampl(?:e|ing)[ _]?)?rate(?: \(hz\))?)[\s\"]*[:=,;\t][\s\"]*"
    r"(?P<number>\d+(?:\.\d+)?) *(?:hz|rpm)?[\s\",;]*",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 200


def read_text(data: bytes, wanted: Collection[str], options: TableOptions) -> Waves:
    """A column is wanted by its number, from 1, or its name. Lines such as `rpm: 1800` may stand above the data."""
    encoding, mark = detect_encoding(data, options.encoding)
    lines = split_lines(data[mark:].decode(encoding, "replace").rstrip("\x1a"))
    filled = [line for line in lines if line.strip(' \t\r\n,;|"\xa0')]
    middle = filled[len(filled) // 2 :][:_SAMPLE_ROWS]
    delimiter = _delimiter(middle, options.decimal)
    sample = list(_rows(middle, delimiter))
    shape = Counter(map(_shape, sample)).most_common(1)[0][0] if sample else ()
    if not any(shape):
        raise SkidwatchError("there are no rows of numbers")
    if delimiter == "," and not options.decimal and _split_decimals(sample):
        raise SkidwatchError('this may be one column with decimal commas; say which with decimal = "," or "."')

    def is_data(line: str) -> bool:
        """Mostly numbers where they belong, so that a first row with one bad cell is not taken for a title."""
        own = _shape(next(_rows([line], delimiter), []))
        return 2 * sum(a and b for a, b in zip(own, shape, strict=False)) > sum(shape)

    first = next((i for i, line in enumerate(filled[: HEADER_WITHIN_LINES + 1]) if is_data(line)), None)
    if first is None:
        raise SkidwatchError(f"the rows of numbers do not begin within {HEADER_WITHIN_LINES} lines")
    counting = [[str(i) for i in range(start, start + len(shape))] for start in (0, 1)]
    if len(shape) > 1 and next(_rows(filled[first:], delimiter)) in counting:
        first += 1  # the columns are headed 0, 1, 2
    last = len(filled)
    while last > first + 1 and last > len(filled) - 5 and re.match(r"\W*[^\W\d]{3}|\D*$", filled[last - 1]):
        if is_data(filled[last - 1]):
            break
        last -= 1  # a footer
    places = {name: _place(name, filled[:first], delimiter, len(shape)) for name in wanted}
    cells = _columns(_rows(filled[first:last], delimiter), places, len(shape))
    numbers = detect_numbers(
        (c for column in cells.values() for c in column[:_SAMPLE_ROWS]), delimiter, options.decimal
    )
    notes = {
        "rpm" if note["rpm"] else "rate": float(note["number"]) for note in map(_NOTE.fullmatch, filled[:first]) if note
    }
    channels = {name: numbers.column(column) for name, column in cells.items()}
    return Waves(channels, rate=notes.get("rate") or None, rpm=notes.get("rpm"), whole=lines[-1].endswith(("\r", "\n")))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    for mark in ";\t|":
        if sum(mark in line.strip() for line in lines) > len(lines) / 2:
            return mark
    spaced = sum(bool(re.search(r"\d +[-+]?\d", line)) and ":" not in line for line in lines) > len(lines) / 2
    quoted = bool(lines) and '"' in lines[0]
    return " " if spaced or (decimal == "," and not quoted) else ","


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    trimmed = (line.strip() if delimiter == " " else line for line in lines)
    try:
        for row in csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error:
        raise SkidwatchError("this is not delimited text") from None


def _shape(row: list[str]) -> tuple[bool, ...]:
    """Which cells are numbers, up to the last that is filled."""
    width = max((i + 1 for i, cell in enumerate(row) if cell), default=0)
    return tuple(bool(_NUMBER.fullmatch(cell)) for cell in row[:width])


def _split_decimals(rows: list[list[str]]) -> bool:
    pairs = [row for row in rows if len(row) > 1]
    whole = all(len(row) == 2 and row[0].lstrip("-").isdecimal() and row[1].isdecimal() for row in pairs)
    return bool(pairs) and whole


def _place(name: str, above: list[str], delimiter: str, width: int) -> int:
    if name.isdecimal():
        if not 1 <= int(name) <= width:
            raise SkidwatchError(f"there is no column {name}; they count from 1 to {width}")
        return int(name) - 1
    if not above:
        raise SkidwatchError(f"there is no header to find {name!r} in; give the column's number, from 1")
    return find_header([",".join(row) for row in _rows(above, " ")] if delimiter == " " else above, [name]).index(name)


def _columns(rows: Iterable[list[str]], places: dict[str, int], width: int) -> dict[str, list[str]]:
    cells: dict[str, list[str]] = {name: [] for name in places}
    for row in rows:
        if row and row[0].startswith("#") and is_filler(row, under_header=False):
            continue
        fits = len(row) >= width and not any(row[width:])  # else its cells may have slipped
        for name, place in places.items():
            cells[name].append(row[place] if fits and place < len(row) else "")
    return cells
