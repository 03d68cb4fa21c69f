"""Choosing a column's unit from what the user gave, what the file states and what a command assumes.

A file's unit that is unknown, changes from row to row or is of another quantity stops the command, if the values
enter a formula or meet a standard's limits. So does one of `--alarm` and `--limit` alone, if the file's unit is not
the standard's: nothing says which of the two units it is in.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from shared.errors import SkidwatchError
from shared.tables.labels import SEVERAL, as_daily_rate, bracketed, contradicts
from shared.tables.table import Table
from shared.units import FLOW, VIBRATIONS, advice, is_known, listed_unit

log = logging.getLogger(__name__)


class StatedUnits(NamedTuple):
    """What a file that is not read as a whole `Table` says of its columns."""

    path: Path
    units: Mapping[str, str]


def column_unit(table: Table | StatedUnits, column: str, option: str, given: str | None, assumed: str) -> str:
    """The user's word stands over the file's, and the file's over the assumption. Neither happens in silence."""
    stated, unit = table.units.get(column), given or assumed
    if not given and assumed:
        _warn_of_brackets(table, column, option, assumed)
    if not stated:
        return unit
    says = f"{table.path} states {stated} for {column!r}"
    if not given and _converts(assumed, FLOW) and as_daily_rate(stated) != stated:
        log.warning("%s, which is taken for a day's volume; %s overrides this", says, option)
        return as_daily_rate(stated)
    if not contradicts(stated, unit):
        if not given and _converts(stated, assumed) and _converts(assumed, FLOW):
            return stated  # its factor is the same, but m3/d does not say that it is standard
        return unit
    if given:
        log.warning("%s, but it is read as %s, by %s", says, given, option)
        return given
    if not _converts(stated, assumed):
        raise SkidwatchError(
            f"{says}, which does not convert to the {assumed} that is needed; "
            f"say what the values are in with {option}: {advice(stated, assumed)}"
        )
    log.warning("%s, so it is read as %s and not as %s; %s overrides this", says, stated, assumed, option)
    return stated


def _converts(name: str, other_name: str) -> bool:
    unit, other = listed_unit(name), listed_unit(other_name)
    return unit is not None and other is not None and unit.base == other.base


def _warn_of_brackets(table: Table | StatedUnits, column: str, option: str, assumed: str) -> None:
    """They may hold a remark, or a unit that looks like none. A probe's name nearly always has a remark."""
    stated, texts = table.units.get(column, ""), bracketed(column)
    is_passed_over = not stated or (is_known(stated) and not _converts(stated, assumed))
    if texts and is_passed_over and assumed not in VIBRATIONS and not (stated and contradicts(stated, assumed)):
        log.warning(
            "%s: %r in %r is not taken for its unit, so it is read as %s; %s overrides this",
            table.path,
            texts[0],
            column,
            assumed,
            option,
        )


def level_unit(
    table: Table | StatedUnits, column: str, given: str | None, standard: str, alarm: float | None, limit: float | None
) -> str:
    """Of a vibration level. `standard` is the unit of the standard's limits, and empty if there are none."""
    stated = table.units.get(column)
    if not given and stated and SEVERAL in stated:
        raise SkidwatchError(
            f"{table.path} states {stated} for {column!r}; split the file by unit, "
            "or if the values are all in one, give --value-unit"
        )
    if not given and stated and contradicts(stated, standard):
        says = f"{table.path} states {stated} for {column!r}"
        if alarm is not None and limit is not None:
            return standard  # they are compared as they stand
        if not _converts(stated, standard):
            raise SkidwatchError(
                f"{says}, and the standard's limits are in {standard}; state both --alarm and --limit, "
                f"or if the file is wrong, give --value-unit {standard}"
            )
        if alarm is not None or limit is not None:
            raise SkidwatchError(
                f"{says}, and the standard's limits are in {standard}; give --value-unit {stated}, "
                f"with {'--limit' if alarm is None else '--alarm'} in {stated} too"
            )
    return column_unit(table, column, "--value-unit", given, standard)
