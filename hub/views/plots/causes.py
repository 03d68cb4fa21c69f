"""Pareto charts, reliability by subunit, and a tree's importances."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from hub.analysis.causes_report import CausesReport, ParetoRow
from hub.analysis.tree import TreeReport
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, drawing

_MOST_BARS = 14


def plot_causes(found: CausesReport, path: Path) -> None:
    with drawing(path, 14, 8) as figure:
        axes = figure.subplot_mosaic([["time", "items"], ["time", "modes"]])
        reliability_by_subunit(axes["time"], found)
        pareto_chart(axes["items"], found.pareto.items, f"share of {found.pareto.measure}, by item")
        pareto_chart(axes["modes"], found.pareto.modes, f"share of {found.pareto.measure}, by mode")


def reliability_by_subunit(axes: Axes, found: CausesReport) -> None:
    rate = found.machine.rate
    hours = np.linspace(0, max(1.5 * found.machine.hours_to_level.value, min(found.hours, 4 / rate.value)), 200)
    axes.plot(hours, np.exp(-rate.value * hours), color=INK, linewidth=2.5, label="whole machine, 95%")
    low, high = np.array([rate.low, rate.high], dtype=float)
    axes.fill_between(hours, np.exp(-high * hours), np.exp(-low * hours), color=INK, alpha=0.12, lw=0)
    for row in found.subunits[:9]:
        axes.plot(hours, np.exp(-row.rate.value * hours), linewidth=1.2, label=row.subunit)
    if found.what_if:
        axes.plot(hours, np.exp(-found.what_if.rate.value * hours), "--", color=INK, label="whole, what if")
    axes.axhline(found.level, color=GREY, linewidth=0.8, linestyle=":")
    axes.set(xlabel="running hours", ylabel="reliability", xlim=(0, hours[-1]), ylim=(0, 1.02))
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2)


def pareto_chart(axes: Axes, rows: Sequence[ParetoRow], title: str) -> None:
    shown = [row for row in rows[:_MOST_BARS] if row.share > 0]
    places = range(len(shown))
    axes.barh(places, [row.share for row in shown], color=[ACCENT if row.vital else GREY for row in shown])
    axes.plot([row.cumulative for row in shown], places, "o-", color=AMBER, markersize=4)
    axes.axvline(0.8, color=GREY, linewidth=0.8, linestyle=":")
    axes.set_yticks(places, [row.label[:48] for row in shown])
    axes.set(xlabel=f"{title}, and cumulative", xlim=(0, 1.02), ylim=(len(shown) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def plot_importance(found: TreeReport, path: Path) -> None:
    rows = [row for row in found.importance[:20] if not math.isnan(row.fussell_vesely)]
    with drawing(path, 12, 5.5) as figure:
        if found.curve:
            left, right = figure.subplots(1, 2)
            left.plot(found.curve.hours, found.curve.reliability, color=INK)
            left.set(xlabel="hours", ylabel="availability" if found.repaired else "reliability")
        else:
            right = figure.subplots()
        right.barh(range(len(rows)), [row.fussell_vesely for row in rows], color=ACCENT)
        right.set_yticks(range(len(rows)), [row.event[:48] for row in rows])
        right.invert_yaxis()
        right.set_xlabel("share of the risk that would go with the event (Fussell-Vesely)")
        figure.suptitle(f"{found.top[:80]}: probability {found.probability:.3g}")
