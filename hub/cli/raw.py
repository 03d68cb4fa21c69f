"""Commands for the raw rows that gateways keep."""

import logging
import sys
import time

import click

from hub.cli.options import MOMENT, with_store
from hub.releases.raw import RequestStatus, answered, list_requests, request_rows
from hub.store.hub import HubStore
from hub.views.exports import write_csv
from hub.views.exports.waveforms import block_table
from shared.errors import SkidwatchError
from shared.parameters import ALARM_BLOCK, HEALTHY_BLOCK
from shared.runtime.cli import json_option, print_json, say
from shared.text import table
from shared.times import iso, to_minute

log = logging.getLogger(__name__)


@click.group()
def raw() -> None:
    """Fetch a gateway's raw rows from the minutes around an alarm, or the waveforms that it has kept.

    Example: skidwatch-hub raw request K-101
    """


@raw.command()
@click.argument("asset")
@with_store
@click.option("--around", type=MOMENT, help="A time.  [default: the asset's latest alarm or trip]")
@click.option("--minutes", type=click.FloatRange(0.1, 1440), default=5, show_default=True, help="Before and after.")
@click.option(
    "--block",
    type=click.Choice([ALARM_BLOCK, HEALTHY_BLOCK]),
    is_flag=False,
    flag_value=ALARM_BLOCK,
    help="In place of rows, the waveforms that were kept at that alarm, or the healthy ones.",
)
@json_option
def request(store: HubStore, asset: str, around: int | None, minutes: float, block: str | None, as_json: bool) -> None:
    """Ask the asset's gateway. It answers when its link and its budget allow.

    Example: skidwatch-hub raw request K-101 --around 2026-03-01T14:00 --minutes 10
    """
    found = request_rows(store, asset, around, minutes, time.time(), block or "")
    if as_json:
        print_json(found)
        return
    span = f"from {to_minute(found.start)} to {to_minute(found.end)} UTC"
    if block == HEALTHY_BLOCK:
        say(f"Request {found.request}: the healthy block of {asset}.")
    elif block:
        say(f"Request {found.request}: the block of {asset} at an alarm {span}.")
    else:
        say(f"Request {found.request}: {asset} {span}.")
    say("`skidwatch-hub raw list` shows when it has come, and `raw export` writes it.")


@raw.command("list")
@with_store
@json_option
def show(store: HubStore, as_json: bool) -> None:
    """Show the requests and what has come of them.

    Example: skidwatch-hub raw list
    """
    found = list_requests(store)
    if as_json:
        print_json({"requests": found})
    elif found:
        rows = [
            [str(r.request), r.asset, to_minute(r.start), to_minute(r.end), r.state, r.rows, _note(r)] for r in found
        ]
        click.echo(table(["Request", "Asset", "From (UTC)", "To", "State", "Rows", "Note"], rows))
    else:
        say("No raw rows have been asked for; start with: skidwatch-hub raw request ASSET")


@raw.command()
@click.argument("asset")
@with_store
@click.option("--request", "number", type=int, help="Its number.  [default: the asset's latest]")
@click.option("--channel", help="Of a waveform block.  [default: all]")
def export(store: HubStore, asset: str, number: int | None, channel: str | None) -> None:
    """Write the rows as CSV to standard output, each channel in its configured unit; or a block in um, mm/s or g.

    Example: skidwatch-hub raw export K-101 > k101-raw.csv
    """
    with store.snapshot():
        found = answered(store, asset, number)
        parts = store.raw.parts(found)
    is_whole = found.received >= (found.parts or 0)
    if pieces := [part.block for part in parts if part.block]:
        if not is_whole:
            raise SkidwatchError(f"only {found.received} of the block's {found.parts} parts have come; try again later")
        write_csv(*block_table(pieces, channel), sys.stdout)
        return
    if not is_whole:
        log.warning("only %d of its %d parts have come so far", found.received, found.parts)
    if found.note:
        log.warning("%s", found.note)
    rows = ([iso(row[0]), *row[1:]] for part in parts for row in zip(part.times, *part.channels.values(), strict=True))
    write_csv(["time", *parts[0].channels], rows, sys.stdout)


def _note(request: RequestStatus) -> str | None:
    return request.note or (f"the {request.block} block" if request.block else None)
