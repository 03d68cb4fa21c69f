"""Reading a table from delimited text, a workbook, a web page or a printed list."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace
from python_calamine import CalamineError

from hub.sheets.printed_lists import is_printed_list, plain_table
from hub.sheets.web_tables import is_markup
from hub.sheets.workbooks import page_sheets, sheet_text, workbook_sheets
from shared.errors import SkidwatchError
from shared.runtime.memory import require_memory
from shared.tables.layout import HEAD_BYTES, WORKBOOK_MARKS, detect_encoding
from shared.tables.limits import MAX_FILE_BYTES, MAX_WORKBOOK_BYTES
from shared.tables.options import TableOptions
from shared.tables.table import Table, naming, read_table


def read_file(
    path: Path, columns: Sequence[str], options: TableOptions, sheet: str | None = None, whole: bool = False
) -> Table:
    content = workbook_text(path, columns, options, sheet, whole)
    if content is not None:
        options = replace(options, encoding=None)
    return read_table(path, columns, options, content, whole)


def workbook_text(
    path: Path, columns: Sequence[str], options: TableOptions, sheet: str | None, whole: bool = False
) -> bytes | None:
    """The table that has these columns, as delimited text; None if the file is that already."""
    if not path.is_file():
        return None
    head = starts(path, HEAD_BYTES)
    if head.startswith(WORKBOOK_MARKS):
        _check_size(path, "a workbook")
        try:
            _check_inflated(path)
            return sheet_text(path, workbook_sheets(path, sheet), columns, options, whole).encode()
        except (CalamineError, SkidwatchError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise SkidwatchError(f"{path}: cannot read the workbook: {error}") from None
    try:
        encoding, mark = detect_encoding(head, options.encoding)
    except SkidwatchError:
        return None  # the reader of text says what is wrong
    text = head[mark:].decode(encoding, "replace")
    if is_markup(text):
        _check_size(path, "a web page")
        with naming(str(path)):
            return sheet_text(path, page_sheets(path, sheet, options.encoding), columns, options, whole).encode()
    if is_printed_list(text) and path.stat().st_size <= MAX_FILE_BYTES:
        if encoding == "cp1252" and not options.encoding:
            encoding = "utf-8"  # its bytes pass through, so that the reader makes the guess and says so
        text = path.read_bytes()[mark:].decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        with naming(str(path)):
            return plain_table(text, columns).encode(errors="surrogateescape")
    return None


def starts(path: Path, size: int = 200) -> bytes:
    """The first bytes, which show what kind of file this is."""
    with path.open("rb") as file:
        return file.read(size)


def _check_size(path: Path, kind: str) -> None:
    if path.stat().st_size > MAX_WORKBOOK_BYTES:
        raise SkidwatchError(f"{path}: {kind} may be up to {MAX_WORKBOOK_BYTES // 10**6} MB; save it as CSV")


def _check_inflated(path: Path) -> None:
    if not starts(path).startswith(b"PK"):
        return
    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_FILE_BYTES:
            raise SkidwatchError(
                f"it inflates to {size // 10**6:,} MB, and the limit is {MAX_FILE_BYTES // 10**6} MB; save it as CSV"
            )
        require_memory(2 * size)  # the workbook's reader ends the process if it runs out
