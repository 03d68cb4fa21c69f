"""Figures for `analyze efficiency` and `analyze competing-risk`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hub.analysis.competing import CompetingRisks
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing
from shared.errors import SkidwatchError
from shared.indicators.efficiency.trend import EfficiencyTrend
from shared.times import HOUR
from shared.wire.records import EfficiencyOutlook, Performance


def plot_days(
    days: Sequence[Performance], outlook: EfficiencyOutlook, trend: EfficiencyTrend | None, path: Path
) -> None:
    series = {"efficiency": [d.efficiency for d in days], "pressure ratio": [d.ratio for d in days]}
    if not any(series["efficiency"]):
        raise SkidwatchError("no day has an efficiency, so there is nothing to draw; run without --plot to see why")
    if any(day.flow for day in days):
        series["flow"] = [day.flow for day in days]
    dates = np.array([day.start for day in days], dtype="datetime64[s]")
    with drawing(path, 11, 2.3 * len(series) + 2.3) as figure:
        panels = figure.subplots(len(series), sharex=True, height_ratios=[2, 1, 1][: len(series)])
        for axes, (name, values) in zip(panels, series.items(), strict=True):
            axes.plot(dates, np.array(values, dtype=float), ".", color=INK, markersize=4)
            axes.set_ylabel(name)
        if trend:
            _draw_trend(panels[0], days, outlook, trend)
        figure.suptitle("Daily means over steady running")
        figure.autofmt_xdate()


def _draw_trend(axes: Axes, days: Sequence[Performance], outlook: EfficiencyOutlook, trend: EfficiencyTrend) -> None:
    days = days[:: 1 + len(days) // 1000]
    dates = np.array([day.start for day in days], dtype="datetime64[s]")
    hours = np.array([day.hours for day in days])
    gaps = np.array([0 if day.efficiency else np.nan for day in days])
    at = trend.at(hours)
    low, high = at.interval()
    label = "95%, with the doubt about the gas" if outlook.gas_drift else "95%"
    axes.fill_between(dates, low + gaps, high + gaps, color=ACCENT, alpha=0.15, linewidth=0, label=label)
    axes.plot(dates, at.mean + gaps, color=ACCENT, label="trend at the first duty")
    limit = outlook.limit or 0
    axes.axhline(limit, color=RED, linewidth=1, label="limit")
    for number, wash in enumerate(trend.washes):
        axes.axvline(_dates(wash.time)[0], color=GREY, linestyle=":", label=None if number else "wash, or a like gain")
    if sudden := outlook.sudden:
        axes.axvline(_dates(sudden.time)[0], color=AMBER, label="too fast for fouling")
    if (left := outlook.forecast) and left.p50:
        early, likely, late = (outlook.time + HOUR * own for own in (left.p10, left.p50, left.p90))
        late = min(late, likely + 2 * (likely - early))  # it may be years away
        axes.plot(_dates(early, late), [limit, limit], color=RED, linewidth=5, alpha=0.4, label="reaches the limit")
        axes.plot(_dates(outlook.time, likely), [outlook.trend or 0, limit], "--", color=ACCENT)
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _dates(*times: float) -> np.ndarray:
    return np.array([round(time) for time in times], dtype="datetime64[s]")


def plot_competing(result: CompetingRisks, path: Path) -> None:
    hours, ahead, curves = np.array([day.hours for day in result.days]), result.planned[:, 0], result.curves()
    every = np.concatenate([hours[:: 1 + len(hours) // 500], ahead])
    trend = result.model.trend.at(every)
    with drawing(path, 13, 5.5) as figure:
        left, right = figure.subplots(1, 2, width_ratios=[1.7, 1])
        left.plot(
            hours, [day.efficiency for day in result.days], ".", color=GREY, markersize=4, label="daily efficiency"
        )
        left.plot(every, trend.mean, color=INK, label="trend at the first duty, 95%")
        left.fill_between(every, *trend.interval(), color=INK, alpha=0.15, lw=0)
        left.plot(ahead, result.forecast, "--", color=ACCENT, label="forecast at the planned duty")
        left.axhline(result.level, color=RED, linewidth=1, label="limit")
        left.set(xlabel="running hours", ylabel="efficiency")
        days = curves["day"]
        right.plot(days, curves["degradation_default"], color=ACCENT, label="degradation")
        right.plot(days, curves["degradation_published"], ":", color=ACCENT, label="as published")
        if result.sudden:
            right.plot(days, curves["sudden"], color=AMBER, label="sudden failure, 95%")
            low, high = (np.array(curves[key], dtype=float) for key in ("sudden_low", "sudden_high"))
            right.fill_between(days, low, high, color=AMBER, alpha=0.15, linewidth=0)
            right.plot(days, curves["combined"], color=INK, linewidth=2, label="combined")
        right.set(xlabel="days ahead", ylabel="reliability")
        right.set_ylim(min(0.9, right.get_ylim()[0]), 1.005)
        for axes in (left, right):
            axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)
