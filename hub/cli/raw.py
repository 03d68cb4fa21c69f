"""Commands for the raw rows that gateways keep."""

import logging
import sys
import time

import click

from hub.cli.options import MOMENT, with_store
from hub.releases.raw import answered, list_requests, request_rows
from hub.store.hub import HubStore
from hub.views.exports import write_csv
from shared.runtime.cli import json_option, print_json, say
from shared.text import table
from shared.times import iso, to_minute

log = logging.getLogger(__name__)


@click.group()
def raw() -> None:
    """Fetch a gateway's raw rows from the minutes around an alarm.

    Example: skidwatch-hub raw request K-101
    """


@raw.command()
@click.argument("asset")
@with_store
@click.option("--around", type=MOMENT, help="A time.  [default: the asset's latest alarm or trip]")
@click.option("--minutes", type=click.FloatRange(0.1, 1440), default=5, show_default=True, help="Before and after.")
@json_option
def request(store: HubStore, asset: str, around: int | None, minutes: float, as_json: bool) -> None:
    """Ask the asset's gateway. It answers when its link and its budget allow.

    Example: skidwatch-hub raw request K-101 --around 2026-03-01T14:00 --minutes 10
    """
    found = request_rows(store, asset, around, minutes, time.time())
    if as_json:
        print_json(found)
        return
    say(f"Request {found.request}: {asset} from {to_minute(found.start)} to {to_minute(found.end)} UTC.")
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
        rows = [[str(r.request), r.asset, to_minute(r.start), to_minute(r.end), r.state, r.rows, r.note] for r in found]
        click.echo(table(["Request", "Asset", "From (UTC)", "To", "State", "Rows", "Note"], rows))
    else:
        say("No raw rows have been asked for; start with: skidwatch-hub raw request ASSET")


@raw.command()
@click.argument("asset")
@with_store
@click.option("--request", "number", type=int, help="Its number.  [default: the asset's latest]")
def export(store: HubStore, asset: str, number: int | None) -> None:
    """Write the rows as CSV to standard output, each channel in its configured unit.

    Example: skidwatch-hub raw export K-101 > k101-raw.csv
    """
    with store.snapshot():
        found = answered(store, asset, number)
        parts = store.raw.parts(found)
    if found.received < (found.parts or 0):
        log.warning("only %d of its %d parts have come so far", found.received, found.parts)
    if found.note:
        log.warning("%s", found.note)
    rows = ([iso(row[0]), *row[1:]] for part in parts for row in zip(part.times, *part.channels.values(), strict=True))
    write_csv(["time", *parts[0].channels], rows, sys.stdout)
