"""Fault trees and Pareto tables as text."""

from collections.abc import Iterable, Sequence

import click

from hub.analysis.causes_report import CausesReport, ParetoRow, RecordQuality, SubunitRow, Survival
from hub.records.codes import MODES
from hub.views.terminal.lives import estimate_text
from shared.runtime.cli import say, say_wrapped
from shared.text import count, number, some, table

_MOST_ROWS = 15
_SOURCES = {
    "records": "Rates are from {records}.",
    "handbook": "Rates are the handbook's. Their intervals are assumed from its --weight, and not measured.",
    "both": "Rates are from {records}, with the handbook as prior.",
}


def _per_million(rate: float) -> str:
    return number(rate * 1e6, 3)


def leading_causes(found: CausesReport) -> str:
    items, modes = (
        ", ".join(f"{row.label} {row.share:.0%}" for row in rows[:3] if row.vital)
        for rows in (found.pareto.items, found.pareto.modes)
    )
    basis = count(found.failures, "failure") if found.failures else "the handbook's rate"
    return f"Of {basis}, by item: {items}. By mode: {modes}."


def show_causes(found: CausesReport) -> None:
    records = f"{count(found.failures, 'failure')} in {count(round(found.running_hours), 'running hour')}"
    say(_SOURCES[found.source].format(records=records))
    if found.count_note:
        say(found.count_note)
    if found.severities:
        text = f"Only {' and '.join(found.severities)} failures count"
        if found.failures_of_unknown_severity:
            text += f"; {found.failures_of_unknown_severity:,} have no severity"
        say(f"{text}.")
    rows: list[tuple[object, Survival | SubunitRow]] = [("whole machine", found.machine)]
    rows += [(row.subunit, row) for row in found.subunits]
    if what_if := found.what_if:
        rows.append(("whole, with " + ", ".join(f"{name} × {x:g}" for name, x in what_if.factors.items()), what_if))
    headers = [
        "",
        "Per million hours (95%)",
        f"Reliability at {found.hours:g} h",
        f"Hours until {100 * found.level:g}%",
    ]
    cells = [
        [
            name,
            estimate_text(row.rate, _per_million),
            estimate_text(row.reliability, "{:.3f}".format),
            estimate_text(row.hours_to_level),
        ]
        for name, row in rows
    ]
    pareto = found.pareto
    tables = [
        table(headers, cells),
        _pareto("Item", pareto.items, pareto.measure),
        _pareto("Mode", pareto.modes, pareto.measure),
    ]
    click.echo("\n" + "\n\n".join(tables) + "\n")
    say(f"* marks those that make 80% by {pareto.measure}.")
    if (spread := found.machine.spread) is not None:
        sites = [f"{own.installation} {_per_million(own.rate)}" for own in found.installations]
        beyond = (
            f"a standard deviation of {_per_million(spread)} beyond chance"
            if spread
            else "no more spread than chance gives"
        )
        say(f"Per million hours by installation: {some(sites)}; {beyond}.")
    _show_quality(found.quality)


def _pareto(name: str, rows: Sequence[ParetoRow], measure: str) -> str:
    shown = [row for row in rows[:_MOST_ROWS] if row.share >= 0.005 or row.vital]
    cells = [
        [
            "*" if row.vital else "",
            row.label,
            row.failures,
            estimate_text(row.rate, _per_million),
            number(row.downtime_hours, 3),
            f"{row.share:.0%}",
            f"{row.cumulative:.0%}",
        ]
        for row in shown
    ]
    if rest := rows[len(shown) :]:
        cells.append(
            [
                "",
                f"{len(rest)} more",
                sum(row.failures for row in rest),
                _per_million(sum(row.rate.value for row in rest)),
                number(sum(row.downtime_hours for row in rest), 3),
                f"{sum(row.share for row in rest):.0%}",
                "100%",
            ]
        )
    return table(
        ["", name, "Failures", "Per million hours (95%)", "Hours down", f"Share of {measure}", "Cumulative"], cells
    )


def _show_quality(quality: RecordQuality) -> None:
    say(f"The item is unknown in {quality.unknown_item:.0%} of failures, and the mode in {quality.unknown_mode:.0%}.")
    for shares, remark in (
        (quality.illogical, "whoever saw that should know the item"),
        (quality.hazardous, "a hazard that was not traced"),
    ):
        for mode, share in shares.items():
            say(f"{share:.1%} have an unknown item with the mode {MODES[mode]!r}: {remark}.")
    if others := quality.items_outside_the_standard:
        say(f"Not in the standard's tree, or in need of a subunit: {some(others, 6)}.")


def show_leading_causes(classes: Iterable[tuple[str, CausesReport]]) -> None:
    """A line for each class whose records name the items that failed."""
    for name, causes in classes:
        if causes.quality.unknown_item < 1:
            say_wrapped(f"Class {name}. {leading_causes(causes)}")
