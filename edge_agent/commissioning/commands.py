"""The commands with which a technician sets a gateway up."""

import logging
import time
from pathlib import Path

import click

from edge_agent.commissioning.check import check_sources, configuration_doubts
from edge_agent.commissioning.probe import probe_channels, probe_lines
from edge_agent.config.load import load_config
from shared.errors import SkidwatchError, choices
from shared.runtime.cli import json_option, print_json, say
from shared.text import count, number, some, table
from shared.times import to_minute

log = logging.getLogger(__name__)

config_argument = click.argument("path", metavar="CONFIG", type=click.Path(dir_okay=False, path_type=Path))


@click.command()
@config_argument
@json_option
def check(path: Path, as_json: bool) -> None:
    """Validate the configuration and the first rows of each file.

    Example: skidwatch-agent check gateway.toml
    """
    config = load_config(path)
    assets = check_sources(config)
    for asset in assets:
        level = asset["first_level"]
        if asset["rows_checked"] and level is None and asset["alarm"]:
            log.warning("%s reads as stopped or bad in all rows checked; is its unit right?", asset["asset"])
        elif level is not None and asset["kind"] != "choke" and not asset["alarm"] / 20 < level < 2 * asset["limit"]:
            log.warning("%s starts at %s, far from its limits; is its unit right?", asset["asset"], number(level))
    for doubt in configuration_doubts(config):
        log.warning("%s", doubt)
    if config.link and not config.link.hub_key:
        log.warning("there is no hub_key under [link], so this gateway will accept no parameters")
    if as_json:
        print_json({"gateway": config.id, "assets": assets})
        return
    headers = ["Asset", "Class", "Alarm", "Limit", "Unit", "First row (UTC)", "First level", "Rows checked", "Left out"]
    rows = [
        [
            *(a["asset"], a["class"], number(a["alarm"]), number(a["limit"]), a["unit"]),
            *(
                to_minute(a["first_time"]),
                "actual Cv " * (a["kind"] == "choke") + number(a["first_level"]),
                a["rows_checked"],
            ),
            ", ".join(f"{n:,} {why}" for why, n in a["left_out"].items()) or None,
        ]
        for a in assets
    ]
    click.echo(table(headers, rows))
    say()
    for asset in assets:
        if own := asset["efficiency"]:
            left_out = ", ".join(f"{n:,} {why}" for why, n in own["left_out"].items()) or "none"
            say(f"{asset['asset']}: first efficiency {number(own['first'], 3)}; rows left out: {left_out}.")
    if any(asset["live"] for asset in assets):
        say(f"Live sources were not contacted; to read them, run: skidwatch-agent probe {path}")
    say(f"{path} is valid.")


@click.command()
@config_argument
@json_option
def probe(path: Path, as_json: bool) -> None:
    """Read each channel once, and show its raw and converted values.

    Example: skidwatch-agent probe gateway.toml
    """
    config = load_config(path)
    channels = probe_channels(config, time.time)
    if as_json:
        print_json({"gateway": config.id, "channels": channels})
    else:
        for line in probe_lines(channels):
            say(line)
    if unread := [f"{c['asset']} {c['channel']}" for c in channels if c["problem"]]:
        raise SkidwatchError(
            f"no usable value for {len(unread)} of {count(len(channels), 'channel')}: {some(unread, 5)}"
        )


@click.command()
@config_argument
@click.argument("source")
@json_option
def certify(path: Path, source: str, as_json: bool) -> None:
    """Make an OPC UA source's client certificate, and fetch its server's. No file is overwritten.

    Example: skidwatch-agent certify gateway.toml dcs
    """
    config = load_config(path)
    names = [name for name, settings in config.sources.items() if settings.type == "opcua"]
    if source not in names:
        raise SkidwatchError(f"{path} has no OPC UA source {source!r}; {choices(source, names)}")
    from edge_agent.sources.opcua_trust import establish_trust  # asyncua is optional

    found = establish_trust(config.sources[source], config.id, time.time())
    if as_json:
        print_json(found)
        return
    for side, own in found.items():
        say(f"The {side}'s certificate {own['file']} {'is new' if own['new'] else 'was there already'}.")
        say(f"  {own['subject']}, valid until {to_minute(own['expires'])}")
        say(f"  SHA-1 thumbprint {own['sha1']}")
        say(f"  SHA-256 {own['sha256']}")
    say("Compare the server's thumbprint with the one that the server itself shows. If they differ, delete the file.")
    say(f"Then have the server trust the client's certificate, and run: skidwatch-agent probe {path}")


COMMANDS = [check, probe, certify]
