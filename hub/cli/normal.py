"""`analyze change` and `relearn`."""

import time as clock
from datetime import datetime
from pathlib import Path

import click

from hub.analysis.change import analyze_change
from hub.analysis.history import Sheet, read_sheet
from hub.cli.options import (
    MOMENT,
    Reader,
    file_argument,
    plot_option,
    print_result,
    time_option,
    with_store,
    with_table_options,
)
from hub.fitting.normal import FEWEST_DAYS
from hub.records.members import members
from hub.store.hub import HubStore
from hub.views.terminal.normal import show_change
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option, print_json, say
from shared.tables.zones import find_zone
from shared.times import iso, to_minute


@click.command()
@file_argument
@time_option
@click.option("--value", "values", multiple=True, required=True, metavar="COLUMN", help="A signal; repeat it for more.")
@click.option("--duty", multiple=True, metavar="COLUMN", help="Load, speed or the like, on which the signals depend.")
@click.option("--normal-until", required=True, metavar="TIME", help="The rows up to this time are healthy.")
@plot_option
@json_option
@with_table_options
def change(
    file: Path,
    time: str,
    values: tuple[str, ...],
    duty: tuple[str, ...],
    normal_until: str,
    plot: Path | None,
    as_json: bool,
    read: Reader,
) -> None:
    """Learn what is normal for the duty from a file's first rows, and list the departures after them.

    Example: skidwatch-hub analyze change k101.csv --time time --value bearing --duty flow --normal-until 2026-03-01
    """
    columns = [time, *values, *duty]
    if len(set(columns)) < len(columns):
        raise SkidwatchError("a column is named twice among --time, --value and --duty")
    sheet = read_sheet(read(file, columns), None, time, columns[1:])
    result = analyze_change(sheet, values, duty, _in_file_time(normal_until, sheet))
    if plot:
        from hub.views.plots.change import plot_change

        plot_change(result, plot)
    print_result(result.report(), as_json, show_change)


def _in_file_time(text: str, sheet: Sheet) -> float:
    """A time with no offset is in the file's zone."""
    try:
        if not sheet.dated:
            return float(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        wanted = "a time such as 2026-03-01T14:00" if sheet.dated else "a number"
        raise SkidwatchError(
            f"--normal-until {text!r} must be {wanted}, like the times of {sheet.table.path}"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or find_zone(sheet.table.options.timezone or "UTC")).timestamp()


@click.command()
@click.argument("asset")
@with_store
@click.option("--from", "start", type=MOMENT, help="When the new normal began.  [default: now]")
@click.option("--undo", is_flag=True, help="Count its earlier readings again.")
@json_option
def relearn(store: HubStore, asset: str, start: int | None, undo: bool, as_json: bool) -> None:
    """Accept a lasting change, such as a new oil or a recalibrated sensor, as an asset's new normal.

    Example: skidwatch-hub relearn K-101 --from 2026-03-03
    """
    if undo and start is not None:
        raise click.UsageError("give --from or --undo, not both")
    if members(store, asset)[asset].watched is None:
        raise SkidwatchError(f"{asset} has no readings, so it has no normal to learn")
    if start is not None and start > clock.time():
        raise SkidwatchError(f"--from {iso(start)} is in the future; give the time at which the change was made")
    if not undo and start is None:
        start = int(clock.time())
    with store.transaction():
        store.normals.set_relearn_from(asset, start)
    if as_json:
        print_json({"asset": asset, "from": iso(start)})
    elif undo:
        say(f"All of {asset}'s readings since its last repair count again, from the next `fit`.")
    else:
        say(f"{asset}'s normal is learned from {to_minute(iso(start))} UTC on, which takes {FEWEST_DAYS} running days.")
        say("Run `skidwatch-hub fit` and `push`; that also ends its advisories. Its limits still hold meanwhile.")
