"""What an .xlsx file says of its sheets besides their values: how far they reach, formats, errors and hidden rows."""

import html
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO

from shared.errors import SkidwatchError
from shared.tables.limits import MAX_SHEET_CELLS

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)\d')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*\bhidden="(?:1|true)"')
_PERCENT_FORMATS = "9", "10"  # those that are built in
# Any sheet of this size is cheap to load. A larger one must be filled to this share, as a table is.
_CHEAP_CELLS, _LEAST_FILLED = 4_000_000, 0.02


@dataclass
class SheetFacts:
    """Columns are counted from 0."""

    last_column: str = "A"
    last_row: int = 0
    filled_cells: int = 0
    hidden_rows: int = 0
    percent_columns: set[int] = field(default_factory=set)
    errors: Counter[int] = field(default_factory=Counter)  # cells such as #DIV/0!, by column

    @property
    def cells(self) -> int:
        return self.last_row * (_column_index(self.last_column) + 1)

    def check_extent(self, name: str) -> None:
        """A sheet is loaded as one full rectangle, so a small file can ask for more memory than there is."""
        if self.cells > MAX_SHEET_CELLS:
            why = f"over the limit of {MAX_SHEET_CELLS:,} cells"
        elif self.cells > _CHEAP_CELLS and self.filled_cells < _LEAST_FILLED * self.cells:
            why = f"with only {self.filled_cells:,} cells in use"
        else:
            return
        raise SkidwatchError(
            f"sheet {name!r} reaches to column {self.last_column} and row {self.last_row:,}, {why}; delete any stray "
            "cell out there, save the table as CSV, or choose another with --sheet"
        )


def sheet_facts(archive: zipfile.ZipFile, name: str) -> SheetFacts:
    """If the sheet's own part cannot be told, the facts are those of all sheets, so that none goes unchecked."""
    parts = [part for part in archive.namelist() if "worksheets/" in part and part.endswith(".xml")]
    targets = {
        tag.get("Id"): tag.get("Target", "") for tag in _tags(_part(archive, "workbook.xml.rels"), "Relationship")
    }
    for tag in _tags(_part(archive, "workbook.xml"), "sheet"):
        if tag.get("name") == name and (target := targets.get(tag.get("id"))):
            target = target.lstrip("/").casefold()
            parts = [part for part in archive.namelist() if part.casefold() in (target, f"xl/{target}")] or parts
    facts, percent_cell = SheetFacts(), _percent_cell(_part(archive, "styles.xml"))
    for part in parts:
        if part.endswith(".xml"):
            with archive.open(part) as stream:
                for chunk in _whole_tags(stream):
                    _tally(facts, chunk, percent_cell)
    return facts


def _tally(facts: SheetFacts, chunk: bytes, percent_cell: re.Pattern[bytes] | None) -> None:
    if found := _FILLED_CELL.findall(chunk):
        columns = [name.decode() for name in {name for name, _ in found}]
        facts.last_column = max([facts.last_column, *columns], key=_column_index)
        facts.last_row = max(facts.last_row, int(found[-1][1]))
        facts.filled_cells += len(found)
    if b't="e"' in chunk:
        facts.errors.update(_column_index(name.decode()) for name in _ERROR_CELL.findall(chunk))
    if b"hidden=" in chunk:
        facts.hidden_rows += len(_HIDDEN_ROW.findall(chunk))
    if percent_cell:
        facts.percent_columns.update(_column_index(name.decode()) for name in set(percent_cell.findall(chunk)))


def _whole_tags(stream: IO[bytes]) -> Iterator[bytes]:
    """Pieces that do not end inside a tag."""
    tail = b""
    while chunk := stream.read(1 << 20):
        chunk = tail + chunk
        end = chunk.rfind(b">") + 1 or len(chunk)
        yield chunk[:end]
        tail = chunk[end:]


def _percent_cell(styles: str) -> re.Pattern[bytes] | None:
    """Finds the column of each number that is shown as per cent. None if the workbook has no such format."""
    formats = set(_PERCENT_FORMATS)
    for tag in _tags(styles, "numFmt"):
        if "%" in re.sub(r'"[^"]*"|\\.', "", tag.get("formatCode", "")):  # a quoted sign is only a label
            formats.add(tag.get("numFmtId", ""))
    of_cells = styles.partition("cellXfs")[2].partition("cellXfs")[0]
    numbers = [str(number) for number, tag in enumerate(_tags(of_cells, "xf")) if tag.get("numFmtId") in formats]
    if not numbers:
        return None
    style, no_text = f'(?=[^>]*\\bs="(?:{"|".join(numbers)})")', r'(?![^>]*\bt="[^n])'
    return re.compile(rf'<(?:\w+:)?c {style}{no_text}[^>]*?\br="([A-Z]+)\d[^>]*(?<!/)>'.encode())


def _part(archive: zipfile.ZipFile, name: str) -> str:
    found = [part for part in archive.namelist() if PurePosixPath(part).name == name]
    return archive.read(found[0]).decode(errors="replace") if found else ""


def _tags(xml: str, name: str) -> Iterator[dict[str, str]]:
    """The attributes of each tag of that name, without their prefixes."""
    for tag in re.findall(rf"<(?:\w+:)?{name}\b([^<>]*)>", xml):
        yield {key: html.unescape(value) for key, value in re.findall(r'\b(\w+)="([^"]*)"', tag)}


def _column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
