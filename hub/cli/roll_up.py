"""`roll-up`."""

import time

import click

from hub.cli.options import with_store
from hub.lives import roll_up as rolling
from hub.store.hub import HubStore
from shared.runtime.cli import json_option, print_json, say
from shared.text import count
from shared.times import parse_duration, to_minute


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
    if as_json:
        print_json(found)
        return
    before = f"from before {to_minute(found['before'])} UTC"
    if found["summaries_merged"]:
        say(
            f"{'Would merge' if dry_run else 'Merged'} {found['summaries_merged']:,} summaries of "
            f"{count(found['assets'], 'asset')} {before} into {found['merged_into']:,}."
        )
    else:
        say(f"There is nothing to merge {before}" + ("." if running else " that no fit needs."))
    if found["bytes_freed"]:
        say(f"That frees {found['bytes_freed'] / 1e6:,.2f} MB for new data; the file itself keeps its size.")
    if more := found["more_with_running"]:
        say(
            f"--running would save {more:,} more, of healthy running in lives that have ended. "
            "Fits do read those, and could choose another method."
        )
