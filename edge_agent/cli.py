"""`skidwatch-agent`."""

import logging
from pathlib import Path

import click

from edge_agent.carry import carry_in, write_backlog
from edge_agent.commissioning.commands import COMMANDS, config_argument
from edge_agent.config.load import load_config
from edge_agent.service import run_agent
from edge_agent.status import gateway_status
from shared import __version__
from shared.errors import SkidwatchError
from shared.runtime.cli import Commands, json_option, log_to_stderr, print_json, say, stop_on_signal
from shared.status.health import health_problems
from shared.status.text import columns_table, condition_columns, growth_lines, remark_lines
from shared.text import count
from shared.times import to_minute

log = logging.getLogger(__name__)

_TASKS = {
    "Set a gateway up": {
        "check": "Validate the configuration, and show the limits in force.",
        "probe": "Read each channel once, and show raw and converted values.",
        "certify": "Make an OPC UA source's certificate, and fetch its server's.",
    },
    "Watch the machines": {
        "run": "Run until stopped, or once through.",
        "status": "Show each asset's state and forecast, the backlog and the link.",
    },
    "When the link is out": {"carry": "Exchange data with the hub by file."},
}


@click.group(cls=Commands, commands=COMMANDS, tasks=_TASKS)
@click.version_option(__version__)
def main() -> None:
    """Watch a skid's machines, forecast their failure, and report to the hub."""


@main.command()
@config_argument
@click.option("--once", is_flag=True, help="Read files to their end and live sources once, deliver, and exit.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0),
    default=60,
    show_default=True,
    help="With --once: give up after this many seconds without an answer from the hub.",
)
def run(path: Path, once: bool, timeout: float) -> None:
    """Run until stopped. A restart resumes where it stopped.

    Example: skidwatch-agent run gateway.toml --once
    """
    stop = stop_on_signal()
    if not once:
        log_to_stderr()
    config = load_config(path)
    for name, settings in config.assets.items():
        if settings.unit_doubt:
            log.warning("%s: %s. Until then it is read as standard", name, settings.unit_doubt)
    run_agent(config, stop, once, timeout)


@main.command()
@config_argument
@json_option
def status(path: Path, as_json: bool) -> None:
    """Show each asset's state and forecast, the backlog and the link.

    Example: skidwatch-agent status gateway.toml
    """
    found = gateway_status(load_config(path))
    if as_json:
        print_json(found)
        return
    click.echo(columns_table(condition_columns(found.assets)))
    say()
    say(f"Gateway {found.gateway} is {'running' if found.running else 'not running'}. Times are UTC.")
    if (link := found.link).broker:
        say(f"Link to {link.broker}: {link.state}. Last answer: {to_minute(link.last_contact) or 'never'}.")
    room = "" if found.buffer_hours_left is None else f", with room for {found.buffer_hours_left:,} more hours"
    say(f"Backlog: {count(found.backlog, 'record')}{room}.")
    if found.health:
        say(f"Health: {found.health.line}.")
    for change in found.changes:
        say(f"{change.asset}: {change.text}.")
    if found.last_refusal:
        say(f"Parameters last refused at {to_minute(found.last_refusal.time)}: {found.last_refusal.reason}")
    problems = health_problems(found.health, found.records_coarsened, found.records_dropped) + found.problems
    problems += [remark for remark in found.refused_settings if remark not in problems]
    alarmed = {alarm.text for asset in found.assets for alarm in asset.alarms}
    problems = [problem for problem in problems if problem not in alarmed]
    for line in growth_lines(found.assets) + remark_lines(found.assets) + problems:
        say(line)


@main.group()
def carry() -> None:
    """Exchange data with the hub by file, where the link is out. The agent may keep running.

    Example: skidwatch-agent carry out gateway.toml /media/stick/gw-01.parcel
    """


file_argument = click.argument("file", type=click.Path(dir_okay=False, path_type=Path))


@carry.command("out")
@config_argument
@file_argument
@click.option(
    "--all", "everything", is_flag=True, help="Add what has been delivered, for a hub restored from a backup."
)
@json_option
def write(path: Path, file: Path, everything: bool, as_json: bool) -> None:
    """Write the backlog to a file. It also stays here until the hub's receipt comes.

    Example: skidwatch-agent carry out gateway.toml /media/stick/gw-01.parcel
    """
    found = write_backlog(load_config(path), file, everything)
    if as_json:
        print_json(found)
        return
    say(f"Wrote {count(found.records, 'record')} to {file} ({found.size_bytes:,} bytes).")
    say(f"On shore: skidwatch-hub carry in {file.name}")


@carry.command("in")
@config_argument
@file_argument
@json_option
def load(path: Path, file: Path, as_json: bool) -> None:
    """Take parameters and receipts from a file that `skidwatch-hub carry out` wrote.

    Example: skidwatch-agent carry in gateway.toml /media/stick/to-gw-01.parcel
    """
    config = load_config(path)
    before = gateway_status(config)
    carry_in(config, file)
    found = gateway_status(config)
    if as_json:
        print_json(found)
    else:
        old, new = (max((held.version for held in each.parameters), default=0) for each in (before, found))
        say(f"Parameters: version {new}" + (", as before." if new == old else f"; it was {old}."))
        say(f"Backlog: {count(found.backlog, 'record')}; it was {before.backlog:,}.")
        for change in found.changes:
            if change not in before.changes:
                say(f"{change.asset}: {change.text}.")
    if found.last_refusal and found.last_refusal != before.last_refusal:
        raise SkidwatchError(f"parameters were refused: {found.last_refusal.reason}")
    if refused := [remark for remark in found.refused_settings if remark not in before.refused_settings]:
        raise SkidwatchError("\n".join(refused))
