"""`analyze waveform`."""

from pathlib import Path
from typing import Literal

import click

from hub.analysis.waveform import WaveformOptions, analyze_waveform
from hub.cli.options import FILE, file_argument, plot_option, print_result
from hub.views.terminal.waveform import show_waveform
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option
from shared.tables.options import TableOptions
from shared.waveforms.envelope import BearingOrders, check_bearing

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)


def _bearing(context: click.Context, option: click.Parameter, text: str | None) -> BearingOrders | None:
    if text is None:
        return None
    try:
        return check_bearing(BearingOrders(*map(float, text.split(","))))
    except SkidwatchError as error:
        raise click.BadParameter(str(error)) from None
    except (TypeError, ValueError):
        raise click.BadParameter("give three numbers with commas between, as in 3.58,5.42,4.71") from None


@click.command()
@file_argument
@click.option("--rpm", type=_POSITIVE, help="The shaft's speed in this block.  [default: the file's]")
@click.option("--value-unit", metavar="UNIT", help="Of the samples, such as um, mm/s or g.  [default: the file's]")
@click.option(
    "--bearing-orders",
    metavar="OUTER,INNER,ELEMENT",
    callback=_bearing,
    help="Defect frequencies, in multiples of the shaft's speed. ELEMENT is twice the ball-spin frequency.",
)
@click.option("--baseline", type=FILE, help="A block of the same machine when it was healthy.")
@click.option("--baseline-rpm", type=_POSITIVE, help="Its speed.  [default: its file's; else where its 1× is]")
@click.option("--rate", type=_POSITIVE, help="Samples a second, for a file that does not say.")
@click.option("--channel", "channels", multiple=True, metavar="NAME", help="Or its number. Repeatable.  [default: all]")
@click.option(
    "--speed-tolerance",
    type=click.FloatRange(0, 0.1),
    default=0.02,
    show_default=True,
    help="The share --rpm may be off.",
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where a text file leaves it open.")
@click.option("--encoding", help="Of a text file, such as cp1252.")
@plot_option
@json_option
def waveform(
    file: Path,
    rpm: float | None,
    value_unit: str | None,
    bearing_orders: BearingOrders | None,
    baseline: Path | None,
    baseline_rpm: float | None,
    rate: float | None,
    channels: tuple[str, ...],
    speed_tolerance: float,
    decimal: Literal[".", ","] | None,
    encoding: str | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Give a block's levels and orders, and say what they suggest is wrong. It reads text, WAV, LabVIEW and UFF 58.

    Example: skidwatch-hub analyze waveform today.csv --rpm 2980 --value-unit um --baseline healthy.csv
    """
    options = WaveformOptions(
        rpm=rpm,
        rate=rate,
        unit=value_unit,
        bearing=bearing_orders,
        tolerance=speed_tolerance,
        channels=channels,
        baseline_rpm=baseline_rpm,
        table=TableOptions(decimal=decimal, encoding=encoding),
    )
    result = analyze_waveform(file, baseline, options)
    if plot:
        from hub.views.plots.waveform import plot_waveform

        plot_waveform(result, plot)
    print_result(result.report, as_json, show_waveform)
