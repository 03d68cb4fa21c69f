"""What an asset's page shows beyond its status."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from markupsafe import Markup

from hub.lives.stops import Stop
from hub.lives.timeline import Timeline
from hub.ranking.records import AssetStatus
from hub.store.hub import HubStore
from hub.store.series import Bucket, Quality
from hub.views.report import asset_charts
from hub.views.report.asset_charts import BUCKETS, PANEL_BUCKETS, Plot, Times
from hub.views.report.drivers import Peers, driver_sentences
from hub.views.report.indicators import by_urgency, has_forecast, in_unit, own_level
from hub.views.report.normal import NormalFigure, normal_figures
from hub.views.report.sisters import Sisters
from hub.views.report.spectra import SpectraFigure, spectra_figure
from hub.views.report.words import day, seconds_of, unit
from shared.growth.finding import GROWING, JUMPED
from shared.indicators.indicator import EFFICIENCY
from shared.status.records import IndicatorCondition
from shared.times import DAY, HOUR
from shared.wire.indicators import Series
from shared.wire.records import Asset

_LONGEST_HISTORY = 5 * 365 * DAY
_RECENT, _YEAR = 30 * DAY, 365 * DAY
_EFFICIENCY_DAYS = 730
_LATEST_STOPS = 5
_MOST_EARLIER_SERIES = 3


@dataclass
class Figure:
    indicator: IndicatorCondition
    chart: Markup | None = None  # none while its present series has no level
    history: Markup | None = None
    extremes: str = ""  # a sentence on the readings in `chart`
    earlier_series: str = ""  # sentences on those that are not drawn


@dataclass
class AssetPage:
    stops: list[Stop]  # the latest first
    figures: list[Figure] = field(default_factory=list)  # as wide as the page, the leading one first
    panels: list[Figure] = field(default_factory=list)  # small ones, of the quiet indicators
    departures: list[NormalFigure] = field(default_factory=list)
    advisory_leads: bool = False  # no indicator has an alarm or a forecast of a fault
    efficiency: Markup | None = None
    efficiency_leads: bool = False
    drivers: list[str] = field(default_factory=list)  # sentences on its design and duty
    service: Markup | None = None  # where there is nothing else to draw
    spectra: SpectraFigure | None = None
    quality: Quality | None = None
    quality_seconds: float = 0  # the stretch that `quality` is of, up to the last row
    steady_days: list[int] = field(default_factory=list)  # the last month's that have an efficiency


@dataclass(frozen=True)
class _History:
    """An indicator's present series."""

    first: int
    last: int  # the asset's last row
    levels: Callable[[float, float], list[Bucket]]  # from a time on, in buckets of a width

    def since(self, start: float, steps: int = BUCKETS) -> list[Bucket]:
        return self.levels(start, (self.last - start) / steps)


