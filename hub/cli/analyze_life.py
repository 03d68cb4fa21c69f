"""`analyze life`."""

from pathlib import Path
from typing import Any

import click

from hub.analysis.life import LifeColumns, analyze_life, read_lives
from hub.cli.options import Reader, file_argument, plot_option, with_record_options
from hub.views.terminal.life_analysis import show_life_report
from shared.runtime.cli import json_option, print_json


@click.command()
@file_argument
@click.option("--time", required=True, metavar="COLUMN", help="The age at failure or when last seen, in any one unit.")
@click.option("--event", metavar="COLUMN", help="1 for a failure, 0 for a life that goes on.  [default: all failed]")
@click.option("--count", metavar="COLUMN", help="How many units a row stands for.")
@click.option("--entry", metavar="COLUMN", help="The age when first observed, for late entry.")
@click.option("--cause", metavar="COLUMN", help="For incidence by cause. Without --event, blank or 0 is no failure.")
@click.option("--group", metavar="COLUMN", help="For a Kaplan-Meier curve each, and the log-rank test.")
@click.option("--method", type=click.Choice(["mle", "rank"]), default="mle", show_default=True)
@click.option("--skip-bad-rows", is_flag=True, help="Leave out unusable rows instead of stopping.")
@plot_option
@json_option
@with_record_options
def life(
    file: Path, method: str, skip_bad_rows: bool, plot: Path | None, as_json: bool, read: Reader, **named: Any
) -> None:
    """Fit five life distributions, with Kaplan-Meier beside them.

    Example: skidwatch-hub analyze life lives.csv --time hours --event failed --plot lives.png
    """
    columns = LifeColumns(**named)
    result = analyze_life(read_lives(read(file, columns.names), columns, skip_bad_rows), method)
    if plot:
        from hub.views.plots.life import plot_lives

        plot_lives(result, columns.time, plot)
    (print_json if as_json else show_life_report)(result.report())
