"""A table of readings with a row for each machine and time, whichever way the file is laid out."""

import logging
from collections import defaultdict
from dataclasses import replace

import numpy as np

from shared.arrays import Indices, Mask
from shared.errors import SkidwatchError
from shared.tables.columns import SAMPLE_ROWS, standing
from shared.tables.own_times import is_sparse, tag_hold
from shared.tables.table import Marks, Table, Times
from shared.times import HOUR

log = logging.getLogger(__name__)


def by_time(table: Table, time: str, unit: str | None = None, dated: bool = False) -> tuple[Table, Times]:
    """The table, with a column for each tag if it was long, and its rows' times."""
    for name in {time, unit} & table.tagged.keys():
        raise SkidwatchError(f"{table.path}: {name!r} is a tag, and the time and the unit must be columns")
    for doubt in table.time_doubts.get(time, []):
        log.warning("%s: %s", table.path, doubt)
    values = [name for name in table.cells if name not in (time, unit)]
    if any(name in table.own_times.get(time, {}) for name in values):
        stamps = {name: table.own_times[time].get(name, table.cells[time]) for name in values}
        table = _stacked(
            table, time, stamps, {name: _filled(stamps[name]) | _filled(table.cells[name]) for name in values}
        )
    owners = [*([table.cells[unit]] if unit else []), *(rows.tolist() for rows in table.tagged.values())]
    axis = table.times(time, list(zip(*owners, strict=True)) or None, dated)
    table = replace(table, marks={name: own for name, own in table.marks.items() if name not in (time, unit)})
    if not table.tagged and axis.origin is not None:
        first_times = axis.values[:SAMPLE_ROWS] * HOUR
        if sparse := [name for name in values if is_sparse(first_times, table.cells[name][:SAMPLE_ROWS])]:
            kept = dict.fromkeys(values, np.ones(len(table.lines), bool))
            kept |= {name: _filled(table.cells[name]) for name in sparse}
            table = _stacked(table, time, dict.fromkeys(values, table.cells[time]), kept)
            axis = Times(np.concatenate([axis.values[rows] for rows in kept.values()]), axis.origin)
    return _spread(table, time, unit, axis) if table.tagged else (table, axis)


def _filled(cells: list[str]) -> Mask:
    return np.array(list(map(bool, cells)), bool)


def _stacked(table: Table, time: str, stamps: dict[str, list[str]], kept: dict[str, Mask]) -> Table:
    """A wide table as a long one: each column's `kept` rows in turn, with its own `stamps` as their times."""
    own = {name: np.flatnonzero(rows).tolist() for name, rows in kept.items()}
    rows = [row for each in own.values() for row in each]
    if not rows:
        raise SkidwatchError(f"{table.path}: column {next(iter(kept))!r} is empty")
    owner = np.repeat(list(own), list(map(len, own.values())))
    cells = {name: [column[row] for row in rows] for name, column in table.cells.items()}
    cells[time] = [stamps[name][row] for name, each in own.items() for row in each]
    return replace(
        table,
        lines=[table.lines[row] for row in rows],
        cells=cells,
        marks={
            name: Marks(marks.column, [marks.cells[row] for row in rows], marks.doubted[rows])
            for name, marks in table.marks.items()
        },
        tagged={name: owner == name for name in own},
        own_times={},
    )


def _spread(table: Table, time: str, unit: str | None, axis: Times) -> tuple[Table, Times]:
    moments = axis.values if axis.origin is None else np.round(axis.values * HOUR, 3)
    units, misfits = defaultdict[str, list[int]](list), list(table.misfits)
    for row, timeless in enumerate(np.isnan(moments).tolist()):
        if timeless:
            misfits.append((table.lines[row], f"{table.cells[time][row][:60]!r} in column {time!r} is not a time"))
        else:
            units[table.cells[unit][row] if unit else ""].append(row)
    parts = defaultdict[str | None, list[Indices]](list)  # the rows that give each tag's cells; None for the rest
    for unsorted in map(np.array, units.values()):
        rows = unsorted[np.argsort(moments[unsorted], kind="stable")]
        times, firsts = np.unique(moments[rows], return_index=True)
        parts[None].append(rows[firsts])
        for name, mask in table.tagged.items():
            own = rows[mask[rows]]
            repeats = np.flatnonzero(np.diff(moments[own]) == 0)
            misfits += [_repeat(table, time, name, own[i], own[i + 1]) for i in repeats]
            own = np.delete(own, repeats + 1)
            hold = 0 if axis.origin is None else tag_hold([moments[own]], table.options)
            parts[name].append(np.append(own, -1)[standing(moments[own], times, hold)])
    if not parts:
        raise SkidwatchError(f"{table.path}: no row of these tags has a time in column {time!r}")
    sources = {name: np.concatenate(parts[name if name in table.tagged else None]) for name in table.cells}

    def pick(cells: list[str], name: str) -> list[str]:
        return [cells[row] if row >= 0 else "" for row in sources[name].tolist()]

    lines, first = np.array(table.lines), sources[time]
    spread = replace(
        table,
        lines=lines[first].tolist(),
        cells={name: pick(cells, name) for name, cells in table.cells.items()},
        misfits=misfits,
        marks={
            name: Marks(own.column, pick(own.cells, name), own.doubted[sources[name]] & (sources[name] >= 0))
            for name, own in table.marks.items()
        },
        tagged={},
        cell_lines={name: lines[np.where(rows < 0, first, rows)].tolist() for name, rows in sources.items()},
    )
    return spread, Times(axis.values[first], axis.origin)


def _repeat(table: Table, time: str, tag: str, first: int, second: int) -> tuple[int, str]:
    marks = table.marks.get(tag)
    if table.cells[tag][first] != table.cells[tag][second] or (marks and marks.doubted[first] != marks.doubted[second]):
        return clash(table, time, first, second)
    return table.lines[second], f"it repeats line {table.lines[first]}"


def clash(table: Table, time: str, first: int, second: int) -> tuple[int, str]:
    """Refuse two rows that give different values for one time; or, if so asked, say why the second is left out."""
    if table.skip_clashes:
        return table.lines[second], f"line {table.lines[first]} has another value for its time"
    raise SkidwatchError(
        f"{table.path}: lines {table.lines[first]} and {table.lines[second]} give different values for "
        f"{table.cells[time][first]!r}; each machine or life needs its own --unit, and local times --timezone. "
        "If there is a row for each tag, name the tag in place of the value's column. "
        "To keep the first of such rows, give --skip-bad-rows"
    )
