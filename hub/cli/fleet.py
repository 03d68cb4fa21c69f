"""Commands that show the fleet and its data."""

import sys
import time

import click
import msgspec

from hub.cli.options import MOMENT, risk_option, with_store
from hub.ranking.status import fleet_status
from hub.records.members import members
from hub.store.hub import HubStore
from hub.views import exports
from hub.views.terminal.causes import show_class_causes
from hub.views.terminal.cox import asset_cox_lines
from hub.views.terminal.gateways import show_gateways
from hub.views.terminal.lives import reliability_lines
from hub.views.terminal.status import show_asset, show_ranking
from shared.runtime.cli import json_option, print_json, say
from shared.text import count, number


@click.command()
@click.argument("asset", required=False)
@with_store
@risk_option
@click.option(
    "--before", type=MOMENT, help="Give the chance of needing work before this date, such as the next shutdown."
)
@click.option("--all", "every", is_flag=True, help="List every asset known from records alone, and every reason.")
@json_option
def status(store: HubStore, asset: str | None, risk: float, before: int | None, every: bool, as_json: bool) -> None:
    """Rank the fleet by urgency, or show one asset.

    Example: skidwatch-hub status --before 2027-03-01 --risk 0.05
    """
    found = fleet_status(store, time.time(), asset, risk, before)
    if as_json:
        print_json(found)
        return
    if asset is not None:
        show_asset(found)
        for line in reliability_lines(msgspec.to_builtins(found.assets[0].reliability)) + asset_cox_lines(
            found.assets[0].cox
        ):
            say(line)
    elif found.assets:
        show_ranking(found, every)
    else:
        say("There is no asset yet: no gateway has reported one, and none is imported.")
    show_class_causes(found.classes)
    say()
    show_gateways(found.gateways)


@click.command()
@click.argument("table", type=click.Choice(exports.TABLES))
@with_store
@click.option("--asset", help="This asset alone.")
@click.option("--class", "only_class", metavar="NAME", help="Or: this class alone.")
def export(store: HubStore, table: str, asset: str | None, only_class: str | None) -> None:
    """Write a table as CSV to standard output.

    Example: skidwatch-hub export summaries --asset K-101 > k101.csv
    """
    exports.export(store, table, asset, sys.stdout, None if asset else only_class)


@click.command()
@click.argument("asset")
@with_store
@click.confirmation_option(prompt="Delete all that the hub has stored about this asset?")
def forget(store: HubStore, asset: str) -> None:
    """Delete an asset's data, as after a wrong unit. A gateway with an emptied data_dir sends it anew.

    Example: skidwatch-hub forget K-101 --yes
    """
    with store.transaction():
        members(store, asset)
        deleted = store.facts.forget(asset)
    say(f"Deleted {count(deleted, 'summary', 'summaries')} of {asset}, with its alarms, lives and records.")
    say("To have its history sent again, stop its agent, empty that gateway's data_dir, and start it.")


_COST = click.FloatRange(0, 1e15, min_open=True)


@click.command("replacement-age")
@with_store
@click.option("--planned-cost", type=_COST, required=True, help="Of a replacement in good time.")
@click.option("--unplanned-cost", type=_COST, required=True, help="Of one after a failure, lost production included.")
@click.option("--class", "only_class", metavar="NAME", help="This class alone.")
@json_option
def replacement_age(
    store: HubStore, planned_cost: float, unplanned_cost: float, only_class: str | None, as_json: bool
) -> None:
    """Give each class the age at which replacing costs least in the long run, going by age alone.

    Example: skidwatch-hub replacement-age --planned-cost 40000 --unplanned-cost 300000
    """
    from hub.fitting.costs import replacement_ages  # here, so that `status` does not wait for the optimisers

    found = replacement_ages(store, planned_cost, unplanned_cost, only_class)
    if as_json:
        print_json({"classes": found})
        return
    for each in found:
        if each["reason"]:
            say(f"{each['class']}: no replacement age; {each['reason']}.")
            continue
        life, hours = each["weibull"], number(each["replace_at_hours"], 3)
        say(
            f"{each['class']}: replace at {hours} running hours, by when {each['failure_probability']:.0%} have failed."
        )
        say(f"  That costs {number(each['cost_per_hour'], 3)} an hour, {each['saving']:.0%} less than run-to-failure.")
        say(
            f"  From {each['failures']} failures: Weibull shape {life['shape']:.2f} ({life['shape_low']:.2f} to "
            f"{life['shape_high']:.2f}), scale {number(life['scale_hours'], 3)} hours."
        )
    if not found:
        say("Not enough data: the store has no asset yet.")
