"""Reading a table from delimited text or from a workbook."""

import csv
import io
import logging
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from msgspec.structs import replace
from python_calamine import CalamineError, CalamineWorkbook

from shared.errors import SkidwatchError, choices
from shared.tables.columns import find_long
from shared.tables.layout import HEADER_WITHIN_LINES, WORKBOOK_MARKS, find_header
from shared.tables.limits import MAX_FILE_BYTES, MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES
from shared.tables.options import TableOptions
from shared.tables.table import Table, read_table

log = logging.getLogger(__name__)

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_file(
    path: Path, columns: Sequence[str], options: TableOptions, sheet: str | None = None, whole: bool = False
) -> Table:
    content = workbook_text(path, columns, options, sheet)
    if content is not None:
        options = replace(options, encoding=None)
    return read_table(path, columns, options, content, whole)


def workbook_text(path: Path, columns: Sequence[str], options: TableOptions, sheet: str | None) -> bytes | None:
    """The sheet that has these columns, as CSV in UTF-8; None if the file is no workbook."""
    if not path.is_file() or not starts(path).startswith(WORKBOOK_MARKS):
        return None
    if path.stat().st_size > MAX_WORKBOOK_BYTES:
        raise SkidwatchError(f"{path}: a workbook may be up to {MAX_WORKBOOK_BYTES // 10**6} MB; save it as CSV")
    try:
        _check_inflated(path)
        with path.open("rb") as file:
            text = _sheet_text(path, CalamineWorkbook.from_filelike(file), columns, sheet, options)
    except (CalamineError, SkidwatchError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise SkidwatchError(f"{path}: cannot read the workbook: {error}") from None
    return text.encode()


def starts(path: Path) -> bytes:
    """The first bytes, which show what kind of file this is."""
    with path.open("rb") as file:
        return file.read(200)


def _check_inflated(path: Path) -> None:
    """A sheet is loaded as one full rectangle, so a small file can ask for more memory than there is."""
    if not starts(path).startswith(b"PK"):
        return
    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_FILE_BYTES:
            raise SkidwatchError(
                f"it inflates to {size // 10**6:,} MB, and the limit is {MAX_FILE_BYTES // 10**6} MB; save it as CSV"
            )
        for part in archive.infolist():
            if "worksheets/" in part.filename and part.filename.endswith(".xml"):
                with archive.open(part) as stream:
                    _check_extent(stream)


def _check_extent(stream: IO[bytes]) -> None:
    last_column, last_row, tail = b"A", 0, b""
    while chunk := stream.read(1 << 20):
        if found := _FILLED_CELL.findall(tail + chunk):
            last_column = max({last_column, *(name for name, _ in found)}, key=lambda name: (len(name), name))
            last_row = max(last_row, int(found[-1][1]))
        tail = chunk[-200:]
        if last_row * sum((letter - 64) * 26**i for i, letter in enumerate(last_column[::-1])) > MAX_SHEET_CELLS:
            raise SkidwatchError(
                f"a sheet reaches to column {last_column.decode()} and row {last_row:,}, over the limit of "
                f"{MAX_SHEET_CELLS:,} cells; delete any stray cell out there, or save the table as CSV"
            )


def _sheet_text(
    path: Path, workbook: CalamineWorkbook, columns: Sequence[str], sheet: str | None, options: TableOptions
) -> str:
    """The sheet as CSV, so that one reader makes sense of both. Line numbers stay the sheet's row numbers."""
    if sheet is not None and sheet not in workbook.sheet_names:
        raise SkidwatchError(f"no sheet {sheet!r}; {choices(sheet, workbook.sheet_names)}")
    best, most, names = None, -1.0, list[str]()
    for name in [sheet] if sheet else workbook.sheet_names:
        loaded = workbook.get_sheet_by_name(name)
        head = _as_text(loaded.to_python(skip_empty_area=False, nrows=HEADER_WITHIN_LINES), ".")
        if not head.strip(',"\r\n'):
            continue
        header = find_header(head.splitlines(), columns)
        found: float = sum(map(header.has, columns))
        if find_long(header, columns, TableOptions()):
            found += 0.5  # a long layout breaks a tie
        if found > most:
            best, most, names = loaded, found, [name]
        elif found == most:
            names.append(name)
    if most > 0 and len(names) > 1:
        log.warning("%s: only sheet %r is read, though %r has the columns too; choose with --sheet", path, *names[:2])
    return _as_text(best.to_python(skip_empty_area=False), options.decimal or ".") if best else ""


def _as_text(rows: Sequence[Sequence[object]], decimal: str) -> str:
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value, decimal) for value in row] for row in rows)
    return out.getvalue()


def _cell(value: object, decimal: str) -> str:
    """A stated decimal mark is about the cells that hold text, so true numbers are written with it too."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)  # well 7405 is not "7405.0"
    return str(value).replace("\r", " ").replace("\n", " ")
