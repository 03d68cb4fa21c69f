"""Blocks in LabVIEW measurement files (.lvm)."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from shared.errors import SkidwatchError
from shared.tables.numbers import NumberFormat
from shared.waveforms.block import Waves, pick_channels
from shared.waveforms.sensor_units import sensor_unit
from shared.waveforms.time_column import Spacing, spacing_of

MARK = "LabVIEW Measurement"

_END, _TIMES = "***End_of_Header***", "X_Value"


@dataclass
class _Table:
    header: dict[str, list[str]] = field(default_factory=dict)  # each key's row, whose cells stand over their columns
    rows: list[list[str]] = field(default_factory=list)
    segments: int = 0

    def cell(self, key: str, place: int) -> str:
        row = self.header.get(key, [])
        return row[place] if place < len(row) else ""

    def column(self, place: int) -> list[str]:
        """A channel may have fewer samples than the others."""
        cells = [row[place] if place < len(row) else "" for row in self.rows]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def read_labview(lines: list[str], wanted: Collection[str] | None) -> Waves:
    """A channel is wanted by its name or its number, from 1. Of segments with their own headers, the last is read."""
    table = _split(lines)
    if _TIMES not in table.header or not table.rows:
        raise SkidwatchError("the LabVIEW file ends before its samples")
    names = table.header[_TIMES]
    places = [place for place, name in enumerate(names) if name not in (_TIMES, "Comment", "")]
    chosen = {name: places[i] for name, i in pick_channels([names[place] for place in places], wanted).items()}
    has_commas = any("," in cell for row in table.rows[:200] for cell in row[: max(places, default=0) + 1])
    numbers = NumberFormat("," if has_commas or table.cell("Decimal_Separator", 1) == "," else ".")

    spacings, units = [], {}
    for name, place in chosen.items():
        if table.cell("X_Dimension", place) not in ("Time", ""):
            raise SkidwatchError(f"channel {name} is against {table.cell('X_Dimension', place)}; save the waveform")
        clock = max(i for i in range(place) if names[i] == _TIMES)
        spacing = spacing_of(numbers.column(table.column(clock)), unit_seconds=1)
        # Delta_X is printed with few digits, and is 1 where LabVIEW was not told the rate.
        step = numbers.cell(table.cell("Delta_X", place))
        if spacing.rate == 1:
            spacing = Spacing()
        elif spacing == Spacing() and 0 < step < 1:
            spacing = Spacing(rate=1 / step)
        spacings.append(spacing)
        if sensor_unit(unit := table.cell("Y_Unit_Label", place)):
            units[name] = unit
    rates = [spacing.rate for spacing in spacings if spacing.rate]
    if rates and max(rates) > 1.001 * min(rates):
        raise SkidwatchError("its channels have different sample rates; read them apart")
    channels = {name: numbers.column(table.column(place)) for name, place in chosen.items()}
    stated = np.array([numbers.cell(table.cell("Samples", place)) for place in chosen.values()])
    is_short = any(len(samples) < length for samples, length in zip(channels.values(), stated, strict=True))
    return Waves(
        channels,
        rate=rates[0] if rates else None,
        whole=lines[-1].endswith(("\r", "\n")) and not is_short,
        units=units,
        uneven=next((spacing.uneven for spacing in spacings if spacing.uneven), None),
    )


def _split(lines: list[str]) -> _Table:
    delimiter = "\t" if any("\t" in line for line in lines[:10]) else ","
    table, is_data, is_special = _Table(), False, False
    for line in lines:
        cells = [cell.strip() for cell in line.split(delimiter)]
        key = cells[0]
        if key in ("***Start_Special***", "***End_Special***"):
            is_special = key == "***Start_Special***"
        elif is_special or not any(cells):
            continue
        elif key == _END:
            table.segments += 1
            is_data, table.rows = table.segments > 1, []
        elif key[:1].isalpha() and key not in ("NaN", "Inf"):
            table.header[key] = cells
            is_data = key == _TIMES
        elif is_data:
            table.rows.append(cells)
    return table
