"""`export ranking`: what `status` says, as a planner's list."""

from hub.ranking.records import AssetStatus
from hub.ranking.status import fleet_status
from hub.store.hub import HubStore
from hub.views.exports.table import Query, Row, Table, time_cell

_COLUMNS = (
    "rank asset class site state leading_indicator level unit hours_left_p10 hours_left_p50 hours_left_p90 "
    "maintain_by risk_30_days failure_probability basis reason data_to stale open_alarms"
)


def ranking_table(store: HubStore, query: Query) -> Table:
    """A rank is the place in the whole fleet, also in a table of one class."""
    wanted = query.assets(store)
    ranked = fleet_status(store, query.now, risk=query.risk, before=query.before).assets
    rows = [_row(rank, asset) for rank, asset in enumerate(ranked, 1) if asset.asset in wanted]
    return Table(_COLUMNS.split(), lambda: rows)


def _row(rank: int, asset: AssetStatus) -> Row:
    data_to = asset.as_of
    if data_to is None and asset.efficiency:
        data_to = asset.efficiency.as_of
    return [
        rank,
        asset.asset,
        asset.asset_class,
        asset.site,
        asset.state,
        asset.leading_indicator,
        asset.leading and asset.leading.level,
        asset.leading and asset.leading.unit,
        asset.remaining_hours.p10,
        asset.remaining_hours.p50,
        asset.remaining_hours.p90,
        asset.maintain_by and time_cell(asset.maintain_by.timestamp()),
        asset.risk_30_days and asset.risk_30_days.total,
        asset.failure_probability,
        asset.basis,
        asset.reason,
        data_to and time_cell(data_to.timestamp()),
        asset.stale,
        len(asset.alarms),
    ]
