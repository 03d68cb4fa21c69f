"""One machine's Monday answers, held against what became of it.

A failure's notice is calendar time, from the first Monday of the warning that stood on the last Monday before it. A
warning that no failure bore out is false, unless a repair ended it, it still stands, or the readings end too soon to
tell. A Monday does not count with no good reading in the week before, nor after a failure until the trip has cleared.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hub.replay.records import Answer, Failure, Outcome, WarningSpell
from shared.times import DAY, HOUR, moment

_FOLLOWS_WITHIN = 30 * DAY  # of a warning's last Monday, a failure bears it out
_REPAIR_SHOWS_WITHIN = 7 * DAY  # so a warning may outlast its repair by one Monday
_QUIET_MONDAYS = 1  # in a row, that do not break a warning


@dataclass(frozen=True)
class Outage:
    """From a stop until the machine ran again."""

    start: float
    end: float
    failed: bool
    mode: str | None = None
    is_scored: bool = True  # of a failure: it falls in the time that is replayed, with readings before it


@dataclass(frozen=True)
class Scored:
    mondays: int
    failures: list[Failure]
    warnings: list[WarningSpell]


def score_machine(asset: str, answers: Mapping[int, Answer], outages: Sequence[Outage], known_until: float) -> Scored:
    """`answers` are by Monday, in time order like the `outages`. Nothing is known after `known_until`."""
    failures = [outage for outage in outages if outage.failed]
    mondays, scored, warnings = 0, [], []
    for before, failure in zip([None, *failures], [*failures, None], strict=True):
        counted = _mondays_between(answers, before, failure)
        mondays += len(counted)
        spells = _spells(answers, counted)
        for spell in spells:
            first = answers[spell[0]]
            assert first.warning is not None
            warnings.append(
                WarningSpell(
                    asset=asset,
                    first_monday=moment(spell[0]),
                    last_monday=moment(spell[-1]),
                    reason=first.warning,
                    method=first.method,
                    indicator=first.indicator,
                    outcome=_outcome(spell, counted, failure, outages, known_until),
                )
            )
        if failure and failure.is_scored:
            warned_hours = 0.0
            if spells and spells[-1][-1] == counted[-1]:
                warned_hours = round((failure.start - spells[-1][0]) / HOUR, 1)
            scored.append(
                Failure(asset=asset, time=moment(failure.start), warned_hours=warned_hours, mode=failure.mode)
            )
    return Scored(mondays=mondays, failures=scored, warnings=warnings)


def _mondays_between(answers: Mapping[int, Answer], before: Outage | None, failure: Outage | None) -> list[int]:
    """Those after one failure's outage, up to the next failure."""
    until = failure.start if failure else math.inf
    mondays = [monday for monday in answers if monday <= until and (before is None or monday > before.end)]
    # A trip clears only once the machine has been seen to run well, and until then it warns of nothing new.
    while before and mondays and answers[mondays[0]].warning == "limit":
        del mondays[0]
    return mondays


def _spells(answers: Mapping[int, Answer], counted: Sequence[int]) -> list[list[int]]:
    """The warned Mondays of each unbroken warning."""
    spells: list[list[int]] = []
    quiet = 0
    for monday in counted:
        if answers[monday].warning is None:
            quiet += 1
            continue
        if not spells or quiet > _QUIET_MONDAYS:
            spells.append([])
        spells[-1].append(monday)
        quiet = 0
    return spells


def _outcome(
    spell: Sequence[int], counted: Sequence[int], failure: Outage | None, outages: Sequence[Outage], known_until: float
) -> Outcome:
    """`failure` is the next one, which ends the `counted` Mondays."""
    first, last = spell[0], spell[-1]
    later = [monday for monday in counted if monday > last]
    if failure and (failure.start - last <= _FOLLOWS_WITHIN or (failure.is_scored and not later)):
        return "failure"
    if not later:
        return "open"
    for outage in outages:
        if not outage.failed and outage.start <= later[0] and outage.end >= max(first, last - _REPAIR_SHOWS_WITHIN):
            return "repair"
    if len(later) <= _QUIET_MONDAYS or known_until - last < _FOLLOWS_WITHIN:
        return "open"
    return "false"
