"""`roll-up`."""

import time
from functools import partial

import click

from hub.cli.options import print_result, with_store
from hub.lives import roll_up as rolling
from hub.store.hub import HubStore
from hub.views.terminal.upkeep import show_roll_up
from shared.runtime.cli import json_option
from shared.times import parse_duration


@click.command("roll-up")
@with_store
@click.option("--older-than", required=True, metavar="DURATION", help="Leave newer summaries alone, as in 365d.")
@click.option("--running", is_flag=True, help="Merge healthy running in ended lives too. Later backtests differ.")
@click.option("--dry-run", is_flag=True, help="Say what would be merged, and change nothing.")
@json_option
def roll_up(store: HubStore, older_than: str, running: bool, dry_run: bool, as_json: bool) -> None:
    """Merge old summaries that no fit needs into days. It cannot be undone, and is safe while `serve` runs.

    Example: skidwatch-hub roll-up --older-than 365d --dry-run
    """
    found = rolling.roll_up(store, max(0, time.time() - parse_duration(older_than)), running, dry_run)
    print_result(found, as_json, partial(show_roll_up, with_running=running))
