"""An asset's measured levels beside those that its model of normal expects, for charts and exports."""

from dataclasses import dataclass

from hub.releases.in_force import InForce
from hub.store.hub import HubStore
from shared.arrays import Floats
from shared.normal.model import Normal
from shared.normal.remainders import Rows, expected_levels
from shared.normal.summaries import is_steady, rows_of
from shared.wire.records import Asset


@dataclass(frozen=True, kw_only=True)
class ExpectedHistory:
    normal: Normal
    starts: list[int]  # of the periods
    rows: Rows
    expected: Floats  # NaN where there is no verdict


def expected_history(store: HubStore, asset: Asset, since: float) -> ExpectedHistory | None:
    """By the model in force, from its first learned period at the earliest. None with no model, or no such period."""
    tuning = InForce(store).tuning(asset.asset, asset.kind, asset.asset_class)
    if (normal := tuning.models.normal) is None:
        return None
    summaries = list(filter(is_steady, store.facts.summaries(asset.asset, max(since, normal.learned_from))))
    if not summaries:
        return None
    rows, run = rows_of(normal, summaries), tuning.runners[normal.model.sha256] if normal.model else None
    starts = [summary.start for summary in summaries]
    return ExpectedHistory(normal=normal, starts=starts, rows=rows, expected=expected_levels(normal, run, rows))
