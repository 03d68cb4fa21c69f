"""Commands for a site whose link is out."""

import time
from pathlib import Path

import click

from hub.cli.options import FILE, print_result, with_store
from hub.link.carry import carry_in, carry_out
from hub.store.hub import HubStore
from hub.views.terminal.carry import show_loaded, show_written
from shared.runtime.cli import json_option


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
    print_result(carry_in(store, file, time.time()), as_json, show_loaded)


@carry.command("out")
@click.argument("gateway")
@click.argument("file", type=FILE)
@with_store
@json_option
def write(store: HubStore, gateway: str, file: Path, as_json: bool) -> None:
    """Write a gateway's parameters, and receipts that let it clear its backlog.

    Example: skidwatch-hub carry out gw-01 to-gw-01.parcel
    """
    print_result(carry_out(store, gateway, file, time.time()), as_json, show_written)
