"""The figure for `analyze change`."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context

from hub.analysis.change import ChangeAnalysis
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing, one_legend
from shared.arrays import Floats

_MOST_SIGNALS = 12


def plot_change(result: ChangeAnalysis, path: Path) -> None:
    """Each signal beside what was expected of it, and the remainder. Of many, those that left normal come first."""
    normal, times = result.normal, result.rows.times

    def axis(moments: Floats | list[float]) -> np.ndarray:
        return (np.array(moments) * 1000).astype("datetime64[ms]") if result.dated else np.array(moments)

    departed = {member.signal for advisory in result.advisories for member in advisory.members}
    places = sorted(range(len(normal.signals)), key=lambda place: normal.signals[place].name not in departed)
    places = sorted(places[:_MOST_SIGNALS])
    with drawing(path, 13, 1.2 + 2 * len(places)) as figure, rc_context({"date.converter": "concise"}):
        grid = figure.subplots(len(places), 2, sharex=True, squeeze=False)
        for (left, right), place in zip(grid, places, strict=True):
            signal, measured, expected = (
                normal.signals[place],
                result.rows.measured[:, place],
                result.expected[:, place],
            )
            left.plot(axis(times), measured, color=INK, linewidth=0.7, label="measured")
            left.plot(axis(times), expected, color=ACCENT, linewidth=0.9, alpha=0.8, label="expected")
            left.set_ylabel(f"{signal.name}, {signal.unit}" if signal.unit else signal.name)
            right.plot(axis(times), measured - expected, color=INK, linewidth=0.7)
            right.set_ylabel("less expected")
            for sign in (1, -1):
                right.axhline(sign * signal.thresholds[0], color=RED, linewidth=0.8, label="warns at once")
                right.axhline(sign * signal.thresholds[-1], color=RED, linewidth=0.8, ls=":", label="if it lasts")
            own = [each for each in result.advisories if any(member.signal == signal.name for member in each.members)]
            for axes in (left, right):
                axes.axvspan(*axis([times[0], normal.learned_until]), color=GREY, alpha=0.15, lw=0, label="learned")
                for advisory in own:
                    end = times[-1] if advisory.cleared is None else advisory.cleared
                    axes.axvspan(*axis([advisory.raised, end]), color=AMBER, alpha=0.3, label="warning")
        one_legend(figure)
