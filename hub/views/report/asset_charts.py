"""The figures on an asset's page."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from markupsafe import Markup
from msgspec.structs import astuple

from hub.lives.timeline import Timeline
from hub.store.series import Bucket
from hub.views.report import scales
from hub.views.report.chart import PANEL, WIDE, Chart, Point, number_ticks, time_ticks
from hub.views.report.indicators import has_forecast, limit_ahead
from hub.views.report.words import amount, day, unit
from shared.indicators.indicator import VIBRATION
from shared.status.records import Efficiency, IndicatorCondition
from shared.times import DAY, HOUR

BUCKETS, PANEL_BUCKETS = 200, 60  # across a figure

_LARGE, _MEDIUM, _LOW = 450, 330, 250  # heights
_MARGIN = 230
_FEWEST_GAPS = 4  # that show how often readings come
_CROSS, _DIAMOND, _RING = "m-9-9l18 18m0-18l-18 18", "m0-14l14 14-14 14-14-14z", "m-9 0a9 9 0 1 0 18 0a9 9 0 1 0-18 0"


@dataclass(frozen=True)
class Plot:
    """One indicator over a stretch of time. It has at least one bucket."""

    indicator: IndicatorCondition
    buckets: Sequence[Bucket]
    window: Point

    @property
    def extremes(self) -> Point:
        return min(bucket.low for bucket in self.buckets), max(bucket.high for bucket in self.buckets)

    @property
    def values(self) -> Point:
        means = [bucket.mean for bucket in self.buckets]
        return scales.value_range([self.indicator], (min(means), max(means)), self.extremes)

    @property
    def description(self) -> str:
        start, end = day(self.buckets[0].start), day(self.buckets[-1].end - 1)
        return f"{scales.axis_title(self.indicator)}, from {start} to {end}, against its limits"


def trend_chart(plot: Plot, line: Timeline, as_of: float, is_large: bool) -> Markup:
    """The level over its zones, with its own forecast from `as_of`."""
    own, values = plot.indicator, plot.values
    chart = _wide_chart(plot, values, line, _LARGE if is_large else _MEDIUM)
    zone_b = line.member.watched.zone_b if line.member.watched and own.type == VIBRATION.type else None
    if zone_b:
        chart.lines([[(time, zone_b) for time in plot.window]], "grid")
    chart.margin_labels(scales.limit_labels(own) + scales.zone_labels(own, zone_b, values[1]))
    if has_forecast(own) and (limit := limit_ahead(own)) is not None:
        _draw_forecast(chart, plot, as_of, limit)
    return chart.svg(plot.description)


def history_chart(plot: Plot, line: Timeline) -> Markup:
    chart = _wide_chart(plot, plot.values, line, _LOW)
    chart.margin_labels(scales.limit_labels(plot.indicator))
    return chart.svg(plot.description)


def panel_chart(plot: Plot) -> Markup:
    """The small figure of a quiet indicator."""
    own, values = plot.indicator, plot.values
    chart = Chart(plot.window, values, PANEL, 12)
    scales.shade_zones(chart, own, plot.window, values)
    scales.draw_limits(chart, own, plot.window)
    chart.panel_axes(scales.value_ticks(own, values, 5), unit(own.unit))
    _draw_level(chart, plot, PANEL_BUCKETS)
    return chart.svg(plot.description)


def _wide_chart(plot: Plot, values: Point, line: Timeline, height: int) -> Chart:
    own, window = plot.indicator, plot.window
    chart = Chart(window, values, (WIDE, height), _MARGIN)
    scales.shade_zones(chart, own, window, values)
    scales.draw_limits(chart, own, window)
    ticks = scales.value_ticks(own, values, height // 60)
    chart.axes(time_ticks(*window), ticks, scales.axis_title(own), grid=False)
    _draw_level(chart, plot, BUCKETS)
    _mark_stops(chart, line, window, values[1] - 0.05 * (values[1] - values[0]))
    return chart


def _draw_level(chart: Chart, plot: Plot, steps: int) -> None:
    runs = _unbroken(plot.buckets, (plot.window[1] - plot.window[0]) / steps)
    chart.areas(([*_points(run, "high"), *_points(run, "low")[::-1]] for run in runs), "spread")
    chart.lines((_points(run, "mean") for run in runs), "level")
    chart.marks((_points(run, "mean")[0] for run in runs if len(run) == 1), "h0", "dots")  # or it would hardly show


def usual_gap(buckets: Sequence[Bucket]) -> float:
    """Seconds from one to the next. Readings that come twice a day leave such gaps with no stop."""
    gaps = [later.start - earlier.end for earlier, later in pairwise(buckets)]
    return median(gaps) if len(gaps) >= _FEWEST_GAPS else 0


def _unbroken(buckets: Sequence[Bucket], width: float) -> list[list[Bucket]]:
    """A line must not bridge a stop or an outage that is long enough to see."""
    longest = max(width, 1.5 * usual_gap(buckets))
    runs: list[list[Bucket]] = []
    for bucket in buckets:
        if not runs or bucket.start - runs[-1][-1].end > longest:
            runs.append([])
        runs[-1].append(bucket)
    return runs


def _points(run: Sequence[Bucket], measure: str) -> list[Point]:
    return [((bucket.start + bucket.end) / 2, getattr(bucket, measure)) for bucket in run]


def _mark_stops(chart: Chart, line: Timeline, window: Point, height: float) -> None:
    stops = [life.stop for life in line.lives if life.stop and window[0] <= life.stop.time <= window[1]]
    chart.marks(((stop.time, height) for stop in stops if stop.failed), _CROSS, "failure")
    chart.marks(((stop.time, height) for stop in stops if not stop.failed), _RING, "repair")


def _draw_forecast(chart: Chart, plot: Plot, start: float, limit: float) -> None:
    """A forecast says when the limit is reached and not by what path, so the range lies on the limit's line."""
    own, end = plot.indicator, plot.window[1]
    level = plot.buckets[-1].mean if own.level is None else own.level
    early, likely, late = (start + hours * HOUR for hours in astuple(own.remaining_hours))
    if early > end:
        chart.label((end, limit), "forecast: beyond this figure →", "end strong", (-8, -20))
        return
    chart.areas([[(start, level), (early, limit), (late, limit)]], "fan")
    chart.lines([[(early, limit), (late, limit)]], "range")
    if likely <= end:
        chart.lines([[(start, level), (likely, limit)]], "ahead")
        chart.marks([(likely, limit)], _DIAMOND, "point")
    text = f"forecast: {day(early)} to {day(late) if late <= end else 'beyond this figure →'}"
    height = plot.values[1] if limit == own.low_limit else limit  # the fan lies over a low limit, and the axis under it
    chart.label((end, height), text, "end strong", (-8, -24))


