"""The `demo` command."""

from pathlib import Path

import click
import msgspec

from hub.cli.options import FOLDER
from hub.demo.run import REPORT, run_demo
from hub.views.terminal.status import show_fleet
from shared.runtime.cli import json_option, print_json, say, stop_on_signal


@click.command()
@click.option("--out", type=FOLDER, default="skidwatch-demo", show_default=True, help="Where to leave its files.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="Of the simulated fleet.")
@json_option
def demo(out: Path, seed: int, as_json: bool) -> None:
    """Run the whole loop on a simulated fleet, with a link outage on the way.

    Example: skidwatch-hub demo --out /tmp/demo
    """
    found = run_demo(out, seed, stop_on_signal())
    if as_json:
        print_json(msgspec.to_builtins(found) | {"report": str(out / REPORT)})
        return
    say()
    say("The simulated fleet, most urgent first:")
    say()
    show_fleet(found)
    say()
    say(f"Look further with: skidwatch-hub status {found.assets[0].asset} --db {out / 'skidwatch.db'}")
    say(f"Open the report in a browser: {out / REPORT}")
