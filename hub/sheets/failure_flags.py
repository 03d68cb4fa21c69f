"""Reading the column that says which lives ended in a failure."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hub.sheets.rows import Complaint, is_failure, unreadable
from shared.arrays import Mask
from shared.errors import SkidwatchError
from shared.tables.layout import name_key
from shared.tables.table import Table
from shared.text import some

log = logging.getLogger(__name__)

TRUE_OR_FALSE = {"1", "0", "true", "false", "yes", "no", "y", "n", "t"}
UNKNOWN = {"", "na", "n/a", "#n/a", "nan", "null", "-", "?", "unknown"}

_NAMES_SURVIVORS = re.compile(
    r"(?<!un)(?<!not)(?<!li)cens|suspen|surviv|alive|^(is|still)?(running|inservice)|(not|un|no)fail"
)
_SHARE_OF_A_CODE = 0.05  # an unknown mark in fewer rows is taken for a slip


def mark_key(cell: str) -> str:
    """A mark in lower case, with a spreadsheet's 2.0 or 2,00 as 2."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell.strip().casefold())


def names_survivors(column: str) -> bool:
    """Whether true in a column of this name would mean that the unit has not failed."""
    return bool(_NAMES_SURVIVORS.search(name_key(column)))


def failure_flags(table: Table, column: str, complaints: list[Complaint], failed_values: Sequence[str] = ()) -> Mask:
    """From a column in which true, or else one of `failed_values`, means a failure."""
    marks = Counter(map(mark_key, table.cells[column]))
    if failed_values:
        meanings = _stated_meanings(table, column, marks, failed_values)
        return _flags(table, column, meanings, complaints, "a mark for a failure or for a life that goes on")
    if names_survivors(column) and marks.keys() & TRUE_OR_FALSE:
        raise SkidwatchError(
            f"{table.path}: by its name, column {column!r} marks the lives that have not failed. If so, give "
            f"--censored {column!r} in place of --event; if it marks failures, give their mark, as in --failed-value 1"
        )
    meanings = {mark: is_failure(mark) for mark in marks}
    if {"t", "f"} <= marks.keys():  # true and false, and not "failed"
        meanings |= {"t": True, "f": False}
    _refuse_other_coding(table, column, marks, meanings)
    return _flags(table, column, meanings, complaints, "1 for a failure or 0 for a life that goes on")


def flags_from_censored(table: Table, column: str, complaints: list[Complaint]) -> Mask:
    """The failures, from a column in which true means still running. Words such as "failed" keep their meaning."""
    marks = Counter(map(mark_key, table.cells[column]))
    meanings = {mark: is_failure(mark) for mark in marks}
    for mark in marks.keys() & TRUE_OR_FALSE:
        meanings[mark] = meanings[mark] is False
    _refuse_other_coding(table, column, marks, meanings)
    return _flags(table, column, meanings, complaints, "1 for a life that goes on or 0 for a failure")


def _flags(
    table: Table, column: str, meanings: dict[str, bool | None], complaints: list[Complaint], expected: str
) -> Mask:
    by_cell = {cell: meanings[mark_key(cell)] for cell in set(table.cells[column])}
    flags = np.array([by_cell[cell] for cell in table.cells[column]], dtype=float)
    complaints += unreadable(table, column, flags, expected)
    return np.asarray(flags == 1)


def _stated_meanings(
    table: Table, column: str, marks: Counter[str], failed_values: Sequence[str]
) -> dict[str, bool | None]:
    failed = set(map(mark_key, failed_values))
    others = sorted(marks.keys() - failed - UNKNOWN)
    absent = sorted(failed - marks.keys())
    if absent and any(is_failure(mark) is not False for mark in others):
        raise SkidwatchError(
            f"{table.path}: --failed-value {absent[0]!r} is nowhere in column {column!r}, which holds {_listed(marks)}"
        )
    if len(others) > 1:
        log.warning("%s: %s in column %r all count as still running", table.path, some(others), column)
    meanings: dict[str, bool | None] = dict.fromkeys(UNKNOWN)
    return meanings | dict.fromkeys(others, False) | dict.fromkeys(failed, True)


def _refuse_other_coding(table: Table, column: str, marks: Counter[str], meanings: dict[str, bool | None]) -> None:
    """Rows with a code that is not understood are not bad rows: leaving them out could drop every failure."""
    stated = marks.keys() - UNKNOWN
    fewest = max(2, _SHARE_OF_A_CODE * marks.total())
    codes = sorted(mark for mark in stated if meanings[mark] is None and marks[mark] >= fewest)
    if stated == {"1", "2"}:
        example = "R has 1 for censored and 2 for failed, which is --failed-value 2"
    elif codes:
        example = "give it once for each mark that does"
    else:
        return
    raise SkidwatchError(
        f"{table.path}: column {column!r} holds {_listed(marks)}, not 1 for a failure and 0 for none. "
        f"Say what means a failure with --event {column!r} --failed-value MARK; {example}"
    )


def _listed(marks: Counter[str]) -> str:
    return some([repr(mark[:60]) for mark in sorted(marks)])
