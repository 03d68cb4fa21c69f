"""`import readings` as text."""

from collections.abc import Sequence

import click

from hub.importing.readings import ImportedReadings
from shared.runtime.cli import say
from shared.text import table
from shared.times import to_minute


def show_imported_readings(assets: Sequence[ImportedReadings]) -> None:
    rows = [
        [own.asset, to_minute(own.start), to_minute(own.end), own.rows, own.bad_readings, own.summaries, own.failures]
        for own in assets
    ]
    click.echo(table(["Asset", "From (UTC)", "To", "Rows", "Bad readings", "New summaries", "Failures"], rows))
    say()
    if passed := sum(own.rows_passed_over for own in assets):
        say(f"{passed:,} rows were passed over, being no later than an earlier import. Import files oldest first.")
    if known := sum(own.summaries_already_stored for own in assets):
        say(f"{known:,} periods were already stored, and stand as they were.")
    say("A failure is a trip followed by a stop. Learn from them with: skidwatch-hub fit")
