"""Telling an hour meter's readings from a spreadsheet's serial dates, which are numbers of the same size."""

import logging
import re
from collections.abc import Sequence

from hub.records.sheet import Sheet
from shared.errors import SkidwatchError
from shared.tables.columns import SAMPLE_ROWS
from shared.tables.numbers import detect_numbers
from shared.tables.stamps import is_numeric, numeric_format
from shared.times import moment

log = logging.getLogger(__name__)

_OCCASION = re.compile("start|begin|created|reported|when|day")
_METER = re.compile(r"hour|hrs|meter|counter|smu|stunden|[(\[_ ]h\b")
_OLDEST_LIKELY_YEAR = 2010


def check_not_a_meter(sheet: Sheet, times: Sequence[int | None]) -> None:
    """Where the `times` came from numbers that only their size made dates: refuse if that is unlikely, or else warn."""
    table, column = sheet.table, sheet.columns["time"]
    sample = [cell for cell in sheet.texts("time") if cell][:SAMPLE_ROWS]
    known, labels = [time for time in times if time], " ".join(table.labels[column]).casefold()
    if table.options.time_format or not known or not is_numeric(sample):
        return
    numbers = detect_numbers(sample, table.header.delimiter, table.options.decimal, _all_cells(sheet))
    if numeric_format(sample, numbers, "date") != "excel" or numeric_format(sample, numbers, column):
        return
    first, last = moment(min(known)).date(), moment(max(known)).date()
    doubt = (
        f"{table.path}, column {column!r}: as a spreadsheet's dates, numbers such as {sample[0]!r} run from {first} to "
        f"{last}. If they are such dates, give --time-format excel; if an hour meter's readings, --time-format hours"
    )
    is_old = first.year < _OLDEST_LIKELY_YEAR and not _OCCASION.search(labels)
    if is_old or _METER.search(labels):
        raise SkidwatchError(doubt)
    log.warning("%s. They are read as dates", doubt)


def _all_cells(sheet: Sheet) -> list[str]:
    return [cell for cells in sheet.table.cells.values() for cell in cells[:SAMPLE_ROWS]]
