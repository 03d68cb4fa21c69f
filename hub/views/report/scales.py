"""An indicator's value axis, and its limits and zones upon it."""

from collections.abc import Sequence

from hub.views.report.chart import Chart, Point, Ticks, number_ticks
from hub.views.report.indicators import figures_of, heading, thresholds
from hub.views.report.words import amount, unit
from shared.indicators.indicator import EFFICIENCY, EROSION, SIGNAL, VIBRATION
from shared.status.records import IndicatorCondition

_MARGIN = 0.12  # of the range, so that a zone beyond the outermost limit shows
_LONGEST_NAME = 28  # what fits on a phone


def value_range(indicators: Sequence[IndicatorCondition], means: Point, extremes: Point) -> Point:
    """For like indicators on one axis. It holds all their limits, and a far outlier does not flatten the rest."""
    edges = [edge.level for own in indicators for edge in thresholds(own)]
    if indicators[0].type in (VIBRATION.type, EROSION.type):  # these grow from zero
        limit = max(edges)
        return max(min(0, 1.05 * extremes[0]), -limit), max(1.25 * limit, min(1.05 * extremes[1], 2 * limit))
    low, high = min(*means, *edges), max(*means, *edges)
    span = high - low or abs(high) or 1
    low, high = max(min(low, extremes[0]), low - span / 2), min(max(high, extremes[1]), high + span / 2)
    return low - _MARGIN * span, high + _MARGIN * span


def value_ticks(own: IndicatorCondition, values: Point, most: int) -> Ticks:
    if own.type == EFFICIENCY.type:
        return number_ticks(*values, most, lambda share: f"{amount(100 * share)}%")
    return number_ticks(*values, most, lambda level: amount(level, 6))


def read_out(chart: Chart, own: IndicatorCondition) -> None:
    if own.type == EFFICIENCY.type:
        chart.read_out("%", factor=100)
    else:
        chart.read_out(unit(own.unit))


def axis_title(own: IndicatorCondition) -> str:
    if own.type != SIGNAL.type:
        return own.indicator.axis_label.format(unit=unit(own.unit))
    name = heading(own)
    if len(name) > _LONGEST_NAME:
        name = name[:_LONGEST_NAME] + "…"
    return f"{name}, {unit(own.unit)}" if own.unit else name


def draw_limits(chart: Chart, own: IndicatorCondition, window: Point) -> None:
    for edge in thresholds(own):
        chart.lines([[(time, edge.level) for time in window]], edge.style)


def shade_zones(chart: Chart, own: IndicatorCondition, window: Point, values: Point) -> None:
    """On each side, from the alarm to the limit and from there to the figure's edge."""
    for alarm, limit, edge in ((own.low_alarm, own.low_limit, values[0]), (own.alarm, own.limit, values[1])):
        if alarm is not None:
            chart.box(window, (alarm, edge if limit is None else limit), "zone-c")
        if limit is not None:
            chart.box(window, (limit, edge), "zone-d")


def limit_labels(own: IndicatorCondition) -> list[tuple[float, str]]:
    return [(edge.level, f"{edge.name} {figures_of(own, edge.level)}") for edge in thresholds(own)]


def zone_labels(own: IndicatorCondition, zone_b: float | None, top: float) -> list[tuple[float, str]]:
    """Only a vibration has the standard's zones."""
    alarm, limit = own.alarm or 0, own.limit or 0
    if own.type == EROSION.type:
        return [(alarm / 2, "normal"), ((alarm + limit) / 2, "plan work"), ((limit + top) / 2, "worn out")]
    if own.type != VIBRATION.type:
        return []
    zones = [(0.0, alarm, "A/B: normal")]
    if zone_b:
        zones = [(0, zone_b, "A: as new"), (zone_b, alarm, "B: normal")]
    zones += [(alarm, limit, "C: plan work"), (limit, top, "D: damaging")]
    return [((low + high) / 2, f"zone {name}") for low, high, name in zones]
