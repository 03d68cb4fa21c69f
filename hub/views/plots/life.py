"""The figure for `analyze life`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, NullFormatter

from hub.analysis.life import LifeAnalysis
from hub.models.incidence import incidence
from hub.models.kaplan_meier import kaplan_meier
from hub.models.life import LifeFit, Lives, standard_quantile
from hub.models.turnbull import turnbull
from hub.views.plots.figure import ACCENT, AMBER, INK, drawing
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.parameters import IN_LOG_TIME

_TICKS = np.array([1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 0.99])
_MOST_POINTS = 400


def plot_lives(result: LifeAnalysis, time: str, path: Path) -> None:
    table, lives = result.table, result.table.lives
    if not lives.failures:
        raise SkidwatchError("there is no failure, so there is nothing to draw; run without --plot")
    end, inspected = float(lives.time.max()), bool(lives.inspected.any())
    points = _plotting_points(lives)
    with drawing(path, 13, 8) as figure:
        upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.15, 1])[:, 0]
        left, *right = upper.subplots(1, 2 if table.causes else 1, squeeze=False)[0]
        draw, title = (_draw_turnbull, "Turnbull") if inspected else (_draw_kaplan_meier, "Kaplan-Meier, 95%")
        for label in table.groups:
            draw(left, table.group(label), label, None)
        if not table.groups:
            draw(left, lives, title, INK)
        ages = np.linspace(0, end, 200)
        for fit in result.fits[:1]:
            left.plot(ages, np.exp(-fit.hazard_to(ages)), "--", color=ACCENT, label=f"{fit.distribution} fit")
        if fitted := result.threshold:
            hazard = fitted.beyond.hazard_to(ages - fitted.threshold.value)
            left.plot(ages, np.exp(-hazard), "--", color=AMBER, label="weibull fit with a threshold")
        left.set(xlabel=time, ylabel="share that has not failed", xlim=(0, end), ylim=(0, 1.02))
        left.legend(frameon=False)
        for axes in right:
            for label, rows in table.causes.items():
                curve = incidence(lives, rows)
                axes.step(*_steps(curve.times, end, 0, curve.share), where="post", label=label)
            axes.set(xlabel=time, ylabel="share failed, by cause", xlim=(0, end), ylim=(0, None))
            axes.legend(frameon=False)
        if len(points[0]):
            for place, fit in enumerate(result.fits, start=1):
                _probability_plot(lower.add_subplot(1, len(result.fits), place), fit, *points, time)


def _draw_kaplan_meier(axes: Axes, lives: Lives, label: str, color: str | None) -> None:
    curve = kaplan_meier(lives)
    ages, survival, low, high = _steps(curve.times, float(lives.time.max()), 1, curve.survival, curve.low, curve.high)
    (line,) = axes.step(ages, survival, where="post", label=label, color=color)
    axes.fill_between(ages, low, high, step="post", color=line.get_color(), alpha=0.15, linewidth=0)


def _draw_turnbull(axes: Axes, lives: Lives, label: str, color: str | None) -> None:
    """The data do not say where in an interval the curve falls, so it is drawn straight there."""
    if (curve := turnbull(lives)) is None:
        return
    ages = [0, *np.column_stack([curve.start, curve.end]).ravel(), lives.time.max()]
    axes.plot(ages, np.repeat(np.append(1, curve.survival), 2), marker=".", label=label, color=color)


def _plotting_points(lives: Lives) -> tuple[Floats, Floats]:
    """Ages and the shares failed by then: the middles of Kaplan-Meier's steps, or the ends of Turnbull's."""
    if not lives.inspected.any():
        steps = kaplan_meier(lives)
        return steps.times, 1 - (steps.survival + np.append(1, steps.survival[:-1])) / 2
    if (curve := turnbull(lives)) is None:
        return np.empty(0), np.empty(0)
    inside = (curve.survival > 1e-6) & (curve.survival < 1 - 1e-6)
    return curve.end[inside], 1 - curve.survival[inside]


def _steps(times: Floats, end: float, first: float, *columns: Floats) -> list[Floats]:
    padded = (np.append(first, column) for column in columns)
    return [np.array([0, *times, end]), *(np.append(column, column[-1]) for column in padded)]


def _probability_plot(axes: Axes, fit: LifeFit, ages: Floats, failed: Floats, time: str) -> None:
    """On these axes the distribution is a straight line."""
    name, chosen = fit.distribution, np.unique(np.linspace(0, len(ages) - 1, _MOST_POINTS).astype(int))
    ages, failed = ages[chosen], np.clip(failed[chosen], 1e-9, 1 - 1e-9)
    shares = np.linspace(failed[0] / 2, (1 + 4 * failed[-1]) / 5, 60)
    line, heights = [fit.quantile(share) for share in shares], standard_quantile(name, shares)
    axes.plot(ages, standard_quantile(name, failed), "o", color=INK, markersize=3)
    axes.plot([point.value for point in line], heights, color=ACCENT)
    if fit.covariance is not None:
        low, high = np.array([(point.low, point.high) for point in line], dtype=float).T
        axes.fill_betweenx(heights, low, high, color=ACCENT, alpha=0.15, linewidth=0)
    if name in IN_LOG_TIME:
        axes.set(xscale="log", xlim=(ages[0] / 2, ages[-1] * 2))
        axes.xaxis.set_major_formatter(LogFormatter())
        axes.xaxis.set_minor_formatter(
            NullFormatter() if ages[-1] > 3 * ages[0] else LogFormatter(minor_thresholds=(2, 0.1))
        )
    else:
        axes.set_xlim(0, 1.2 * ages[-1])
        axes.locator_params(axis="x", nbins=4)
    ticks = _TICKS[(shares[0] <= _TICKS) & (shares[-1] >= _TICKS)]
    axes.set_yticks(standard_quantile(name, ticks), [f"{100 * tick:g}%" for tick in ticks])
    axes.set(xlabel=time, title=f"{name}, AIC {fit.aic:.1f}" if fit.covariance is not None else name)
    axes.grid(alpha=0.25)
