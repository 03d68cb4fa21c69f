"""A solved fault tree as text."""

import click

from hub.analysis.tree import TreeReport
from shared.runtime.cli import say
from shared.text import count, number, some, table

_MOST_ROWS = 15


def show_tree(found: TreeReport) -> None:
    preposition, falls = "within", "Reliability falls"
    if found.repaired:
        preposition, falls = "at", "Availability first falls"
    when = f" {preposition} {found.hours:g} hours" if found.hours else ""
    say(f"The probability of {found.top}{when} is {found.probability:.6g}.")
    if found.hours_to_level is not None:
        say(f"{falls} to {100 * found.level:g}% at {number(found.hours_to_level)} hours.")
    if what_if := found.what_if:
        say(
            f"With {', '.join(f'{name} × {x:g}' for name, x in what_if.factors.items())} "
            f"it is {what_if.probability:.6g}."
        )
    if found.cut_set_count is None:
        say("Its minimal cut sets are too entangled to count.")
    else:
        text = f"It has {count(found.cut_set_count, 'minimal cut set')}"
        if found.cut_sets_by_order:
            text += "; by number of events, " + some(
                [f"{n:,} of {order}" for order, n in found.cut_sets_by_order.items()]
            )
        say(f"{text}.")
    if found.cut_sets:
        rows = [[f"{own.probability:.3g}", some(own.events) or "(no event)"] for own in found.cut_sets]
        click.echo(f"\n{table(['Probability', 'Likeliest cut sets'], rows)}")
    keys = "probability", "birnbaum", "fussell_vesely", "risk_achievement", "risk_reduction"
    rows = [[own.event, *(number(getattr(own, key), 3) for key in keys)] for own in found.importance[:_MOST_ROWS]]
    click.echo(
        f"\n{table(['Event', 'Probability', 'Birnbaum', 'Fussell-Vesely', 'Risk achievement', 'Risk reduction'], rows)}"
    )
    if len(found.importance) > _MOST_ROWS:
        say(f"--json lists all {len(found.importance):,} events.")
