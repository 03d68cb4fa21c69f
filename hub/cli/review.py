"""`review`."""

import click

from hub.cli.options import MOMENT, with_store
from hub.lives import review as reviewing
from hub.store.hub import HubStore
from hub.views.terminal.review import show_findings
from shared.runtime.cli import json_option, print_json


@click.command()
@click.argument("asset", required=False)
@with_store
@click.option("--class", "only_class", metavar="NAME", help="This class alone.")
@click.option("--since", type=MOMENT, help="From this date on.")
@click.option("--all", "every", is_flag=True, help="Also plain stops, and the orders of assets with no readings.")
@json_option
def review(
    store: HubStore, asset: str | None, only_class: str | None, since: int | None, every: bool, as_json: bool
) -> None:
    """Show what the hub made of each trip, stop and work order, why, and the command that overrules it.

    Example: skidwatch-hub review K-101 --since 2026-01-01
    """
    found = reviewing.review(store, asset, None if asset else only_class, since or 0, every)
    if as_json:
        print_json({"findings": found})
    else:
        show_findings(found, every)
