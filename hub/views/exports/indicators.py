"""`export indicators`: a row for each asset, indicator and period, with one value in each cell.

A period keeps the unit and limits of its series, so rows from before a change of sensor keep the old ones.
"""

from collections.abc import Iterator

from hub.records.members import Member
from hub.store.descriptions import series_at
from hub.store.hub import HubStore
from hub.views.exports.table import Query, Row, hours_cell, time_cell
from shared.indicators.indicator import EFFICIENCY
from shared.times import DAY, HOUR
from shared.wire.indicators import Measured, Series

INDICATOR_COLUMNS = (
    "asset class site indicator start end level lowest highest unit state alarm limit low_alarm low_limit "
    "running_hours method p10 p50 p90"
)


def indicator_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    descriptions = store.facts.descriptions
    levels, further = descriptions.level_series(asset.name), descriptions.further_series(asset.name)
    for summary in store.facts.summaries(asset.name, query.since or 0):
        found = []
        if series := series_at(levels, summary.start):
            level = Measured(state=summary.state, level=summary.level, highest=summary.peak, forecast=summary.forecast)
            found.append((series, level))
        for name, measured in summary.indicators.items():
            # A summary may arrive before the settings that describe it.
            found.append((series_at(further.get(name, []), summary.start) or Series(name=name), measured))
        for series, measured in found:
            yield _row(asset, series, measured, summary.start, summary.seconds, summary.running)
    yield from _efficiency_rows(store, asset, query)


def _efficiency_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    """Its state is judged on the trend and not on a day, so a day has none. The limit is the present one."""
    outlook = store.facts.efficiency_outlook(asset.name)
    series = Series(name=EFFICIENCY.name, low_limit=outlook.limit if outlook else None)
    hours_before = 0.0
    for day in store.facts.performance(asset.name):
        if day.hours < hours_before:  # the count has begun again, as on a wiped gateway
            hours_before = 0.0
        running = min(DAY, (day.hours - hours_before) * HOUR)
        hours_before = day.hours
        if query.wants(day.start, day.start + DAY):
            yield _row(asset, series, Measured(level=day.efficiency), day.start, DAY, running)


def _row(asset: Member, series: Series, measured: Measured, start: int, seconds: int, running: float) -> Row:
    return [
        asset.name,
        asset.entry.asset_class,
        asset.entry.installation,
        series.name,
        time_cell(start),
        time_cell(start + seconds),
        measured.level,
        measured.lowest,
        measured.highest,
        series.unit,
        measured.state,
        series.alarm,
        series.limit,
        series.low_alarm,
        series.low_limit,
        hours_cell(running),
        *(getattr(measured.forecast, name, None) for name in ("method", "p10", "p50", "p90")),
    ]
