"""How the forecasts that gateways really issued compare with the failures that followed."""

from collections.abc import Sequence
from typing import Any

from hub.lives.watched import WatchedLife
from hub.store.blocks import ScoreSums
from hub.store.facts import Facts


def track_record(facts: Facts, asset: str, lives: Sequence[WatchedLife]) -> dict[str, Any] | None:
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
    return _pooled(parts) | {"methods": {m: _pooled([p for p in parts if p[1].method == m]) for m in methods}}


def _pooled(parts: Sequence[tuple[int, ScoreSums]]) -> dict[str, Any]:
    lives, rows = zip(*parts, strict=True)
    _, counts, *columns = zip(*rows, strict=True)
    smape, coverage, pinball = map(sum, columns)
    n = sum(counts)
    return {
        "failures": len(set(lives)),
        "forecasts": n,
        "smape": smape / n,
        "coverage": coverage / n,
        "pinball": pinball / n,
    }
