"""The figures on an asset's page."""

from collections.abc import Sequence

from markupsafe import Markup
from msgspec.structs import astuple

from hub.lives.timeline import Timeline
from hub.ranking.records import AssetStatus
from hub.store.series import Bucket
from hub.views.report.chart import WIDE, Chart, Point, number_ticks, time_ticks
from hub.views.report.words import amount, day, seconds_of, unit
from shared.kinds import indicator_of
from shared.status.records import Efficiency
from shared.times import DAY, HOUR
from shared.wire.records import Asset

BUCKETS = 200  # across a figure

_MARGIN = 230
_CROSS, _DIAMOND, _RING = "m-9-9l18 18m0-18l-18 18", "m0-14l14 14-14 14-14-14z", "m-9 0a9 9 0 1 0 18 0a9 9 0 1 0-18 0"


def trend_chart(
    asset: Asset, buckets: Sequence[Bucket], window: Point, line: Timeline, status: AssetStatus | None = None
) -> Markup:
    """The level over its zones. With the asset's `status`, it is the large figure, which has the forecast."""
    alarm, limit = asset.alarm or 0, asset.limit or 1
    top = max(1.25 * limit, min(1.05 * max(bucket.high for bucket in buckets), 2 * limit))
    chart = Chart(window, (0, top), (WIDE, 450 if status else 250), _MARGIN)
    chart.box(window, (alarm, limit), "zone-c")
    chart.box(window, (limit, top), "zone-d")
    chart.lines([[(x, limit) for x in window]], "limit")
    chart.lines([[(x, alarm) for x in window]], "alarm")
    what = indicator_of(asset.kind).axis_label.format(unit=unit(asset.unit))
    chart.axes(time_ticks(*window), number_ticks(0, top, 7 if status else 3), what, grid=False)
    labels = [(limit, f"limit {amount(limit)}"), (alarm, f"alarm {amount(alarm)}")]
    if status and not status.indicator.is_wear:
        zones = [(0.0, alarm, "A/B: normal")]
        if asset.zone_b:
            chart.lines([[(x, asset.zone_b) for x in window]], "grid")
            zones = [(0, asset.zone_b, "A: as new"), (asset.zone_b, alarm, "B: normal")]
        zones += [(alarm, limit, "C: plan work"), (limit, top, "D: damaging")]
        labels += [((low + high) / 2, f"zone {name}") for low, high, name in zones]
    elif status:
        labels += [(alarm / 2, "normal"), ((alarm + limit) / 2, "plan work"), ((limit + top) / 2, "worn out")]
    chart.margin_labels(labels)

    runs = _unbroken(buckets, (window[1] - window[0]) / BUCKETS)
    chart.areas(([*_points(run, "high"), *_points(run, "low")[::-1]] for run in runs), "spread")
    chart.lines((_points(run, "mean") for run in runs), "level")
    _mark_stops(chart, line, window, 0.95 * top)
    if status and status.method and not status.is_at_limit:
        _draw_forecast(chart, status, limit, status.level or buckets[-1].mean, window)
    return chart.svg(f"{what}, from {day(buckets[0].start)} to {day(buckets[-1].end - 1)}, against alarm and limit")


def _unbroken(buckets: Sequence[Bucket], width: float) -> list[list[Bucket]]:
    """A line must not bridge a stop or an outage that is long enough to see."""
    runs: list[list[Bucket]] = []
    for bucket in buckets:
        if not runs or bucket.start - runs[-1][-1].end > width:
            runs.append([])
        runs[-1].append(bucket)
    return runs


def _points(run: Sequence[Bucket], measure: str) -> list[Point]:
    return [((bucket.start + bucket.end) / 2, getattr(bucket, measure)) for bucket in run]


def _mark_stops(chart: Chart, line: Timeline, window: Point, height: float) -> None:
    stops = [life.stop for life in line.lives if life.stop and window[0] <= life.stop.time <= window[1]]
    chart.marks(((stop.time, height) for stop in stops if stop.failed), _CROSS, "failure")
    chart.marks(((stop.time, height) for stop in stops if not stop.failed), _RING, "repair")


def _draw_forecast(chart: Chart, status: AssetStatus, limit: float, level: float, window: Point) -> None:
    """A forecast says when the limit is reached and not by what path, so the range lies on the limit's line."""
    start = seconds_of(status.as_of or 0)
    early, likely, late = (start + hours * HOUR for hours in astuple(status.remaining_hours))
    if early > window[1]:
        chart.label((window[1], limit), "forecast: beyond this figure →", "end strong", (-8, -20))
        return
    chart.areas([[(start, level), (early, limit), (late, limit)]], "fan")
    chart.lines([[(early, limit), (late, limit)]], "range")
    if likely <= window[1]:
        chart.lines([[(start, level), (likely, limit)]], "ahead")
        chart.marks([(likely, limit)], _DIAMOND, "point")
    text = f"forecast: {day(early)} to {day(late) if late <= window[1] else 'beyond this figure →'}"
    chart.label((window[1], limit), text, "end strong", (-8, -24))


def efficiency_chart(days: Sequence[tuple[int, float]], outlook: Efficiency | None) -> Markup:
    known = {"baseline": outlook.baseline, "limit": outlook.limit, "trend": outlook.trend} if outlook else {}
    levels = {name: level for name, level in known.items() if level is not None}
    values = [*(value for _, value in days), *levels.values()]
    window, low, high = (days[0][0] - DAY, days[-1][0] + 3 * DAY), min(values) - 0.008, max(values) + 0.008
    chart = Chart(window, (low, high), (WIDE, 280), _MARGIN)
    for name, style in (("baseline", "axis"), ("limit", "limit")):
        if name in levels:
            chart.lines([[(x, levels[name]) for x in window]], style)
    chart.axes(time_ticks(*window), number_ticks(low, high, 5, lambda y: f"{amount(100 * y)}%"), "Efficiency")
    chart.marks(days, "h0", "dots")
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
