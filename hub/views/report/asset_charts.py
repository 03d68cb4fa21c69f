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
from hub.views.report.chart import LARGE, LOW, MEDIUM, PANEL, STRIP, Chart, Point, Size, number_ticks, time_ticks
from hub.views.report.indicators import has_forecast, in_unit, limit_ahead
from hub.views.report.words import amount, day, span, unit
from shared.indicators.indicator import VIBRATION
from shared.status.records import Efficiency, IndicatorCondition
from shared.times import DAY, HOUR, LATEST

BUCKETS, PANEL_BUCKETS = 200, 60  # across a figure

_FAR_APART = 5 * 365 * DAY  # for the ends of a forecast, when the later one says nothing
_FEWEST_GAPS = 4  # that show how often readings come
_CROSS, _DIAMOND, _RING = "M-4-4l8 8m0-8l-8 8", "M0-6l6 6-6 6-6-6z", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"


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


@dataclass(frozen=True, kw_only=True)
class Times:
    """What a trend's chart marks, in seconds since 1970."""

    as_of: float  # the end of the data, from which the forecast runs
    today: float
    onset: float | None  # of a rise or a fall


def trend_chart(plot: Plot, line: Timeline, times: Times, is_large: bool) -> Markup:
    """The level over its zones, with its own forecast."""
    own, values = plot.indicator, plot.values
    chart = _wide_chart(plot, values, line, LARGE if is_large else MEDIUM)
    zone_b = line.member.watched.zone_b if line.member.watched and own.type == VIBRATION.type else None
    if zone_b:
        chart.lines([[(time, zone_b) for time in plot.window]], "grid")
    chart.margin_labels(scales.limit_labels(own), minor=scales.zone_labels(own, zone_b, values[1]))
    if has_forecast(own) and (limit := limit_ahead(own)) is not None:
        _draw_forecast(chart, plot, times.as_of, limit)
    growth = own.growth
    is_falling = bool(growth and (growth.level or 0) < (growth.baseline or 0))
    if times.onset is not None:  # named on the side that the level moves away from
        chart.moment(times.onset, "fall began" if is_falling else "rise began", "onset", 0.89 if is_falling else 0)
    is_low = own.level is not None and own.level < values[0] + 0.35 * (values[1] - values[0])
    _mark_today(chart, times.today, plot.window, values, height=0.55 if is_low else 0.1)
    if own.level is not None:
        chart.dots([(times.as_of, own.level)], "present")
        chart.label((times.as_of, own.level), in_unit(own, own.level), f"present {'under' if is_falling else 'over'}")
    return chart.svg(plot.description)


def history_chart(plot: Plot, line: Timeline) -> Markup:
    chart = _wide_chart(plot, plot.values, line, LOW)
    chart.margin_labels(scales.limit_labels(plot.indicator))
    return chart.svg(plot.description)


def panel_chart(plot: Plot) -> Markup:
    """The small figure of a quiet indicator."""
    own, values = plot.indicator, plot.values
    chart = Chart(plot.window, values, PANEL)
    scales.shade_zones(chart, own, plot.window, values)
    scales.draw_limits(chart, own, plot.window)
    chart.panel_axes(scales.value_ticks(own, values, 5), unit(own.unit))
    _draw_level(chart, plot, PANEL_BUCKETS)
    return chart.svg(plot.description)


