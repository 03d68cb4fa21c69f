"""A compressor's days: from process readings (`analyze efficiency`), or from a table that has them already."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hub.analysis.competing import Plan
from hub.analysis.efficiency_report import DailyEfficiency, EfficiencyReport
from hub.analysis.history import read_sheet
from hub.sheets.rows import in_time_order, unreadable, warn_skipped, warn_unused
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.forecast import Percentiles
from shared.indicators.efficiency.daily import Days
from shared.indicators.efficiency.rows import ABOVE_ONE, Stage, conversions, uses_mass_flow
from shared.indicators.efficiency.steady import Day
from shared.indicators.efficiency.trend import EfficiencyTrend
from shared.status.efficiency import efficiency_record, wash_record
from shared.tables.series import by_time
from shared.tables.table import Table
from shared.text import count
from shared.times import DAY, HOUR, iso
from shared.wire.records import EfficiencyOutlook, Performance

log = logging.getLogger(__name__)


def daily_performance(
    table: Table, time: str, channels: Mapping[str, tuple[str, str]], stage: Stage
) -> list[Performance]:
    """`channels` gives each quantity's column and unit. The rows go through the gateway's own code."""
    units = {name: unit for name, (_, unit) in channels.items()}
    mass_flow = uses_mass_flow(stage, units)
    if "flow" not in channels:
        warn_unused(table, "--flow", ["flow"], "a change of flow can read as wear")
    sheet = read_sheet(table, None, time, [column for column, _ in channels.values()], dated=True)
    if not sheet.dated:
        raise SkidwatchError(
            f"{table.path}: the times are numbers; say what they count: --time-format excel, unix or hours"
        )
    (rows,), days = sheet.units.values(), Days()
    values = {
        name: sheet.values[channels[name][0]][rows] * unit.factor + unit.offset
        for name, unit in conversions(units).items()
    }
    return [*days.add("", sheet.times[rows], values, stage, mass_flow, None), days.so_far("")]


def efficiency_report(
    days: Sequence[Performance], outlook: EfficiencyOutlook, trend: EfficiencyTrend | None
) -> EfficiencyReport:
    left_out = sum((Counter(day.left_out) for day in days), Counter[str]())
    values, rows = [day.efficiency for day in days if day.efficiency], sum(day.rows for day in days)
    if left_out[ABOVE_ONE] > 0.1 * (rows - left_out.total() + left_out[ABOVE_ONE]):
        log.warning(
            "%s an efficiency above 1; check k or the gas, and whether the pressures are gauge or absolute",
            count(left_out[ABOVE_ONE], "row gives", "rows give"),
        )
    return EfficiencyReport(
        rows=rows,
        left_out=dict(left_out),
        steady_days=len(values),
        efficiency=Percentiles(*np.quantile(values, [0.1, 0.5, 0.9]).tolist()) if values else Percentiles(),
        outlook=efficiency_record(outlook),
        washes=[wash_record(wash) for wash in trend.washes] if trend else [],
        daily=[
            DailyEfficiency(
                date=str(iso(day.start))[:10],
                running_hours=day.hours,
                efficiency=day.efficiency,
                ratio=day.ratio,
                flow=day.flow,
                gas_drift=round(100 * (outlook.gas_drift or 0), 2),
            )
            for day in days
        ],
    )


@dataclass(frozen=True)
class DayColumns:
    time: str | None
    hours: str | None
    efficiency: str
    ratio: str
    flow: str | None


def read_days(table: Table, columns: DayColumns) -> tuple[list[Day], bool]:
    """The steady days, and whether their `start` is a real time. With no running hours, each row is 24."""
    clock = columns.time or columns.hours
    if clock is None:
        raise SkidwatchError(f"{table.path}: name a column of dates with --time, or of running hours with --hours")
    table, axis = by_time(table, clock, dated=bool(columns.time))
    seconds_each = DAY if columns.time else HOUR  # where the column holds plain numbers
    start = axis.values * seconds_each if axis.origin is None else axis.origin + axis.values * HOUR
    names = [name for name in (columns.efficiency, columns.ratio, columns.flow, columns.hours) if name]
    values = {name: table.readings(name) for name in names}
    efficiency = values[columns.efficiency]
    if np.isfinite(efficiency).any() and np.nanmedian(efficiency) > 2:
        efficiency /= 100
    idle = np.array([not cell for cell in table.cells[columns.efficiency]])  # a day with no steady running
    efficiency[efficiency > 1] = np.nan
    for name in names:
        values[name][values[name] < (0 if name == columns.hours else 1e-9)] = np.nan
    complaints = table.misfits + unreadable(table, clock, np.where(idle, 0, start), "a time")
    for name in names:
        wanted = "an efficiency from 0 to 1" if name == columns.efficiency else "a number above zero"
        complaints += unreadable(table, name, np.where(idle, 0, values[name]), wanted)
    matrix = np.array(list(values.values())).T
    rows = in_time_order(
        table, clock, np.flatnonzero(np.isfinite(start + matrix.sum(axis=1))), start, matrix, complaints
    )
    warn_skipped(table, complaints)
    if columns.time and len(rows) > 1 and np.median(np.diff(start[rows])) < 0.9 * DAY:
        raise SkidwatchError(f"{table.path}: it needs a row a day; `analyze efficiency --out` makes that from readings")
    hours = values[columns.hours][rows] if columns.hours else _calendar_hours(start[rows])
    if len(falls := np.flatnonzero(np.diff(hours) <= 0)):
        raise SkidwatchError(
            f"{table.path} line {table.lines[rows[falls[0] + 1]]}: the running hours do not rise; give the total so far"
        )
    if len(rows) and (unused := int(np.sum(start > start[rows[-1]]))) > 14:
        log.warning("%s: the last %d rows have no efficiency, so the forecast starts before them", table.path, unused)
    days = [
        Day(
            number=number,
            start=float(start[row]),
            hours=float(hours[number]),
            efficiency=float(efficiency[row]),
            ratio=float(values[columns.ratio][row]),
            flow=float(values[columns.flow][row]) if columns.flow else None,
        )
        for number, row in enumerate(rows)
    ]
    return days, axis.origin is not None


def read_gas_drift(table: Table) -> float | None:
    """As a share, from the column that `analyze efficiency --out` writes. None if the table does not say."""
    if not table.header.has("gas_drift"):
        return None
    per_cent = table.readings(table.column("gas_drift"))
    per_cent = per_cent[np.isfinite(per_cent)]
    if not len(per_cent):
        return None
    if not 0 <= per_cent.min() <= per_cent.max() <= 30:
        raise SkidwatchError(f"{table.path}: gas_drift must be from 0 to 30 per cent; mend it, or give --gas-drift")
    return float(per_cent.max()) / 100


def _calendar_hours(start: Floats) -> Floats:
    """A wait of over twice the usual one is taken as a stop."""
    steps = np.diff(start, prepend=start[:1]) / HOUR
    usual = float(np.median(steps[1:])) if len(steps) > 1 else 24.0
    return np.cumsum(np.where(steps > 2 * usual, usual, steps))


def read_plan(table: Table, columns: DayColumns) -> Plan:
    """A row for each coming day, under the performance table's own names, and optionally its `hours`."""
    plan = Plan(
        hours=_planned(table, "hours", default=24.0, most=25),
        ratio=_planned(table, columns.ratio),
        flow=_planned(table, columns.flow),
    )
    if np.isnan([plan.ratio, plan.flow]).all() or len(table.lines) > 366:
        raise SkidwatchError(
            f"{table.path}: a plan has up to 366 rows, and a column {columns.ratio!r} or {columns.flow!r}"
        )
    return plan


def _planned(table: Table, name: str | None, default: float = np.nan, most: float = np.inf) -> Floats:
    if not name or not table.header.has(name):
        return np.full(len(table.lines), default)
    values = table.numbers(column := table.column(name))
    values[(values < 0) | (values > most)] = np.nan
    for line, why in table.misfits + unreadable(table, column, values, "a planned value for one day"):
        raise SkidwatchError(f"{table.path} line {line}: {why}")
    return values
