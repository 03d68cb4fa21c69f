"""A text file as rows of cells under its header, a block at a time."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, compress, islice
from pathlib import Path

import numpy as np

from shared.arrays import Indices
from shared.errors import SkidwatchError
from shared.tables.columns import SAMPLE_ROWS
from shared.tables.layout import (
    HEAD_BYTES,
    HEADER_WITHIN_LINES,
    Header,
    check_file,
    count_preamble,
    detect_encoding,
    find_header,
    is_filler,
    is_garbled,
    split_lines,
    split_plain,
    tidy,
    unit_rows,
)
from shared.tables.limits import MAX_LINE_CHARACTERS

log = logging.getLogger(__name__)

BLOCK_CHARACTERS = 1 << 20

_TOTAL = re.compile(r"(grand )?(totals?|totalt|sum|summe|gesamt|average|mean):?", re.IGNORECASE)

Misfit = tuple[int, str]  # the line of a row that is left out, and why


@dataclass(frozen=True)
class RowFilter:
    """Keeps the rows whose cell in one column passes a test."""

    index: int
    passes: Callable[[str], bool]


@dataclass(frozen=True)
class Rows:
    """Some rows' cells, by the column's position in the first header."""

    lines: Indices
    cells: dict[int, list[str]]
    misfits: list[Misfit]
    is_plain: bool = False  # known to be ASCII with nothing to tidy

    def first(self, count: int) -> "Rows":
        return Rows(self.lines[:count], {index: own[:count] for index, own in self.cells.items()}, self.misfits)

    @classmethod
    def joined(cls, blocks: Iterable["Rows"], wanted: Set[int], most: int | None = None) -> "Rows":
        """With `most`, only so many rows, and no more blocks are read than those need."""
        lines, misfits, count = [np.empty(0, np.intp)], [], 0
        cells: dict[int, list[str]] = {index: [] for index in sorted(wanted)}
        for block in blocks:
            lines.append(block.lines)
            for index, own in cells.items():
                own += block.cells[index]
            count += len(block.lines)
            if most is None:
                misfits += block.misfits
            elif count >= most:
                return cls(np.concatenate(lines), cells, []).first(most)
        return cls(np.concatenate(lines), cells, misfits)


class TextTable:
    """The header and a sample are known at once; `blocks` goes through the rest, once."""

    def __init__(
        self, path: Path, text: io.TextIOWrapper, hints: Sequence[str], whole: bool, guessed: bool, quiet: bool
    ) -> None:
        self._path, self._text, self._guessed, self._quiet = path, text, guessed, quiet
        self._lines_read = 0
        head = list(islice(self._lines(), HEADER_WITHIN_LINES))
        self.header = find_header(head, hints)
        self._names = set(self.header.names) - {""}
        self._letters = set("".join(self._names))
        self._current = self.header  # a further header takes over from the first
        self._order: list[int] | None = None
        rows = _rows(chain(head[self.header.line :], self._lines()), self.header.delimiter, self.header.line + 1)
        first = list(islice(rows, SAMPLE_ROWS))
        self.titles = [tidy(line) for line in head[: self.header.line - 1]]
        self.unit_rows = unit_rows([row for _, row in first], self.header, whole)
        self._first = first[count_preamble([row for _, row in first], self.header, whole) :]
        self.sample = [row for _, row in self._first if not is_filler(row) and not self.header.misfit(row)]

    def blocks(self, wanted: Set[int], keep: RowFilter | None = None, size: int = BLOCK_CHARACTERS) -> Iterator[Rows]:
        """The cells of these columns in the rows to `keep`, from about `size` characters at a time."""
        count, misfit, held = 0, None, None
        for rows, last in self._split(wanted, keep, size):
            count += len(rows.lines)
            misfit = misfit or next(iter(rows.misfits), None)
            if last and held:
                yield self._tidied(held)
                held = None
            if count > 1 and _TOTAL.fullmatch(next(filter(None, map(str.strip, last)), "")):
                held = rows  # a total only if no row follows
            else:
                yield self._tidied(rows)
        if held:
            held.misfits.append((int(held.lines[-1]), "it sums up the rows above, and is not data"))
            yield self._tidied(held.first(-1))
        if not count and not (keep and self.sample):
            why = "; on line {}, {}".format(*misfit) if misfit else ""
            raise SkidwatchError(f"no data rows under the header{why}")

    def may_hold_commas(self) -> bool:
        """Whether any cell could have a comma in it. This uses up the file, much faster than `blocks`."""
        if any("," in cell for _, row in self._first for cell in row):
            return True
        sign = '"' if self.header.delimiter == "," else ","
        return any(sign in text for text in iter(lambda: self._text.read(BLOCK_CHARACTERS), ""))

    def _split(self, wanted: Set[int], keep: RowFilter | None, size: int) -> Iterator[tuple[Rows, Sequence[str]]]:
        """Each block, and the whole of its last row."""
        yield self._row_by_row(self._first, wanted, keep)
        while text := self._text.read(size):
            start = self._lines_read + 1
            text += self._text.readline(MAX_LINE_CHARACTERS + 1)
            lines = split_lines(text)
            self._lines_read += len(lines)
            if max(map(len, lines)) > csv.field_size_limit():
                for number, line in enumerate(lines, start):
                    _check_length(line, number)
                cells = None
            else:
                cells = self._regular_cells(text, lines)
            if cells:
                found, last = self._in_bulk(cells, np.arange(start, start + len(lines)), wanted, keep)
                yield replace(found, is_plain=_is_plain(text)), last
            else:
                lines[-1] = lines[-1].rstrip("\x1a")
                # A quoted cell may run on past the block's last line.
                rows = _rows(chain(lines, self._lines()), self.header.delimiter, start, len(lines))
                yield self._row_by_row(rows, wanted, keep)

    def _lines(self) -> Iterator[str]:
        while line := self._text.readline(MAX_LINE_CHARACTERS + 1):
            self._lines_read += 1
            _check_length(line, self._lines_read)
            yield line.rstrip("\x1a")

    def _regular_cells(self, text: str, lines: list[str]) -> list[str] | None:
        """The cells end to end, if every line is one row of data and all are as wide."""
        delimiter, named = self.header.delimiter, len(self._current.names)
        cells = split_plain(lines, delimiter) or _split_quoted(lines, delimiter)
        if not cells or lines[-1].endswith("\x1a"):
            return None
        if _may_be_padded(text, delimiter):
            cells = list(map(str.strip, cells))
        width = len(cells) // len(lines)
        if width < named or any(any(cells[extra::width]) for extra in range(named, width)):
            return None
        # Perhaps a further header. The search for single letters is fast, and rules that out for most blocks.
        letters = {letter for letter in self._letters if letter in text}
        if any(map(letters.issuperset, self._names)) and not self._names.isdisjoint(cells):
            return None
        if not all(firsts := cells[::width]) or any(sign in text for sign in "#`\x1a"):
            for row, cell in enumerate(firsts):
                if cell[:1] in "#`\x1a" and is_filler(cells[row * width : (row + 1) * width]):
                    return None
        return cells

    def _in_bulk(
        self, cells: list[str], lines: Indices, wanted: Set[int], keep: RowFilter | None
    ) -> tuple[Rows, Sequence[str]]:
        width, start = len(cells) // len(lines), int(lines[0])
        order = self._order or range(width)
        found = {index: cells[order[index] :: width] for index in sorted(wanted)}
        if keep:
            verdicts = {cell: keep.passes(cell) for cell in dict.fromkeys(found[keep.index])}
            if not all(verdicts.values()):
                kept = list(map(verdicts.__getitem__, found[keep.index]))
                found = {index: list(compress(own, kept)) for index, own in found.items()}
                lines = lines[np.array(kept)]
        last = [cells[(int(line) - start) * width + place] for line in lines[-1:] for place in order]
        return Rows(lines, found, []), last

    def _row_by_row(
        self, rows: Iterable[tuple[int, list[str]]], wanted: Set[int], keep: RowFilter | None
    ) -> tuple[Rows, Sequence[str]]:
        found: dict[int, list[str]] = {index: [] for index in sorted(wanted)}
        needed = [self.header.names[index] for index in found] if len(found) > 1 else []
        lines, misfits, last = [], [], list[str]()
        for line, row in rows:
            if is_filler(row):
                continue
            if not self._names.isdisjoint(map(str.strip, row)) and self._is_header(row, needed):
                self._current, self._order = self._further_header(line, row, wanted)
                continue
            if len(row) != len(self._current.names) and (misfit := self._current.misfit(row)):
                misfits.append((line, misfit))
                continue
            if self._order:
                row = [row[index] for index in self._order]
            if keep is None or keep.passes(row[keep.index]):
                lines.append(line)
                last = row
                for index, cells in found.items():
                    cells.append(row[index].strip())
        return Rows(np.array(lines, np.intp), found, misfits), last

    def _is_header(self, row: Sequence[str], needed: Sequence[str]) -> bool:
        if row[0][:1].isdigit() and row[-1][-1:].isdigit():
            return False
        return self.header.recurs(row, needed)

    def _further_header(self, line: int, row: Sequence[str], wanted: Set[int]) -> tuple[Header, list[int] | None]:
        """Its columns may be in another order; the list says where each of the first header's now is."""
        names = list(map(tidy, row))
        while not names[-1]:
            names.pop()
        first, header = self.header, Header(line, self.header.delimiter, tuple(names))
        if header.names == first.names:
            return header, None
        try:
            return header, [header.index(name) if i in wanted else 0 for i, name in enumerate(first.names)]
        except SkidwatchError as error:
            raise SkidwatchError(f"line {line} is a further header, with {error}") from None

    def _tidied(self, rows: Rows) -> Rows:
        if rows.is_plain:
            return rows
        cells = {index: self._tidied_cells(own, rows.lines) for index, own in rows.cells.items()}
        return Rows(rows.lines, cells, rows.misfits)

    def _tidied_cells(self, cells: list[str], lines: Indices) -> list[str]:
        if _is_plain("".join(cells)):
            return cells
        mended = {cell: tidy(cell) for cell in dict.fromkeys(cells)}
        odd = [new for old, new in mended.items() if (not new.isascii() if self._guessed else _has_strays(old))]
        if garbled := next(filter(is_garbled, odd), None):
            line = lines[[mended[cell] for cell in cells].index(garbled)]
            raise SkidwatchError(
                f"line {line} reads as {garbled[:40]!r}; give the file's code page, such as --encoding cp1251"
            )
        if not self._quiet and (letters := [cell for cell in odd if re.search(r"[^\0-\x7f\xa0°µ−–]", cell)]):
            log.warning(
                "%s is read as Windows-1252, as in %r; if that is wrong, give --encoding", self._path, letters[0][:40]
            )
            self._quiet = True
        return [mended[cell] for cell in cells]


