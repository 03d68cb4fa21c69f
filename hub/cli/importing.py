"""`import readings`."""

import tempfile
import time as clock
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from hub.cli.options import FILE, FileReader, db_option, file_argument, mapping_option, with_table_options
from hub.importing.descriptions import LikeMachines, Plant, lacking_tags
from hub.importing.readings import ImportOptions, import_readings
from hub.importing.staging import Staged
from hub.ranking.forecasts import refresh_forecasts
from hub.sheets.export import open_export
from hub.store.hub import HubStore
from hub.views.terminal.readings import show_imported_readings
from shared.errors import SkidwatchError
from shared.kinds import KINDS
from shared.runtime.cli import json_option, print_json
from shared.runtime.database import require_sqlite, sole_user
from shared.times import HOUR, Duration, check_period, parse_duration

_KINDS = [name for name, kind in KINDS.items() if not kind.indicator.is_wear]


@click.command()
@file_argument
@db_option
@mapping_option
@click.option("--time", required=True, metavar="COLUMN", help="Timestamps.")
@click.option("--assets", type=FILE, help="A TOML file with an [assets.NAME] table for each, as a gateway has.")
@click.option("--unit", metavar="COLUMN", help="Which asset a row belongs to.")
@click.option("--asset", metavar="NAME", help="The asset, if the file is all one.")
@click.option("--value", multiple=True, metavar="[NAME=]COLUMN", help="A probe; the highest is the level.")
@click.option("--extra", multiple=True, metavar="[NAME=]COLUMN", help="A further channel for the learned model.")
@click.option("--speed", metavar="[NAME=]COLUMN", help="The machine's speed in rpm, which then decides what is a stop.")
@click.option(
    "--value-unit",
    help="Of the probes and of stated limits.  [default: the file's; else um with --rpm, mm/s with a table]",
)
@click.option("--kind", type=click.Choice(_KINDS), help="[default: compressor]")
@click.option("--class", "asset_class", metavar="NAME", help="[default: the kind]")
@click.option("--rpm", type=float, help="Rated speed, for the ISO 7919-3 limits.")
@click.option("--velocity-table", metavar="NAME", help="For the ISO 10816 limits, such as 10816-7/II-large.")
@click.option("--alarm", type=float, help="The level at which state 1 begins.")
@click.option("--limit", type=float, help="The trip level.")
@click.option("--period", help="Of the summaries. Give the gateways' summary_period.  [default: 1h]")
@click.option("--max-gap", help="A longer wait between rows adds no running time.  [default: by the usual waits]")
@click.option("--replace", is_flag=True, help="Take this file's readings where they differ from the stored ones.")
@click.option("--skip-missing", is_flag=True, help="Go on without the channels that this file has no readings of.")
@json_option
@with_table_options
def readings(
    file: Path,
    db: Path,
    time: str,
    assets: Path | None,
    unit: str | None,
    period: str | None,
    max_gap: str | None,
    replace: bool,
    skip_missing: bool,
    as_json: bool,
    read: FileReader,
    **like: Any,
) -> None:
    """Bring in a historian's export, and judge it as a gateway would have.

    Example: skidwatch-hub import readings plant.csv --time timestamp --assets plant.toml
    """
    if assets and (given := [name for name, value in like.items() if value not in (None, ())]):
        option = given[0].removeprefix("asset_").replace("_", "-")
        raise SkidwatchError(f"--{option} cannot go with --assets, whose file describes the assets")
    plant = Plant(assets, by_machine=unit is not None) if assets else _like_machines(unit, **like)
    period_seconds = plant.period_seconds if period is None else check_period(parse_duration(period))
    longest_wait = None if max_gap is None else Duration(parse_duration(max_gap))
    # The staged readings go beside the store, since the system's temporary folder may be in memory.
    with tempfile.TemporaryFile(dir=db.parent if db.parent.is_dir() else None) as scratch:
        with open_export(file, time, unit, plant.tags, read.options, read.sheet) as export:
            staged = Staged(export, scratch, plant.wants, clock.time(), read.skip_bad_rows)
        described = plant.described(export, staged)
        options = ImportOptions(
            now=clock.time(),
            period_seconds=period_seconds,
            table=read.options,
            tags_have_own_times=export.tags_have_own_times,
            max_gap=longest_wait,
            replace=replace,
            skip_missing=skip_missing,
        )
        require_sqlite(json_functions=True)  # before the lock is made
        db.parent.mkdir(parents=True, exist_ok=True)
        turn = sole_user(db.with_name(f"{db.name}.import-lock"), "another import has run for an hour; try again", HOUR)
        with turn, closing(HubStore(db, create=True)) as store:
            found = import_readings(store, staged, described, lacking_tags(export, staged), options)
            refresh_forecasts(store, clock.time(), {own.asset for own in found})
    if as_json:
        print_json({"assets": found})
    else:
        show_imported_readings(found)


def _like_machines(
    unit: str | None,
    asset: str | None,
    value: tuple[str, ...],
    extra: tuple[str, ...],
    speed: str | None,
    kind: str | None,
    **limits: Any,
) -> LikeMachines:
    if not value:
        raise SkidwatchError("give --assets, a file that describes the assets, or --value, a probe's column")
    if (unit is None) == (asset is None):
        raise SkidwatchError("give either --unit, the column that names the assets, or --asset, the one asset's name")
    seen: set[str] = set()

    def columns(*texts: str) -> dict[str, str]:
        found = {}
        for name, _, column in (text.partition("=") for text in texts):
            if name in seen:
                raise SkidwatchError(f"the channel {name!r} is named twice")
            seen.add(name)
            found[name] = column or name
        return found

    probes, extras, speeds = columns(*value), columns(*extra), columns(speed) if speed else {}
    return LikeMachines(asset=asset, probes=probes, extras=extras, speeds=speeds, kind=kind or "compressor", **limits)
