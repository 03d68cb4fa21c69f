"""`analyze efficiency` and `analyze competing-risk`."""

import csv
import logging
from pathlib import Path
from typing import Any

import click
import msgspec

from hub.analysis.competing import Plan, Sudden, competing_risks
from hub.analysis.life import LifeColumns, read_lives
from hub.analysis.performance import DayColumns, daily_performance, performance_fields, read_days, read_plan
from hub.cli.options import (
    EFFICIENCY,
    FILE,
    LOSS,
    MOMENT,
    Reader,
    file_argument,
    mapping_option,
    plot_option,
    with_record_options,
    with_table_options,
)
from hub.fitting.reliability import best_lives
from hub.sheets.units import column_unit
from hub.views.terminal.lives import show_competing
from shared.errors import SkidwatchError, choices
from shared.indicators.efficiency.daily import DEFAULT_LIMIT
from shared.indicators.efficiency.gas import COMPONENTS
from shared.indicators.efficiency.rows import Stage
from shared.parameters import EfficiencyLimit
from shared.runtime.cli import json_option, print_json, say
from shared.tables.table import Table
from shared.text import count
from shared.times import DAY

log = logging.getLogger(__name__)

_UNITS = {"pressure": "bar", "temperature": "degC", "flow": "", "power": "kW"}
_ABOVE_ZERO = click.FloatRange(0, 1e30, min_open=True)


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
@click.option("--speed", metavar="COLUMN", help="In rpm; under 100 the machine is stopped.")
@click.option("--pressure-unit", help="bar, psi and kPa are absolute; barg is gauge.  [default: the file's; else bar]")
@click.option("--temperature-unit", help="[default: the file's; else degC]")
@click.option("--flow-unit", help="Such as kg/s or Sm3/d.  [default with --power: the file's]")
@click.option("--power-unit", help="[default: the file's; else kW]")
@click.option("--k", type=float, help="The ratio of heat capacities, in place of --gas.")
@click.option("--gas", multiple=True, metavar="COMPONENT=SHARE|COLUMN", help=f"By mole: {', '.join(COMPONENTS)}.")
@click.option("--molar-mass", type=float, help="In g/mol; for --power with --k and a mass flow.")
@click.option("--z", type=float, help="The mean compressibility, for --power.  [default: 1]")
@click.option("--min-ratio", type=float, help="A lower pressure ratio is a stop.  [default: 1.1]")
@click.option("--out", type=FILE, help="Write the days as CSV, for `analyze competing-risk`.")
@plot_option
@json_option
@with_table_options
def efficiency(
    file: Path,
    time: str,
    gas: tuple[str, ...],
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **given: Any,
) -> None:
    """Give a compressor's daily efficiency from process readings, as a gateway would.

    Example: skidwatch-hub analyze efficiency k101.csv --mapping k101.toml --out k101-days.csv
    """
    units = {name: given.pop(f"{name}_unit") for name in _UNITS}
    settings = {key: value for key in ("k", "molar_mass", "z", "min_ratio") if (value := given.pop(key)) is not None}
    channels = {name: (column, "rpm" if name == "speed" else "") for name, column in given.items() if column}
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
    found = performance_fields(days)
    if out:
        with out.open("w", newline="") as stream:
            csv.writer(stream).writerows([found["daily"][0], *(day.values() for day in found["daily"])])
    if plot:
        from hub.views.plots.efficiency import plot_days

        plot_days(days, plot)
    if as_json:
        print_json(found)
        return
    left_out = ", ".join(f"{n:,} {why}" for why, n in found["left_out"].items()) or "none"
    say(f"{count(found['rows'], 'row')} on {count(len(days), 'day')}. Rows left out: {left_out}.")
    if found["steady_days"]:
        low, middle, high = found["efficiency"].values()
        say(
            f"Efficiency on {count(found['steady_days'], 'steady day')}: "
            f"median {middle:.3f}, 10 to 90% {low:.3f} to {high:.3f}."
        )
    else:
        say("Not enough data: no day has steady running in a quarter of its rows.")


