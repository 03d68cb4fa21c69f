"""A class's Cox model, and its predictions, as text."""

from collections.abc import Sequence

import click

from hub.analysis.cox_report import Effect, PredictionReport
from hub.fitting.report import AssetPrediction, ClassCox
from hub.views.terminal.lives import estimate_text
from shared.runtime.cli import say
from shared.text import count, number, some, table

_MOST_EFFECTS = 12


def show_table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    click.echo(f"\n{table(headers, rows)}\n")


def show_effects(effects: Sequence[Effect], most: int = _MOST_EFFECTS) -> None:
    rows = [
        [
            own.variable,
            *(v if isinstance(v, str) else number(v, 3) for v in (own.safest, own.riskiest)),
            estimate_text(own.hazard_ratio),
        ]
        for own in effects[:most]
    ]
    show_table(["Effect of", "From safest", "To riskiest", "Hazard ratio (95%)"], rows)


def drivers_text(prediction: PredictionReport) -> str:
    drivers = [driver for driver in (prediction.drivers or [])[:3] if abs(driver.hazard_ratio - 1) > 0.05]
    return ", ".join(f"{driver.variable} × {driver.hazard_ratio:.2g}" for driver in drivers) or "none"


def show_class_cox(found: ClassCox) -> None:
    own = found.validation
    say(
        f"Cox model ({found.model}, {found.degrees_of_freedom} d.f.) from {count(found.events, 'failure')}: "
        f"corrected Dxy {own.dxy:.2f}, shrunk by {found.shrinkage:.2f}. "
        "It gives each asset its own MTBF and 30-day risk."
    )
    show_effects(found.effects, 6)
    if outliers := [f"{asset} ({name})" for asset, name in found.outliers.items()]:
        say(f"Not fitted on, for a value far from all the rest: {some(outliers)}. Check the register.")
    for name, why in found.left_out.items():
        say(f"The covariate {name} is left out: {why}.")


def describe_prediction(own: AssetPrediction) -> list[str]:
    if own.mtbf is None:
        return [f"The class's Cox model has no prediction for it: {own.reason}."]
    lines = [
        f"By its design and duty, its MTBF up to {number(own.mtbf.horizon)} hours is {estimate_text(own.mtbf)}. "
        f"Its hazard against the class's: {drivers_text(own)}."
    ]
    if own.extrapolated:
        lines.append(f"That is a guess: {some(own.extrapolated)} is outside what the model has seen.")
    if own.filled_in:
        lines.append(f"Its {some(own.filled_in)} is missing or too rare, so the class's stands in.")
    return lines
