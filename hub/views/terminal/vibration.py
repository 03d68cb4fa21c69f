"""`analyze trend` and `analyze markov` as text."""

import math

import click
from msgspec.structs import asdict, astuple

from hub.analysis.markov import MarkovReport
from hub.analysis.trend import TrendReport
from hub.views.terminal.fits import interval, rate_table
from shared.runtime.cli import say
from shared.text import count, number, table
from shared.times import to_minute


def show_trend(report: TrendReport) -> None:
    unit = "hour" if report.origin else "time unit"
    _line("State", f"{report.state} of 4 (zone {report.zone})")
    _line("Last level", f"{number(report.level)} (alarm {number(report.alarm)}, limit {number(report.limit)})")
    if report.growth:
        _line("Forecast", report.growth.text)
    say()
    say("The paper's trend, a line through the latest rise:")
    if report.onset is not None and not report.reason:
        _line("Onset of the rise", _when(report.onset, report.onset_at))
        _line("Slope", f"{number(report.slope, 6)} per {unit}")
    if report.failure_time is None:
        _line("Trend line", f"none ({report.reason})")
    elif report.zone == "D":
        _line("Reaches the limit", "it already has")
    else:
        low, middle, high = (number(time, 3) for time in astuple(report.remaining))
        _line("Reaches the limit", _when(report.failure_time, report.failure_at))
        _line("Time left", f"{middle} {unit}s ({low} to {high}: a wide, uncalibrated band)")
    if report.failure_time is not None and report.state == 0:
        say("The level is still under the alarm, where most rises fade again. Take this as weak evidence.")


def _line(label: str, text: str) -> None:
    say(f"{label:<19}{text}")


def _when(time: float, stamp: str | None) -> str:
    if stamp:
        return f"{to_minute(stamp)} UTC"
    return f"{time:.2f}".removesuffix(".00")


def show_markov(report: MarkovReport) -> None:
    unit = "hour" if report.time_unit else "time unit"
    say(f"{count(report.units, 'unit')}, {count(report.failures, 'failure')} (state {report.failed_state}).")
    rows = [
        [
            state,
            number(report.time_in_state[state], 5),
            number(report.mean_time_to_failure[state], 6),
            interval(report.mean_time_low[state], report.mean_time_high[state]),
            *(number(time, 3) for time in astuple(remaining)),
        ]
        for state, remaining in report.remaining.items()
    ]
    headers = ["State", "Time seen", f"Mean {unit}s to failure", "95% interval", "Left 10%", "50%", "90%"]
    click.echo(f"\n{table(headers, rows)}\n\n{rate_table(report.states, asdict(report), unit)}")
    if report.panel:
        say()
        say("Rows are inspections. A change that was seen but has a rate of 0 is explained by steps between them.")
    if math.inf in report.mean_time_to_failure.values():
        click.echo("\nNot enough data where there is no mean: the changes seen do not always lead to failure.")
    if report.method == "published":
        click.echo("\nThe published method understates lives, by half on its own data. Decide by --method mle.")
