"""Finding and naming the rows of a table that an analysis cannot use."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from shared.arrays import Floats, Indices, Mask
from shared.errors import SkidwatchError
from shared.tables.layout import name_key
from shared.tables.series import clash
from shared.tables.table import Table
from shared.tables.validity import doubt_mend
from shared.text import count

log = logging.getLogger(__name__)

Complaint = tuple[int, str]  # a line of the file, and what is wrong with it

_FAILED = {"1", "1.0", "true", "yes", "y", "f", "fail", "failed", "failure"}
_NOT_FAILED = {"0", "0.0", "false", "no", "n", "s", "c", "censored", "suspended", "suspension", "running"}
_IS_FAILURE = dict.fromkeys(_FAILED, True) | dict.fromkeys(_NOT_FAILED, False)

MOST_LISTED = 10


def is_not(cell: str, column: str, expected: str) -> str:
    return f"{cell[:60]!r} in column {column!r} is not {expected}"


def marked_bad(cell: str, column: str, mark: str, mark_column: str) -> str:
    return f"{cell[:60]!r} in column {column!r} is marked {mark[:60]!r} in column {mark_column!r}"


def marked_mend() -> str:
    return f"{doubt_mend()}, or --quality-column none"


def unreadable(table: Table, column: str, values: Floats, expected: str) -> list[Complaint]:
    lines, doubted = table.cell_lines.get(column, table.lines), table.doubted(column)

    def why(row: int) -> str:
        cell = table.cells[column][row]
        if doubted[row]:
            return marked_bad(cell, column, table.marks[column].cells[row], table.marks[column].column)
        return is_not(cell, column, expected)

    return [(lines[row], why(row)) for row in np.flatnonzero(np.isnan(values)).tolist()]


def readings(table: Table, column: str) -> Floats:
    """NaN for a status word or a value that is marked as bad; an error if that leaves none."""
    values = table.readings(column)
    if np.isnan(values).all():
        line, why = unreadable(table, column, values[:1], "a number")[0]
        if table.doubted(column)[0]:
            why += f"; {marked_mend()}"
        raise SkidwatchError(f"{table.path}: column {column!r} holds no numbers; on line {line}, {why}")
    return values


def warn_missing(table: Table, column: str, values: Floats) -> None:
    if odd := unreadable(table, column, values, "a number"):
        warn_missing_cells(table.path, odd[0], len(odd))


def warn_missing_cells(path: Path, first: Complaint, cells: int) -> None:
    log.warning("%s line %d: %s; %s missing", path, *first, count(cells, "cell counts as", "cells count as"))


def warn_unused(table: Table, option: str, names: Sequence[str], consequence: str) -> None:
    """For an option that was left out though the file seems to have its column."""
    for name in filter(table.header.has, names):
        log.warning("%s has a column %r, but with no %s, %s", table.path, name, option, consequence)


def warn_alike(table: Table, column: str) -> None:
    warn_alike_labels(table.path, column, table.cells[column])


def warn_alike_labels(path: Path, column: str, labels: Iterable[str]) -> None:
    """For labels that differ only in case, spacing or a full stop, and are still taken as two."""
    first: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := first.setdefault(name_key(label).rstrip("."), label)) != label:
            log.warning(
                "%s: %r and %r in column %r count as two; if they are one, spell them alike",
                path,
                other,
                label,
                column,
            )
            return


def is_failure(text: str) -> bool | None:
    """None if the cell says neither."""
    return _IS_FAILURE.get(text.casefold().replace(",", "."))


def by_unit(table: Table, column: str | None, usable: Mask, complaints: list[Complaint]) -> dict[str, Indices]:
    """Each unit's usable rows, in the order in which the units first appear. With no column, the file is one unit."""
    rows: dict[str, list[int]] = {}
    if column:
        warn_alike(table, column)
    for row in np.flatnonzero(usable).tolist():
        if name := table.cells[column][row] if column else table.path.stem:
            rows.setdefault(name, []).append(row)
        else:
            complaints.append((table.lines[row], f"column {column!r} is empty"))
    return {name: np.array(own) for name, own in rows.items()}


def in_time_order(
    table: Table, column: str, rows: Indices, times: Floats, values: Floats, complaints: list[Complaint]
) -> Indices:
    """One unit's rows, sorted. An exact repeat is left out, and two values for one time are a `clash`."""
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(times[rows]) == 0)
    for first, second in zip(rows[repeats], rows[repeats + 1], strict=True):
        if np.array_equal(values[first], values[second], equal_nan=True):
            complaints.append((table.lines[second], f"it repeats line {table.lines[first]}"))
        else:
            complaints.append(clash(table, column, first, second))
    return np.delete(rows, repeats + 1)


def listing(table: Table, complaints: Sequence[Complaint], most: int = MOST_LISTED) -> list[str]:
    return list_first(table.path, sorted(complaints)[:most], len(complaints))


def list_first(path: Path, first: Sequence[Complaint], total: int) -> list[str]:
    """The `first` complaints of `total`, and a count of the rest."""
    lines = [f"{path} line {line}: {why}" for line, why in first]
    if total > len(first):
        lines.append(f"and {count(total - len(first), 'more fault')}")
    return lines


def refuse_or_skip(table: Table, complaints: Sequence[Complaint], skip: bool, mend: str) -> int:
    """For analyses that a missing row would bias."""
    if complaints and not skip:
        raise SkidwatchError(
            "\n".join([*listing(table, complaints), f"{mend}, or leave them out with --skip-bad-rows"])
        )
    return warn_skipped(table, complaints)


def warn_skipped(table: Table, complaints: Sequence[Complaint]) -> int:
    """Name the rows that are left out, and return how many they are."""
    for line in listing(table, complaints):
        log.warning("%s; left out", line)
    return len({line for line, _ in complaints})