def asset_page(
    store: HubStore, line: Timeline, status: AssetStatus, sisters: Sisters, peers: Peers, now: float
) -> AssetPage:
    """What it reads is left with `sisters` too, so that the class's page need not read it again."""
    page = AssetPage([life.stop for life in line.lives if life.stop][: -_LATEST_STOPS - 1 : -1])
    page.drivers = driver_sentences(status, line, peers)
    if asset := line.member.watched:
        extent = store.series.extent(asset.asset, _LONGEST_HISTORY)
        if extent:
            since = max(extent[0], (extent[1] - _RECENT) // DAY * DAY)
            page.quality, page.quality_seconds = store.series.quality(asset.asset, since), extent[1] - since
        histories = _histories(store, asset, status, extent) if extent else {}
        for own in by_urgency(status):
            if own.type != EFFICIENCY.type:
                figure = Figure(own, earlier_series=_earlier_series(store, asset, own, own is own_level(status)))
                (page.panels if _is_quiet(own, status) else page.figures).append(figure)
                if history := histories.get(own.name):
                    sisters.note(status, own, _draw(figure, history, line, status, now))
        page.departures = normal_figures(store, asset, status)
        has_fault = any(own.state or own.verdict == GROWING for own in status.indicators)
        page.advisory_leads = bool(page.departures) and not has_fault
        _draw_efficiency(page, store.series.efficiencies(asset.asset, _EFFICIENCY_DAYS), status, sisters, now)
        page.spectra = spectra_figure(store.diagnoses.latest_spectra(asset.asset))
    is_drawn = page.efficiency or any(figure.chart for figure in page.figures + page.panels)
    if line.lives and not is_drawn:
        page.service = asset_charts.service_chart(line)
    return page


def _is_quiet(own: IndicatorCondition, status: AssetStatus) -> bool:
    if own is status.leading or own is own_level(status):
        return False
    return not (own.state or own.method or own.verdict == JUMPED)


def _histories(store: HubStore, asset: Asset, status: AssetStatus, extent: tuple[int, int]) -> dict[str, _History]:
    first, last = extent
    starts = {series.name: max(first, series.since) for series in asset.indicators}
    periods = store.series.further_periods(asset.asset, starts)
    found = {name: _History(own.first, last, own.levels) for name, own in periods.items()}
    if level := own_level(status):
        found[level.name] = _History(max(first, asset.since), last, partial(store.series.levels, asset.asset))
    return found


def _draw(figure: Figure, history: _History, line: Timeline, status: AssetStatus, now: float) -> list[Bucket]:
    """Returns the longest stretch that it has read."""
    own, first, last = figure.indicator, history.first, history.last
    is_leading, is_quiet = own is status.leading, _is_quiet(own, status)
    ahead = min(1.08 * HOUR * (own.remaining_hours.p90 or 0), _YEAR)
    start: float = max(first, last - _YEAR)
    if is_leading or has_forecast(own):  # it looks back about as far as the forecast looks ahead
        start = max(first, last - max(own.indicator.recent_days * DAY, ahead))
    as_of = seconds_of(status.as_of or last)
    onset = None if is_quiet else _onset(own, line, first, as_of)
    if onset is not None:  # with some of the level before it
        start = max(first, min(start, onset - 0.4 * (last - onset)))
    if start - first < 0.3 * (last - first):
        start = first
    steps = PANEL_BUCKETS if is_quiet else BUCKETS
    recent = history.since(start, steps)
    if not recent and start > first:  # it has stood still for long
        start, recent = first, history.since(first, steps)
    if not recent:
        return []

    latest = max(last, as_of)
    end = max(latest + max(ahead, 0.02 * (latest - start)), recent[-1].end)
    whole = history.since(first) if start > first or is_quiet else recent
    if is_quiet:
        figure.chart = asset_charts.panel_chart(Plot(own, recent, (start, max(last, recent[-1].end - 1))))
        return whole
    plot = Plot(own, recent, asset_charts.with_room_for_today((start, end), now))
    figure.chart = asset_charts.trend_chart(plot, line, Times(as_of=as_of, today=now, onset=onset), is_large=is_leading)
    figure.extremes = _extremes(plot)
    is_cramped = last - start < 0.25 * (end - start)  # a far forecast leaves the level no room
    if is_leading and (start > first or is_cramped):
        figure.history = asset_charts.history_chart(Plot(own, whole, (first, last)), line)
    return whole


def _onset(own: IndicatorCondition, line: Timeline, first: float, as_of: float) -> float | None:
    """When its rise began. The finding counts running hours, so the machine's stops must be added."""
    hours = own.growth.onset_hours if own.growth else None
    if not hours:
        return None
    starts = range(int(as_of - hours * HOUR), int(first), -HOUR)
    place = bisect_left(starts, hours - 1, key=lambda start: line.clock.hours(start, as_of))
    return starts[place] if place < len(starts) else None


def _extremes(plot: Plot) -> str:
    own = plot.indicator
    lowest, highest = (in_unit(own, level) for level in plot.extremes)
    if own.indicator.is_wear:
        return ""
    if own.low_alarm is None and own.low_limit is None:
        return f"The highest reading here is {highest}."
    return f"The readings here run from {lowest} to {highest}."


def _earlier_series(store: HubStore, asset: Asset, own: IndicatorCondition, is_level: bool) -> str:
    series: Sequence[Series] = []
    if is_level and asset.since:
        series = store.facts.descriptions.level_series(asset.asset)
    elif not is_level and any(each.since for each in asset.indicators if each.name == own.name):
        series = store.facts.descriptions.further_series(asset.asset).get(own.name, [])
    sentences = []
    for old, new in list(pairwise(series))[-_MOST_EARLIER_SERIES:]:
        measure = f"in {unit(old.unit)}" if old.unit else "with no unit"
        changed = "unit" if old.sensor == new.sensor else "sensor"
        sentences.append(
            f"An earlier series, {measure}, ended on {day(new.since)}, when the {changed} changed; it is not drawn."
        )
    return " ".join(sentences)


def _draw_efficiency(
    page: AssetPage, days: Sequence[tuple[int, float]], status: AssetStatus, sisters: Sisters, now: float
) -> None:
    if not days:
        return
    own = next((own for own in status.indicators if own.type == EFFICIENCY.type), None)
    page.efficiency_leads = own is not None and own is status.leading
    page.efficiency = asset_charts.efficiency_chart(days, status.efficiency, now, is_large=page.efficiency_leads)
    page.steady_days = [start for start, _ in days if start > days[-1][0] - _RECENT]
    if own:
        sisters.note(status, own, [Bucket(start, start + DAY, share, share, share) for start, share in days])
