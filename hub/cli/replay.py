"""The `replay` command."""

import time
from pathlib import Path

import click

from hub.cli.options import MOMENT, plot_option, print_result, progress_bar, with_store
from hub.cli.workers import with_workers
from hub.replay.run import replay_fleet
from hub.replay.saved import save_score
from hub.store.hub import HubStore
from hub.views.plots.figure import check_format
from hub.views.plots.replay import plot_replay
from hub.views.terminal.replay import show_replay
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option


@click.command()
@with_store
@click.option("--since", type=MOMENT, help="Score from this date on. Earlier history is still learned from.")
@click.option("--until", type=MOMENT, help="Score up to this date.")
@click.option("--class", "only_class", metavar="NAME", help="Replay this class alone.")
@plot_option
@json_option
@with_workers
def replay(
    store: HubStore, since: int | None, until: int | None, only_class: str | None, plot: Path | None, as_json: bool
) -> None:
    """Show what Skidwatch would have said each Monday of your history, from only what was known then.

    Example: skidwatch-hub replay --plot replay.png
    """
    if plot:
        check_format(plot)
        if not plot.parent.is_dir():
            raise SkidwatchError(f"cannot draw {plot}: there is no folder {plot.parent}; create it, or change --plot")
    result = replay_fleet(store, time.time(), since, until, only_class, progress_bar("Replaying the weeks"))
    print_result(result, as_json, show_replay)
    if (since, until, only_class) == (None, None, None):
        save_score(store, result.score)
    if plot:
        plot_replay(result, plot)
