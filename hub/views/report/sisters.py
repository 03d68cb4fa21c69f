"""A class's machines side by side, for each indicator that two or more of them have in the same unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from hub.ranking.records import AssetStatus
from hub.store.series import Bucket
from hub.views.report import scales
from hub.views.report.asset_charts import usual_gap
from hub.views.report.chart import PANEL, Chart, Point
from hub.views.report.indicators import has_forecast
from hub.views.report.words import day, unit
from shared.arrays import Floats
from shared.status.records import IndicatorCondition
from shared.times import DAY
from shared.units import Unit, find_unit

_ALL_UP_TO, _MOST_URGENT = 10, 5  # panels
_LONGEST, _TYPICAL_OF, _LATELY = 365 * DAY, 30 * DAY, 7 * DAY
_STEPS = 60
_MIDDLE = 10, 90  # percentiles, of a class that is too large to show whole


class _Shared(NamedTuple):
    asset_class: str
    type: str
    name: str
    unit: Unit  # the same for two spellings of one unit


@dataclass
class Sister:
    """One machine's indicator, with only the means of its last year, so that a large fleet's stay small."""

    asset: AssetStatus
    indicator: IndicatorCondition
    times: Floats = field(default_factory=lambda: np.empty(0))
    means: Floats = field(default_factory=lambda: np.empty(0))
    spacing: float = 0  # the usual seconds to a mean
    span: Point | None = None  # from its first reading to its last
    typical: float | None = None  # the median of its last 30 days

    @property
    def ended_early(self) -> float | None:
        """When its levels end, if that is well before its data do, as for a spare machine."""
        if self.span is None or self.asset.as_of is None:
            return None
        return self.span[1] if self.span[1] < self.asset.as_of.timestamp() - _LATELY else None


class Panel(NamedTuple):
    sister: Sister
    chart: Markup | None  # none if it has no level in the common time


@dataclass(frozen=True)
class Comparison:
    indicator: IndicatorCondition  # any one's, for its name and unit
    machines: int
    panels: list[Panel]
    lowest: Sister | None  # these three go by the typical levels
    highest: Sister | None
    median: float | None

    @property
    def is_whole(self) -> bool:
        return len(self.panels) == self.machines


class Sisters:
    """The assets' pages `note` their histories, and the classes' pages, which come later, compare them."""

    def __init__(self, ranked: Sequence[AssetStatus], now: float) -> None:
        groups: dict[_Shared, dict[str, Sister]] = {}
        for asset in ranked:
            for own in asset.indicators:
                groups.setdefault(_shared(asset, own), {})[asset.asset] = Sister(asset, own)
        self._groups = {key: group for key, group in groups.items() if len(group) > 1}
        self._now = now

    def has_any(self, asset: AssetStatus) -> bool:
        return any(_shared(asset, own) in self._groups for own in asset.indicators)

    def note(self, asset: AssetStatus, own: IndicatorCondition, buckets: Sequence[Bucket]) -> None:
        group = self._groups.get(_shared(asset, own))
        if group is None or not buckets:
            return
        sister, end = group[asset.asset], buckets[-1].end
        kept = [(bucket.start, bucket.end, bucket.mean) for bucket in buckets if bucket.end > end - _LONGEST]
        starts, ends, means = np.array(kept).T
        sister.times, sister.means = (starts + ends) / 2, means.astype(float)
        sister.spacing = float(np.median(ends - starts)) + usual_gap(buckets)
        sister.span = kept[0][0], end - 1
        sister.typical = float(np.median(means[ends > end - _TYPICAL_OF]))

    def compare(self, asset_class: str) -> list[Comparison]:
        groups = [list(group.values()) for key, group in self._groups.items() if key.asset_class == asset_class]
        return [_comparison(group, self._now) for group in groups]


def _shared(asset: AssetStatus, own: IndicatorCondition) -> _Shared:
    return _Shared(asset.asset_class, own.type, own.name, find_unit(own.unit))


def _comparison(group: Sequence[Sister], now: float) -> Comparison:
    typical = {place: sister.typical for place, sister in enumerate(group) if sister.typical is not None}
    order = sorted(typical, key=typical.__getitem__)
    median = float(np.median(list(typical.values()))) if typical else None
    if len(group) <= _ALL_UP_TO:  # by name, so that a machine keeps its place from one indicator to the next
        shown = sorted(range(len(group)), key=lambda place: group[place].asset.asset)
    else:
        shown = sorted(range(len(group)), key=lambda place: _urgency(group[place], median))[:_MOST_URGENT]
    charts = _charts(group, shown, now)
    return Comparison(
        indicator=group[0].indicator,
        machines=len(group),
        panels=[Panel(group[place], charts.get(place)) for place in shown],
        lowest=group[order[0]] if order else None,
        highest=group[order[-1]] if order else None,
        median=median,
    )


def _urgency(sister: Sister, median: float | None) -> tuple[bool, bool, float, int, float]:
    """By this indicator alone. Of quiet machines, the furthest from the class's median comes first."""
    own, hours, apart = sister.indicator, math.inf, -1.0
    if own.forecast and has_forecast(own) and own.method != "age":
        hours = own.forecast.p10
    if sister.typical is not None and median is not None:
        apart = abs(sister.typical - median)
    return not own.is_at_limit, not own.needs_inspection, hours, -(own.state or 0), -apart


