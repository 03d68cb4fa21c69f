"""How the forecasts that gateways really issued compare with the failures that followed."""

from collections.abc import Sequence

import msgspec

from hub.lives.watched import WatchedLife
from hub.store.blocks import ScoreSums
from hub.store.facts import Facts


class Scores(msgspec.Struct, frozen=True, kw_only=True):
    failures: int
    forecasts: int
    smape: float  # per cent
    coverage: float
    pinball: float  # hours


class TrackRecord(Scores, frozen=True, kw_only=True):
    methods: dict[str, Scores]


def track_record(facts: Facts, asset: str, lives: Sequence[WatchedLife]) -> TrackRecord | None:
    """None until a life with forecasts has failed. Each summary's forecast counts once, as it was sent."""
    parts = [
        (life.record.start, sums)
        for life in lives
        if life.failed
        for sums in facts.blocks.scores(asset, life.record.start, *life.ages_in_summaries)
    ]
    if not parts:
        return None
    methods = sorted({sums.method for _, sums in parts})
    by_method = {method: _pooled([part for part in parts if part[1].method == method]) for method in methods}
    return TrackRecord(**msgspec.structs.asdict(_pooled(parts)), methods=by_method)


def _pooled(parts: Sequence[tuple[int, ScoreSums]]) -> Scores:
    forecasts = sum(sums.forecasts for _, sums in parts)
    return Scores(
        failures=len({life for life, _ in parts}),
        forecasts=forecasts,
        smape=sum(sums.smape for _, sums in parts) / forecasts,
        coverage=sum(sums.coverage for _, sums in parts) / forecasts,
        pinball=sum(sums.pinball for _, sums in parts) / forecasts,
    )
