"""`analyze life`."""

import math
from pathlib import Path
from typing import Any

import click

from hub.analysis.life import analyze_life
from hub.analysis.life_columns import complete_columns
from hub.analysis.life_table import LifeColumns, read_lives
from hub.cli.options import Reader, coding_options, file_argument, option_group, plot_option, with_record_options
from hub.views.terminal.life_analysis import show_life_report
from shared.errors import SkidwatchError
from shared.parameters import MAX_SHAPE, MIN_SHAPE
from shared.runtime.cli import json_option, print_json

outcome_options = option_group(
    click.option(
        "--event", metavar="COLUMN", help="1 for a failure, 0 for a life that goes on; or none, if all failed."
    ),
    coding_options,
)


@click.command()
@file_argument
@click.option("--time", required=True, metavar="COLUMN", help="The age at failure or when last seen, in any one unit.")
@outcome_options
@click.option("--last-ok", metavar="COLUMN", help="For failures found at --time: the age at the inspection before.")
@click.option("--entry", metavar="COLUMN", help="The age when first observed, for late entry.")
@click.option("--cause", metavar="COLUMN", help="For incidence by cause. Without --event, blank or 0 is no failure.")
@click.option("--group", metavar="COLUMN", help="For a Kaplan-Meier curve each, and the log-rank test.")
@click.option("--shape", type=click.FloatRange(MIN_SHAPE, MAX_SHAPE), help="A known Weibull shape; needs no failure.")
@click.option("--method", type=click.Choice(["mle", "rank"]), default="mle", show_default=True)
@click.option("--skip-bad-rows", is_flag=True, help="Leave out unusable rows instead of stopping.")
@plot_option
@json_option
@with_record_options
def life(
    file: Path,
    method: str,
    shape: float | None,
    skip_bad_rows: bool,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **named: Any,
) -> None:
    """Fit five life distributions, with Kaplan-Meier beside them.

    Example: skidwatch-hub analyze life lives.csv --time hours --event failed --plot lives.png
    """
    if shape is not None and math.isnan(shape):
        raise SkidwatchError("--shape must be a number")
    stated = LifeColumns(**named)
    table = read(file, stated.names, whole=True)
    columns = complete_columns(table, stated)
    result = analyze_life(read_lives(table, columns, skip_bad_rows), method, shape)
    if plot:
        from hub.views.plots.life import plot_lives

        plot_lives(result, columns.time, plot)
    (print_json if as_json else show_life_report)(result.report())
