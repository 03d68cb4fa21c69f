"""The fleet ranked by urgency."""

from typing import Any

import msgspec

from hub.lives.mtbf import reliability_fields, trend_fields
from hub.lives.timeline import Timeline, timelines
from hub.ranking.forecasts import HubForecasts
from hub.ranking.track_record import track_record
from hub.ranking.urgency import reason_fields, urgency
from hub.records.members import classes, members
from hub.releases.versions import gateway_fields
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from hub.store.intake import IMPORTED
from shared.condition import RECENT_IMPORT_DAYS, STALE_DAYS, condition_fields, risk_fields, verdict_of
from shared.decisions import failure_probability, hours_at_risk
from shared.growth.finding import GROWING, UNKNOWN
from shared.parameters import Models, SurvivalCurve
from shared.times import DAY, HOUR, iso
from shared.vibration.limits import TRIP
from shared.wire.records import Asset, Outlook

_OLD_RECORDS_DAYS = 90
_REPLACED_AFTER_DAYS = 7  # of silence, a gateway whose assets another has taken over


def fleet_status(
    store: HubStore, now: float, only: str | None = None, risk: float = 0.1, before: float | None = None
) -> dict[str, Any]:
    with store.snapshot():
        gateways = {gateway.id: gateway for gateway in store.gateways.all()}
        versions: dict[tuple[str, str, str], int]
        versions = {(g.id, held.scope, held.name): held.version for g in gateways.values() for held in g.held}
        watchers: dict[str, list[Gateway]] = {}
        for gateway, scope, name in versions:
            if scope == "asset":
                watchers.setdefault(name, []).append(gateways[gateway])
        laws, reports = store.parameters.latest_reports()
        predicted = {name: own for r in reports if r.get("cox") for name, own in r["cox"].pop("assets").items()}
        assets, forecasts = [], HubForecasts(store, now)
        for asset_class, own in classes(store, only and members(store, only)[only].entry.asset_class).items():
            for line in timelines(store, own):
                name, gateway, retired = line.member.name, line.member.gateway or "", line.member.entry.retired
                if only != name and (only is not None or (retired and retired < now)):
                    continue
                addresses = (gateway, "asset", name), (gateway, "class", asset_class)
                version, sender = max(versions.get(address, 0) for address in addresses), gateways.get(gateway)
                cox = dict(predicted[name]) if name in predicted else None
                curve = msgspec.convert(cox and cox.pop("curve"), SurvivalCurve | None)
                models = Models(life=laws.get(asset_class), survival=curve)
                outlook = forecasts.outlook(line)
                fields = _asset_fields(store, line, outlook, models, version, now)
                fields["cox"] = cox
                if line.member.watched:
                    fields["notes"][:0] = (
                        _notes(sender, watchers.get(name, [])) if sender else [_imported(outlook, now)]
                    )
                fields |= _decisions(outlook, risk, before) | _staleness(outlook, sender, now)
                assets.append(fields | reason_fields(fields) | {"gateway": sender and gateway})
        shown = [g for g in gateways.values() if only is None or g.id == assets[0]["gateway"]]
        return {
            "risk": risk,
            "before": iso(before),
            "assets": sorted(assets, key=lambda a: urgency(a, _silent_hours(gateways.get(a["gateway"]), now))),
            "gateways": [gateway_fields(store, g, now) for g in shown],
            "classes": [
                {key: report.get(key) for key in ("class", "kind", "reliability", "fault_tree", "cox")}
                for report in reports
                if any(asset["class"] == report["class"] for asset in assets)
            ],
        }


