"""Writing tables as the sheets of an xlsx workbook. openpyxl is slow to load, so import this only to use it."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from hub.views.exports.table import Money, Prose, Row, Share, Table, Time
from shared.errors import SkidwatchError
from shared.times import moment

MOST_ROWS = 1_048_575  # a sheet's, less the header

_MOST_CHARACTERS = 32_767  # of a cell
_WIDEST = 60  # characters
_NUMBER_WIDTH = 10
_WRAPPED = Alignment(wrap_text=True)
_TIME_FORMAT = "yyyy-mm-dd hh:mm:ss"
# The format writes a character that XML cannot hold as _x001B_, so text that reads like that is escaped too.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(sheets: Mapping[str, Table], file: BinaryIO) -> int:
    """`sheets` go by title. Returns the number of rows. Times are in UTC, since a sheet knows no zones."""
    sizes = {title: _measure(table.header, table.rows()) for title, table in sheets.items()}
    book = Workbook(write_only=True)
    for title, table in sheets.items():
        _fill(book.create_sheet(title), table, *sizes[title])
    book.save(file)
    return sum(row_count for row_count, _ in sizes.values())


def _fill(sheet: Any, table: Table, row_count: int, widths: list[int]) -> None:
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(widths))}{row_count + 1}"
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST) + 2

    header = [_cell(sheet, name) for name in table.header]
    for cell in filter(None, header):
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in table.rows():
        sheet.append([_cell(sheet, value) for value in row])


def _measure(header: list[str], rows: Iterable[Row]) -> tuple[int, list[int]]:
    """The number of rows and each column's width. What a sheet cannot hold is refused here, before the slow part."""
    widths, row_count = [len(name) + 2 for name in header], 0  # with room for the filter's button
    for row_count, row in enumerate(rows, 1):
        if row_count > MOST_ROWS:
            raise SkidwatchError(
                f"a sheet holds {MOST_ROWS:,} rows, and this table has more; "
                "write a .csv file, or narrow it with --since, --asset or --class"
            )
        for column, value in enumerate(row):
            width = _width(value)
            if width > _MOST_CHARACTERS:
                raise SkidwatchError(
                    f"{header[column]} in row {row_count:,} has more than the {_MOST_CHARACTERS:,} characters "
                    "that a cell holds; write a .csv file"
                )
            widths[column] = max(widths[column], width)
    return row_count, widths


def _width(value: object) -> int:
    if isinstance(value, str):
        return len(_escaped(value))
    return len(_TIME_FORMAT) if isinstance(value, Time) else _NUMBER_WIDTH


def _cell(sheet: Any, value: object) -> Any:
    if isinstance(value, Time):
        cell = WriteOnlyCell(sheet, moment(value).replace(tzinfo=None))
        cell.number_format = _TIME_FORMAT
        return cell
    if value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, Share | Money):
        cell = WriteOnlyCell(sheet, float(value))
        cell.number_format = "0%" if isinstance(value, Share) else "#,##0"
        return cell
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _escaped(value))
        cell.data_type = "s"  # openpyxl takes "=1+1" for a formula, and "#N/A" for an error
        if isinstance(value, Prose):
            cell.alignment = _WRAPPED
        return cell
    return int(value) if isinstance(value, bool) else value


def _escaped(text: str) -> str:
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
