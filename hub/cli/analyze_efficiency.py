"""`analyze efficiency` and `analyze competing-risk`."""

import dataclasses
import logging
import math
from pathlib import Path
from typing import Any

import click
import msgspec

from hub.analysis.competing import Plan, Sudden, competing_risks
from hub.analysis.efficiency_report import DailyEfficiency
from hub.analysis.life_columns import complete_columns
from hub.analysis.life_table import LifeColumns, read_lives
from hub.analysis.performance import (
    DayColumns,
    daily_performance,
    efficiency_report,
    read_days,
    read_gas_drift,
    read_plan,
)
from hub.cli.options import (
    EFFICIENCY,
    FILE,
    LOSS,
    MOMENT,
    Reader,
    coding_options,
    file_argument,
    mapping_option,
    option_group,
    plot_option,
    print_result,
    with_record_options,
    with_table_options,
)
from hub.fitting.reliability import best_lives
from hub.sheets.units import column_unit
from hub.views.exports import write_csv
from hub.views.terminal.efficiency import show_efficiency
from hub.views.terminal.lives import show_competing
from shared.errors import SkidwatchError, choices
from shared.indicators.efficiency.daily import DEFAULT_LIMIT, steady_days
from shared.indicators.efficiency.gas import COMPONENTS
from shared.indicators.efficiency.outlook import verdict
from shared.indicators.efficiency.rows import Stage
from shared.indicators.efficiency.steady import Work
from shared.parameters import EfficiencyLimit
from shared.runtime.cli import json_option
from shared.tables.table import Table
from shared.times import DAY, iso

log = logging.getLogger(__name__)

_UNITS = {"pressure": "bar", "temperature": "degC", "flow": "", "power": "kW", "speed": "rpm"}
_ABOVE_ZERO = click.FloatRange(0, 1e30, min_open=True)

_trend_options = option_group(
    click.option("--limit", type=EFFICIENCY, help="The lowest efficiency."),
    click.option("--loss", type=LOSS, help="Or: the per cent of its baseline to lose.  [default: 5]"),
    click.option("--repaired", multiple=True, type=MOMENT, help="A repair that may have restored the efficiency."),
    click.option("--washed", multiple=True, type=MOMENT, help="A wash. A clear one is found without this."),
    click.option(
        "--gas-drift",
        type=click.FloatRange(0, 30),
        metavar="PERCENT",
        help="How far another gas would move the efficiency.  [default: 7 for a natural gas stated as fixed]",
    ),
)


