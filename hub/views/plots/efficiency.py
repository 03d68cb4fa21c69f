"""Figures for `analyze efficiency` and `analyze competing-risk`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hub.analysis.competing import CompetingRisks
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing
from shared.errors import SkidwatchError
from shared.wire.records import Performance

_Z80 = 1.2816


def plot_days(days: Sequence[Performance], path: Path) -> None:
    series = {"efficiency": [d.efficiency for d in days], "pressure ratio": [d.ratio for d in days]}
    if not any(series["efficiency"]):
        raise SkidwatchError("no day has an efficiency, so there is nothing to draw; run without --plot to see why")
    if any(day.flow for day in days):
        series["flow"] = [day.flow for day in days]
    dates = np.array([day.start for day in days], dtype="datetime64[s]")
    with drawing(path, 11, 2.3 * len(series)) as figure:
        for axes, (name, values) in zip(figure.subplots(len(series), sharex=True), series.items(), strict=True):
            axes.plot(dates, np.array(values, dtype=float), ".", color=INK, markersize=4)
            axes.set_ylabel(name)
        figure.suptitle("Daily means over steady running")
        figure.autofmt_xdate()


def plot_competing(result: CompetingRisks, path: Path) -> None:
    hours, ahead, curves = np.array([day.hours for day in result.days]), result.planned[:, 0], result.curves()
    every = np.concatenate([hours[:: 1 + len(hours) // 500], ahead])
    trend = result.model.trend.at(every)
    with drawing(path, 13, 5.5) as figure:
        left, right = figure.subplots(1, 2, width_ratios=[1.7, 1])
        left.plot(
            hours, [day.efficiency for day in result.days], ".", color=GREY, markersize=4, label="daily efficiency"
        )
        left.plot(every, trend.mean, color=INK, label="trend at the first duty, 80%")
        left.fill_between(
            every, trend.mean - _Z80 * trend.sd, trend.mean + _Z80 * trend.sd, color=INK, alpha=0.15, lw=0
        )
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
