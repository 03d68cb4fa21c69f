"""`replay` as text."""

from collections.abc import Sequence

import click

from hub.records.codes import MODES
from hub.replay.records import AdvisorySpell, Failure, Replay, WarningSpell
from hub.replay.words import notice, verdict
from shared.runtime.cli import say
from shared.text import count, some, table
from shared.times import to_minute

_OUTCOMES = {"failure": "a failure", "repair": "a repair", "open": "too soon to say", "false": "it passed"}


def show_replay(result: Replay) -> None:
    for sentence in verdict(result.score):
        say(sentence)
    _show_failures(result.failures)
    _show_warnings("False warnings", result.false_warnings)
    for outcome, title in (("repair", "ended in a repair"), ("open", "still stand, or are too recent to judge")):
        _show_warnings(f"Warnings that {title}", [own for own in result.other_warnings if own.outcome == outcome])
    _show_advisories(result.advisories)
    say()
    score = result.score
    if score.first_monday and score.last_monday:
        say(
            f"Replayed {count(score.machines, 'machine')} from {score.first_monday.date()} to "
            f"{score.last_monday.date()}, with {count(len(result.fits), 'fit')}. The limits are today's."
        )
    if score.unwatched_failures:
        say(f"Not scored, for lack of readings before them: {count(score.unwatched_failures, 'more failure')}.")
    left_out = f", which leaves out {some(result.left_out, 6)}" if result.left_out else ""
    say(f"Efficiency is not replayed{left_out}.")


def _show_failures(failures: Sequence[Failure]) -> None:
    if not failures:
        return
    rows = [
        (
            own.asset,
            to_minute(own.time),
            f"{notice(own.warned_hours)} ahead" if own.warned_hours else "no",
            MODES.get(own.mode, own.mode) if own.mode else None,
        )
        for own in failures
    ]
    say()
    click.echo(table(["Asset", "Failed (UTC)", "Warned", "Failure mode"], rows))


def _show_warnings(title: str, warnings: Sequence[WarningSpell]) -> None:
    if not warnings:
        return
    rows = [
        (own.asset, own.first_monday.date(), own.last_monday.date(), own.indicator, _reason(own)) for own in warnings
    ]
    say()
    say(f"{title}:")
    click.echo(table(["Asset", "First Monday", "Last Monday", "Indicator", "Began as"], rows))


def _show_advisories(advisories: Sequence[AdvisorySpell]) -> None:
    if not advisories:
        return
    rows = [(own.asset, own.raised.date(), _OUTCOMES[own.outcome], own.text) for own in advisories]
    say()
    say("Advisories:")
    click.echo(table(["Asset", "Raised", "Then", "Said"], rows))


def _reason(warning: WarningSpell) -> str:
    if warning.reason == "limit":
        return "at its limit"
    if warning.reason == "inspection":
        return "in alarm, to be inspected"
    return f"due within 30 days, by {warning.method}"
