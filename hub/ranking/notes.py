"""What a reader should know before trusting an asset's figures."""

import shlex
from collections.abc import Iterator, Sequence

from hub.lives.stops import UNCONFIRMED
from hub.lives.timeline import Timeline
from hub.models.repairable import Trend
from hub.store.attention import REPLACED_AFTER_SECONDS
from hub.store.gateways import Gateway
from hub.store.intake import IMPORTED
from shared.configuration.changes import table_in_force
from shared.growth.finding import GROWING, UNKNOWN
from shared.indicators.erosion.days import ALLOCATED
from shared.status.records import AssetCondition
from shared.times import DAY, moment
from shared.wire.records import Asset, Outlook, Summary

RECENT_IMPORT_DAYS = 90  # imported readings that end earlier than this get no forecast
OLD_RECORDS_DAYS = 90

_IMPORTED = "imported history only; no gateway watches it"
_AGE_UNKNOWN = "its age counts from its first reading; if it was older by then, it has less time than this"
_JUDGED_BY_HUB = "the hub has judged it from its summaries, as its gateway did not; release 0.2 never does"
_ALARMS_WAIT = "its alarms clear once it is seen to run well"
_BEYOND_DATA = "it is older than any life that its 30-day risk was fitted on"
_HELD_RATES = "its rates are held between well tests, so its erosion rests on those tests and its interval is wide"
_STANDBY, _RECORDS_END = "it runs about", "the records end on"


def is_background(note: str) -> bool:
    """Whether it only explains the figures. Any other note asks something of the reader, so a ranking shows it."""
    fixed = _IMPORTED, _AGE_UNKNOWN, _JUDGED_BY_HUB, _ALARMS_WAIT, _BEYOND_DATA, _HELD_RATES
    return note in fixed or note.startswith((_STANDBY, _RECORDS_END))


def gateway_notes(gateway: Gateway, watchers: Sequence[Gateway]) -> Iterator[str]:
    """`watchers` are the gateways that report the asset's name."""
    for other in watchers:
        if other.id != gateway.id and (other.last_seen or 0) > (gateway.last_seen or 0) - REPLACED_AFTER_SECONDS:
            yield f"{other.id} reports this name too; if these are two machines their data is mixed, so rename one"


def source_notes(asset: Asset | None, gateway: Gateway) -> Iterator[str]:
    """A lost source has one alarm, on one of its assets, so each of them says that its data do not come."""
    if asset is None or asset.setup is None or gateway.health is None:
        return
    for name, state in gateway.health.sources.items():
        if state in ("ok", "connecting"):
            continue
        if any(key[-1] == "source" and value == name for key, value in table_in_force(asset.setup).items()):
            yield f"its source {name} is in trouble, so its state may be out of date: {state}"


def unlisted_note(asset: str, gateway: Gateway) -> str:
    name = shlex.quote(asset)
    return (
        f"{gateway.id} no longer watches it, so its alarms have ended; if it has a new name, run "
        f"`skidwatch-hub rename {name} NEW`, and if it is out of service, `skidwatch-hub retire {name}`"
    )


def import_note(asset: AssetCondition, now: float) -> str:
    note = _IMPORTED
    if asset.as_of is None or asset.method or asset.verdict != UNKNOWN:
        return note
    if asset.efficiency and asset.efficiency.trend and len(asset.indicators) == 1:
        return note
    if asset.as_of.timestamp() < now - RECENT_IMPORT_DAYS * DAY:
        return f"{note}, and readings that end over {RECENT_IMPORT_DAYS} days ago give no forecast"
    if asset.level is None and any(alarm.kind.startswith("instrument:") for alarm in asset.alarms):
        return f"{note}; its readings end in an instrument fault, so they give no forecast"
    return f"{note}; a forecast takes {asset.indicator.forecast_needs}"


def history_notes(
    asset: AssetCondition, line: Timeline, outlook: Outlook | None, trend: Trend | None, now: float
) -> Iterator[str]:
    if (retired := line.member.entry.retired) and retired <= now:
        yield f"it was retired on {moment(retired).date()}, and is left out of the ranking"
    watched = line.watched_lives[-1] if line.watched_lives else None
    if (
        asset.method in ("age", "learned")
        and watched
        and not (watched.parts[0].record.from_new or watched.parts[0].repair)
    ):
        yield _AGE_UNKNOWN
    if outlook and outlook.finding and outlook.finding.by_hub and line.member.gateway != IMPORTED:
        yield _JUDGED_BY_HUB
    is_unconfirmed = bool(line.findings) and line.findings[-1].finding == UNCONFIRMED
    if outlook and asset.verdict == GROWING and (is_unconfirmed or line.is_repaired_after(outlook.time)):
        yield "a work order follows its last reading; the forecast stands until readings show the fault gone"
    if trend and trend.speeding_up:
        yield "its failures are coming faster, so its MTBF and 30-day risk flatter it"
    life = line.lives[-1] if line.lives else None
    if asset.awaiting_restart and asset.alarms:
        yield _ALARMS_WAIT
    if asset.running_share < 1 and asset.maintain_by:
        yield f"{_STANDBY} {10 * round(10 * asset.running_share)}% of the time, and its date allows for that"
    if life and not line.member.watched and life.end < now - OLD_RECORDS_DAYS * DAY:
        yield f"{_RECORDS_END} {moment(life.end).date()}, and the risk is for its age then"
    if asset.risk_30_days and asset.risk_30_days.beyond_data:
        yield _BEYOND_DATA


def allocation_notes(newest: Summary | None) -> Iterator[str]:
    """`newest` is a choke's latest day."""
    if newest and ALLOCATED in newest.channels:
        yield _HELD_RATES
