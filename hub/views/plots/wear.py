"""Figures for `analyze gamma` and `analyze choke`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from hub.analysis.choke import ChokeAnalysis, ValveHistory
from hub.analysis.gamma import GammaAnalysis, UnitPath
from hub.backtest.wear import WearBacktest
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing, one_legend
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES
from shared.times import DAY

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
    is_tested = valve.erosion.is_allocated
    by_opening.scatter(opening, cv, c=time, s=5, cmap="viridis_r")
    if result.valve.curve:
        by_opening.plot(*np.array(result.valve.curve).T, color=AMBER, scalex=False, scaley=False, label="vendor curve")
    by_opening.set(xlabel="opening, % (later days are darker)", ylabel="Cv", ylim=(0, 1.3 * np.nanquantile(cv, 0.99)))
    by_opening.set_title(valve.name, loc="left")

    if is_tested:
        known = ~np.isnan(level)
        by_time.plot(time, delta, "o", color=GREY, markersize=4, label="δCv at a well test")
        by_time.step(time[known], level[known], where="post", color=INK, label="erosion level, by the tests")
    else:
        by_time.plot(time, delta, ".", color=GREY, markersize=3, label="daily δCv")
        by_time.plot(time, smoothed, color=AMBER, linewidth=1, label="smoothed")
        by_time.plot(time, level, color=INK, linewidth=1.5, label="erosion level (monotone)")
    for restart in valve.restarts:
        by_time.axvline(restart.time / DAY, color=RED, linestyle=":", label="replaced?")
    verdict = result.verdicts[valve.name]
    if verdict and verdict.course and verdict.course.change:
        by_time.axvline(verdict.course.change.time / DAY, color=ACCENT, linestyle=":", label="change of pace")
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
    elif verdict and verdict.has_no_wear:
        by_time.set_title("No wear to speak of at present", loc="left", size=10)


def plot_wear_backtest(result: WearBacktest, path: Path) -> None:
    truth, top = result.truth / 24, 1.5 * result.truth.max() / 24
    with drawing(path, 15, 4.5) as figure:
        panels = figure.subplots(1, len(result.quantiles), sharey=True)
        for axes, (method, hours) in zip(panels, result.quantiles.items(), strict=True):
            early, middle, late = hours.T / 24
            axes.vlines(truth, early, late, color=ACCENT, alpha=0.25, label="10 to 90%")
            axes.plot(truth, middle, ".", color=INK, markersize=3, label="median")
            axes.plot([0, truth.max()], [0, truth.max()], color=RED, linewidth=1, label="truth")
            axes.set(xlabel="running days that were left", ylim=(0, top))
            axes.set_title(f"{method}: {result.report.methods[method].coverage:.0%} in the interval", loc="left")
        panels[0].set(ylabel="forecast, running days")
        one_legend(figure)


def _fan(axes: Axes, now: float, level: float, limit: float, times_to: Callable[[float], Sequence[float]]) -> None:
    """Draw when each level up to the limit is reached."""
    levels = np.linspace(level, limit, 30)
    early, middle, late = now + np.array([times_to(at) for at in levels.tolist()]).T
    axes.fill_betweenx(levels, early, late, color=ACCENT, alpha=0.18, linewidth=0, label="forecast, 10 to 90%")
    axes.plot(middle, levels, "--", color=ACCENT, linewidth=1, label="median")
