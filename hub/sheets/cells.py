"""A workbook's cells as the text that the reader of tables expects."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from shared.durations import stated_hours, unit_hours
from shared.tables.layout import Header
from shared.times import HOUR

Grid = list[list[Any]]
Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, each as row and column from 0

_DAY = timedelta(days=1)
_LAST_EPOCH_YEAR = 1904


def fill_merged(rows: Grid, merged: Iterable[Merged], header: Header) -> None:
    """A cell that is merged down over several rows of data stands in each.

    A row with nothing of its own stays blank, or a record that is two rows tall would count twice.
    """
    for (top, column), (bottom, _) in merged:
        if header.line <= top < len(rows) and column < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                if row.count("") < len(row) and row[column] == "":
                    row[column] = rows[top][column]


def spell_durations(rows: Grid, header: Header) -> None:
    """Cells formatted like `[h]:mm` become numbers: hours, unless their column states another unit.

    Beside dates, a column that never passes 24:00 may be the time of day, so it is written as a clock shows it.
    """
    body = rows[header.line :]
    spans: dict[int, list[timedelta | None]] = {}
    has_dates = False
    for index in range(len(header.names)):
        column = [row[index] for row in body]
        if {date, datetime, time, timedelta}.isdisjoint(map(type, column)):
            continue
        if any(isinstance(cell, date) and cell.year > _LAST_EPOCH_YEAR for cell in column):
            has_dates = True
        elif any(isinstance(cell, date | timedelta) for cell in column):
            spans[index] = list(map(_span, column))
    for index, own in spans.items():
        is_clock = has_dates and all(timedelta(0) <= span <= _DAY for span in own if span)
        unit = unit_hours(str(body[0][index])) or stated_hours(header.names[index]) or 1.0
        for row, span in zip(body, own, strict=True):
            if span is None:
                continue
            if not is_clock:
                row[index] = round(span.total_seconds() / HOUR / unit, 9)
            elif span == _DAY:
                row[index] = "24:00:00"


def _span(cell: object) -> timedelta | None:
    """A time cell of 24:00 or more arrives as a date in the first days of the workbook's calendar."""
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if not isinstance(cell, date):
        return None
    moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    if moment.year == _LAST_EPOCH_YEAR:
        return moment - datetime(_LAST_EPOCH_YEAR, 1, 1)
    if moment < datetime(1900, 3, 1):  # spreadsheets count a 29 February 1900
        return moment - datetime(1899, 12, 31)
    return moment - datetime(1899, 12, 30)


def as_csv(rows: Iterable[Sequence[object]], decimal: str = ".") -> str:
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value, decimal) for value in row] for row in rows)
    return out.getvalue()


def _cell(value: object, decimal: str) -> str:
    """A stated decimal mark is about the cells that hold text, so true numbers are written with it too."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)  # well 7405 is not "7405.0"
    return str(value).replace("\r", " ").replace("\n", " ")
