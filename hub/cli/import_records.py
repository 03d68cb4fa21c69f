"""`import assets` and `import events`."""

import time as clock
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from hub.cli.columns import code_option, opened, report_rows, table_import
from hub.cli.options import MOMENT
from hub.ranking.forecasts import refresh_forecasts
from hub.records import event_import, register
from hub.records.codes import Codes
from hub.releases.publishing import release_repairs
from hub.store.records import TYPES, WASH
from hub.views.terminal.records import show_asset_import, show_event_import
from shared.tables.table import Table


@click.command()
@table_import(register.USUAL_NAMES)
@click.option("--default-kind", metavar="KIND", help="For rows that state none: compressor, pump, choke or your own.")
def assets(
    db: Path,
    table: Table,
    stated: Mapping[str, str | None],
    default_kind: str | None,
    skip_bad_rows: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Load an asset register. Every further column is kept as a covariate.

    Example: skidwatch-hub import assets register.xlsx --asset "Tag no" --installed "Start-up" --default-kind pump
    """
    with opened(db, dry_run) as store:
        found = register.import_assets(store, table, stated, default_kind, clock.time(), skip_bad_rows, dry_run)
    report_rows(found, "asset", skip_bad_rows, as_json)
    if not as_json:
        show_asset_import(found)


@click.command()
@table_import(event_import.USUAL_NAMES)
@click.option("--default-type", type=click.Choice([*TYPES, WASH]), help="For rows that state none.")
@click.option("--default-asset", metavar="NAME", help="For rows that state none, as in a file of one machine.")
@click.option(
    "--hours-unit",
    metavar="UNIT|COLUMN",
    help="Of --hours: min, h, d or a column of units.  [default: the file's; else h]",
)
@code_option
@click.option("--add-assets", metavar="KIND", help="Register unknown assets as this kind, instead of refusing them.")
@click.option(
    "--from", "since", type=MOMENT, help="Since when the records are complete.  [default: found from the file]"
)
@click.option("--until", type=MOMENT, help="The date of the export.  [default: the file's latest time]")
def events(
    db: Path, as_json: bool, table: Table, stated: Mapping[str, str | None], codes: Sequence[str], **arguments: Any
) -> None:
    """Load failures, repairs, replacements and running periods. Importing them again adds nothing.

    Example: skidwatch-hub import events orders.csv --time "Basic start" --type "Order type" --code PM01=failure
    """
    options = event_import.EventOptions(Codes(codes), **arguments)
    with opened(db, options.dry_run) as store:
        found = event_import.import_events(store, table, stated, options, clock.time())
        if not options.dry_run:
            release_repairs(store, clock.time())
            refresh_forecasts(store, clock.time())
    report_rows(found, "event", options.skip_bad_rows, as_json)
    if not as_json:
        show_event_import(found)
