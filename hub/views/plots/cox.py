"""The figure for `analyze cox`."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hub.analysis.cox import ComparisonReport, CoxReport
from hub.analysis.cox_report import Effect
from hub.cox.validation import Calibration
from hub.views.plots.figure import ACCENT, GREY, INK, RED, drawing

_MOST_EFFECTS = 6


def plot_cox(found: CoxReport, path: Path) -> None:
    panels = []
    if isinstance(found, ComparisonReport) and found.aic_by_components:
        panels.append(partial(_aic, found=found))
    if found.validation:
        panels.append(partial(calibration_curve, curve=found.validation.calibration))
    effects = (found.effects or [])[:_MOST_EFFECTS]
    heights = [inches for inches, row in ((5, panels), (3.2, effects)) if row] or [3]
    with drawing(path, 13, sum(heights)) as figure:
        rows = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        for place, draw in enumerate(panels, start=1):
            draw(rows[0].add_subplot(1, len(panels), place))
        if effects:
            (every_axes,) = rows[-1].subplots(1, len(effects), sharey=True, squeeze=False)
            for axes, effect in zip(every_axes, effects, strict=True):
                effect_curve(axes, effect)


def _aic(axes: Axes, found: ComparisonReport) -> None:
    for place, (name, values) in enumerate(found.aic_by_components.items()):
        axes.plot(
            range(1, len(values) + 1), values, "--" if "sparse" in name else "-", color=f"C{place % 4}", label=name
        )
    for own in found.models:
        chosen = own.model == found.recommended
        if chosen or own.model not in found.aic_by_components:
            point = own.degrees_of_freedom, own.aic
            axes.plot(*point, "*" if chosen else "o", color=RED if chosen else INK, markersize=13 if chosen else 5)
            axes.annotate(own.model, point, xytext=(-7, -3), textcoords="offset points", ha="right", size=8)
    axes.set(xscale="log", xlabel="components, or degrees of freedom", ylabel="AIC", title="Best subset of each size")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.legend(frameon=False, fontsize=8, loc="upper right")


def calibration_curve(axes: Axes, curve: Calibration) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    axes.plot(curve.predicted, curve.observed, "o", color=GREY, markerfacecolor="white", label="as fitted")
    axes.plot(curve.predicted, curve.corrected, "o-", color=ACCENT, label="corrected for optimism")
    axes.set(xlabel="predicted survival", ylabel="observed, by Kaplan-Meier", title=f"Calibration at {curve.horizon:g}")
    axes.legend(frameon=False)


def effect_curve(axes: Axes, effect: Effect) -> None:
    ratios = np.array(effect.hazard_ratios, dtype=float)
    if isinstance(effect.safest, str):
        axes.plot([str(level)[:12] for level in effect.values], ratios, "o", color=INK)
        axes.tick_params(axis="x", rotation=60)
    else:
        axes.plot(effect.values, ratios, "-", color=INK)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.set(xlabel=effect.variable[:30], yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"× {y:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
