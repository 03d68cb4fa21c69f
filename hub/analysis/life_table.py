"""From a table's rows to lives.

For failures found at inspections, equal ages mean an exact failure. A `last_ok` of 0 or blank means any earlier age,
and a blank time means still sound at `last_ok`.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hub.models.life import Lives, make_lives
from hub.sheets.failure_flags import failure_flags, flags_from_censored
from hub.sheets.rows import Complaint, refuse_or_skip, unreadable, warn_alike
from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.tables.table import Table
from shared.text import count as counted

log = logging.getLogger(__name__)

NO_CAUSE = {"", "0", "na", "n/a", "-", "none", "censored"}

_NO_TIME = {"", "na", "n/a", "-", "inf"}
_MOST_LABELS = 50
_LONGEST = 1e15
_SAME_TIME = 1.5e-8  # relative; the tolerance of R's survival package


@dataclass(frozen=True)
class LifeColumns:
    """The column for each role. `failed_values` are the marks of a failure in the `event` column."""

    time: str
    event: str | None = None
    count: str | None = None
    entry: str | None = None
    cause: str | None = None
    group: str | None = None
    censored: str | None = None
    last_ok: str | None = None
    failed_values: tuple[str, ...] = ()

    @property
    def by_role(self) -> dict[str, str]:
        return {role: name for role, name in vars(self).items() if name and isinstance(name, str)}

    @property
    def names(self) -> list[str]:
        return list(self.by_role.values())


@dataclass(frozen=True)
class LifeTable:
    """`causes` and `groups` mark the lives under each label."""

    lives: Lives
    causes: dict[str, Mask]
    groups: dict[str, Mask]
    skipped: int
    kept: Mask  # of the table's rows

    def group(self, label: str) -> Lives:
        return self.lives.take(self.groups[label])


def read_lives(table: Table, columns: LifeColumns, skip_bad_rows: bool) -> LifeTable:
    complaints: list[Complaint] = list(table.misfits)
    failed = _failures(table, columns, complaints)
    entry = _numbers(table, columns.entry, 0, complaints)
    count = _numbers(table, columns.count, 1, complaints)
    if columns.last_ok:
        time, last_ok, failed = _inspections(table, columns, columns.last_ok, failed, complaints)
    else:
        time = last_ok = _numbers(table, columns.time, 0, complaints)
    time, entry, last_ok = merge_near_ties(np.array([time, entry, last_ok]))
    rules = [
        (columns.time, time <= 0, "is not above zero"),
        (columns.time, time > _LONGEST, "is too large for a life"),
        (
            columns.entry,
            (entry < 0) | ((entry >= time) & (time > 0)),
            "is not an age from zero to under the life's end",
        ),
        (columns.last_ok, (last_ok < 0) | (last_ok > time), "is not an age from zero to the life's end"),
        (columns.count, (count < 0) | (count % 1 > 0) | (count > 1e12), "is not a whole number from zero up"),
    ]
    for column, wrong, why in rules:
        if column:
            complaints += _complaints(table, column, wrong, why)
    skipped = refuse_or_skip(table, complaints, skip_bad_rows, "Mend these rows")
    keep = ~np.isin(table.lines, [line for line, _ in complaints]) & (count > 0)
    if not keep.any():
        raise SkidwatchError(f"{table.path}: no row holds a life")
    causes = table.cells[columns.cause] if columns.cause else []
    labels = ["unknown" if cause.casefold() in NO_CAUSE else cause for cause in causes]
    return LifeTable(
        lives=make_lives(time[keep], failed[keep], entry[keep], count[keep], last_ok[keep]),
        causes={label: rows[keep] for label, rows in _by_label(table, columns.cause, labels, keep & failed).items()},
        groups={label: rows[keep] for label, rows in _by_label(table, columns.group, None, keep).items()},
        skipped=skipped,
        kept=keep,
    )


def merge_near_ties(ages: Floats) -> Floats:
    """Give ages that differ only by rounding the lowest one's value, so that they count as tied.

    >>> merge_near_ties(np.array([0.1 + 0.2, 0.3, 0.31])).tolist()
    [0.3, 0.3, 0.31]
    """
    usable = (ages > 0) & (ages <= _LONGEST)
    distinct = np.unique(ages[usable])
    firsts = distinct[np.diff(distinct, prepend=0) > _SAME_TIME * distinct]
    merged = ages.copy()
    merged[usable] = firsts[firsts.searchsorted(ages[usable], "right") - 1]
    return merged


def _failures(table: Table, columns: LifeColumns, complaints: list[Complaint]) -> Mask:
    if columns.event and columns.censored:
        raise SkidwatchError("--event and --censored both say which lives failed; give one of them")
    if columns.failed_values and not columns.event:
        raise SkidwatchError("--failed-value is a mark in a column; name that column with --event")
    if columns.event:
        return failure_flags(table, columns.event, complaints, columns.failed_values)
    if columns.censored:
        return flags_from_censored(table, columns.censored, complaints)
    if columns.cause:
        return np.array([cause.casefold() not in NO_CAUSE for cause in table.cells[columns.cause]], dtype=bool)
    return np.ones(len(table.lines), dtype=bool)


def _numbers(table: Table, column: str | None, default: float, complaints: list[Complaint]) -> Floats:
    if column is None:
        return np.full(len(table.lines), float(default))
    numbers = table.numbers(column)
    complaints += unreadable(table, column, numbers, "a number")
    return numbers


def _inspections(
    table: Table, columns: LifeColumns, last_ok_column: str, failed: Mask, complaints: list[Complaint]
) -> tuple[Floats, Floats, Mask]:
    """The end of each life, its last good inspection, and whether it failed. Either age may be blank."""
    no_time, no_last_ok = (
        np.array([cell.casefold() in _NO_TIME for cell in table.cells[column]], dtype=bool)
        for column in (columns.time, last_ok_column)
    )
    never_found = no_time.copy()
    if columns.event or columns.censored:
        never_found &= ~failed
    failed = failed & ~never_found
    last_ok = np.where(no_last_ok, 0, table.numbers(last_ok_column))
    time = np.where(never_found, last_ok, table.numbers(columns.time))
    complaints += unreadable(table, columns.time, time, "a number")
    complaints += unreadable(table, last_ok_column, last_ok, "a number")
    if blank := int((no_last_ok & failed).sum()):
        log.warning(
            "%s: %s no %r, and may have come at any earlier age; if the age is known, put it in both columns",
            table.path,
            counted(blank, "row of failures has", "rows of failures have"),
            last_ok_column,
        )
    return time, last_ok, failed


def _complaints(table: Table, column: str, wrong: Mask, why: str) -> list[Complaint]:
    cells = table.cells[column]
    return [(table.lines[row], f"{cells[row]!r} in column {column!r} {why}") for row in np.flatnonzero(wrong)]


def _by_label(table: Table, column: str | None, labels: Sequence[str] | None, among: Mask) -> dict[str, Mask]:
    if column is None:
        return {}
    warn_alike(table, column)
    cells = np.array(labels or table.cells[column], dtype=object)
    found = sorted(set(cells[among]))
    if len(found) > _MOST_LABELS:
        raise SkidwatchError(f"{table.path}: column {column!r} has {len(found)} values, and {_MOST_LABELS} is the most")
    return {label: among & (cells == label) for label in found}