def efficiency_chart(days: Sequence[tuple[int, float]], outlook: Efficiency | None, is_large: bool) -> Markup:
    known = {"baseline": outlook.baseline, "limit": outlook.limit, "trend": outlook.trend} if outlook else {}
    levels = {name: level for name, level in known.items() if level is not None}
    values = [*(value for _, value in days), *levels.values()]
    last, reaches = days[-1][0], []
    if outlook and outlook.limit_dates and outlook.remaining_hours.p50:
        reaches = [date.timestamp() for date in astuple(outlook.limit_dates)]
    # The forecast may take as much room as the past, and no more.
    end = max(last, min(max(reaches, default=last), 2 * last - days[0][0])) + 3 * DAY
    window, low, high = (days[0][0] - DAY, end), min(values) - 0.008, max(values) + 0.008
    chart = Chart(window, (low, high), (WIDE, _LARGE if is_large else 280), _MARGIN)
    for name, style in (("baseline", "axis"), ("limit", "limit")):
        if name in levels:
            chart.lines([[(x, levels[name]) for x in window]], style)
    chart.axes(time_ticks(*window), number_ticks(low, high, 5, lambda y: f"{amount(100 * y)}%"), "Efficiency")
    chart.marks(days, "h0", "dots")
    if reaches and reaches[0] < end:
        early, likely, late = ((time, levels["limit"]) for time in reaches)
        chart.areas([[(last, levels["trend"]), early, late]], "fan")
        chart.lines([[early, late]], "range")
        chart.lines([[(last, levels["trend"]), likely]], "ahead")
    if outlook and outlook.last_wash and outlook.last_wash.time:
        washed = outlook.last_wash.time.timestamp()
        if washed > window[0]:
            chart.lines([[(washed, low), (washed, high)]], "axis")
            chart.label((washed, low), "last wash" if outlook.last_wash.recorded else "a wash?", "end", (-8, -10))
    if "trend" in levels:
        chart.marks([(days[-1][0], levels["trend"])], _DIAMOND, "point")
    chart.margin_labels((value, f"{name} {value:.1%}") for name, value in levels.items())
    return chart.svg(f"Daily efficiency from {day(days[0][0])} to {day(days[-1][0])}")


def service_chart(line: Timeline) -> Markup:
    """For an asset with no readings: when it was in service, and what ended each life."""
    window = line.lives[0].start, max(line.lives[-1].end, line.lives[0].start + DAY)
    chart = Chart(window, (0, 1), (WIDE, 170), 96)
    chart.lines(([(life.start, 0.3), (life.end, 0.3)] for life in line.lives), "service")
    chart.axes(time_ticks(*window), [], "")
    _mark_stops(chart, line, window, 0.9)
    return chart.svg(f"Time in service and failures, from {day(window[0])} to {day(window[1])}")
