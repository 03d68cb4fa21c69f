"""The fleet ranked by urgency."""

import math
from dataclasses import dataclass

from msgspec import UNSET
from msgspec.structs import asdict, replace

from hub.fitting.report import ClassReport
from hub.fitting.stored import latest_class_reports
from hub.lives.mtbf import failure_trend, reliability
from hub.lives.timeline import Timeline, timelines
from hub.ranking.forecasts import HubForecasts
from hub.ranking.notes import OLD_RECORDS_DAYS, gateway_notes, history_notes, import_note, source_notes, unlisted_note
from hub.ranking.reasons import reason
from hub.ranking.records import AssetReliability, AssetStatus, ClassSummary, FleetStatus
from hub.ranking.track_record import track_record
from hub.ranking.urgency import Urgency, unlisted_urgency, urgency
from hub.records.members import classes, members
from hub.releases.gateways import gateway_status
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from shared.growth.finding import GROWING, JUMPED
from shared.parameters import Models, SurvivalCurve
from shared.risk import Age
from shared.status.condition import ACCEPTED_RISK, Evidence
from shared.status.records import AssetCondition
from shared.times import DAY, HOUR, moment, to_minute
from shared.wire.indicators import Measured
from shared.wire.records import Asset, Outlook

_STALE_DAYS = 3


@dataclass(frozen=True)
class _Staleness:
    """Why what the hub last heard of an asset may no longer hold, and since when nothing newer has come."""

    reason: str
    since: float


def fleet_status(
    store: HubStore,
    now: float,
    only: str | None = None,
    risk: float = ACCEPTED_RISK,
    before: float | None = None,
    forecasts: HubForecasts | None = None,
) -> FleetStatus:
    """Of every asset that is not retired, or `only` of one. `risk` is that accepted by the "maintain by" dates."""
    with store.snapshot():
        fleet = _Fleet(store, now, risk, before, forecasts or HubForecasts(store, now))
        only_class = members(store, only)[only].entry.asset_class if only else None
        lines = [line for own in classes(store, only_class).values() for line in timelines(store, own)]
        if only is None:
            lines = [line for line in lines if (line.member.entry.retired or math.inf) > now]
        ranked = [fleet.judge(line) for line in lines if only in (None, line.member.name)]
        assets = [asset for _, asset in sorted(ranked, key=lambda pair: pair[0])]
        gateways = [gateway for gateway in fleet.gateways.values() if only is None or gateway.id == assets[0].gateway]
        shown_classes = {asset.asset_class for asset in assets}
        return FleetStatus(
            risk=risk,
            before=None if before is None else moment(before),
            assets=assets,
            gateways=[gateway_status(store, gateway, now) for gateway in gateways],
            classes=[_class_summary(report) for name, report in fleet.reports.items() if name in shown_classes],
        )


