"""The fleet ranked by urgency."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from msgspec import UNSET
from msgspec.structs import asdict, replace

from hub.fitting.report import ClassParts, ClassReport
from hub.fitting.stored import latest_class_reports
from hub.lives.mtbf import failure_trend, reliability
from hub.lives.timeline import Timeline, timelines
from hub.ranking.changes import changes_of
from hub.ranking.forecasts import HubForecasts
from hub.ranking.notes import (
    OLD_RECORDS_DAYS,
    allocation_notes,
    gateway_notes,
    history_notes,
    import_note,
    source_notes,
    unlisted_note,
)
from hub.ranking.parts import machine_parts
from hub.ranking.reasons import AS_OF_LAST_DATA, reason
from hub.ranking.records import AssetReliability, AssetStatus, ClassSummary, FleetStatus
from hub.ranking.track_record import track_record
from hub.ranking.urgency import Urgency, unlisted_urgency, urgency
from hub.records.members import classes, members, members_at
from hub.releases.gateways import gateway_status
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.growth.finding import GROWING, JUMPED
from shared.parameters import LifeLaw, Models
from shared.risk import MONTH_HOURS, Age, Part
from shared.status.condition import ACCEPTED_RISK, Evidence
from shared.status.normal import NormalCondition
from shared.status.records import AssetCondition
from shared.times import DAY, HOUR, iso, moment, to_minute
from shared.wire.indicators import Measured
from shared.wire.records import Asset, Outlook

_STALE_DAYS = 3


@dataclass(frozen=True)
class _Staleness:
    """Why what the hub last heard of an asset may no longer hold, and since when nothing newer has come."""

    reason: str
    since: float


@dataclass(frozen=True)
class RecordFit:
    """What a class's failures say of its machines."""

    life: LifeLaw | None
    parts: ClassParts | None


@dataclass(frozen=True)
class Ranked:
    """An asset's status, and what it was read from."""

    urgency: Urgency
    status: AssetStatus
    line: Timeline
    evidence: Evidence
    parts: list[Part]  # also where the risk curve goes by the class's life, and they only share it out


def fleet_status(
    store: HubStore,
    now: float,
    only: str | None = None,
    risk: float = ACCEPTED_RISK,
    before: float | None = None,
    forecasts: HubForecasts | None = None,
    site: str | None = None,
    since: float | None = None,
) -> FleetStatus:
    """Of every asset that is not retired, or `only` of one. `risk` is that accepted by the "maintain by" dates.

    With a `site` it has the assets of that installation. With `since`, it has those that have changed, and how.
    """
    if since is not None and since > now:
        raise SkidwatchError(f"--since {iso(since)} is in the future; give a past date, such as last Monday's")
    with store.snapshot():
        fleet = FleetRanking(store, now, risk, before, forecasts)
        wanted = members(store, only)
        if site is not None:
            at_site = members_at(members(store), site)
            if only is None:
                wanted = at_site
            elif only not in at_site:
                raise SkidwatchError(f"{only} is not at the site {site!r}; leave out --site")
        if only is None:
            wanted = {name: own for name, own in wanted.items() if not own.is_retired(min(now, since or now))}
        ranked = fleet.assets(wanted)
        assets = [own.status for own in ranked]
        gateways = list(fleet.gateways.values())
        if only or site:
            watching = {asset.gateway for asset in assets}
            gateways = [gateway for gateway in gateways if gateway.id in watching]
        changes = []
        if since is not None:
            changes = [change for own in ranked for change in changes_of(store.facts, own.line, own.status, since, now)]
        if since is not None and only is None:
            changed = {change.asset for change in changes if not wanted[change.asset].is_retired(now)}
            assets = [asset for asset in assets if asset.asset in changed]
        shown_classes = {asset.asset_class for asset in assets}
        return FleetStatus(
            risk=risk,
            before=None if before is None else moment(before),
            assets=assets,
            gateways=[gateway_status(store, gateway, now) for gateway in gateways],
            classes=[_class_summary(report) for name, report in fleet.reports.items() if name in shown_classes],
            since=None if since is None else moment(since),
            changes=changes,
        )