@click.command()
@file_argument
@mapping_option
@click.option("--time", required=True, metavar="COLUMN", help="Timestamps.")
@click.option("--suction-pressure", required=True, metavar="COLUMN")
@click.option("--discharge-pressure", required=True, metavar="COLUMN")
@click.option("--suction-temperature", required=True, metavar="COLUMN")
@click.option("--discharge-temperature", metavar="COLUMN", help="Needed unless --power is given.")
@click.option("--flow", metavar="COLUMN", help="In any unit, unless --power is given.")
@click.option("--power", metavar="COLUMN", help="The driver's metered power.")
@click.option("--speed", metavar="COLUMN", help="Under 100 rpm the machine is stopped.")
@click.option("--pressure-unit", help="bar, psi and kPa are absolute; barg is gauge.  [default: the file's; else bar]")
@click.option("--temperature-unit", help="[default: the file's; else degC]")
@click.option("--flow-unit", help="Such as kg/s or Sm3/d.  [default with --power: the file's]")
@click.option("--power-unit", help="[default: the file's; else kW]")
@click.option("--speed-unit", help="[default: the file's; else rpm]")
@click.option("--k", type=float, help="The ratio of heat capacities, in place of --gas.")
@click.option("--gas", multiple=True, metavar="COMPONENT=SHARE|COLUMN", help=f"By mole: {', '.join(COMPONENTS)}.")
@click.option("--molar-mass", type=float, help="In g/mol; for --power with --k and a mass flow.")
@click.option("--z", type=float, help="The mean compressibility, for --power.  [default: 1]")
@click.option("--min-ratio", type=float, help="A lower pressure ratio is a stop.  [default: 1.1]")
@_trend_options
@click.option("--out", type=FILE, help="Write the days as CSV, for `analyze competing-risk`.")
@plot_option
@json_option
@with_table_options
def efficiency(
    file: Path,
    time: str,
    gas: tuple[str, ...],
    limit: float | None,
    loss: float | None,
    repaired: tuple[int, ...],
    washed: tuple[int, ...],
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **given: Any,
) -> None:
    """Give a compressor's daily efficiency and its trend from process readings, as a gateway would.

    Example: skidwatch-hub analyze efficiency k101.csv --mapping k101.toml --out k101-days.csv
    """
    units = {name: given.pop(f"{name}_unit") for name in _UNITS}
    lowest, keys = _efficiency_limit(limit, loss), ("k", "molar_mass", "z", "min_ratio", "gas_drift")
    settings = {key: value for key in keys if (value := given.pop(key)) is not None}
    channels = {name: (column, "") for name, column in given.items() if column}
    settings["gas"] = {}
    for name, _, share in (text.partition("=") for text in gas):
        if name not in COMPONENTS or not share:
            raise SkidwatchError(
                f"--gas takes COMPONENT=SHARE or COMPONENT=COLUMN; for {name!r}, {choices(name, COMPONENTS)}"
            )
        try:
            settings["gas"][name] = float(share)
        except ValueError:
            channels[name] = share, ""
    try:
        stage = msgspec.convert(settings, Stage)
    except msgspec.ValidationError as error:
        raise SkidwatchError(str(error).replace("at `$.", "for `--").replace("_", "-")) from None
    rows = read(file, [time, *(column for column, _ in channels.values())])
    for name, (column, _) in channels.items():
        if (kind := name.split("_")[-1]) in _UNITS:
            # With no power the flow is only compared with itself, so it stays as the file has it.
            usual = rows.units.get(column, "") if kind == "flow" and "power" in channels else _UNITS[kind]
            channels[name] = column, column_unit(rows, column, f"--{kind}-unit", units[kind], usual)
    days = daily_performance(rows, time, channels, stage)
    steady, end = steady_days(days), days[-1].start + DAY
    outlook, trend = verdict(
        "",
        steady,
        work=_work_until(end, repaired, washed),
        limit=lowest,
        gas_drift=stage.drift_share,
        hours=days[-1].hours,
        time=end,
        version=0,
    )
    report = efficiency_report(days, outlook, trend)
    if out:
        with out.open("w", newline="") as stream:
            write_csv(DailyEfficiency.__struct_fields__, map(msgspec.structs.astuple, report.daily), stream)
    if plot:
        from hub.views.plots.efficiency import plot_days

        plot_days(days, outlook, trend, plot)
    print_result(report, as_json, show_efficiency)


