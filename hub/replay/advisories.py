"""The advisories that a replay has raised, held against what became of each machine."""

import math
from collections.abc import Sequence

from hub.replay.records import AdvisorySpell, Outcome
from hub.replay.scoring import Outage
from shared.times import DAY, moment
from shared.wire.records import Alarm

_FOLLOWS_WITHIN = 30 * DAY  # of its clearing, a failure bears it out
_CLEARS_WITHIN = 7 * DAY  # of a repair's end


def advisory_spells(alarms: Sequence[Alarm], outages: Sequence[Outage], known_until: float) -> list[AdvisorySpell]:
    """`alarms` are the raisings and clearings of one machine's, each kind's in time order."""
    spells = []
    for place, alarm in enumerate(alarms):
        if alarm.active:
            cleared = next((later.time for later in alarms[place + 1 :] if later.kind == alarm.kind), None)
            spells.append(
                AdvisorySpell(
                    asset=alarm.asset,
                    raised=moment(alarm.time),
                    cleared=None if cleared is None else moment(cleared),
                    text=alarm.text,
                    outcome=_outcome(alarm.time, cleared or math.inf, outages, known_until),
                )
            )
    return spells


def _outcome(raised: float, cleared: float, outages: Sequence[Outage], known_until: float) -> Outcome:
    for outage in (own for own in outages if own.end + _CLEARS_WITHIN >= raised):
        if outage.failed and raised <= outage.start <= cleared + _FOLLOWS_WITHIN:
            return "failure"
        if outage.start <= cleared + DAY:
            return "repair"
    return "open" if known_until - cleared < _FOLLOWS_WITHIN else "false"
