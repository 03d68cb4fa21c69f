"""The forecasts that the hub makes itself, from stored summaries and the parameters in force.

It makes them for imported history, and for a gateway whose latest word has no finding, as with release 0.2.
"""

import dataclasses
from collections.abc import Collection

from msgspec.structs import replace

from hub.importing.judging import follow_parameters
from hub.lives.cases import latest_moment
from hub.lives.moments import GrowingMoments
from hub.lives.timeline import Timeline, timeline
from hub.ranking.normal import level_history, watch_imported
from hub.ranking.notes import RECENT_IMPORT_DAYS
from hub.records.members import members
from hub.releases.in_force import InForce
from hub.store.hub import HubStore
from hub.store.intake import IMPORTED
from shared.forecast import AT_LIMIT, Forecast
from shared.growth.finding import GROWING, JUMPED, UNKNOWN, Finding
from shared.indicators.instruments import is_frozen_alarm
from shared.kinds import indicator_of
from shared.times import DAY
from shared.vibration.forecaster import Forecaster
from shared.vibration.limits import TRIP
from shared.wire.indicators import Measured
from shared.wire.records import Asset, Outlook

_JUST_AFTER = 1e-5  # seconds; less than a gateway's step between two outlooks, so that its next one still counts


def refresh_forecasts(store: HubStore, now: float, only: Collection[str] | None = None) -> None:
    """Make and store them. Call when readings, repairs or parameters have changed."""
    for name, (asset, gateway) in store.facts.assets().items():
        is_modelled = indicator_of(asset.kind).is_wear or store.facts.efficiency_outlook(name)
        if gateway == IMPORTED and is_modelled and (only is None or name in only):
            follow_parameters(store, name)
    watch_all_imported(store, only)
    forecasts, outlooks = HubForecasts(store, now), []
    with store.snapshot():
        for name, member in members(store).items():
            last = store.facts.outlook(name) if only is None or name in only else None
            if last is None or member.watched is None or not _is_judged_by_level(member.watched, last):
                continue
            if member.gateway == IMPORTED or last.finding is None or last.finding.by_hub:
                made = forecasts.judged(timeline(store, member), member.watched, last)
                if made != last:
                    outlooks.append(replace(made, issued=last.issued + _JUST_AFTER))
    with store.transaction():
        if outlooks:
            store.intake.take_history(outlooks)
        store.due.ask_for_review(store.facts.assets() if only is None else only)


def watch_all_imported(store: HubStore, only: Collection[str] | None = None) -> None:
    """Bring the advisories of imported assets up to date, and the histories that their forecasts rest on."""
    in_force = InForce(store)
    for name, member in members(store).items():
        if member.watched and member.gateway == IMPORTED and (only is None or name in only):
            with store.transaction():
                tuning = in_force.tuning(name, member.watched.kind, member.watched.asset_class)
                if tuning.models.normal or store.normals.outlook(name):
                    watch_imported(store, timeline(store, member), tuning)


def lacks_finding(asset: Asset, last: Outlook | None) -> bool:
    """Whether neither the gateway nor the hub has judged the latest summaries."""
    return last is not None and last.finding is None and _is_judged_by_level(asset, last)


class HubForecasts:
    """For one moment of the store."""

    def __init__(self, store: HubStore, now: float, moments: GrowingMoments | None = None) -> None:
        self._store, self._now = store, now
        self._latest_moment = moments.latest if moments else latest_moment
        self._in_force = InForce(store)

    def outlook(self, line: Timeline) -> Outlook | None:
        """The newest word on an asset, judged now if nobody has yet."""
        asset, last = line.member.watched, self._store.facts.outlook(line.member.name)
        if asset and last and lacks_finding(asset, last):
            last = self.judged(line, asset, last)
        if last is None or line.member.gateway != IMPORTED:
            return last
        if not self._is_history(last):
            return last
        return replace(
            last, forecast=None, indicators={n: Measured(m.state, m.level) for n, m in last.indicators.items()}
        )

    def judged(self, line: Timeline, asset: Asset, last: Outlook) -> Outlook:
        """With the hub's finding and forecast. A gateway's own stands where the hub knows no better."""
        imported = line.member.gateway == IMPORTED
        if not imported and not self._has_summaries_until(last):
            return last
        finding, forecast = self._judge(line, asset, last)
        if not imported and finding.verdict in (UNKNOWN, JUMPED) and last.forecast:
            # Age must not reassure about a machine whose level is up.
            is_up = bool(last.state) or finding.verdict == JUMPED
            forecast = None if is_up and last.forecast.method == "age" else last.forecast
        return replace(last, finding=replace(finding, by_hub=True), forecast=forecast)

    def _has_summaries_until(self, last: Outlook) -> bool:
        """An alarm overtakes a backlog, and the open period has not been sent."""
        newest = self._store.facts.newest_summary(last.asset)
        return newest is not None and last.time < newest.start + 3 * newest.seconds

    def _judge(self, line: Timeline, asset: Asset, last: Outlook) -> tuple[Finding, Forecast | None]:
        imported, unknown = line.member.gateway == IMPORTED, Finding(UNKNOWN)
        if imported and self._is_history(last):
            return unknown, None
        repaired_since = imported and line.is_repaired_after(last.time)
        if last.state == TRIP:
            return unknown, None if repaired_since else AT_LIMIT
        if last.level is None and (not last.stopped or self._has_frozen(last)):  # its probes had failed by the end
            return unknown, None
        tuning = self._in_force.tuning(asset.asset, asset.kind, asset.asset_class)
        moment = self._latest_moment(self._store.facts, asset, line.watched_lives, last, tuning.models)
        if imported and (history := level_history(self._store, asset.asset)):
            moment = dataclasses.replace(moment, history=history)
        forecaster = Forecaster(asset.limits, tuning.models, tuning.runners)
        finding = forecaster.assessment(moment).finding
        # Most work orders are small jobs, so a growing fault outlasts them until readings show it gone.
        if repaired_since and finding.verdict != GROWING:
            return unknown, None
        return finding, forecaster.forecast(moment)

    def _has_frozen(self, last: Outlook) -> bool:
        """Whether a probe is frozen, and no other has given a level since."""
        facts = self._store.facts
        since = [alarm.time for alarm in facts.open_alarms(last.asset, self._now) if is_frozen_alarm(alarm)]
        return bool(since) and facts.mean_level(last.asset, max(since), last.time + 1) is None

    def _is_history(self, last: Outlook) -> bool:
        """Imported readings that are this old only train the models."""
        return last.time <= self._now - RECENT_IMPORT_DAYS * DAY


def _is_judged_by_level(asset: Asset, last: Outlook) -> bool:
    return not indicator_of(asset.kind).is_wear and asset.limit is not None and last.state is not None