def _charts(group: Sequence[Sister], shown: Sequence[int], now: float) -> dict[int, Markup]:
    """By place in the group, and all on the same axes."""
    spans = [sister.span for sister in group if sister.span]
    if not spans:
        return {}
    # One clock that is far ahead must not push the others out of the figure.
    end = max([last for _, last in spans if last < now + _TYPICAL_OF] or [last for _, last in spans])
    window = max(end - _LONGEST, min(first for first, last in spans if last > end - _LONGEST)), end
    times, levels = _on_common_steps(group, window)
    drawn = [place for place in shown if not np.isnan(levels[place]).all()]
    if not drawn:
        return {}
    if len(shown) == len(group):
        others = {place: np.delete(levels, place, axis=0) for place in drawn}
        bands = {place: (np.fmin.reduce(own), np.fmax.reduce(own)) for place, own in others.items()}
    else:
        bands = dict.fromkeys(drawn, _middle(levels))
    seen = np.concatenate([np.concatenate([levels[place], *bands[place]]) for place in drawn])
    extremes = float(np.nanmin(seen)), float(np.nanmax(seen))
    values = scales.value_range([group[place].indicator for place in drawn], extremes, extremes)

    charts = {}
    for place in drawn:
        own, (low, high) = group[place].indicator, bands[place]
        chart = Chart(window, values, PANEL)
        outlines = zip(_runs(times, high), _runs(times, low), strict=True)
        chart.areas((upper + lower[::-1] for upper, lower in outlines), "sisters", name="its sisters")
        scales.draw_limits(chart, own, window)
        chart.panel_axes(scales.value_ticks(own, values, 5), unit(own.unit))
        chart.lines(_runs(times, levels[place]), "level bold", name="mean")
        scales.read_out(chart, own)
        what = f"{scales.axis_title(own)}, of {group[place].asset.asset} against its sisters"
        charts[place] = chart.svg(f"{what}, from {day(window[0])} to {day(window[1])}")
    return charts


def _on_common_steps(group: Sequence[Sister], window: Point) -> tuple[Floats, Floats]:
    """The steps' middles, and a row of means for each machine, with NaN where it has none.

    A step is longer than any machine's spacing, or its line would have gaps that its readings do not.
    """
    length = max(1, window[1] - window[0])
    steps = int(np.clip(length / max(1, 1.1 * max(sister.spacing for sister in group)), 1, _STEPS))
    edges = np.linspace(window[0], window[0] + length, steps + 1)
    levels = np.full((len(group), steps), math.nan)
    for row, sister in zip(levels, group, strict=True):
        counts = np.histogram(sister.times, edges)[0]
        np.divide(np.histogram(sister.times, edges, weights=sister.means)[0], counts, out=row, where=counts > 0)
    return (edges[:-1] + edges[1:]) / 2, levels


def _middle(levels: Floats) -> tuple[Floats, Floats]:
    band, known = np.full((2, levels.shape[1]), math.nan), ~np.isnan(levels).all(axis=0)
    band[:, known] = np.nanpercentile(levels[:, known], _MIDDLE, axis=0)
    return band[0], band[1]


def _runs(times: Floats, levels: Floats) -> list[list[Point]]:
    """The unbroken stretches."""
    runs: list[list[Point]] = [[]]
    for time, level in zip(times.tolist(), levels.tolist(), strict=True):
        if math.isnan(level):
            runs.append([])
        else:
            runs[-1].append((time, level))
    return [run for run in runs if run]
