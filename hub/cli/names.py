"""`rename` and `retire`."""

import time

import click

from hub.cli.options import MOMENT, with_store
from hub.ranking.forecasts import refresh_forecasts
from hub.records import retiring
from hub.records.members import member_of, stored_spellings
from hub.releases import renaming
from hub.store.hub import HubStore
from shared.runtime.cli import json_option, print_json, say
from shared.tables.layout import tidy
from shared.text import count
from shared.times import iso, to_minute


@click.command()
@click.argument("old")
@click.argument("new")
@with_store
@json_option
def rename(store: HubStore, old: str, new: str, as_json: bool) -> None:
    """Keep an asset's history under a new name. If NEW is an asset already, the two become one.

    Example: skidwatch-hub rename K-101 23-KA-101
    """
    old, new = (name.encode(errors="replace").decode() for name in (old, new.strip()))
    old = stored_spellings(store, [old])[old]
    if not member_of(store, new):
        new = tidy(new)
    found = renaming.rename(store, old, new, time.time())
    refresh_forecasts(store, time.time(), {new})
    if as_json:
        print_json(found)
        return
    verb = "Merged {} into {}" if found.merged else "Renamed {} to {}"
    say(f"{verb.format(old, new)}, which has {count(found.summaries, 'summary', 'summaries')}.")
    if found.repeated_summaries or found.repeated_events:
        summaries = count(found.repeated_summaries, "summary", "summaries")
        say(f"What both had is kept once: {summaries} and {count(found.repeated_events, 'event')}.")
    if found.gateway_name:
        say(f"Its gateway may go on calling it {found.gateway_name}; the hub translates.")
    if found.merged:
        say("Run `skidwatch-hub fit`, so that the models count it as one machine.")


@click.command()
@click.argument("asset")
@with_store
@click.option("--at", type=MOMENT, help="When it leaves service, which may be ahead.  [default: now]")
@click.option("--undo", is_flag=True, help="Put it back in service.")
@json_option
def retire(store: HubStore, asset: str, at: int | None, undo: bool, as_json: bool) -> None:
    """Stop ranking an asset, and end its alarms. Its history still counts in its class's models.

    Example: skidwatch-hub retire K-101 --at 2026-03-01
    """
    if undo and at is not None:
        raise click.UsageError("give --at or --undo, not both")
    if undo:
        retiring.put_back(store, asset)
    else:
        at = retiring.retire(store, asset, at, time.time())
    if as_json:
        print_json({"asset": asset, "retired": iso(at)})
    elif undo:
        say(f"{asset} is back in service, and in the ranking.")
    else:
        say(f"{asset} is retired from {to_minute(iso(at))} UTC; `skidwatch-hub retire --undo` takes that back.")