def _asset_fields(
    store: HubStore, line: Timeline, outlook: Outlook | None, models: Models, version: int, now: float
) -> dict[str, Any]:
    name, entry, watched = line.member.name, line.member.entry, line.member.watched
    asset = watched or Asset(name, 0, entry.kind, entry.asset_class, "", None, None, None, None)
    lives = line.watched_lives
    fields = condition_fields(asset, outlook, store.facts.open_alarms(name), version)
    spell = line.lives[-1] if line.lives else None
    age = (spell.age, spell.entry is not None) if spell else None
    if outlook and not lives:  # with no probes, the gateway's count is all there is
        age = outlook.age / HOUR, outlook.from_new
    elif outlook and lives[-1].repair and outlook.life == lives[-1].record.start:
        fields["age_hours"] = round(max(0, outlook.age / HOUR - lives[-1].offset), 2)
    elif spell and not watched:
        fields |= {"age_hours": round(spell.age, 2), "as_of": iso(spell.end), "basis": "records alone"}
    fields |= risk_fields(models if age else Models(), age or (0, False), outlook, store.facts.efficiency_outlook(name))

    trend, notes = trend_fields(line), []
    if fields["method"] in ("age", "learned") and lives and not (lives[-1].record.from_new or lives[-1].repair):
        notes.append("its age counts from its first reading; if it was older by then, it has less time than this")
    if outlook and outlook.finding and outlook.finding.by_hub and line.member.gateway != IMPORTED:
        notes.append("the hub has judged it from its summaries, as its gateway did not; release 0.2 never does")
    if outlook and verdict_of(fields) == GROWING and line.is_repaired_after(outlook.time):
        notes.append("a work order follows its last reading; the forecast stands until readings show the fault gone")
    if trend and trend["speeding_up"]:
        notes.append("its failures are coming faster, so its MTBF and 30-day risk flatter it")
    if spell and spell.stop and spell.stop.tripped and spell.stop.repaired and fields["state"] == TRIP:
        notes.append("a repair is recorded; the trip clears once the gateway sees it run well")
    if spell and not watched and spell.end < now - _OLD_RECORDS_DAYS * DAY:
        notes.append(f"the records end on {str(iso(spell.end))[:10]}, and the risk is as of then")
    if (fields["risk_30_days"] or {}).get("beyond_data"):
        notes.append("it is older than any life that its 30-day risk was fitted on")
    return fields | {
        "track_record": track_record(store.facts, name, lives),
        "reliability": reliability_fields([line]) | {"trend": trend},
        "watched": watched is not None,
        "notes": notes,
    }


def _decisions(outlook: Outlook | None, risk: float, before: float | None) -> dict[str, Any]:
    """Both take the machine to run without a break from the end of its data."""
    if outlook is None or outlook.forecast is None:
        return {"failure_probability": None}
    hours = outlook.forecast.p10, outlook.forecast.p50, outlook.forecast.p90
    return {
        "maintain_by": iso(round(outlook.time + hours_at_risk(hours, risk) * HOUR)),
        "failure_probability": failure_probability(hours, (before - outlook.time) / HOUR)
        if before and before > outlook.time
        else None,
    }


def _staleness(outlook: Outlook | None, gateway: Gateway | None, now: float) -> dict[str, Any]:
    """Why what the hub last heard of an asset may no longer hold, and since when nothing newer has come."""
    why = since = None
    if outlook and outlook.time < now - STALE_DAYS * DAY:
        why, since = f"no data for over {STALE_DAYS} days", outlook.time
    if outlook and gateway and _cut_off(gateway, now):
        why = f"gateway {gateway.id} is {'silent' if gateway.revoked is None else 'revoked'}"
        since = since or gateway.last_seen or outlook.time
    return {"stale": why is not None, "stale_since": iso(since and round(since)), "stale_reason": why}


def _cut_off(gateway: Gateway, now: float) -> bool:
    return gateway.revoked is not None or gateway.is_silent(now)


def _silent_hours(gateway: Gateway | None, now: float) -> float:
    return max(0, now - (gateway.last_seen or now)) / HOUR if gateway and _cut_off(gateway, now) else 0


def _imported(outlook: Outlook | None, now: float) -> str:
    note = "imported history only; no gateway watches it"
    if outlook is None or outlook.forecast or (outlook.finding and outlook.finding.verdict != UNKNOWN):
        return note
    if outlook.time < now - RECENT_IMPORT_DAYS * DAY:
        return f"{note}, and readings that end over {RECENT_IMPORT_DAYS} days ago give no forecast"
    return f"{note}; it takes three days of readings since its last repair to judge it"


def _notes(gateway: Gateway, watchers: list[Gateway]) -> list[str]:
    notes = [
        f"{other.id} reports this name too; if these are two machines their data is mixed, so rename one"
        for other in watchers
        if other.id != gateway.id and (other.last_seen or 0) > (gateway.last_seen or 0) - _REPLACED_AFTER_DAYS * DAY
    ]
    if not watchers:
        notes.append(f"{gateway.id} no longer watches it; `skidwatch-hub forget` removes it")
    return notes
