"""`analyze trend` and `analyze markov`."""

from pathlib import Path
from typing import Any

import click

from hub.analysis.markov import analyze_markov
from hub.analysis.trend import analyze_trend
from hub.cli.options import (
    Reader,
    file_argument,
    file_limits,
    plot_option,
    time_option,
    unit_option,
    value_unit_option,
    with_table_options,
)
from hub.views.terminal.fits import interval, rate_table
from shared.runtime.cli import json_option, print_json, say
from shared.text import count, number, table
from shared.times import to_minute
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

    Example: skidwatch-hub analyze trend k101.csv --time timestamp --value shaft_um --rpm 3600
    """
    rows = read(file, [time, value])
    limits, _ = file_limits(rows, value, value_unit, rpm, alarm, limit)
    result = analyze_trend(rows, time, value, limits, window, run, stopped_below)
    if plot:
        from hub.views.plots.vibration import plot_trend

        plot_trend(result, time, value, plot)
    (print_json if as_json else _show_trend)(result.fields())


def _show_trend(found: dict[str, Any]) -> None:
    unit = "hour" if found["origin"] else "time unit"

    def when(key: str, stamp: str) -> str:
        return f"{to_minute(found[stamp])} UTC" if found[stamp] else f"{found[key]:.2f}".removesuffix(".00")

    rows = [
        ["State", f"{found['state']} of 4 (zone {found['zone']})"],
        ["Last level", f"{number(found['level'])} (alarm {number(found['alarm'])}, limit {number(found['limit'])})"],
    ]
    if found["growth"]:
        rows.append(["Forecast", found["growth"]["text"]])
    for name, text in rows:
        say(f"{name:<19}{text}")
    say()
    say("The paper's trend, a line through the latest rise:")
    rows = []
    if found["onset"] is not None and not found["reason"]:
        rows += [["Onset of the rise", when("onset", "onset_at")], ["Slope", f"{number(found['slope'], 6)} per {unit}"]]
    if found["failure_time"] is None:
        rows.append(["Trend line", f"none ({found['reason']})"])
    elif found["zone"] == "D":
        rows.append(["Reaches the limit", "it already has"])
    else:
        low, middle, high = (number(value, 3) for value in found["remaining"].values())
        rows.append(["Reaches the limit", when("failure_time", "failure_at")])
        rows.append(["Time left", f"{middle} {unit}s ({low} to {high}: a wide, uncalibrated band)"])
    for name, text in rows:
        say(f"{name:<19}{text}")
    if found["failure_time"] is not None and found["state"] == 0:
        say("The level is still under the alarm, where most rises fade again. Take this as weak evidence.")


@click.command()
@file_argument
@unit_option
@time_option
@click.option("--state", required=True, metavar="COLUMN", help="The state entered; a repeated last one is censoring.")
@click.option("--failed-state", metavar="LABEL", help="[default: the highest, if nothing ever leaves it]")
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
    method: str,
    skip_bad_rows: bool,
    plot: Path | None,
    as_json: bool,
    read: Reader,
) -> None:
    """Fit rates between states from a row per change, and give the time to failure from each.

    Example: skidwatch-hub analyze markov changes.csv --unit machine --time hours --state state
    """
    rows = read(file, [unit, time, state])
    result = analyze_markov(rows, unit, time, state, failed_state, method, skip_bad_rows)
    if plot:
        from hub.views.plots.vibration import plot_markov

        plot_markov(result, time, plot)
    (print_json if as_json else _show_markov)(result.fields())


def _show_markov(found: dict[str, Any]) -> None:
    unit = "hour" if found["time_unit"] else "time unit"
    say(f"{count(found['units'], 'unit')}, {count(found['failures'], 'failure')} (state {found['failed_state']}).")
    means = found["mean_time_to_failure"]
    rows = [
        [
            *(label, number(found["time_in_state"][label], 5), number(means[label], 6)),
            interval(found["mean_time_low"][label], found["mean_time_high"][label]),
            *(number(value, 3) for value in remaining.values()),
        ]
        for label, remaining in found["remaining"].items()
    ]
    headers = ["State", "Time seen", f"Mean {unit}s to failure", "95% interval", "Left 10%", "50%", "90%"]
    click.echo(f"\n{table(headers, rows)}\n\n{rate_table(found['states'], found, unit)}")
    if float("inf") in means.values():
        click.echo("\nNot enough data where there is no mean: the changes seen do not always lead to failure.")
    if found["method"] == "published":
        click.echo("\nThe published method understates lives, by half on its own data. Decide by --method mle.")
