"""`plan` and `bad-actors`."""

import time
from pathlib import Path
from typing import Any

import click

from hub.cli.options import COST, FILE, MOMENT, NumberRange, site_option, with_store
from hub.planning.bad_actors import Measure, bad_actors
from hub.planning.plan import make_plan, save_question
from hub.planning.records import CONFIDENCE, Question
from hub.store.hub import HubStore
from hub.views.exports import write_file
from hub.views.exports.plan import plan_sheets
from hub.views.terminal.plan import show_bad_actors, show_plan
from shared.runtime.cli import json_option, print_json, say
from shared.status.condition import ACCEPTED_RISK


@click.command()
@with_store
@click.option("--shutdown", type=MOMENT, required=True, help="When it begins.")
@click.option("--next", "next_shutdown", type=MOMENT, help="When the one after it begins.  [default: a year later]")
@site_option
@click.option("--failure-cost", type=COST, help="With lost production, for machines that have none in the register.")
@click.option("--planned-cost", type=COST, help="Of the work, for machines that have none in the register.")
@click.option(
    "--risk",
    type=NumberRange(0.001, 0.5),
    default=ACCEPTED_RISK,
    show_default=True,
    help="The accepted chance of a failure that work could avoid.",
)
@click.option(
    "--confidence",
    type=NumberRange(0.5, 0.99),
    default=CONFIDENCE,
    show_default=True,
    help="That the stock of each spare suffices.",
)
@click.option("--out", type=FILE, help="Also write this .xlsx workbook, or the scope alone as .csv.")
@click.option("--all", "every", is_flag=True, help="List every machine, and every reason.")
@json_option
def plan(store: HubStore, out: Path | None, every: bool, as_json: bool, **asked: Any) -> None:
    """Say which machines and parts to work on before or in a shutdown, and which spares to stock.

    Until that shutdown, `report` has a page with the same plan, brought up to date.

    Example: skidwatch-hub plan --shutdown 2027-06-20 --next 2028-06-20 --out shutdown.xlsx
    """
    now, question = time.time(), Question(**asked)
    found = make_plan(store, question, now)
    if out:
        write_file(store, lambda: plan_sheets(found, now), out)
    save_question(store, question)
    if as_json:
        print_json(found)
        return
    show_plan(found, every)
    if out:
        say()
        say(f"Wrote {out}.")


@click.command("bad-actors")
@with_store
@click.option("--since", type=MOMENT, help="Count from this date.  [default: all the records]")
@site_option
@click.option(
    "--by", type=click.Choice(["cost", "downtime", "failures"]), help="[default: the first that the records have]"
)
@click.option("--all", "every", is_flag=True, help="List every machine, not only the worst twenty.")
@json_option
def actors(
    store: HubStore, since: int | None, site: str | None, by: Measure | None, every: bool, as_json: bool
) -> None:
    """List the machines that have cost most, been down longest or failed most often, each against its class.

    Example: skidwatch-hub bad-actors --since 2025-01-01
    """
    found = bad_actors(store, time.time(), since=since, site=site, by=by)
    if as_json:
        print_json(found)
    else:
        show_bad_actors(found, every)