class _Fleet:
    """What is read once for all assets."""

    def __init__(self, store: HubStore, now: float, risk: float, before: float | None, forecasts: HubForecasts) -> None:
        self._store, self._now, self._risk, self._before = store, now, risk, before
        self._forecasts = forecasts
        self.gateways = {gateway.id: gateway for gateway in store.gateways.all()}
        self._watchers: dict[str, list[Gateway]] = {}
        for gateway in self.gateways.values():
            for name in (held.name for held in gateway.held if held.scope == "asset"):
                self._watchers.setdefault(name, []).append(gateway)
        self._laws, self.reports = store.parameters.latest_laws(), latest_class_reports(store)

    def judge(self, line: Timeline) -> tuple[Urgency, AssetStatus]:
        member, gateway = line.member, self.gateways.get(line.member.gateway or "")
        report = self.reports.get(member.entry.asset_class)
        cox = report.cox.assets.get(member.name) if report and report.cox and report.cox.assets else None
        evidence = self._evidence(line, gateway, cox.curve if cox and cox.curve else None)
        condition = _with_ages(evidence.condition(self._risk), line, evidence.outlook)
        curve, start = evidence.curve, evidence.start
        unlisted = gateway is not None and self._store.attention.is_unlisted(member.name)
        stale = _staleness(evidence, gateway, unlisted, self._now) or _records_staleness(line, self._now)

        hours = curve.hours_at(self._risk) if curve else math.inf
        why = reason(condition, curve.leading_cause(hours) if curve else None)
        text = why.text
        if stale:
            text = f"stale since {to_minute(moment(stale.since))} ({stale.reason}); as of its last data, {text}"
        chance_before = None
        if curve and start is not None and self._before and self._before > start:
            chance_before = round(curve.chance(line.usage.running_hours((self._before - start) / HOUR)), 6)

        trend = failure_trend(line)
        notes: list[str] = []
        if gateway and unlisted:
            notes.append(unlisted_note(member.name, gateway))
        elif gateway:
            notes += gateway_notes(gateway, self._watchers.get(member.name, []))
            notes += source_notes(member.watched, gateway)
        elif member.watched:
            notes.append(import_note(condition, self._now))
        status = AssetStatus(
            **asdict(condition),
            track_record=track_record(self._store.facts, member.name, line.watched_lives),
            reliability=AssetReliability(**asdict(reliability([line])), trend=trend),
            watched=member.watched is not None,
            notes=[*notes, *history_notes(condition, line, evidence.outlook, trend, self._now)],
            cox=replace(cox, curve=UNSET) if cox else None,
            failure_probability=chance_before,
            stale=stale is not None,
            stale_since=moment(round(stale.since)) if stale else None,
            stale_reason=stale.reason if stale else None,
            unlisted=unlisted,
            ranked_by=None if unlisted else why.ranked_by,
            models_disagree=why.models_disagree,
            reason=f"{text[0].upper()}{text[1:]}.",
            gateway=gateway.id if gateway else None,
        )
        if unlisted:
            return unlisted_urgency(condition), status
        hours_since_data = 0 if start is None else (self._now - start) / HOUR
        return urgency(
            condition, line.usage.calendar_hours(hours), hours_since_data, is_stale=stale is not None
        ), status

    def _evidence(self, line: Timeline, gateway: Gateway | None, survival: SurvivalCurve | None) -> Evidence:
        entry, facts = line.member.entry, self._store.facts
        outlook = self._forecasts.outlook(line)
        age = Age(line.lives[-1].age, line.lives[-1].entry is not None) if line.lives else None
        if outlook and not line.watched_lives:  # with no probes, the gateway's count is all there is
            age = Age(outlook.age / HOUR, outlook.from_new)
        addresses = ("asset", entry.asset), ("class", entry.asset_class)
        versions = [held.version for held in gateway.held if (held.scope, held.name) in addresses] if gateway else []
        efficiency = facts.efficiency_outlook(entry.asset)
        start = outlook.time if outlook else None
        if start is None and line.lives:
            # Records that have ended say nothing of the time since, so the machine is taken as it was then.
            ended = line.lives[-1].end
            start = ended if ended > self._now - _STALE_DAYS * DAY else self._now // DAY * DAY
        elif start is None and efficiency:
            start = efficiency.time
        return Evidence(
            asset=line.member.watched
            or Asset(entry.asset, 0, entry.kind, entry.asset_class, "", None, None, None, None),
            outlook=outlook,
            alarms=facts.open_alarms(entry.asset, self._now),
            efficiency=efficiency,
            models=Models(life=self._laws.get(entry.asset_class), survival=survival) if age else Models(),
            age=age or Age(0, is_known=False),
            version=max(versions, default=0),
            start=start,
            usage=line.usage,
            awaiting=awaiting(line, outlook),
        )


def awaiting(line: Timeline, outlook: Outlook | None) -> str | None:
    """A machine that ran soundly at its last reading has nothing to take back."""
    if outlook is None or (stop := line.awaits_restart) is None:
        return None
    indicators: list[Outlook | Measured] = [outlook, *outlook.indicators.values()]
    had_a_fault = any(own.state or (own.finding and own.finding.verdict in (GROWING, JUMPED)) for own in indicators)
    # An alarm overtakes the summaries, so the outlook may be the first to show it running again.
    has_run = not outlook.stopped and outlook.time > (stop.repaired_at or stop.time)
    if has_run or not (had_a_fault or outlook.stopped):
        return None
    return "repaired" if stop.ends_a_life else stop.finding


def _class_summary(report: ClassReport) -> ClassSummary:
    return ClassSummary(
        name=report.name,
        kind=report.kind,
        reliability=report.reliability or None,
        fault_tree=report.fault_tree or None,
        cox=replace(report.cox, assets=UNSET) if report.cox else None,
    )


def _with_ages(condition: AssetCondition, line: Timeline, outlook: Outlook | None) -> AssetCondition:
    """With the age that the records give, where a summary's own does not allow for them."""
    watched = line.watched_lives[-1] if line.watched_lives else None
    if outlook and watched and watched.offset and outlook.life == watched.record.start:
        return replace(condition, age_hours=round(max(0, outlook.age / HOUR - watched.offset), 2))
    if line.lives and not line.member.watched:
        life = line.lives[-1]
        return replace(condition, age_hours=round(life.age, 2), as_of=moment(life.end), basis="records alone")
    return condition


def _staleness(evidence: Evidence, gateway: Gateway | None, unlisted: bool, now: float) -> _Staleness | None:
    if gateway and unlisted:
        return _Staleness(f"gateway {gateway.id} no longer watches it", evidence.start or evidence.asset.time)
    outlook = evidence.outlook
    if outlook is None:
        return None
    is_old = outlook.time < now - _STALE_DAYS * DAY
    if gateway and (gateway.revoked is not None or gateway.is_silent(now)):
        why = f"gateway {gateway.id} is {'silent' if gateway.revoked is None else 'revoked'}"
        return _Staleness(why, outlook.time if is_old else gateway.last_seen or outlook.time)
    return _Staleness(f"no data for over {_STALE_DAYS} days", outlook.time) if is_old else None


def _records_staleness(line: Timeline, now: float) -> _Staleness | None:
    if line.member.watched or not line.lives or line.lives[-1].end >= now - OLD_RECORDS_DAYS * DAY:
        return None
    return _Staleness(f"its records ended over {OLD_RECORDS_DAYS} days ago", line.lives[-1].end)
