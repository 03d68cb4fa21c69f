"""Finding a file's encoding, delimiter and header, and the wanted columns in it."""

import codecs
import csv
import re
import stat
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import AnyStr

import numpy as np

from shared.arrays import Indices
from shared.errors import SkidwatchError, choices
from shared.tables.limits import MAX_COLUMNS
from shared.tables.options import setting
from shared.units import is_known

HEAD_BYTES = 1 << 16  # what shows the encoding
HEADER_WITHIN_LINES = 50
WORKBOOK_MARKS = b"PK\3\4", b"\xd0\xcf\x11\xe0"

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STRAYS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LOOKALIKES = (
    dict.fromkeys(map(ord, "\xa0\u202f\u2009\u3000"), " ")
    | dict.fromkeys(map(ord, "\xad\u200b\u200e\u200f\ufeff"), "")
    | {code + 0xFEE0: chr(code) for code in range(128) if chr(code).isalnum()}  # full-width letters and digits
)
_NO_VALUE = re.compile(r"\s*(#.*|n/?a|nan|null|bad.*)\s*", re.IGNORECASE)
_MOST_UNIT_ROWS = 3
_NUMBER_OR_TIME = re.compile(r"^\s*[-+−]?[\d\s.,']+([eE][-+]?\d+)?\s*$|\d{4}|\d:\d\d|\d[-/. ]\w+[-/. ]\d")


def check_file(path: Path) -> int:
    """Its size. A pipe or a device cannot be read twice, and may never end."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise SkidwatchError("this is not a regular file; save the table to one")
    return status.st_size


def detect_encoding(head: bytes, stated: str | None) -> tuple[str, int]:
    """The encoding, and the length of its byte-order mark. Text that is not UTF-8 is Windows-1252."""
    if head.startswith((*WORKBOOK_MARKS, b"\x1f\x8b")):
        raise SkidwatchError("this is a workbook or an archive, not text; save it as CSV")
    encoding, mark = _encoding(head, stated)
    text = head[mark:4096].decode(encoding, "replace")
    if head.startswith(b"%PDF") or len(_CONTROL.findall(text)) > 2 + len(text) / 50 or text.count("\0") > len(text) / 2:
        raise SkidwatchError("this is a binary file, not text; export it as CSV")
    return encoding, mark


def _encoding(head: bytes, stated: str | None) -> tuple[str, int]:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, len(mark)
    start = head[:200]
    if start.count(0) > len(start) / 4:
        return ("utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"), 0
    if stated:
        name = codecs.lookup(stated).name
        return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le"}.get(name, name), 0
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    wrong, wide = len(re.findall("[\udc80-\udcff]", text)), len(re.findall("[^\0-\x7f]", text))
    return "cp1252" if wrong > wide / 2 else "utf-8", 0


def mend_strays(text: str) -> str:
    """Bytes that were not UTF-8, as Windows-1252: a file may have been added to by another program."""
    return text.translate(_STRAYS)


def tidy(text: str) -> str:
    """Text as it was meant, with one form for what looks the same, and no padding."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", mend_strays(text).translate(_LOOKALIKES))
    return text.strip("\0").strip()


def is_garbled(text: str) -> bool:
    """Whether this looks like another script read as Windows-1252, whose own words have few accents in a row."""
    return bool(re.search("[^\0-\x7f]{4}", text)) and all(c < "\u0100" or c in _STRAYS.values() for c in text)


def split_lines(text: str) -> list[str]:
    """Lines with their ends. Unlike `str.splitlines`, this breaks at CR and LF only."""
    if any(end in text for end in "\v\f\x1c\x1d\x1e\x85\u2028\u2029"):
        return _LINE.findall(text)
    return text.splitlines(keepends=True)


def split_cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def split_plain(lines: Sequence[str], delimiter: str) -> list[str] | None:
    """The cells end to end, if no line has quotes and all are as wide. Most files are so, and this is much faster."""
    text = "".join(lines)
    if '"' in text or len(counts := set(map(str.count, lines, repeat(delimiter)))) != 1:
        return None
    if "\r" in text:
        text = text.replace("\r\n", delimiter).replace("\r", delimiter)
    cells = text.replace("\n", delimiter).split(delimiter)
    del cells[(counts.pop() + 1) * len(lines) :]
    return cells


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    delimiter: str
    names: tuple[str, ...]

    @cached_property
    def keys(self) -> list[str]:
        return list(map(name_key, self.names))

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset([*self.keys, *map(name_key, self.every())])

    def index(self, wanted: str) -> int:
        """The column of that name, or failing that the one that differs only in case and spacing."""
        found = [i for i, name in enumerate(self.names) if name == wanted]
        found = found or [i for i, key in enumerate(self.keys) if key == name_key(wanted)]
        found = found or [i for name, i in self.every().items() if name_key(name) == name_key(wanted)]
        if not found:
            raise SkidwatchError(f"no column {wanted!r}; {self._alternatives(wanted)}")
        if len(found) > 1 and wanted:
            raise SkidwatchError(f"columns {found[0] + 1} and {found[1] + 1} are both {wanted!r}; rename one")
        return found[0]

    def _alternatives(self, wanted: str) -> str:
        if is_garbled(" ".join(self.names)):
            return f"the header reads as nonsense, so give its code page, such as {setting('encoding', 'cp1251')}"
        if all(map(_has_number, self.names)):
            return f"none of the first {HEADER_WITHIN_LINES} lines is a header, so add one that names the columns"
        return choices(wanted, self.every())

    def every(self) -> dict[str, int]:
        """Each column by name; one whose name is blank or repeated is called by its number."""
        seen = Counter(self.names)
        return {name if name and seen[name] == 1 else f"column {i + 1}": i for i, name in enumerate(self.names)}

    def has(self, name: str) -> bool:
        return name_key(name) in self._known

    def recurs(self, cells: Iterable[str], needed: Iterable[str]) -> bool:
        """Whether a row is a further header, as in exports joined end to end: it has most names, or the needed ones."""
        keys, own = set(map(name_key, cells)), set(self.keys) - {""}
        wanted = set(map(name_key, needed)) - {""}
        return len(keys & own) > len(own) / 2 or (bool(wanted) and wanted <= keys)

    def misfit(self, cells: Sequence[str]) -> str | None:
        """Why a row's cells cannot be matched to the columns, if they cannot."""
        width = len(self.names)
        if len(cells) < width or any(cell.strip() for cell in cells[width:]):
            return f"the header has {width} cells and this row {len(cells)}"
        return None


