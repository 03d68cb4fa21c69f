"""Commands for a site whose link is out."""

import time
from pathlib import Path

import click

from hub.cli.options import FILE, with_store
from hub.link.carry import carry_in, carry_out
from hub.store.hub import HubStore
from shared.runtime.cli import json_option, print_json, say
from shared.text import count
from shared.times import to_minute


@click.group()
def carry() -> None:
    """Exchange data with a gateway by file, where its link is out.

    Example: skidwatch-hub carry in gw-01.parcel
    """


@carry.command("in")
@click.argument("file", type=FILE)
@with_store
@json_option
def load(store: HubStore, file: Path, as_json: bool) -> None:
    """Load a parcel from `skidwatch-agent carry out`. Loading one twice adds nothing.

    Example: skidwatch-hub carry in gw-01.parcel
    """
    found = carry_in(store, file, time.time())
    if as_json:
        print_json(found)
        return
    name, records = found["gateway"], count(found["records"], "record")
    say(f"From {name}, written {to_minute(found['written'])} UTC: {records}, {found['new']:,} new.")
    say(f"To send back receipts and parameters: skidwatch-hub carry out {name} to-{name}.parcel")


@carry.command("out")
@click.argument("gateway")
@click.argument("file", type=FILE)
@with_store
@json_option
def write(store: HubStore, gateway: str, file: Path, as_json: bool) -> None:
    """Write a gateway's parameters, and receipts that let it clear its backlog.

    Example: skidwatch-hub carry out gw-01 to-gw-01.parcel
    """
    found = carry_out(store, gateway, file, time.time())
    if as_json:
        print_json(found)
        return
    parameters = f"{count(found['documents'], 'parameter document')}, {count(found['models'], 'model')}"
    say(
        f"Wrote {file} ({found['bytes']:,} bytes): {parameters}, and receipts for {count(found['receipts'], 'record')}."
    )
    say(f"On the gateway: skidwatch-agent carry in gateway.toml {file.name}")
