"""The figure for `analyze cox`."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hub.views.plots.figure import ACCENT, GREY, INK, RED, drawing

Fields = dict[str, Any]

_MOST_EFFECTS = 6


def plot_cox(found: Fields, path: Path) -> None:
    panels = [draw for draw, key in ((_aic, "aic_by_components"), (calibration_curve, "validation")) if found.get(key)]
    effects = found.get("effects", [])[:_MOST_EFFECTS]
    with drawing(path, 13, 5 * bool(panels) + 3.2 * bool(effects) or 3) as figure:
        heights = [height for height, there in ((5, panels), (3.2, effects)) if there] or [1]
        parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        for place, draw in enumerate(panels, start=1):
            draw(parts[0].add_subplot(1, len(panels), place), found)
        for axes, effect in zip(
            parts[-1].subplots(1, len(effects), sharey=True, squeeze=False)[0] if effects else [], effects, strict=True
        ):
            effect_curve(axes, effect)


def _aic(axes: Axes, found: Fields) -> None:
    for place, (name, values) in enumerate(found["aic_by_components"].items()):
        axes.plot(
            range(1, len(values) + 1), values, "--" if "sparse" in name else "-", color=f"C{place % 4}", label=name
        )
    for own in found["models"]:
        chosen = own["model"] == found["recommended"]
        if chosen or own["model"] not in found["aic_by_components"]:
            point = own["degrees_of_freedom"], own["aic"]
            axes.plot(*point, "*" if chosen else "o", color=RED if chosen else INK, markersize=13 if chosen else 5)
            axes.annotate(own["model"], point, xytext=(-7, -3), textcoords="offset points", ha="right", size=8)
    axes.set(xscale="log", xlabel="components, or degrees of freedom", ylabel="AIC", title="Best subset of each size")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.legend(frameon=False, fontsize=8, loc="upper right")


def calibration_curve(axes: Axes, found: Fields) -> None:
    curve = found["validation"]["calibration"]
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    axes.plot(curve["predicted"], curve["observed"], "o", color=GREY, markerfacecolor="white", label="as fitted")
    axes.plot(curve["predicted"], curve["corrected"], "o-", color=ACCENT, label="corrected for optimism")
    axes.set(
        xlabel="predicted survival", ylabel="observed, by Kaplan-Meier", title=f"Calibration at {curve['horizon']:g}"
    )
    axes.legend(frameon=False)


def effect_curve(axes: Axes, effect: Fields) -> None:
    levels = isinstance(effect["from"], str)
    axes.plot(
        [v[:12] for v in effect["values"]] if levels else effect["values"],
        effect["hazard_ratios"],
        "o" if levels else "-",
        color=INK,
    )
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.set(xlabel=effect["variable"][:30], yscale="log")
    axes.tick_params(axis="x", rotation=60 * levels)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"× {y:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