@click.command("competing-risk")
@file_argument
@mapping_option
@click.option("--time", metavar="COLUMN", help="Dates, or numbers of days.  [default: date, time, day]")
@click.option("--hours", metavar="COLUMN", help="Running hours so far.  [default: running_hours, hours; else 24 a day]")
@click.option("--efficiency", default="efficiency", show_default=True, metavar="COLUMN", help="A fraction or per cent.")
@click.option("--ratio", metavar="COLUMN", help="The pressure ratio.  [default: ratio, pressure_ratio]")
@click.option("--flow", metavar="COLUMN", help="[default: flow, if it is there]")
@click.option("--lives", type=FILE, help="A table of like machines' lives, in running hours.")
@click.option("--life-time", metavar="COLUMN", help="[default: running_hours, hours, time]")
@click.option("--life-event", "--event", metavar="COLUMN", help="[default: failed, event, status; else all failed]")
@coding_options
@click.option("--life-entry", "--entry", metavar="COLUMN", help="[default: entry_hours, if it is there]")
@click.option("--last-ok", metavar="COLUMN", help="For failures found at inspections: the age at the one before.")
@click.option(
    "--age", type=click.FloatRange(0, 1e9), help="Running hours since the last repair.  [default: the table's]"
)
@_trend_options
@click.option("--correlation", type=click.FloatRange(0, 1), default=0, show_default=True, help="Between the two modes.")
@click.option("--method", type=click.Choice(["default", "published"]), default="default", show_default=True)
@click.option("--days", type=click.IntRange(1, 366), default=30, show_default=True, help="How far ahead.")
@click.option("--planned-ratio", type=_ABOVE_ZERO, help="[default: the last 14 days' median]")
@click.option("--planned-flow", type=_ABOVE_ZERO, help="[default: the last 14 days' median]")
@click.option("--plan", type=FILE, help="In place of those three: a row for each coming day.")
@plot_option
@json_option
@with_record_options
def competing_risk(
    file: Path,
    time: str | None,
    hours: str | None,
    efficiency: str,
    ratio: str | None,
    flow: str | None,
    repaired: tuple[int, ...],
    washed: tuple[int, ...],
    gas_drift: float | None,
    lives: Path | None,
    life_time: str | None,
    life_event: str | None,
    life_entry: str | None,
    age: float | None,
    limit: float | None,
    loss: float | None,
    correlation: float,
    method: str,
    days: int,
    planned_ratio: float | None,
    planned_flow: float | None,
    plan: Path | None,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **coding: Any,
) -> None:
    """Give a compressor's reliability for the coming month, against sudden failure and loss of efficiency.

    Example: skidwatch-hub analyze competing-risk k101-days.csv --lives lives.csv --age 5200 --loss 4
    """
    lowest = _efficiency_limit(limit, loss)
    table = read(file, [efficiency, ratio or "ratio", time or "date"], whole=True)
    columns = DayColumns(
        time=_column(table, time, "date", "time", "timestamp", "day"),
        hours=_column(table, hours, "running_hours", "hours"),
        efficiency=table.column(efficiency),
        ratio=_column(table, ratio, "ratio", "pressure_ratio") or table.column("ratio"),
        flow=_column(table, flow, "flow"),
    )
    history, dated = read_days(table, columns)
    if (repaired or washed) and not dated:
        raise SkidwatchError(f"{'--repaired' if repaired else '--washed'} needs dates in {file}")
    work = _work_until(history[-1].start + DAY if history else math.inf, repaired, washed)
    sudden = None
    if lives and history:
        if age is None:
            last_repair = max(work.repairs, default=-math.inf)
            age = history[-1].hours - max((day.hours for day in history if day.start < last_repair), default=0)
        life_table = read(lives, [life_time] if life_time else ["running_hours", "hours"], whole=True)
        stated = LifeColumns(life_time or "", life_event, entry=life_entry, **coding)
        sudden = _sudden(life_table, stated, age)
    duty = Plan.steady(days, planned_ratio, planned_flow)
    if plan:
        duty = read_plan(read(plan, [columns.ratio, columns.flow or ""], whole=True), columns)
    drift = read_gas_drift(table) if gas_drift is None else gas_drift / 100
    result = competing_risks(history, work, lowest, sudden, duty, correlation, method, drift)
    if plot:
        from hub.views.plots.efficiency import plot_competing

        plot_competing(result, plot)
    print_result(result.fields(dated), as_json, show_competing)


def _work_until(end: float, repaired: tuple[int, ...], washed: tuple[int, ...]) -> Work:
    for time in (*repaired, *washed):
        if time >= end:
            log.warning("the work at %s is after the last day, so it is left out", iso(time))
    return Work(repairs=repaired, washes=washed).until(end - 1)


def _efficiency_limit(limit: float | None, loss_per_cent: float | None) -> EfficiencyLimit:
    if limit and loss_per_cent:
        raise SkidwatchError("give either --limit or --loss")
    if limit:
        return EfficiencyLimit(limit, relative=False)
    if loss_per_cent:
        return EfficiencyLimit(loss_per_cent / 100, relative=True)
    return DEFAULT_LIMIT


def _column(table: Table, stated: str | None, *usual: str) -> str | None:
    """A usual column that is all blank is as good as absent."""
    if stated:
        return table.column(stated)
    present = (table.column(name) for name in usual if table.header.has(name))
    return next((column for column in present if any(table.cells[column])), None)


def _sudden(table: Table, stated: LifeColumns, age: float) -> Sudden:
    usual_event = None if stated.censored else _column(table, None, "failed", "event", "status")
    named = dataclasses.replace(
        stated,
        time=_column(table, stated.time or None, "running_hours", "hours", "time") or table.column("running_hours"),
        event=stated.event or usual_event,
        entry=stated.entry or _column(table, None, "entry_hours"),
    )
    columns = complete_columns(table, named)
    if not (columns.event or columns.censored):
        log.warning(
            "%s: every life counts as a failure; name a column that says otherwise with --life-event", table.path
        )
    lives = read_lives(table, columns, skip_bad_rows=False).lives
    try:
        fit = best_lives(lives)[0][0]
    except SkidwatchError as error:
        raise SkidwatchError(f"{table.path}: {error}; leave out --lives for the efficiency alone") from None
    if age > lives.time.max():
        log.warning("at %.0f hours the machine is older than every life in %s; is --age right?", age, table.path)
    return Sudden(fit, age)
