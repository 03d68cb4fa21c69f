"""Fault trees and Pareto tables as text."""

from collections.abc import Sequence

import click

from hub.records.codes import MODES, cause_label
from hub.views.terminal.fields import Fields
from hub.views.terminal.lives import estimate_text
from shared.runtime.cli import say
from shared.text import count, number, some, table

_MOST_ROWS = 15
_SOURCES = {
    "records": "Rates are from {records}.",
    "handbook": "Rates are the handbook's. Their intervals are assumed from its --weight, and not measured.",
    "both": "Rates are from {records}, with the handbook as prior.",
}


def _per_million(rate: float) -> str:
    return number(rate * 1e6, 3)


def leading_causes(found: Fields) -> str:
    parts = [
        ", ".join(f"{cause_label(row)} {row['share']:.0%}" for row in found["pareto"][key][:3] if row["vital"])
        for key in ("items", "modes")
    ]
    basis = count(found["failures"], "failure") if found["failures"] else "the handbook's rate"
    return f"Of {basis}, by item: {parts[0]}. By mode: {parts[1]}."


def show_causes(found: Fields) -> None:
    records = f"{count(found['failures'], 'failure')} in {count(round(found['running_hours']), 'running hour')}"
    say(_SOURCES[found["source"]].format(records=records))
    if found["severities"]:
        unknown = found["failures_of_unknown_severity"]
        say(
            f"Only {' and '.join(found['severities'])} failures count"
            + f"; {unknown:,} have no severity" * bool(unknown)
            + "."
        )
    rows = [("whole machine", found["machine"]), *((row["subunit"], row) for row in found["subunits"])]
    if what_if := found["what_if"]:
        rows.append(("whole, with " + ", ".join(f"{name} × {x:g}" for name, x in what_if["factors"].items()), what_if))
    headers = [
        "",
        "Per million hours (95%)",
        f"Reliability at {found['hours']:g} h",
        f"Hours until {100 * found['level']:g}%",
    ]
    cells = [
        [
            name,
            estimate_text(row["rate"], _per_million),
            estimate_text(row["reliability"], "{:.3f}".format),
            estimate_text(row["hours_to_level"]),
        ]
        for name, row in rows
    ]
    pareto = found["pareto"]
    tables = [
        table(headers, cells),
        *(_pareto(name, pareto[f"{name.lower()}s"], pareto["measure"]) for name in ("Item", "Mode")),
    ]
    click.echo("\n" + "\n\n".join(tables) + "\n")
    say(f"* marks those that make 80% by {pareto['measure']}.")
    if (spread := found["machine"]["spread"]) is not None:
        sites = [f"{own['installation']} {_per_million(own['rate'])}" for own in found["installations"]]
        beyond = (
            f"a standard deviation of {_per_million(spread)} beyond chance"
            if spread
            else "no more spread than chance gives"
        )
        say(f"Per million hours by installation: {some(sites)}; {beyond}.")
    _show_quality(found["quality"])


def _pareto(name: str, rows: Sequence[Fields], measure: str) -> str:
    shown = [row for row in rows[:_MOST_ROWS] if row["share"] >= 0.005 or row["vital"]]
    cells = [
        [
            *("*" * row["vital"], cause_label(row), row["failures"], estimate_text(row["rate"], _per_million)),
            *(number(row["downtime_hours"], 3), f"{row['share']:.0%}", f"{row['cumulative']:.0%}"),
        ]
        for row in shown
    ]
    if rest := rows[len(shown) :]:
        sums = [sum(row[key] for row in rest) for key in ("failures", "downtime_hours", "share")]
        rate = _per_million(sum(row["rate"]["value"] for row in rest))
        cells.append(["", f"{len(rest)} more", sums[0], rate, number(sums[1], 3), f"{sums[2]:.0%}", "100%"])
    return table(
        ["", name, "Failures", "Per million hours (95%)", "Hours down", f"Share of {measure}", "Cumulative"], cells
    )


def _show_quality(quality: Fields) -> None:
    say(
        f"The item is unknown in {quality['unknown_item']:.0%} of failures, "
        f"and the mode in {quality['unknown_mode']:.0%}."
    )
    for key, remark in (
        ("illogical", "whoever saw that should know the item"),
        ("hazardous", "a hazard that was not traced"),
    ):
        for mode, share in quality[key].items():
            say(f"{share:.1%} have an unknown item with the mode {MODES[mode]!r}: {remark}.")
    if others := quality["items_outside_the_standard"]:
        say(f"Not in the standard's tree, or in need of a subunit: {some(others, 6)}.")


def show_tree(found: Fields) -> None:
    within = f" within {found['hours']:g} hours" if found["hours"] else ""
    say(f"The probability of {found['top']}{within} is {found['probability']:.6g}.")
    if found["hours_to_level"] is not None:
        say(f"Reliability falls to {100 * found['level']:g}% at {number(found['hours_to_level'])} hours.")
    if what_if := found["what_if"]:
        say(
            f"With {', '.join(f'{name} × {x:g}' for name, x in what_if['factors'].items())} "
            f"it is {what_if['probability']:.6g}."
        )
    if found["cut_set_count"] is None:
        say("Its minimal cut sets are too entangled to count.")
    else:
        orders = [f"{n:,} of {order}" for order, n in found["cut_sets_by_order"].items()]
        say(
            f"It has {count(found['cut_set_count'], 'minimal cut set')}"
            + f"; by number of events, {some(orders)}" * bool(orders)
            + "."
        )
    if found["cut_sets"]:
        rows = [[f"{own['probability']:.3g}", some(own["events"]) or "(no event)"] for own in found["cut_sets"]]
        click.echo(f"\n{table(['Probability', 'Likeliest cut sets'], rows)}")
    keys = "probability", "birnbaum", "fussell_vesely", "risk_achievement", "risk_reduction"
    rows = [[own["event"], *(number(own[key], 3) for key in keys)] for own in found["importance"][:_MOST_ROWS]]
    click.echo(
        f"\n{table(['Event', 'Probability', 'Birnbaum', 'Fussell-Vesely', 'Risk achievement', 'Risk reduction'], rows)}"
    )
    if len(found["importance"]) > _MOST_ROWS:
        say(f"--json lists all {len(found['importance']):,} events.")


def show_class_causes(classes: Sequence[Fields]) -> None:
    """As of the latest fit."""
    trees = [(own["class"], own["fault_tree"]) for own in classes if own["fault_tree"]]
    for name, tree in trees:
        if tree["quality"]["unknown_item"] < 1:
            say(f"Class {name}. {leading_causes(tree)}")
