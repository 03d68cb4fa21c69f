"""`analyze trend` and `analyze markov`."""

from pathlib import Path

import click

from hub.analysis.markov import analyze_markov
from hub.analysis.trend import analyze_trend
from hub.cli.options import (
    Reader,
    file_argument,
    file_limits,
    plot_option,
    print_result,
    time_option,
    unit_option,
    value_unit_option,
    with_table_options,
)
from hub.views.terminal.vibration import show_markov, show_trend
from shared.runtime.cli import json_option
from shared.vibration.trend import RUN, WINDOW


@click.command()
@file_argument
@time_option
@click.option("--value", required=True, metavar="COLUMN", help="The level; with --rpm, peak-to-peak.")
@value_unit_option
@click.option("--rpm", type=float, help="Rated speed, for the ISO 7919-3 limits.")
@click.option("--alarm", type=float, help="The level at which state 1 begins.")
@click.option("--limit", type=float, help="The trip level.")
@click.option("--window", type=click.IntRange(min=2), default=WINDOW, show_default=True, help="Of the moving average.")
@click.option(
    "--run", type=click.IntRange(min=3), default=RUN, show_default=True, help="Values above it that make a rise."
)
@click.option(
    "--stopped-below", type=click.FloatRange(min=0), help="Lower levels are left out.  [default: 5% of alarm]"
)
@plot_option
@json_option
@with_table_options
def trend(
    file: Path,
    time: str,
    value: str,
    value_unit: str | None,
    rpm: float | None,
    alarm: float | None,
    limit: float | None,
    window: int,
    run: int,
    stopped_below: float | None,
    plot: Path | None,
    as_json: bool,
    read: Reader,
) -> None:
    """Say whether a fault is growing and when it reaches the limit; and give the paper's trend line.

    Unreadable rows are named and left out. Time in which the machine stood still is closed up. The trend line keeps
    a gap in the rows, and the forecast leaves out gaps between timestamps too.

    Example: skidwatch-hub analyze trend k101.csv --time timestamp --value shaft_um --rpm 3600
    """
    rows = read(file, [time, value])
    limits, _ = file_limits(rows, value, value_unit, rpm, alarm, limit)
    result = analyze_trend(rows, time, value, limits, window, run, stopped_below)
    if plot:
        from hub.views.plots.vibration import plot_trend

        plot_trend(result, time, value, plot)
    print_result(result.report(), as_json, show_trend)


@click.command()
@file_argument
@unit_option
@time_option
@click.option("--state", required=True, metavar="COLUMN", help="The state entered; a repeated last one is censoring.")
@click.option("--failed-state", metavar="LABEL", help="[default: the highest, if nothing ever leaves it]")
@click.option("--censored-state", metavar="LABEL", help="A last row's code for still running, such as 99; or none.")
@click.option(
    "--panel/--exact-times", default=None, help="Rows are inspections, and a state changed between two; or at a row."
)
@click.option("--exact-failures", is_flag=True, help="With --panel: a failure's row has the time when it happened.")
@click.option("--method", type=click.Choice(["mle", "published"]), default="mle", show_default=True)
@click.option("--skip-bad-rows", is_flag=True, help="Leave out unreadable rows instead of stopping.")
@plot_option
@json_option
@with_table_options
def markov(
    file: Path,
    unit: str,
    time: str,
    state: str,
    failed_state: str | None,
    censored_state: str | None,
    panel: bool | None,
    exact_failures: bool,
    method: str,
    skip_bad_rows: bool,
    plot: Path | None,
    as_json: bool,
    read: Reader,
) -> None:
    """Fit rates between states from a row per change or inspection, and give the time to failure from each.

    A code such as 99 that stands only in last rows, beside another state that is failure, means "not failed at this
    time". A file whose rows often repeat a state needs --panel or --exact-times, unless every state ends at under 5%
    of its rows, which only draws a warning.

    With --panel the rates maximise the likelihood of exp(Qt), and the counts go by the states seen at inspections.
    Numbered states move to their neighbours, and a jump gets its own rate only if a likelihood-ratio test at 5% asks
    for it. With named states, every change seen may have one.

    Example: skidwatch-hub analyze markov changes.csv --unit machine --time hours --state state
    """
    rows = read(file, [unit, time, state])
    report = analyze_markov(
        rows,
        unit,
        time,
        state,
        failed_state,
        method,
        skip_bad_rows,
        panel=panel,
        exact_failures=exact_failures,
        censored_state=censored_state,
    )
    if plot:
        from hub.views.plots.vibration import plot_markov

        plot_markov(report, time, plot)
    print_result(report, as_json, show_markov)
