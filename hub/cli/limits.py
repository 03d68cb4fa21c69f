"""Commands that show the assets' limits, and change a gateway's."""

import logging
import time
from pathlib import Path

import click

from hub.cli.alarms import login_name
from hub.cli.options import with_store
from hub.releases.configure import configure_gateway
from hub.releases.limits import fleet_limits
from hub.store.hub import HubStore
from hub.views.terminal.limits import show_configured, show_limits
from shared.runtime.cli import json_option, print_json

log = logging.getLogger(__name__)


@click.command()
@click.argument("gateway")
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@with_store
@click.option("--reason", default="", help="Why, such as the number of the approved change.")
@click.option("--by", metavar="NAME", help="Who has decided it.  [default: your login name]")
@click.option("--dry-run", is_flag=True, help="Show the difference and the warnings, and release nothing.")
@click.option("--reset", is_flag=True, help="Go back to the gateway's own file, in place of FILE.")
@json_option
def configure(
    store: HubStore,
    gateway: str,
    file: Path | None,
    reason: str,
    by: str | None,
    dry_run: bool,
    reset: bool,
    as_json: bool,
) -> None:
    """Sign and release new limits and asset settings for a gateway. FILE has [assets.NAME] tables.

    Example: skidwatch-hub configure gw-01 limits.toml --reason "new bearings, MOC 118"
    """
    if reset == (file is not None):
        raise click.UsageError("give either a FILE with [assets.NAME] tables, or --reset")
    if by is None:
        by = login_name()
    by, reason = (text.strip().encode(errors="replace").decode() for text in (by, reason))
    found = configure_gateway(store, gateway, file, time.time(), by=by, reason=reason, dry_run=dry_run)
    for warning in found.warnings:
        log.warning("%s", warning)
    if found.version is not None and not reason:
        log.warning("no --reason is given, so the history will not say why")
    (print_json if as_json else show_configured)(found)


@click.command()
@click.argument("asset", required=False)
@with_store
@json_option
def limits(store: HubStore, asset: str | None, as_json: bool) -> None:
    """Show every asset's limits and where they came from; or one asset's, with their history.

    Example: skidwatch-hub limits K-101
    """
    found = fleet_limits(store, asset)
    for warning in found.warnings:
        log.warning("%s", warning)
    (print_json if as_json else show_limits)(found)