@click.command("competing-risk")
@file_argument
@mapping_option
@click.option("--time", metavar="COLUMN", help="Dates, or numbers of days.  [default: date, time, day]")
@click.option("--hours", metavar="COLUMN", help="Running hours so far.  [default: running_hours, hours; else 24 a day]")
@click.option("--efficiency", default="efficiency", show_default=True, metavar="COLUMN", help="A fraction or per cent.")
@click.option("--ratio", metavar="COLUMN", help="The pressure ratio.  [default: ratio, pressure_ratio]")
@click.option("--flow", metavar="COLUMN", help="[default: flow, if it is there]")
@click.option("--repaired", multiple=True, type=MOMENT, help="A repair that may have restored the efficiency.")
@click.option("--lives", type=FILE, help="A table of like machines' lives, in running hours.")
@click.option("--life-time", metavar="COLUMN", help="[default: running_hours, hours, time]")
@click.option("--life-event", metavar="COLUMN", help="[default: failed, event, status; else all failed]")
@click.option("--life-entry", metavar="COLUMN", help="[default: entry_hours, if it is there]")
@click.option(
    "--age", type=click.FloatRange(0, 1e9), help="Running hours since the last repair.  [default: the table's]"
)
@click.option("--limit", type=EFFICIENCY, help="The lowest efficiency.")
@click.option("--loss", type=LOSS, help="Or: the per cent of its baseline to lose.  [default: 5]")
@click.option("--correlation", type=click.FloatRange(0, 1), default=0, show_default=True, help="Between the two modes.")
@click.option("--method", type=click.Choice(["default", "published"]), default="default", show_default=True)
@click.option("--days", type=click.IntRange(1, 366), default=30, show_default=True, help="How far ahead.")
@click.option("--planned-ratio", type=_ABOVE_ZERO, help="[default: the last 14 days' median]")
@click.option("--planned-flow", type=_ABOVE_ZERO, help="[default: the last 14 days' median]")
@click.option("--plan", type=FILE, help="In place of those three: a row for each coming day.")
@plot_option
@json_option
@with_record_options
def competing_risk(file: Path, plot: Path | None, as_json: bool, read: Reader, **given: Any) -> None:
    """Give a compressor's reliability for the coming month, against sudden failure and loss of efficiency.

    Example: skidwatch-hub analyze competing-risk k101-days.csv --lives lives.csv --age 5200 --loss 4
    """
    limit, loss = given["limit"], given["loss"]
    if limit and loss:
        raise SkidwatchError("give either --limit or --loss")
    chosen = EfficiencyLimit(limit or loss / 100, relative=not limit) if limit or loss else DEFAULT_LIMIT
    table = read(file, [given["efficiency"], given["ratio"] or "ratio", given["time"] or "date"], whole=True)
    columns = DayColumns(
        _column(table, given["time"], "date", "time", "timestamp", "day"),
        _column(table, given["hours"], "running_hours", "hours"),
        table.column(given["efficiency"]),
        _column(table, given["ratio"], "ratio", "pressure_ratio") or table.column("ratio"),
        _column(table, given["flow"], "flow"),
    )
    days, dated = read_days(table, columns)
    if given["repaired"] and not dated:
        raise SkidwatchError(f"--repaired needs dates in {file}")
    repairs = [at for at in given["repaired"] if days and at < days[-1].start + DAY]
    sudden = None
    if given["lives"] and days:
        born = max((day.hours for day in days if day.start < max(repairs, default=-1e18)), default=0)
        sudden = _sudden(read, given, days[-1].hours - born)
    plan = Plan.steady(given["days"], given["planned_ratio"], given["planned_flow"])
    if given["plan"]:
        plan = read_plan(read(given["plan"], [columns.ratio, columns.flow or ""], whole=True), columns)
    result = competing_risks(days, repairs, chosen, sudden, plan, given["correlation"], given["method"])
    if plot:
        from hub.views.plots.efficiency import plot_competing

        plot_competing(result, plot)
    (print_json if as_json else show_competing)(result.fields())


def _column(table: Table, stated: str | None, *usual: str) -> str | None:
    """A usual column that is all blank is as good as absent."""
    if stated:
        return table.column(stated)
    return next((own for name in usual if table.header.has(name) and any(table.cells[own := table.column(name)])), None)


def _sudden(read: Reader, given: dict[str, Any], hours: float) -> Sudden:
    table = read(given["lives"], [given["life_time"]] if given["life_time"] else ["running_hours", "hours"], whole=True)
    columns = LifeColumns(
        _column(table, given["life_time"], "running_hours", "hours", "time") or table.column("running_hours"),
        _column(table, given["life_event"], "failed", "event", "status"),
        entry=_column(table, given["life_entry"], "entry_hours"),
    )
    if columns.event is None:
        log.warning(
            "%s: every life counts as a failure; name a column that says otherwise with --life-event", table.path
        )
    lives = read_lives(table, columns, skip_bad_rows=False).lives
    try:
        fit = best_lives(lives)[0][0]
    except SkidwatchError as error:
        raise SkidwatchError(f"{table.path}: {error}; leave out --lives for the efficiency alone") from None
    age = hours if given["age"] is None else given["age"]
    if age > lives.time.max():
        log.warning("at %.0f hours the machine is older than every life in %s; is --age right?", age, table.path)
    return Sudden(fit, age)