@contextmanager
def open_table(
    path: Path, hints: Sequence[str], stated: str | None, content: bytes | None, whole: bool, quiet: bool = False
) -> Iterator[TextTable]:
    """With `quiet` it gives no warning, for a file that is gone through more than once."""
    check_file(path)
    with path.open("rb") if content is None else io.BytesIO(content) as stream:
        encoding, mark = detect_encoding(stream.read(HEAD_BYTES), stated)
        stream.seek(mark)
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(stream, encoding, errors, newline="") as text:
            yield TextTable(path, text, hints, whole, guessed=encoding == "cp1252" and not stated, quiet=quiet)


def _has_strays(cell: str) -> bool:
    return bool(re.search("[\udc80-\udcff]", cell))


def _is_plain(text: str) -> bool:
    return text.isascii() and "\0" not in text


def _may_be_padded(text: str, delimiter: str) -> bool:
    """False if no cell can begin or end with a blank, which saves stripping them one by one."""
    if not text.isascii() or any(sign in text for sign in '"\t\v\f\x1c\x1d\x1e\x1f' if sign != delimiter):
        return True
    codes = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    spaces = np.flatnonzero(codes == ord(" "))
    beside = np.append(codes[spaces - 1], codes[spaces + 1]).tobytes()
    return any(edge.encode() in beside for edge in (delimiter, "\r", "\n"))


def _check_length(line: str, number: int) -> None:
    if len(line) > MAX_LINE_CHARACTERS:
        raise SkidwatchError(f"line {number} is over the limit of {MAX_LINE_CHARACTERS:,} characters; is this a table?")


def _split_quoted(lines: Sequence[str], delimiter: str) -> list[str] | None:
    """As `split_plain`, for lines with quotes."""
    cells, widths = list[str](), list[int]()
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            cells += row
            widths.append(len(row))
            if len(row) != widths[0]:
                return None
    except csv.Error:
        return None
    return cells if len(widths) == len(lines) else None


def _rows(lines: Iterator[str], delimiter: str, start: int, most: int | None = None) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, counted from `start`. It ends with the row that uses up `most` lines."""
    # Strict, because an unclosed quote would otherwise swallow the rest of the file in silence.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start
    try:
        for row in reader:
            yield line, row
            if most is not None and reader.line_num >= most:
                return
            line = start + reader.line_num
    except csv.Error as error:
        raise SkidwatchError(f"line {line} cannot be split into cells ({error}); check its quotes") from None
