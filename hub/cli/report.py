"""The `report` command."""

import time
from pathlib import Path

import click

from hub.cli.options import FILE, MOMENT, risk_option, with_store
from hub.planning.records import Question
from hub.ranking.due import review_alarms
from hub.store.hub import HubStore
from hub.views.report.render import write_report
from shared.runtime.cli import json_option, print_json, say
from shared.text import count


@click.command()
@with_store
@click.option("--out", type=FILE, default="report.html", show_default=True, help="The HTML file to write.")
@risk_option
@click.option("--before", type=MOMENT, help="Add the chance of failure before this date, such as the next shutdown.")
@click.option("--since", type=MOMENT, help="Say what has changed since this date.  [default: last Monday]")
@click.option("--shutdown", type=MOMENT, help="Add a page with this shutdown's plan.  [default: the latest `plan`'s]")
@click.option("--next", "next_shutdown", type=MOMENT, help="The shutdown after it.  [default: a year later]")
@json_option
def report(
    store: HubStore,
    out: Path,
    risk: float,
    before: int | None,
    since: int | None,
    shutdown: int | None,
    next_shutdown: int | None,
    as_json: bool,
) -> None:
    """Write what to do, what has changed, the ranking and a page for each asset, as one HTML file that opens offline.

    Example: skidwatch-hub report --out monday.html --before 2027-03-01
    """
    review_alarms(store, time.time())
    if next_shutdown and not shutdown:
        raise click.UsageError("--next needs --shutdown")
    question = Question(shutdown=shutdown, next_shutdown=next_shutdown, risk=risk) if shutdown else None
    assets = len(write_report(store, out, time.time(), risk, before, question, since).assets)
    size = out.stat().st_size
    if as_json:
        print_json({"report": str(out), "assets": assets, "bytes": size})
    else:
        say(f"Wrote {out}: {count(assets, 'asset')}, {count(round(size / 1000), 'kB', 'kB')}. Open it in any browser.")
