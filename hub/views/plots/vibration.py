"""Figures for `analyze trend` and `analyze markov`."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy.linalg import expm

from hub.analysis.markov import MarkovReport
from hub.analysis.trend import TrendAnalysis
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing, one_legend
from shared.text import count, number
from shared.times import iso, to_minute
from shared.vibration.limits import TRIP

_TITLE_WIDTH = 90


def plot_trend(result: TrendAnalysis, time: str, value: str, path: Path) -> None:
    limits = result.limits
    with drawing(path) as figure:
        axes = figure.subplots()
        axes.axhspan(limits.alarm, limits.limit, color=AMBER, alpha=0.1, linewidth=0)
        axes.axhline(limits.alarm, color=AMBER, linewidth=1, label=f"alarm {number(limits.alarm)}")
        axes.axhline(limits.limit, color=RED, linewidth=1, label=f"limit {number(limits.limit)}")
        axes.plot(result.times.values, result.levels, color=INK, linewidth=0.9, label="level")
        if result.state != TRIP:
            _draw_growth(axes, result)
            _draw_line(axes, result)
        origin = to_minute(iso(result.times.origin))
        axes.set_title(textwrap.fill(f"State {result.state}: {result.verdict_text}", _TITLE_WIDTH))
        label = f"hours since {origin} UTC" if origin else time
        axes.set(xlabel=f"{label} (stops closed up)" if result.stopped else label, ylabel=value)
        one_legend(figure)


def _draw_growth(axes: Axes, result: TrendAnalysis) -> None:
    """The forecast says when the limit is reached and not by what path, so the fan's edges are straight."""
    found, forecast, now, limit = result.assessment, result.forecast, result.now, result.limits.limit
    if found.baseline is not None:
        axes.axhline(found.baseline, color=GREY, linewidth=1, label=f"baseline {number(found.baseline, 3)}")
    if forecast is None or found.level is None or found.onset_hours is None:
        return
    hours_before_now = result.running.sum() - np.cumsum(result.running)
    onset = result.times.values[np.argmin(abs(hours_before_now - found.onset_hours))]
    axes.axvline(onset, color=ACCENT, linestyle=":", label="onset")
    early, likely, late = now + forecast.p10, now + forecast.p50, now + forecast.p90
    axes.fill([now, early, late], [found.level, limit, limit], color=ACCENT, alpha=0.25, lw=0, label="10 to 90%")
    axes.plot([now, likely], [found.level, limit], color=ACCENT, marker="D", markevery=[1], label="forecast")
    # A very slow rise would otherwise squeeze the data into a corner.
    if late > (edge := now + 4 * (now - result.times.values[0])):
        axes.set_xlim(right=edge)


def _draw_line(axes: Axes, result: TrendAnalysis) -> None:
    """The paper's trend, as far as the figure reaches without it."""
    trend, edges = result.trend, axes.get_xlim()
    if trend.failure_time is None or trend.onset is None or trend.slope is None or trend.level_now is None:
        return
    times = np.array([trend.onset, min(trend.failure_time, edges[1])])
    when = to_minute(iso(result.times.moment(trend.failure_time))) or number(trend.failure_time, 6)
    levels = trend.level_now + trend.slope * (times - result.now)
    axes.plot(times, levels, "--", color=GREY, label="paper's trend")
    note = f"By the paper, the trend reaches the limit at {when}"
    axes.text(0.99, 0.01, note, transform=axes.transAxes, ha="right", va="bottom", color=GREY)
    axes.set_xlim(edges)


def plot_markov(report: MarkovReport, time: str, path: Path) -> None:
    labels, unit = list(report.remaining), report.time_unit or time
    means, low, high = (
        np.array([by_state[label] for label in labels])
        for by_state in (report.mean_time_to_failure, report.mean_time_low, report.mean_time_high)
    )
    known = np.isfinite(means)
    with drawing(path, height=4.5) as figure:
        figure.suptitle(f"Markov chain ({report.method}), from {count(report.failures, 'failure')}")
        if report.method == "mle":
            bars, curves = figure.subplots(1, 2)
            bars.set_title("Mean time to failure, with 95% intervals")
            spread = np.nan_to_num([means - low, high - means])[:, known]
            horizon = 3 * means[known].max() if known.any() else sum(report.time_in_state.values())
            _draw_survival(curves, report, horizon, unit)
        else:  # the published mean times follow from no chain, so there is no curve to go with them
            bars, spread = figure.subplots(), None
            bars.set_title("Mean time to failure")
        places = np.arange(len(labels))
        bars.bar(places[known], means[known], color=ACCENT, yerr=spread, capsize=4)
        for place in places[~known]:
            bars.text(place, 0, " not enough data", rotation=90, ha="center", va="bottom")
        bars.set(xticks=places, xticklabels=labels, xlabel="state", ylabel=unit, xlim=(-0.6, len(labels) - 0.4))


def _draw_survival(axes: Axes, report: MarkovReport, horizon: float, unit: str) -> None:
    times, failure = np.linspace(0, horizon, 200), report.states.index(report.failed_state)
    failed = np.array([expm(np.array(report.rates) * time)[:, failure] for time in times])
    for state, curve in zip(report.states, failed.T, strict=True):
        if state != report.failed_state:
            axes.plot(times, 1 - curve, label=f"from state {state}")
    axes.set(title="Chance of not having failed", xlabel=unit, ylim=(0, 1.02))
    axes.legend(frameon=False)
