"""How long each event lasted, in whatever unit the file states.

A cell such as `16:00`, `90 min` or `1d 4h` carries its own. Otherwise the unit comes from `--hours-unit`, the
column's name, a row of units, or a column of them such as SAP's; and failing those it is hours. A row whose unit is
unknown, or contradicts the column's name, is bad. A column called `Duration` may be the planned work, so it is never
taken unasked. `--hours ""` reads no column.
"""

import logging
import math
import re
from dataclasses import dataclass

from hub.records.sheet import BLANKS, Sheet
from shared.durations import stated_hours, unit_hours, without_unit, written_hours
from shared.errors import SkidwatchError, choices
from shared.tables.numbers import detect_numbers
from shared.tables.table import naming

log = logging.getLogger(__name__)

_MOST_HOURS = 1e6
_DOWN_TIME = re.compile(r"down( ?time)?|outage|(breakdo?w?n|down ?time|outage) dur(ation)?|ausfall(dauer|zeit)|nedetid")
_ANY_DURATION = re.compile(r"down ?time|outage|\bdur(ation)?\b|dauer|varighet|\bm?ttr\b|repair time|time to repair")
_UNIT_COLUMN = re.compile(r"unit|uom|einh|enhet|^(un|me|eh)\.?$", re.IGNORECASE)


@dataclass(frozen=True)
class DownTime:
    hours: float | None = None  # None for a blank cell, or one with a fault
    fault: str | None = None


def find_down_time(sheet: Sheet) -> None:
    """Take a column such as `Downtime (min)` for the hours. One that leaves a doubt is pointed out instead."""
    if sheet.columns.keys() & {"hours", "end"} or "hours" in sheet.declined:
        return
    spare = [name for name in sheet.spare_columns() if not _UNIT_COLUMN.search(name)]
    sure = [name for name in spare if _DOWN_TIME.fullmatch(without_unit(name)) and _has_unit(sheet, name)]
    if len(sure) == 1:
        sheet.columns["hours"] = sure[0]
        return
    for name in spare:
        if name in sure or _ANY_DURATION.search(without_unit(name)):
            log.warning(
                "%s: column %r is not used, so the events have no down time; if it holds that, give --hours %r",
                *(sheet.table.path, name, name),
            )


def down_times(sheet: Sheet, given_unit: str | None) -> list[DownTime]:
    """One for each row. `given_unit` is a unit or a column of units, and stands over what the file states."""
    table = sheet.table
    if "hours" not in sheet.columns:
        if given_unit:
            raise SkidwatchError(f"{table.path}: --hours-unit needs a column of durations; name it with --hours")
        return [DownTime()] * len(table.lines)
    column, cells = sheet.columns["hours"], sheet.texts("hours")
    column_unit, units_column = _units(sheet, column, given_unit)
    words = table.cells[units_column] if units_column else [""] * len(cells)
    numbers = table.numbers(column).tolist()
    written = _written(sheet, column)

    def read(row: int) -> DownTime:
        cell, word = cells[row], words[row]
        if cell.casefold() in BLANKS:
            return DownTime()
        where = f"{cell[:60]!r} in column {column!r}"
        unit = unit_hours(word) or column_unit
        hours = written[row]
        if hours is not None and cell.count(":") == 1 and unit and unit < 1:
            if unit_hours("min") != unit or "mm:ss" not in " ".join(table.labels[column]).casefold():
                return DownTime(fault=f"{where} may be h:mm or mm:ss; for the first, give --hours-unit h")
            hours *= unit
        if hours is None:
            if numbers[row] > 0 and units_column:
                if not unit_hours(word) and (word or not column_unit):
                    return DownTime(fault=f"{where} has {word[:60]!r} for its unit; write min, h or d in that cell")
                if column_unit and unit != column_unit:
                    return DownTime(fault=f"{where} has the unit {word!r} beside it; choose with --hours-unit")
            hours = numbers[row] * (unit or 1.0)
        if not 0 <= hours < _MOST_HOURS:
            return DownTime(fault=f"{where} is not a number of hours from 0 up, nor a duration such as 1:30 or 90 min")
        return DownTime(hours=hours)

    return [read(row) for row in range(len(cells))]


def _written(sheet: Sheet, column: str) -> list[float | None]:
    """The hours of the cells that carry their own units."""
    table, cells = sheet.table, sheet.table.cells[column]
    amounts = [amount for cell in cells if cell[-1:].isalpha() for amount in re.findall(r"\d[\d.,]*", cell)]
    with naming(f"{table.path}, column {column!r}"):
        numbers = detect_numbers(amounts, table.header.delimiter, table.options.decimal)
    return [written_hours(cell, numbers.cell) for cell in cells]


def _units(sheet: Sheet, column: str, given: str | None) -> tuple[float | None, str | None]:
    """The hours in the whole column's unit, and the column with a unit for each row. Either may be lacking."""
    table, stated = sheet.table, _label_unit(sheet, column)
    if given and (hours := unit_hours(given)):
        if (stated and not math.isclose(stated, hours)) or _unit_columns(sheet, column):
            log.warning("%s states units for %r, but it is read as %s, by --hours-unit", table.path, column, given)
        return hours, None
    if given:
        if not table.header.has(given):
            raise SkidwatchError(
                f"--hours-unit {given!r} is neither a unit, such as min, h or d, nor a column; "
                f"{choices(given, table.cells)}"
            )
        return None, table.column(given)
    found, following = _unit_columns(sheet, column), sheet.column_after(column)
    if following in found:
        return stated, following
    if stated:
        return stated, None
    if len(found) > 1:
        raise SkidwatchError(
            f"{table.path}: {found[0]!r} and {found[1]!r} both hold units of time; "
            f"say which is that of {column!r} with --hours-unit COLUMN"
        )
    if found:
        log.warning("%s: the units of %r are taken from %r; --hours-unit overrides this", table.path, column, found[0])
        return None, found[0]
    says_more = any(table.labels[column][1:]) or re.search(r"[(\[]", column)
    if says_more or (following in sheet.spare_columns() and _UNIT_COLUMN.search(following or "")):
        log.warning("%s states no known unit for %r, so it is read as hours; see --hours-unit", table.path, column)
    return None, None


def _label_unit(sheet: Sheet, column: str) -> float | None:
    """From the row of units, or else the name."""
    name, *under = sheet.table.labels[column]
    return next(filter(None, map(unit_hours, under)), None) or stated_hours(name)


def _unit_columns(sheet: Sheet, column: str) -> list[str]:
    """A column called `Unit` may as well hold the plant's units, so its cells decide."""
    found = []
    for name in sheet.spare_columns():
        words = [cell for cell in sheet.table.cells[name] if cell.casefold() not in BLANKS]
        is_named = _UNIT_COLUMN.search(sheet.table.labels[name][0])
        if not words or not (is_named or name == sheet.column_after(column)):
            continue
        known = [word for word in words if unit_hours(word)]
        is_spelt_out = any(len(word) > 1 for word in known)
        if is_named:
            holds_units = is_spelt_out or len(known) > len(words) / 2
        else:
            holds_units = is_spelt_out and len(known) == len(words)
        if holds_units:
            found.append(name)
    return found


def _has_unit(sheet: Sheet, column: str) -> bool:
    if _label_unit(sheet, column) or sheet.column_after(column) in _unit_columns(sheet, column):
        return True
    filled = [cell for cell in sheet.table.cells[column] if cell.casefold() not in BLANKS]
    return bool(filled) and all(written_hours(cell, lambda _: 1.0) is not None for cell in filled)
