"""The `demo` command."""

import shlex
import time
from pathlib import Path

import click
import msgspec

from hub.cli.options import FOLDER
from hub.demo.run import REPORT, STORE, run_demo
from hub.views.terminal.demo import show_demo
from shared.runtime.cli import json_option, print_json, say, stop_on_signal
from shared.times import moment


@click.command()
@click.option("--out", type=FOLDER, default="skidwatch-demo", show_default=True, help="Where to leave its files.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="Of the simulated fleet.")
@json_option
def demo(out: Path, seed: int, as_json: bool) -> None:
    """Run the whole loop on a simulated plant: years of history, gateways and a link outage.

    Example: skidwatch-hub demo --out /tmp/demo
    """
    found = run_demo(out, seed, stop_on_signal())
    if as_json:
        print_json(msgspec.to_builtins(found.status) | {"replay": found.replay, "report": str(out / REPORT)})
        return
    say()
    show_demo(found.status, found.replay, found.plan, moment(time.time()))
    say()
    say(f"Look further: skidwatch-hub status --db {shlex.quote(str(out / STORE))}")
    say(f"The report:   {out / REPORT}")
