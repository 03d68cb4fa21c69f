"""Replacement ages as text."""

import shlex
from collections.abc import Sequence

from hub.fitting.costs import ReplacementAdvice
from shared.runtime.cli import say
from shared.text import number, some


def show_replacement_advice(classes: Sequence[ReplacementAdvice]) -> None:
    for own in classes:
        _show_advice(own)
        if own.wearing_items:
            option = f"--item {shlex.quote(own.wearing_items[0])}"
            say(f"  These parts wear out by their own age: {some(own.wearing_items)}. Ask again with {option}.")
    if not classes:
        say("Not enough data: the store has no asset yet.")


def _show_advice(own: ReplacementAdvice) -> None:
    name = f"{own.name}, {own.item}" if own.item else own.name
    if own.reason:
        say(f"{name}: no replacement age; {own.reason}.")
    else:
        hours = number(own.replace_at_hours, 3)
        say(f"{name}: replace at {hours} running hours, by when {own.failure_probability:.0%} have failed.")
        say(f"  That costs {number(own.cost_per_hour or 0, 3)} an hour, {own.saving:.0%} less than run-to-failure.")
    if life := own.weibull:
        say(
            f"  From {own.failures} failures: Weibull shape {life.shape:.2f} ({life.shape_low:.2f} to "
            f"{life.shape_high:.2f}), scale {number(life.scale_hours, 3)} hours."
        )
