"""Commands that show the fleet and its data."""

import sys
import time
from contextlib import closing
from pathlib import Path

import click
from click.core import ParameterSource

from hub.cli.options import FILE, MOMENT, NumberRange, db_option, risk_option, site_option, with_store
from hub.ranking.status import fleet_status
from hub.records.members import members
from hub.store.hub import HubStore
from hub.views import exports
from hub.views.exports.table import Query
from hub.views.terminal.status import show_fleet
from shared.parameters import Models
from shared.runtime.cli import json_option, print_json, say
from shared.text import count


@click.command()
@click.argument("asset", required=False)
@with_store
@risk_option
@click.option(
    "--before", type=MOMENT, help="Give the chance of needing work before this date, such as the next shutdown."
)
@site_option
@click.option("--since", type=MOMENT, help="Only what has changed since this date, such as last Monday's.")
@click.option(
    "--all", "every", is_flag=True, help="List every asset and gateway, with reasons, notes and track records."
)
@json_option
def status(
    store: HubStore,
    asset: str | None,
    risk: float,
    before: int | None,
    site: str | None,
    since: int | None,
    every: bool,
    as_json: bool,
) -> None:
    """Rank the fleet by urgency, or show one asset.

    Example: skidwatch-hub status --before 2027-03-01 --risk 0.05
    """
    now = time.time()
    found = fleet_status(store, now, asset, risk, before, site=site, since=since)
    if as_json:
        print_json(found)
    else:
        show_fleet(found, now, one_asset=asset is not None, every=every)


@click.command()
@click.argument("table", type=click.Choice(exports.TABLES))
@with_store
@click.option("--asset", help="This asset alone.")
@click.option("--class", "only_class", metavar="NAME", help="Or: this class alone.")
@click.option("--since", type=MOMENT, help="The rows from this time on, with any period that is under way then.")
@click.option("--out", type=FILE, help="Write this .csv or .xlsx file instead.")
@risk_option
@click.option("--before", type=MOMENT, help="For the ranking: the chance of needing work before this date.")
def export(
    store: HubStore,
    table: str,
    asset: str | None,
    only_class: str | None,
    since: int | None,
    out: Path | None,
    risk: float,
    before: int | None,
) -> None:
    """Write a table as CSV to standard output, or as a CSV or xlsx file.

    Example: skidwatch-hub export ranking --before 2027-03-01 --out monday.xlsx
    """
    has_risk = click.get_current_context().get_parameter_source("risk") is not ParameterSource.DEFAULT
    if table != "ranking" and (has_risk or before is not None):
        raise click.UsageError(f"--risk and --before are for the ranking, not for {table}")
    query = Query(now=time.time(), asset=asset, asset_class=only_class, since=since, risk=risk, before=before)
    if out is None:
        exports.export(store, table, query, sys.stdout)
    else:
        say(f"Wrote {out}: {count(exports.export_file(store, table, query, out), 'row')}.")


@click.command()
@click.argument("asset")
@db_option  # `with_store` would take a look-alike name for the stored one, which a deletion must not
@click.confirmation_option(prompt="Delete all that the hub has stored about this asset?")
def forget(db: Path, asset: str) -> None:
    """Delete an asset's data, as after a wrong unit. A gateway with an emptied data_dir sends it anew.

    Example: skidwatch-hub forget K-101 --yes
    """
    from hub.releases.publishing import release_normals  # here, as it loads libraries that `status` does without

    with closing(HubStore(db)) as store, store.transaction():
        members(store, asset)
        current = store.parameters.current(("asset", asset))
        if current and current[0].models.normal:  # it was learned from what is deleted
            release_normals(store, time.time(), {asset: Models()})
        deleted = store.facts.forget(asset)
    say(f"Deleted {count(deleted, 'summary', 'summaries')} of {asset}, with its alarms, lives and records.")
    say("To have its history sent again, stop its agent, empty that gateway's data_dir, and start it.")


_COST = NumberRange(0, 1e15, min_open=True)


@click.command("replacement-age")
@with_store
@click.option("--planned-cost", type=_COST, required=True, help="Of a replacement in good time.")
@click.option("--unplanned-cost", type=_COST, required=True, help="Of one after a failure, lost production included.")
@click.option("--class", "only_class", metavar="NAME", help="This class alone.")
@click.option("--item", help="For this part, by its own age, and not for the whole machine.")
@json_option
def replacement_age(
    store: HubStore, planned_cost: float, unplanned_cost: float, only_class: str | None, item: str | None, as_json: bool
) -> None:
    """Give each class the age at which replacing costs least in the long run, going by age alone.

    Example: skidwatch-hub replacement-age --planned-cost 40000 --unplanned-cost 300000
    """
    # Imported here, so that `status` does not wait for the optimisers.
    from hub.fitting.costs import replacement_advice
    from hub.views.terminal.costs import show_replacement_advice

    found = replacement_advice(store, planned_cost, unplanned_cost, only_class, item)
    if as_json:
        print_json({"classes": found})
    else:
        show_replacement_advice(found)
