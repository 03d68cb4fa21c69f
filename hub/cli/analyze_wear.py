"""`analyze gamma` and `analyze choke`."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import click
import msgspec

from hub.analysis.choke import analyze_choke, curve_points
from hub.analysis.gamma import analyze_gamma
from hub.cli.options import (
    FILE,
    MOMENT,
    Reader,
    file_argument,
    mapping_option,
    option_group,
    plot_option,
    power_option,
    print_result,
    risk_option,
    time_option,
    unit_option,
    with_table_options,
)
from hub.sheets.files import read_file
from hub.sheets.units import column_unit
from hub.views.terminal.wear import show_chokes, show_gamma
from shared.choke.rows import QUANTITIES, Valve, gas_doubt
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option
from shared.tables.options import TableOptions
from shared.times import DAY

log = logging.getLogger(__name__)

_COLUMNS = {
    "upstream": "Pressure before the choke. Give two of the three pressures.",
    "downstream": "Pressure after it.",
    "drop": "The pressure drop over it.",
    "temperature": "Upstream; needed with gas.",
    "opening": "How far it is open.",
    **{rate: f"The {rate} rate." for rate in ("oil", "gas", "water")},
    "hours": "Hours on stream, if the rates are a day's volumes.",
}
_UNITS = {  # each option, its default, and the quantities that it applies to
    "pressure": ("bar", ("upstream", "downstream", "drop")),
    "temperature": ("degC", ("temperature",)),
    "opening": ("%", ("opening",)),
    "liquid": ("Sm3/d", ("oil", "water")),
    "gas": ("Sm3/d", ("gas",)),
    "hours": ("h", ("hours",)),
}
_SETTINGS = {
    "oil_density": "kg/Sm³.",
    "water_density": "kg/Sm³.",
    "gas_gravity": "Against air.",
    "z": "The gas's compressibility.",
    "heat_ratio": "The gas's Cp/Cv.",
    "vapour_pressure": "The liquid's, bar absolute.",
    "critical_pressure": "The liquid's, bar absolute.",
    "xt": "The valve's pressure drop ratio factor.",
    "fl": "The valve's liquid pressure recovery factor.",
    "fp": "The piping geometry factor.",
    "wide_open": "Per cent from which rows are left out.",
    "min_drop": "Bar under which rows are left out.",
    "window": "Days in the moving average.",
}


@click.command()
@file_argument
@unit_option
@time_option
@click.option("--value", required=True, metavar="COLUMN", help="The wear, or a measure such as a thickness that falls.")
@click.option("--limit", required=True, type=float, help="The value at which a unit has failed.")
@power_option
@click.option("--noisy", is_flag=True, help="The values carry measurement noise, and may go back.")
@risk_option
@plot_option
@json_option
@with_table_options
def gamma(
    file: Path,
    unit: str,
    time: str,
    value: str,
    limit: float,
    power: float | None,
    noisy: bool,
    risk: float,
    plot: Path | None,
    as_json: bool,
    read: Reader,
) -> None:
    """Fit a gamma wear process to several units' paths, and give each one's remaining life.

    A path starts at its first row. Times are ages, and timestamps count from each unit's first. If most units start
    above --limit and fall, as a wall's thickness does, what they lose is fitted; values stay as in the file.

    Example: skidwatch-hub analyze gamma wear.csv --unit valve --time days --value wear --limit 16
    """
    if not math.isfinite(limit):
        raise SkidwatchError("--limit must be a finite number")
    result = analyze_gamma(read(file, [unit, time, value]), unit, time, value, limit, power, noisy, risk)
    if plot:
        from hub.views.plots.wear import plot_gamma

        plot_gamma(result, time, value, plot)
    print_result(result.report(), as_json, show_gamma)


_column_options = option_group(
    *(click.option(f"--{name}", metavar="COLUMN", help=text) for name, text in _COLUMNS.items())
)
_unit_options = option_group(
    *(click.option(f"--{name}-unit", help=f"[default: the file's; else {unit}]") for name, (unit, _) in _UNITS.items())
)
_valve_options = option_group(
    *(
        click.option(f"--{name.replace('_', '-')}", default=getattr(Valve(), name), show_default=True, help=text)
        for name, text in _SETTINGS.items()
    )
)


@click.command()
@file_argument
@mapping_option
@click.option("--unit", metavar="COLUMN", help="Which valve or well a row belongs to.  [default: one valve]")
@click.option("--time", required=True, metavar="COLUMN", help="Timestamps, or numbers of days.")
@_column_options
@click.option("--well-test", metavar="COLUMN", help="True on test days.  [default: found where rates are held]")
@click.option("--metered", is_flag=True, help="The rates are measured daily, even where they stand still.")
@_unit_options
@_valve_options
@click.option("--curve", type=FILE, help="The vendor's table, with columns opening (per cent) and cv.")
@click.option(
    "--limit", type=click.FloatRange(0, 1e6, min_open=True), help="The gain in Cv at which a valve is worn out."
)
@click.option("--replaced", multiple=True, metavar="VALVE=TIME", help="Start a new life there. May be repeated.")
@power_option
@risk_option
@plot_option
@json_option
@with_table_options
def choke(
    file: Path,
    unit: str | None,
    time: str,
    well_test: str | None,
    metered: bool,
    curve: Path | None,
    limit: float | None,
    replaced: tuple[str, ...],
    power: float | None,
    risk: float,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **given: Any,
) -> None:
    """Give each choke valve's daily Cv, its erosion level and the latest date to replace it.

    Example: skidwatch-hub analyze choke production.xlsx --mapping wells.toml --limit 16 --plot chokes.png
    """
    channels = {name: (given[name], QUANTITIES[name]) for name in _COLUMNS if given[name] is not None}
    try:
        valve = msgspec.convert(
            {name: given[name] for name in _SETTINGS} | {"curve": _read_curve(curve, read) if curve else None}, Valve
        )
    except msgspec.ValidationError as error:
        text, _, key = str(error).partition(" - at `$.")
        name = key.rstrip("`") or "curve"
        raise SkidwatchError(
            f"--{name.replace('_', '-')}: {text.replace('`', '')}. {_SETTINGS.get(name, '')}"
        ) from None
    if well_test and metered:
        raise SkidwatchError("the rates are either metered or from well tests; give --metered or --well-test")
    rows = read(file, [time, *filter(None, [unit, well_test]), *(column for column, _ in channels.values())])
    for name, (usual, quantities) in _UNITS.items():
        for quantity in quantities:
            if (column := given[quantity]) is not None:
                channels[quantity] = column, column_unit(rows, column, f"--{name}-unit", given[f"{name}_unit"], usual)
    if "gas" in channels and (doubt := gas_doubt(channels["gas"][1], "--gas-unit")):
        if not given["gas_unit"]:
            raise SkidwatchError(f"{file}: {doubt}")
        log.warning("%s; it is read as standard", doubt)
    replacements = list(map(_replacement, replaced))
    result = analyze_choke(rows, unit, time, channels, valve, limit, replacements, power, risk, well_test, metered)
    if plot:
        from hub.views.plots.wear import plot_chokes

        plot_chokes(result, plot)
    print_result(result.report(), as_json, show_chokes)


def _read_curve(path: Path, read: Reader) -> list[list[float]]:
    """The options are meant for the production file, so they count here only if the vendor's table needs them."""
    try:
        return curve_points(read_file(path, ["opening", "cv"], TableOptions()))
    except SkidwatchError as error:
        if not re.search("--(decimal|encoding)", str(error)):
            raise
        return curve_points(read(path, ["opening", "cv"]))


def _replacement(text: str) -> tuple[str, float]:
    name, _, when = text.rpartition("=")
    if not name:
        raise SkidwatchError(f"--replaced {text!r} should read VALVE=TIME, such as A-1=2026-03-01")
    try:
        return name, float(when)
    except ValueError:
        return name, MOMENT.convert(when, None, None) / DAY
