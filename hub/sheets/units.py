"""Choosing a column's unit from what the user gave, what the file states and what a command assumes."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from shared.errors import SkidwatchError
from shared.tables.labels import contradicts
from shared.tables.table import Table
from shared.units import find_unit

log = logging.getLogger(__name__)


class StatedUnits(NamedTuple):
    """What a file that is not read as a whole `Table` says of its columns."""

    path: Path
    units: Mapping[str, str]


def column_unit(table: Table | StatedUnits, column: str, option: str, given: str | None, assumed: str) -> str:
    """The user's word stands over the file's, and the file's over the assumption. Neither happens in silence."""
    stated, unit = table.units.get(column), given or assumed
    if not stated or not contradicts(stated, unit):
        return unit
    says = f"{table.path} states {stated} for {column!r}"
    if given:
        log.warning("%s, but it is read as %s, by %s", says, given, option)
        return given
    if find_unit(stated).base != find_unit(assumed).base:
        raise SkidwatchError(
            f"{says}, which does not convert to the {assumed} that is needed; if the file is wrong, give {option}"
        )
    log.warning("%s, so it is read as %s and not as %s; %s overrides this", says, stated, assumed, option)
    return stated


def level_unit(
    table: Table | StatedUnits, column: str, given: str | None, standard: str, alarm: float | None, limit: float | None
) -> str:
    """Of a vibration level. `standard` is the unit of the standard's limits, and empty if there are none."""
    stated = table.units.get(column)
    if not given and stated and contradicts(stated, standard):
        says = f"{table.path} states {stated} for {column!r}"
        if alarm is not None and limit is not None:
            return standard  # they are compared as they stand
        if find_unit(stated).base != find_unit(standard).base:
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
