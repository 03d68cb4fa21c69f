"""`import readings`."""

import logging
import time as clock
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from hub.analysis.history import read_sheet
from hub.cli.options import Reader, db_option, file_argument, mapping_option, with_table_options
from hub.importing.readings import import_readings
from hub.sheets.units import level_unit
from hub.store.hub import HubStore
from hub.views.terminal.readings import show_imported_readings
from shared.errors import SkidwatchError
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.settings import Channel
from shared.kinds import KINDS
from shared.runtime.cli import json_option, print_json
from shared.tables.labels import contradicts
from shared.tables.table import Table
from shared.times import check_period, parse_duration

log = logging.getLogger(__name__)


def _probe_unit(
    source: Table, column: str, given: str | None, standard: str, alarm: float | None, limit: float | None
) -> str:
    unit, stated = level_unit(source, column, given, standard, alarm, limit), source.units.get(column)
    if not given and stated and contradicts(stated, unit):
        log.warning(
            "%s states %s for %r; without --value-unit, it and the limits are stored as they stand and shown as %s",
            source.path,
            stated,
            column,
            unit,
        )
    return unit


_KINDS = [name for name, kind in KINDS.items() if not kind.indicator.is_wear]


@click.command()
@file_argument
@db_option
@mapping_option
@click.option("--unit", metavar="COLUMN", help="Which asset a row belongs to.")
@click.option("--asset", metavar="NAME", help="The asset, if the file is all one.")
@click.option("--time", required=True, metavar="COLUMN", help="Timestamps.")
@click.option(
    "--value", multiple=True, required=True, metavar="[NAME=]COLUMN", help="A probe; the highest is the level."
)
@click.option("--extra", multiple=True, metavar="[NAME=]COLUMN", help="A further channel for the learned model.")
@click.option("--speed", metavar="[NAME=]COLUMN", help="The machine's speed in rpm, which then decides what is a stop.")
@click.option(
    "--value-unit",
    help="Of the probes and of stated limits.  [default: the file's; else um with --rpm, mm/s with a table]",
)
@click.option("--kind", type=click.Choice(_KINDS), default="compressor", show_default=True)
@click.option("--class", "asset_class", metavar="NAME", help="[default: the kind]")
@click.option("--rpm", type=float, help="Rated speed, for the ISO 7919-3 limits.")
@click.option("--velocity-table", metavar="NAME", help="For the ISO 10816 limits, such as 10816-7/II-large.")
@click.option("--alarm", type=float, help="The level at which state 1 begins.")
@click.option("--limit", type=float, help="The trip level.")
@click.option("--period", default="1h", show_default=True, help="Of the summaries. Give the gateways' summary_period.")
@json_option
@with_table_options
def readings(
    file: Path,
    db: Path,
    unit: str | None,
    asset: str | None,
    time: str,
    value: tuple[str, ...],
    extra: tuple[str, ...],
    speed: str | None,
    value_unit: str | None,
    rpm: float | None,
    velocity_table: str | None,
    alarm: float | None,
    limit: float | None,
    period: str,
    as_json: bool,
    read: Reader,
    **described: Any,
) -> None:
    """Summarise a historian's export as a gateway would have, so that `fit` can learn from it.

    Example: skidwatch-hub import readings history.csv --unit machine --time timestamp --value shaft_um --rpm 3600
    """
    if (unit is None) == (asset is None):
        raise SkidwatchError("give either --unit, the column that names the assets, or --asset, the one asset's name")
    texts, named = [*value, *extra, *([speed] if speed else [])], {}
    for text in texts:
        name, _, column = text.partition("=")
        if name in named:
            raise SkidwatchError(f"the channel {name!r} is named twice")
        named[name] = column or name
    columns, seconds = list(named.values()), check_period(parse_duration(period))
    source = read(file, [time, *([unit] if unit else []), *columns])
    standard_unit = "um" if rpm else ""
    if velocity_table:
        standard_unit = "mm/s"
    channels = {}
    for text, (name, column) in zip(texts, named.items(), strict=True):
        if text in value:
            own_unit = _probe_unit(source, column, value_unit, standard_unit, alarm, limit)
        else:
            own_unit = "rpm" if text == speed else ""
        channels[name] = Channel(source="", tag_name=column, unit=own_unit, extra=text in extra)
    settings = VibrationSettings(
        channels=channels, rpm=rpm, velocity_table=velocity_table, alarm=alarm, limit=limit, **described
    )
    sheet = read_sheet(source, unit, time, columns, dated=True)
    with closing(HubStore(db, create=True)) as store:
        found = import_readings(
            store, sheet, settings, seconds, dict.fromkeys(sheet.units, asset) if asset else {}, clock.time()
        )
    if as_json:
        print_json({"assets": found})
    else:
        show_imported_readings(found)
