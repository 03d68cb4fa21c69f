"""What an asset's page shows beyond its status."""

from dataclasses import dataclass, field

from markupsafe import Markup

from hub.lives.stops import Stop
from hub.lives.timeline import Timeline
from hub.ranking.records import AssetStatus
from hub.store.series import Quality, Series
from hub.views.report.asset_charts import BUCKETS, efficiency_chart, service_chart, trend_chart
from hub.views.report.words import seconds_of
from shared.times import DAY, HOUR
from shared.wire.records import Asset

_LONGEST_HISTORY = 5 * 365 * DAY
_RECENT, _FURTHEST_AHEAD = 30 * DAY, 365 * DAY
_EFFICIENCY_DAYS = 730
_LATEST_STOPS = 5


@dataclass
class AssetPage:
    stops: list[Stop]  # the latest first
    charts: dict[str, Markup] = field(default_factory=dict)
    peak: float | None = None  # in the large figure
    quality: Quality | None = None
    quality_seconds: float = 0  # the stretch that `quality` is of, up to the last row
    steady_days: list[int] = field(default_factory=list)  # the last month's that have an efficiency


def asset_page(series: Series, line: Timeline, status: AssetStatus) -> AssetPage:
    name, asset = line.member.name, line.member.watched
    page = AssetPage([life.stop for life in line.lives if life.stop][: -_LATEST_STOPS - 1 : -1])
    if asset and (extent := series.extent(name, _LONGEST_HISTORY)):
        since = max(extent[0], (extent[1] - _RECENT) // DAY * DAY)
        page.quality, page.quality_seconds = series.quality(name, since), extent[1] - since
        if asset.limit:
            _draw_levels(page, series, asset, line, status, extent)
    if asset and (days := series.efficiencies(name, _EFFICIENCY_DAYS)):
        page.charts["efficiency"] = efficiency_chart(days, status.efficiency)
        page.steady_days = [start for start, _ in days if start > days[-1][0] - _RECENT]
    if not page.charts and line.lives:
        page.charts["service"] = service_chart(line)
    return page


def _draw_levels(
    page: AssetPage, series: Series, asset: Asset, line: Timeline, status: AssetStatus, extent: tuple[int, int]
) -> None:
    """The large figure looks back about as far as the forecast looks ahead; a small one has the rest."""
    first, last = extent
    now = max(last, seconds_of(status.as_of or last))
    ahead = min(1.08 * HOUR * (status.remaining_hours.p90 or 0), _FURTHEST_AHEAD)
    start = max(first, last - max(status.indicator.recent_days * DAY, ahead))
    if start - first < 0.3 * (last - first):
        start = first
    recent = series.levels(asset.asset, start, (last - start) / BUCKETS)
    if not recent and start > first:  # it has stood still for long
        start, recent = first, series.levels(asset.asset, first, (last - first) / BUCKETS)
    if not recent:
        return
    end = max(now + max(ahead, 0.02 * (now - start)), recent[-1].end)
    page.charts["trend"] = trend_chart(asset, recent, (start, end), line, status)
    page.peak = max(bucket.high for bucket in recent)
    if start > first or last - start < 0.25 * (end - start):  # or a far forecast leaves the level no room
        whole = series.levels(asset.asset, first, (last - first) / BUCKETS)
        page.charts["history"] = trend_chart(asset, whole, (first, last), line)
