"""Figures for `analyze gamma` and `analyze choke`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from hub.analysis.choke import ChokeAnalysis, ValveHistory
from hub.analysis.gamma import GammaAnalysis, UnitPath
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing, one_legend
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES

_MOST_VALVES = 24
_MOST_FANS = 6


def plot_gamma(result: GammaAnalysis, time: str, value: str, path: Path) -> None:
    running = sorted((p for p in result.paths if p.wear_now < result.limit), key=lambda p: result.remaining(p, (0.1,)))
    sign = result.sign

    def times_to(unit: UnitPath, level: float) -> list[float]:
        return result.remaining(unit, QUANTILES, sign * level)

    with drawing(path) as figure:
        axes = figure.subplots()
        for unit in result.paths:
            axes.plot(unit.ages.values, sign * unit.wear, color=GREY, linewidth=0.9, label="measured")
        for unit in running[:_MOST_FANS]:
            _fan(axes, unit.now, sign * unit.wear_now, sign * result.limit, partial(times_to, unit))
        axes.axhline(sign * result.limit, color=RED, linewidth=1, label="limit")
        title = f"Gamma process with b = {result.fleet.b:.3g}"
        if running:
            title += "; the next to fail: " + ", ".join(unit.name for unit in running[:_MOST_FANS])
        figure.suptitle(title)
        axes.set(xlabel="hours since each unit's first row" if result.paths[0].ages.origin else time, ylabel=value)
        one_legend(figure)


def plot_chokes(result: ChokeAnalysis, path: Path) -> None:
    valves = [valve for valve in result.valves if any(day.cv for day in valve.days)]
    if not valves:
        raise SkidwatchError("no day has a Cv, so there is nothing to draw; run without --plot to see why")
    shown = valves[:_MOST_VALVES]
    with drawing(path, 13, 1 + 2.5 * len(shown)) as figure:
        if len(shown) < len(valves):
            figure.suptitle(f"The first {len(shown)} of {len(valves)} valves")
        for valve, (left, right) in zip(
            shown, figure.subplots(len(shown), 2, squeeze=False, width_ratios=[1, 2.6]), strict=True
        ):
            _plot_valve(result, valve, left, right)
        one_legend(figure)


def _plot_valve(result: ChokeAnalysis, valve: ValveHistory, by_opening: Axes, by_time: Axes) -> None:
    columns = [(d.time, d.opening, d.cv, d.delta, d.smoothed, d.level) for d in valve.days]
    time, opening, cv, delta, smoothed, level = np.array(columns, dtype=float).T
    by_opening.scatter(opening, cv, c=time, s=5, cmap="viridis_r")
    if result.valve.curve:
        by_opening.plot(*np.array(result.valve.curve).T, color=AMBER, scalex=False, scaley=False, label="vendor curve")
    by_opening.set(xlabel="opening, % (later days are darker)", ylabel="Cv", ylim=(0, 1.3 * np.nanquantile(cv, 0.99)))
    by_opening.set_title(valve.name, loc="left")

    by_time.plot(time, delta, ".", color=GREY, markersize=3, label="daily δCv")
    by_time.plot(time, smoothed, color=AMBER, linewidth=1, label="smoothed")
    by_time.plot(time, level, color=INK, linewidth=1.5, label="erosion level (monotone)")
    limit, erosion = result.limit, valve.erosion
    if limit:
        by_time.axhline(limit, color=RED, linewidth=1, label="limit")
        if result.days_left(valve, QUANTILES, limit) and erosion.level is not None and erosion.level < limit:
            _fan(by_time, time[-1], erosion.level, limit, lambda at: result.days_left(valve, QUANTILES, at) or [0] * 3)
    if np.isfinite(delta).any():  # a few wild days must not flatten the rest
        low, high = np.nanquantile(delta, [0.01, 0.99])
        high = max(high, limit or 0, erosion.level or 0, *delta[np.isfinite(delta)][-3:])
        by_time.set_xlim(right=min(by_time.get_xlim()[1], time[-1] + 4 * (time[-1] - time[0] + 1)))
        by_time.set_ylim(low - 0.15 * (high - low) - 0.01, high + 0.15 * (high - low) + 0.01)
    else:
        by_time.set_xlim(time[0], time[-1] + 1)
    if result.dated:  # Matplotlib's dates are days since 1970 too
        by_time.xaxis.axis_date()
        by_time.xaxis.set_major_formatter(ConciseDateFormatter(by_time.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    by_time.set(ylabel="δCv", xlabel="" if result.dated else "day")
    if valve.doubts:
        by_time.set_title(f"No verdict: {valve.doubts[0].split(';')[0]}", loc="left", color=RED, size=10)


def _fan(axes: Axes, now: float, level: float, limit: float, times_to: Callable[[float], Sequence[float]]) -> None:
    """Draw when each level up to the limit is reached."""
    levels = np.linspace(level, limit, 30)
    early, middle, late = now + np.array([times_to(at) for at in levels.tolist()]).T
    axes.fill_betweenx(levels, early, late, color=ACCENT, alpha=0.18, linewidth=0, label="forecast, 10 to 90%")
    axes.plot(middle, levels, "--", color=ACCENT, linewidth=1, label="median")
