"""`analyze life`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from hub.analysis.life import LifeColumns, analyze_life, read_lives
from hub.cli.options import Reader, file_argument, plot_option, with_record_options
from hub.views.terminal.fields import Fields
from hub.views.terminal.lives import estimate_text, fits_table
from shared.runtime.cli import json_option, print_json, say
from shared.text import count, number, table

_FEW_FAILURES = 10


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
    (print_json if as_json else _show)(result.fields())


def _show(found: Fields) -> None:
    late = f", {found['late_entries']:,} first seen in mid-life" * bool(found["late_entries"])
    say(
        f"{count(found['n'], 'life', 'lives')}, of which {found['failures']:,} failed{late}. "
        "Times are in the file's unit."
    )
    say(f"Time at risk per failure: {estimate_text(found['mtbf'])}.")
    if found["fits"]:
        click.echo(f"\n{fits_table(found['fits'])}\n")
        _show_choice(found)
    for reason in dict.fromkeys(found["not_fitted"].values()):
        say(f"No fit of {', '.join(name for name, why in found['not_fitted'].items() if why == reason)}: {reason}.")
    if not found["failures"]:
        return
    curves = {"all": found} | found["groups"]
    click.echo(f"\n{table(_CURVE_HEADERS, [_curve_row(label, own) for label, own in curves.items()])}")
    if test := found["log_rank"]:
        say(
            f"Log-rank test of the groups: χ² {test['chi_squared']:.2f} "
            f"on {test['degrees_of_freedom']}, p = {test['p_value']:.2g}."
        )
    if causes := found["cumulative_incidence"]:
        times = found["kaplan_meier"]["time"]
        places = sorted({int(np.searchsorted(times, np.quantile(times, q))) for q in (0.25, 0.5, 0.75, 1)})
        rows = [
            [label, own["failures"], *(f"{own['incidence'][i]:.1%} ± {own['se'][i]:.1%}" for i in places)]
            for label, own in causes.items()
        ]
        click.echo(f"\n{table(['Cause', 'Failures', *(f'Share by {number(times[i])}' for i in places)], rows)}")
        say("± is one standard error.")


def _show_choice(found: Fields) -> None:
    best, fits = found["best"], found["fits"]
    if found["method"] == "rank":
        p_value = fits[best]["p_value"]
        test = (
            "there are too few lives to test it"
            if p_value is None
            else f"the χ² test {'rejects' if p_value < 0.05 else 'does not reject'} it"
        )
        say(f"Best by correlation: {best}; {test}. This method gives no intervals, so decide by --method mle.")
    else:
        close = [name for name, fit in fits.items() if name != best and fit["aic"] < fits[best]["aic"] + 2]
        say(f"Best by AIC: {best}." + f" The data cannot tell it from {' or '.join(close)}." * bool(close))
    if found["failures"] < _FEW_FAILURES:
        say(f"With {count(found['failures'], 'failure')} these figures are rough, and the intervals may be too narrow.")


_CURVE_HEADERS = ["Kaplan-Meier", "Lives", "Failures", "Median", "Mean up to a horizon (95%)", "Horizon"]


def _curve_row(label: str, own: Fields) -> list[object]:
    curve = own["kaplan_meier"]
    mean, median = curve["restricted_mean"], "not reached" if curve["median"] is None else number(curve["median"])
    return [label, own["n"], own["failures"], median, estimate_text(mean), number(mean["horizon"])]
