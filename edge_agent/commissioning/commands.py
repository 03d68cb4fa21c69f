"""The commands with which a technician sets a gateway up."""

import logging
import time
from pathlib import Path

import click

from edge_agent.commissioning.check import (
    CheckedAsset,
    CheckedIndicator,
    check_sources,
    configuration_doubts,
    limit_doubts,
    unit_doubts,
)
from edge_agent.commissioning.probe import probe_channels, probe_lines
from edge_agent.config.load import load_config
from edge_agent.settings import as_it_would_run
from shared.errors import SkidwatchError, choices
from shared.kinds import indicator_of
from shared.runtime.cli import json_option, print_json, say
from shared.runtime.database import require_sqlite
from shared.text import count, number, some, table
from shared.times import HOUR, to_minute

log = logging.getLogger(__name__)

config_argument = click.argument("path", metavar="CONFIG", type=click.Path(dir_okay=False, path_type=Path))


@click.command()
@config_argument
@json_option
def check(path: Path, as_json: bool) -> None:
    """Validate the configuration and the first rows of each file.

    Example: skidwatch-agent check gateway.toml
    """
    require_sqlite()
    config, changes = as_it_would_run(load_config(path))
    assets = check_sources(config)
    for doubt in (*unit_doubts(assets), *limit_doubts(config, assets), *configuration_doubts(config)):
        log.warning("%s", doubt)
    if as_json:
        print_json({"gateway": config.id, "assets": assets, "changes": changes})
        return
    headers = ["Asset", "Class", "Alarm", "Limit", "Unit", "First row (UTC)", "First level", "Rows checked", "Left out"]
    click.echo(table(headers, map(_check_row, assets)))
    say()
    if rows := [_indicator_row(asset.asset, own) for asset in assets for own in asset.indicators]:
        headers = ["Asset", "Indicator", "Low limit", "Low alarm", "Alarm", "Limit", "Unit", "First level"]
        click.echo(table(headers, rows))
        say()
    for change in changes:
        say(f"{change.asset}: {change.text}.")
    for asset in assets:
        if efficiency := asset.efficiency:
            left_out = _counts_text(efficiency.left_out) or "none"
            say(f"{asset.asset}: first efficiency {number(efficiency.first, 3)}; rows left out: {left_out}.")
    if config.link and (every := config.link.call_every):
        say(f"The gateway calls every {number(every / HOUR)} h, and at once for an alarm. Between calls it hangs up.")
    if any(asset.live for asset in assets):
        say(f"Live sources were not contacted; to read them, run: skidwatch-agent probe {path}")
    say(f"{path} is valid.")


def _check_row(asset: CheckedAsset) -> list[object]:
    label = "actual Cv " if indicator_of(asset.kind).is_wear else ""
    return [
        asset.asset,
        asset.asset_class,
        number(asset.alarm),
        number(asset.limit),
        asset.unit,
        to_minute(asset.first_time),
        label + number(asset.first_level),
        asset.rows_checked,
        _counts_text(asset.left_out) or None,
    ]


def _indicator_row(asset: str, own: CheckedIndicator) -> list[object]:
    limits = map(number, (own.low_limit, own.low_alarm, own.alarm, own.limit))
    return [asset, own.name, *limits, own.unit, number(own.first_level)]


def _counts_text(by_reason: dict[str, int]) -> str:
    return ", ".join(f"{rows:,} {reason}" for reason, rows in by_reason.items())


@click.command()
@config_argument
@json_option
def probe(path: Path, as_json: bool) -> None:
    """Read each channel once, and show its raw and converted values.

    Example: skidwatch-agent probe gateway.toml
    """
    config, _ = as_it_would_run(load_config(path))
    channels = probe_channels(config, time.time)
    if as_json:
        print_json({"gateway": config.id, "channels": channels})
    else:
        for line in probe_lines(channels):
            say(line)
    if unread := [channel.label for channel in channels if channel.problem]:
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
    for side, certificate in found.items():
        say(f"The {side}'s certificate {certificate.file} {'is new' if certificate.new else 'was there already'}.")
        say(f"  {certificate.subject}, valid until {to_minute(certificate.expires)}")
        say(f"  SHA-1 thumbprint {certificate.sha1}")
        say(f"  SHA-256 {certificate.sha256}")
    say("Compare the server's thumbprint with the one that the server itself shows. If they differ, delete the file.")
    say(f"Then have the server trust the client's certificate, and run: skidwatch-agent probe {path}")


COMMANDS = [check, probe, certify]