class FleetRanking:
    """What is read once for all assets. Use it within one snapshot of the store.

    `fit_if_lacking` is called with the timelines of each class of whose records the latest fit says nothing.
    """

    def __init__(
        self,
        store: HubStore,
        now: float,
        risk: float,
        before: float | None = None,
        forecasts: HubForecasts | None = None,
        fit_if_lacking: Callable[[Sequence[Timeline]], RecordFit] | None = None,
    ) -> None:
        self._store, self._now, self._risk, self._before = store, now, risk, before
        self._forecasts, self._fit_if_lacking = forecasts or HubForecasts(store, now), fit_if_lacking
        self.gateways = {gateway.id: gateway for gateway in store.gateways.all()}
        self._watchers: dict[str, list[Gateway]] = {}
        for gateway in self.gateways.values():
            for name in (held.name for held in gateway.held if held.scope == "asset"):
                self._watchers.setdefault(name, []).append(gateway)
        self._laws, self.reports = store.parameters.latest_laws(), latest_class_reports(store)

    def assets(self, wanted: Collection[str]) -> list[Ranked]:
        """The most urgent first. An asset's lives depend on its class's, so whole classes are read."""
        ranked = []
        for name, own in classes(self._store).items():
            if any(member.name in wanted for member in own):
                lines = timelines(self._store, own)
                fit = self._record_fit(name, lines)
                ranked += [self._judge(line, fit) for line in lines if line.member.name in wanted]
        return _faults_first(sorted(ranked, key=lambda own: own.urgency))

    def _record_fit(self, asset_class: str, lines: Sequence[Timeline]) -> RecordFit:
        report = self.reports.get(asset_class)
        if report and report.parts:
            return RecordFit(self._laws.get(asset_class), report.parts)
        if self._fit_if_lacking:
            return self._fit_if_lacking(lines)
        return RecordFit(self._laws.get(asset_class), None)

    def _judge(self, line: Timeline, fit: RecordFit) -> Ranked:
        member, gateway = line.member, self.gateways.get(line.member.gateway or "")
        report = self.reports.get(member.entry.asset_class)
        cox = report.cox.assets.get(member.name) if report and report.cox and report.cox.assets else None
        parts = machine_parts(fit.parts, line, cox.relative_hazard or None if cox else None) if fit.parts else []
        evidence = self._evidence(
            line,
            gateway,
            Models(life=fit.life, survival=cox.curve if cox and cox.curve else None),
            parts if fit.parts and fit.parts.replaces_life else [],
        )
        condition = _with_ages(evidence.condition(self._risk), line, evidence.outlook)
        condition = _with_reason_for_no_normal(condition, report)
        curve, start = evidence.curve, evidence.start
        unlisted = gateway is not None and self._store.attention.is_unlisted(member.name)
        stale = _staleness(evidence, gateway, unlisted, self._now) or _records_staleness(line, self._now)

        hours = curve.hours_at(self._risk) if curve else math.inf
        why = reason(condition, curve.leading_cause(hours) if curve else None)
        text = why.text
        if stale:
            text = f"stale since {to_minute(moment(stale.since))} ({stale.reason}); {AS_OF_LAST_DATA}, {text}"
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
        if condition.indicator.is_wear:
            notes += allocation_notes(self._store.facts.newest_summary(member.name))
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
            site=member.entry.installation,
        )
        hours_since_data = 0 if start is None else (self._now - start) / HOUR
        place = urgency(condition, line.usage.calendar_hours(hours), hours_since_data, is_stale=stale is not None)
        return Ranked(unlisted_urgency(condition) if unlisted else place, status, line, evidence, parts)

    def _evidence(self, line: Timeline, gateway: Gateway | None, models: Models, parts: list[Part]) -> Evidence:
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
        elif start is None and parts:
            start = self._now // DAY * DAY
        return Evidence(
            asset=line.member.watched
            or Asset(entry.asset, 0, entry.kind, entry.asset_class, "", None, None, None, None),
            outlook=outlook,
            alarms=facts.open_alarms(entry.asset, self._now),
            efficiency=efficiency,
            models=models if age else Models(),
            age=age or Age(0, is_known=False),
            parts=parts,
            version=max(versions, default=0),
            start=start,
            usage=line.usage,
            diagnosis=self._store.diagnoses.latest(entry.asset),
            awaiting=awaiting(line, outlook),
            normal=self._store.normals.outlook(entry.asset),
        )


def _faults_first(ranked: list[Ranked]) -> list[Ranked]:
    """A worn part or a poor record is only a likelihood, so it waits behind a growing fault that is due in a month."""
    faults = [
        place
        for place, own in enumerate(ranked)
        if own.status.verdict == GROWING and own.urgency.hours_from_now <= MONTH_HOURS
        if own.status.ranked_by == "condition" and not own.status.stale
    ]
    ahead = ranked[: max(faults, default=0) + 1]
    ahead.sort(
        key=lambda own: own.status.ranked_by == "age" and bool(own.evidence.parts) and own.status.verdict != GROWING
    )
    return ahead + ranked[len(ahead) :]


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
    if outlook and watched and line.lives and not watched.record.from_new and outlook.life == watched.record.start:
        # A gateway that took the machine over counts from then, but earlier readings may show the same life.
        began = line.lives[-1].start
        earlier = [own for own in line.watched_lives[:-1] if own.last_time > began and not own.failed]
        if earlier and earlier[-1].last_time <= watched.record.start:
            hours = outlook.age / HOUR + sum(own.age_hours for own in earlier)
            return replace(condition, age_hours=round(hours, 2))
    if line.lives and not line.member.watched:
        life = line.lives[-1]
        return replace(condition, age_hours=round(life.age, 2), as_of=moment(life.end), basis="records alone")
    return condition


def _with_reason_for_no_normal(condition: AssetCondition, report: ClassReport | None) -> AssetCondition:
    if not report or not report.normal or (condition.normal and condition.normal.learned_until):
        return condition
    why = report.normal.not_learned.get(condition.asset)
    if why is None and condition.normal is None and condition.asset in report.normal.assets:
        why = "its model of normal is learned, and is in use once it has been pushed and taken up"
    return replace(condition, normal=NormalCondition(reason=why)) if why else condition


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