def find_header(lines: Sequence[str], wanted: Sequence[str]) -> Header:
    """The first line that, with some delimiter, has the most wanted names. Titles above it are passed over."""
    keys = {name_key(part) for name in wanted for part in (name, *name.split("+")) if part}
    best, best_score = None, (0, 0)
    for number, line in enumerate(lines[:HEADER_WITHIN_LINES], start=1):
        for delimiter in [mark for mark in ",;\t|" if mark in line] or ",":
            names = [tidy(cell) for cell in split_cells(line, delimiter)]
            while names and not names[-1]:
                names.pop()
            if len(names) > MAX_COLUMNS:
                raise SkidwatchError(
                    f"line {number} has {len(names):,} cells, and the limit is {MAX_COLUMNS:,} columns"
                )
            # Where no name matches, the wordiest line is the one to quote in the error.
            score = len(keys & set(map(name_key, names))), sum(bool(re.match(r"[^\W\d]", n)) for n in names)
            if names and (best is None or score > best_score):
                best, best_score = Header(number, delimiter, tuple(names)), score
    if best is None:
        where = f" in its first {HEADER_WITHIN_LINES} lines" if len(lines) >= HEADER_WITHIN_LINES else ""
        raise SkidwatchError(f"the file is empty{where}")
    return best


def is_filler(cells: Sequence[str], under_header: bool = False) -> bool:
    """A row that was never meant as data: blank, a comment, or the units directly under the header."""
    text = "".join(cells).strip()
    if not text or text.startswith(("# ", "```")) or text == "\x1a":
        return True
    if not under_header:
        return False
    numbered = [cell for cell in cells if _has_number(cell) or _NO_VALUE.fullmatch(cell)]
    if not numbered:
        return True
    # A remark such as "0-100%" does not undo the units beside it.
    return sum(map(is_known, cells)) > len(numbered) and not any(map(_NUMBER_OR_TIME.search, numbered))


def count_preamble(rows: Sequence[Sequence[str]], header: Header, all_text: bool = False) -> int:
    """How many of the rows under the header come before the data. With `all_text`, data need hold no number."""
    units = 0
    for place, row in enumerate(rows):
        if not is_filler(row):
            units += 1
            doubtful = (all_text or units > 1) and not holds_units(rows[place:])
            if units > _MOST_UNIT_ROWS or doubtful or not is_filler(row, True) or header.recurs(row, ()):
                return place
    return len(rows)


def unit_rows(rows: Sequence[Sequence[str]], header: Header, all_text: bool = False) -> list[Sequence[str]]:
    """Of the rows under the header, those before the data that say something of the columns."""
    return [row for row in rows[: count_preamble(rows, header, all_text)] if not is_filler(row)]


def cells_under(rows: Sequence[Sequence[str]], index: int) -> list[str]:
    return [tidy(row[index]) for row in rows if index < len(row)]


def holds_units(rows: Sequence[Sequence[str]]) -> bool:
    """In a table that may be all text: whether the first row has words only over numbers, or in brackets."""
    numeric = {place for row in rows[1:] for place, cell in enumerate(row) if _has_number(cell)}
    words = [place for row in rows[:1] for place, cell in enumerate(row) if cell.strip(" -") and cell[0] not in "(["]
    return bool(numeric) and numeric.issuperset(words)


def _has_number(cell: str) -> bool:
    if re.fullmatch(r"\W*(UTC|GMT) ?[-+][\d:]+\W*", cell):  # a time column's unit
        return False
    if re.match(r"(?i)\s*((1000|10\^?[36³⁶])\s?[sn]?m\^?[3³]|64ths|1/64)", cell):  # units that begin with a digit
        return False
    return bool(re.match(r"\s*[-+.−]?\d(?!/[a-z])|.*\d:\d\d|.*\d, ?\d{4}", cell))  # "1/min" is a unit


def factorise(cells: Sequence[AnyStr]) -> tuple[list[AnyStr], Indices]:
    """The distinct cells in the order in which they first appear, and each cell's place among them."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def name_key(name: str, keep_spacing: bool = False) -> str:
    key = unicodedata.normalize("NFKC", tidy(name)).casefold()
    return key if keep_spacing else re.sub(r"[\s_\ufeff]+", "", key)
