"""Writing a table as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import TextIO

from hub.views.exports.table import Row, Time
from shared.times import iso


def write_csv(header: Row, rows: Iterable[Row], out: TextIO) -> int:
    """Returns the number of rows."""
    if isinstance(out, io.TextIOWrapper):
        out.reconfigure(encoding="utf-8", newline="")
    writer, written = csv.writer(out), 0
    writer.writerow(map(_cell, header))
    for row in rows:
        writer.writerow(map(_cell, row))
        written += 1
    return written


def _cell(value: object) -> object:
    if isinstance(value, Time):
        return iso(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return "'" + value  # a spreadsheet would run it as a formula
    return int(value) if isinstance(value, bool) else value
