"""`import readings` as text."""

from collections.abc import Sequence

import click

from hub.importing.readings import ImportedReadings
from shared.runtime.cli import say
from shared.text import count, some, table
from shared.times import to_minute


def show_imported_readings(assets: Sequence[ImportedReadings]) -> None:
    headers = ["Asset", "From (UTC)", "To", "Rows", "Bad readings", "New summaries", "Failures", "Open alarms"]
    click.echo(table(headers, map(_row, assets)))
    say()
    for own in assets:
        if own.changes:
            say(f"{own.asset}: {'; '.join(own.changes)}. Its history is judged accordingly.")
    replaced = any(own.replaced for own in assets)
    differing = sum(own.rows_differing for own in assets)
    other = sum(own.rows_of_another_setup for own in assets)
    outcome = "This file's replace them." if replaced else "The stored ones stand; --replace takes this file's."
    if differing:
        names = some([own.asset for own in assets if own.rows_differing])
        say(f"{names}: other values are stored for {count(differing, 'row')}. {outcome}")
    if other:
        names = some([own.asset for own in assets if own.rows_of_another_setup])
        say(f"{names}: for {count(other, 'row')}, other channels or units are stored, or summaries alone. {outcome}")
    if (same := sum(own.rows_passed_over for own in assets) - (0 if replaced else differing + other)) > 0:
        say(f"{count(same, 'row was', 'rows were')} stored already.")
    say("A failure is a trip followed by a stop. Next: skidwatch-hub status, and skidwatch-hub fit to learn from them.")


def _row(own: ImportedReadings) -> list[object]:
    counts = own.rows, own.bad_readings, own.summaries, own.failures, own.open_alarms
    return [own.asset, to_minute(own.start), to_minute(own.end), *counts]