def _wide_chart(plot: Plot, values: Point, line: Timeline, size: Size) -> Chart:
    own, window = plot.indicator, plot.window
    chart = Chart(window, values, size)
    scales.shade_zones(chart, own, window, values)
    scales.draw_limits(chart, own, window)
    ticks = scales.value_ticks(own, values, max(4, size.text_lines // 2))
    chart.axes(time_ticks(*window), ticks, scales.axis_title(own), grid=False)
    _draw_level(chart, plot, BUCKETS)
    _mark_stops(chart, line, window, values[1])
    return chart


def _draw_level(chart: Chart, plot: Plot, steps: int) -> None:
    runs = _unbroken(plot.buckets, (plot.window[1] - plot.window[0]) / steps)
    chart.areas(([*_points(run, "high"), *_points(run, "low")[::-1]] for run in runs), "spread", name="readings")
    chart.lines((_points(run, "mean") for run in runs), "level", name="mean")
    chart.dots((_points(run, "mean")[0] for run in runs if len(run) == 1), "dots")  # or it would hardly show
    scales.read_out(chart, plot.indicator)


def _mark_today(chart: Chart, today: float, window: Point, values: Point, height: float) -> None:
    chart.moment(today, "today", "today", height)
    if today > window[1]:
        place = today, values[0] + height * (values[1] - values[0])
        chart.label(place, f"today is {span(today - window[1])} later →", "today over")


def with_room_for_today(window: Point, today: float) -> Point:
    """Unless the data ended so long ago that they would be squeezed into half of the figure."""
    start, end = window
    if today - end > end - start:
        return window
    return start, max(end, today + 0.03 * (today - start))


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
    chart.symbols(((stop.time, height) for stop in stops if stop.failed), _CROSS, "failure")
    chart.symbols(((stop.time, height) for stop in stops if not stop.failed), _RING, "repair")


def _draw_forecast(chart: Chart, plot: Plot, start: float, limit: float) -> None:
    """A forecast says when the limit is reached and not by what path, so the range lies on the limit's line."""
    own, end = plot.indicator, plot.window[1]
    level = plot.buckets[-1].mean if own.level is None else own.level
    early, likely, late = (start + hours * HOUR for hours in astuple(own.remaining_hours))
    chart.remark(_forecast_words(early, late))
    if early > end:
        return
    chart.areas([[(start, level), (early, limit), (late, limit)]], "fan")
    chart.lines([[(early, limit), (late, limit)]], "range")
    if likely <= end:
        chart.lines([[(start, level), (likely, limit)]], "ahead")
        chart.symbols([(likely, limit)], _DIAMOND, "point")


def _forecast_words(early: float, late: float) -> str:
    if late - early > _FAR_APART or late > LATEST:
        return f"forecast: {day(early)} or later" if early < LATEST else "forecast: beyond this figure"
    if day(early) == day(late):
        return f"forecast: {day(early)}"
    return f"forecast: {day(early)} to {day(late)}"


def efficiency_chart(
    days: Sequence[tuple[int, float]], outlook: Efficiency | None, today: float, is_large: bool
) -> Markup:
    known = {"baseline": outlook.baseline, "limit": outlook.limit, "trend": outlook.trend} if outlook else {}
    levels = {name: level for name, level in known.items() if level is not None}
    values = [*(value for _, value in days), *levels.values()]
    last, reaches = days[-1][0], []
    if outlook and outlook.limit_dates and outlook.remaining_hours.p50:
        reaches = [date.timestamp() for date in astuple(outlook.limit_dates)]
    # The forecast may take three times the room of the past, and no more.
    end = max(last, min(max(reaches, default=last), last + 3 * (last - days[0][0]))) + 3 * DAY
    window, low, high = with_room_for_today((days[0][0] - DAY, end), today), min(values) - 0.008, max(values) + 0.008
    chart = Chart(window, (low, high), LARGE if is_large else MEDIUM)
    for name, style in (("baseline", "axis"), ("limit", "limit")):
        if name in levels:
            chart.lines([[(x, levels[name]) for x in window]], style)
    chart.axes(time_ticks(*window), number_ticks(low, high, 5, lambda y: f"{amount(100 * y)}%"), "Efficiency")
    chart.dots(days, "dots", name="that day")
    chart.read_out("%", factor=100)
    if reaches:
        chart.remark(_forecast_words(reaches[0], reaches[-1]))
    if reaches and reaches[0] < end:
        early, likely, late = ((time, levels["limit"]) for time in reaches)
        chart.areas([[(last, levels["trend"]), early, late]], "fan")
        chart.lines([[early, late]], "range")
        if reaches[1] <= end:
            chart.lines([[(last, levels["trend"]), likely]], "ahead")
    if outlook and outlook.last_wash and outlook.last_wash.time:
        text = "last wash" if outlook.last_wash.recorded else "a wash?"
        chart.moment(outlook.last_wash.time.timestamp(), text, "onset", height=0)
    _mark_today(chart, today, window, (low, high), height=0.88)
    if "trend" in levels:
        chart.dots([(last, levels["trend"])], "present")
        chart.label((last, levels["trend"]), f"{levels['trend']:.1%}", "present under")
    chart.margin_labels((value, f"{name} {value:.1%}") for name, value in levels.items() if name != "trend")
    return chart.svg(f"Daily efficiency from {day(days[0][0])} to {day(days[-1][0])}")


def service_chart(line: Timeline) -> Markup:
    """For an asset with no readings: when it was in service, and what ended each life."""
    window = line.lives[0].start, max(line.lives[-1].end, line.lives[0].start + DAY)
    chart = Chart(window, (0, 1), STRIP)
    chart.lines(([(life.start, 0.3), (life.end, 0.3)] for life in line.lives), "service")
    chart.axes(time_ticks(*window), [], "")
    _mark_stops(chart, line, window, 0.9)
    return chart.svg(f"Time in service and failures, from {day(window[0])} to {day(window[1])}")
