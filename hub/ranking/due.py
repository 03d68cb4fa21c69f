"""Raising an alarm when a forecast first makes a machine due.

Only a forecast from the machine's own readings counts. By age alone, some classes are always due.
"""

import logging
import math
from typing import NamedTuple

from hub.lives.timeline import timeline
from hub.ranking.alarm_work import bring_back
from hub.ranking.forecasts import HubForecasts, lacks_finding
from hub.ranking.status import awaiting
from hub.records.members import Member, member_of
from hub.store.alarm_kinds import sort_of
from hub.store.alarm_log import RAISED_AGAIN, Entry
from hub.store.due import DueSpell
from hub.store.hub import HubStore
from shared.diagnosis.symptoms import findings_words
from shared.errors import SkidwatchError
from shared.growth.finding import JUMPED, UNKNOWN
from shared.status.indicators import indicator_conditions
from shared.status.records import IndicatorCondition
from shared.text import number
from shared.times import DAY, HOUR, moment
from shared.wire.records import Asset, Outlook

log = logging.getLogger(__name__)

_DUE_HOURS = 30 * 24
# A date that hovers at the edge must not chatter. So a machine stays due until its date has been twice as far for days.
_NEAR_HOURS = 2 * _DUE_HOURS
_RELEASE_SECONDS = 3 * DAY


class _Prospect(NamedTuple):
    """What an asset's latest readings foretell."""

    time: float
    life: float | None  # when it began
    hours: float = math.inf  # from `time` to its "maintain by" date
    indicator: str = ""  # that sets the date: a further one's name, or "" for its own level
    text: str = ""
    is_repaired: bool = False
    is_unjudged: bool = False  # the indicator that made it due has no verdict, as with a failed probe


def review_alarms(store: HubStore, now: float, most: int | None = None) -> None:
    """Bring alarms up to date with the clock, and with the readings and forecasts of at `most` that many assets."""
    bring_back(store, now)
    with store.snapshot():
        asked = store.due.unreviewed(most)
        if not asked:
            return
        forecasts = HubForecasts(store, now)
        prospects = [_prospect_or_none(store, own.asset, forecasts, now) for own in asked]
    with store.transaction():
        for own, prospect in zip(asked, prospects, strict=True):
            if store.due.take(own):
                store.rises.follow(own.asset, since=math.inf)
                if prospect:
                    _follow(store, own.asset, prospect, now)


def _prospect_or_none(store: HubStore, asset: str, forecasts: HubForecasts, now: float) -> _Prospect | None:
    member, last = member_of(store, asset), store.facts.outlook(asset)
    if member is None or member.watched is None or last is None:
        return None
    if (member.entry.retired or math.inf) <= now or store.attention.is_unlisted(asset):
        return None
    spell = store.due.spell(asset)
    if spell is None and not lacks_finding(member.watched, last):
        soonest = _soonest(member.watched, last)
        if soonest is None or (soonest.remaining_hours.p10 or 0) > _DUE_HOURS:
            return None  # as most are, which spares reading its lives
    try:
        return _prospect(store, member, member.watched, forecasts, spell)
    except SkidwatchError as error:
        log.warning("%s: the hub cannot tell whether it is due: %s", asset, error)
        return None


def _prospect(
    store: HubStore, member: Member, asset: Asset, forecasts: HubForecasts, spell: DueSpell | None
) -> _Prospect | None:
    line = timeline(store, member)
    if (outlook := forecasts.outlook(line)) is None:
        return None
    if awaiting(line, outlook):
        return _Prospect(outlook.time, outlook.life, is_repaired=True)
    # The hub sees a repair in a stop that the level falls across, before its gateway is told of it.
    starts = [outlook.life or 0, *(own.start for own in line.lives)]
    life = max((start for start in starts if start <= outlook.time), default=None)
    if (soonest := _soonest(asset, outlook)) is None:
        return _Prospect(outlook.time, life, is_unjudged=spell is not None and _is_unjudged(outlook, spell))
    left = soonest.remaining_hours
    hours = line.usage.calendar_hours(left.p10 or 0)
    text = f"{soonest.name} has reached its limit"
    if hours <= _NEAR_HOURS and not soonest.is_at_limit:
        text = (
            f"maintain by {moment(outlook.time + hours * HOUR).date()}: {soonest.name} should reach its limit in about "
            f"{number(left.p50, 3)} running hours ({number(left.p10, 3)} to {number(left.p90, 3)})"
        )
    if (diagnosis := store.diagnoses.latest(asset.asset)) and diagnosis.findings:
        text += f"; {findings_words(diagnosis.findings)}"
    indicator = soonest.name if soonest.name in outlook.indicators else ""
    # A level at its limit is about to trip or to fall back, so it makes no machine due that was not.
    if soonest.is_at_limit and spell is None:
        return None
    return _Prospect(outlook.time, life, hours, indicator, text)


def _soonest(asset: Asset, outlook: Outlook) -> IndicatorCondition | None:
    foretold = [own for own in indicator_conditions(asset, outlook, None, []) if own.method not in (None, "age")]
    return min(foretold, key=lambda own: own.remaining_hours.p10 or 0, default=None)


def _is_unjudged(outlook: Outlook, spell: DueSpell) -> bool:
    own = outlook.indicators.get(spell.indicator) if spell.indicator else outlook
    return own is not None and (own.finding is None or own.finding.verdict in (UNKNOWN, JUMPED))


def _follow(store: HubStore, asset: str, prospect: _Prospect, now: float) -> None:
    spell = store.due.spell(asset)
    if spell and (why := _why_it_ends(spell, prospect)):
        store.due.end_spell(asset)
        store.due.set_alarm(asset, prospect.time, False, why)
        spell = None
    if spell and prospect.hours > _NEAR_HOURS:
        text = "it was due, and now has no forecast" if prospect.is_unjudged else "it was due, and now seems not to be"
        store.due.put_spell(asset, spell._replace(text=text))
    if prospect.hours > (_NEAR_HOURS if spell else _DUE_HOURS):
        return
    present = DueSpell(prospect.indicator, prospect.time, prospect.text)
    store.due.put_spell(asset, present)
    active = store.alerts.raisings(now, asset)
    if prospect.hours > _DUE_HOURS or any(sort_of(own.kind) == "trip" for own in active):
        return
    alarm = next((own for own in active if own.kind == present.alarm_kind), None)
    if alarm is None:
        if prospect.hours:
            store.due.set_alarm(asset, prospect.time, True, prospect.text)
    elif spell is None:
        store.alarm_log.add(alarm.key, Entry(prospect.time, RAISED_AGAIN, text=prospect.text))


def _why_it_ends(spell: DueSpell, prospect: _Prospect) -> str | None:
    if prospect.is_repaired or (prospect.life or 0) > spell.seen:
        return "it has been repaired, or its forecast no longer holds"
    is_far = prospect.hours > _NEAR_HOURS and not prospect.is_unjudged
    if is_far and prospect.time >= spell.seen + _RELEASE_SECONDS:
        return "its forecast no longer makes it due"
    return None
