"""Replacement ages as text."""

from collections.abc import Sequence

from hub.fitting.costs import ReplacementAdvice
from shared.runtime.cli import say
from shared.text import number


def show_replacement_advice(classes: Sequence[ReplacementAdvice]) -> None:
    for own in classes:
        if own.reason or not own.weibull:
            say(f"{own.name}: no replacement age; {own.reason}.")
            continue
        life, hours = own.weibull, number(own.replace_at_hours, 3)
        say(f"{own.name}: replace at {hours} running hours, by when {own.failure_probability:.0%} have failed.")
        say(f"  That costs {number(own.cost_per_hour or 0, 3)} an hour, {own.saving:.0%} less than run-to-failure.")
        say(
            f"  From {own.failures} failures: Weibull shape {life.shape:.2f} ({life.shape_low:.2f} to "
            f"{life.shape_high:.2f}), scale {number(life.scale_hours, 3)} hours."
        )
    if not classes:
        say("Not enough data: the store has no asset yet.")
