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

    It may be interrupted and repeated. It never merges across a gap or a change of life or state, and leaves chokes'
    days alone. It keeps the receipts of records too, because a gateway may audit any range that it still has.

    --running merges state 0, up to 14 running days before a life's first alarm or its end. Life, Markov and Cox fits
    stay the same, but trend and hybrid are ruled out once over a fifth is merged. A repair that is recorded later
    inside merged time is placed as if that day's running had been even, and up to a week of forecasts after it drop
    out of the track record.

    Example: skidwatch-hub roll-up --older-than 365d --dry-run
    """
    found = rolling.roll_up(store, max(0, time.time() - parse_duration(older_than)), running, dry_run)
    print_result(found, as_json, partial(show_roll_up, with_running=running))
