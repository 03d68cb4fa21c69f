"""Judging chokes from their stored days, by the parameters in force, as a gateway does from its readings."""

from dataclasses import dataclass

from msgspec.structs import replace

from hub.lives.chokes import has_curve, valve_day
from hub.models.choke_network import WINDOW
from hub.releases.in_force import InForce
from hub.store.hub import HubStore
from shared.choke.erosion import Erosion
from shared.choke.networks import Networks
from shared.choke.verdict import judge_wear
from shared.indicators.erosion.days import UNSEEN_SECONDS, is_usable
from shared.kinds import indicator_of
from shared.wire.records import Asset

_ISSUED = 2e-5  # after the summary of the same row, and after the outlook of its further indicators


@dataclass
class _Valve:
    erosion: Erosion
    life: int | None = None
    has_curve: bool | None = None
    read_until: int = 0


class WearJudge:
    """For a store to which summaries are only added after the newest."""

    def __init__(self, store: HubStore) -> None:
        self._store, self._in_force = store, InForce(store)
        self._valves: dict[str, _Valve] = {}

    def judge(self, asset: Asset) -> None:
        """Store an outlook with the wear's level and forecast, if there are new summaries."""
        if not indicator_of(asset.kind).is_wear or asset.limit is None:
            return
        facts, valve = self._store.facts, self._valves.setdefault(asset.asset, _Valve(Erosion()))
        new, last = list(facts.summaries(asset.asset, since=valve.read_until)), facts.outlook(asset.asset)
        if not new or last is None:
            return
        valve.read_until = new[-1].start + new[-1].seconds
        tuning = self._in_force.tuning(asset.asset, asset.kind, asset.asset_class)
        networks = Networks.of(tuning.models, tuning.runners)
        for summary in new:
            if summary.life != valve.life:
                from_new = valve.life is not None and summary.start < (summary.life or 0) + UNSEEN_SECONDS
                valve.erosion, valve.life, valve.has_curve = valve.erosion.renewed(from_new), summary.life, None
            if valve.has_curve is None and is_usable(summary, summary.life or 0):
                valve.has_curve = has_curve([summary])
            day = valve_day(summary, bool(valve.has_curve))
            day.add_to(valve.erosion, WINDOW, asset.limit, networks.metered)
        verdict = judge_wear(valve.erosion, asset.limits, tuning.models.erosion, networks)
        outlook = replace(
            last,
            state=verdict.state,
            level=verdict.level,
            forecast=verdict.forecast,
            finding=verdict.finding,
            indicator=verdict.source,
            issued=_ISSUED,
        )
        self._store.intake.take_history([outlook])
