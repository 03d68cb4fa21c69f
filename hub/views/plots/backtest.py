"""The figure for `backtest`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hub.backtest.folds import PUBLISHED
from hub.backtest.run import QUARTERS, RELEASED, Backtest
from hub.views.plots.figure import ACCENT, GREY, INK, drawing
from shared.vibration.forecaster import DEFAULT

ALPHA = 0.2


def plot_backtest(result: Backtest, path: Path) -> None:
    with drawing(path, 15, 5) as figure:
        cone, quarters, gaps = figure.subplots(1, 3, width_ratios=[1.2, 1.1, 0.9])
        _draw_cone(cone, result)
        _draw_quarters(quarters, result)
        _draw_gaps(gaps, result)


def _draw_cone(axes: Axes, result: Backtest) -> None:
    whole, used = result.whole, result.life_used
    share = whole.quantiles[RELEASED][:, 1] / (whole.ages + whole.truth)
    inside = np.average(np.abs(share / (1 - used) - 1) <= ALPHA, weights=whole.weights)
    axes.fill_between([0, 1], [1 - ALPHA, 0], [1 + ALPHA, 0], color=ACCENT, alpha=0.2, lw=0, label=f"±{ALPHA:.0%}")
    axes.plot([0, 1], [1, 0], color=ACCENT, linewidth=1, label="truth")
    axes.plot(used, np.minimum(share, 2), ".", color=INK, markersize=3, alpha=0.6, label="median forecast (cut at 2)")
    axes.set(xlabel="λ, the share of life used", ylabel="life left, as a share of the whole life", ylim=(0, None))
    selected = " and then ".join(dict.fromkeys([result.steady.selected, result.growing.selected]))
    axes.set_title(f"α-λ for {selected}: {inside:.0%} within the cone")
    axes.legend(frameon=False)


def _draw_quarters(axes: Axes, result: Backtest) -> None:
    quarter = (result.life_used * QUARTERS).astype(int)
    seen = np.unique(quarter)
    for method in result.made.quantiles:
        if method != PUBLISHED:
            errors = [result.whole[quarter == number].score(method).smape for number in seen]
            is_selected = method in (result.steady.selected, result.growing.selected)
            axes.plot((seen + 0.5) / QUARTERS, errors, "o-", linewidth=3 if is_selected else 1, label=method)
    axes.set(title="Error by quarter of life", xlabel="share of life used", ylabel="smape, %")
    axes.set(xlim=(0, 1), ylim=(0, None))
    axes.legend(frameon=False)


def _draw_gaps(axes: Axes, result: Backtest) -> None:
    methods = [method for method in result.eligible if method != DEFAULT]
    stages = (("no fault growing", result.steady, GREY, -0.2), ("a fault growing", result.growing, ACCENT, 0.2))
    for label, stage, colour, shift in stages:
        gaps = {methods.index(m): gap for m, gap in stage.against_default.items() if m != DEFAULT}
        places, errors = np.array(list(gaps)) + shift, [gap.standard_error for gap in gaps.values()]
        if gaps:
            axes.barh(places, [gap.gap for gap in gaps.values()], 0.4, xerr=errors, color=colour, label=label)
    axes.axvline(0, color=INK, linewidth=1)
    axes.set(yticks=range(len(methods)), yticklabels=methods, title=f"Relative loss less that of {DEFAULT}")
    axes.set_xlabel("left of zero is better; with one standard error")
    axes.invert_yaxis()
    if axes.containers:
        axes.legend(frameon=False)
