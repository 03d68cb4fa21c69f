"""What a class's page shows beyond its fit's report: the curves, which a fit does not keep."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from hub.analysis.cox_report import CalibrationReport
from hub.fitting.report import ClassReport
from hub.lives.stops import Stop
from hub.lives.timeline import Timeline, known_lives
from hub.models.incidence import incidence
from hub.models.kaplan_meier import kaplan_meier
from hub.models.life import LifeFit, Lives
from hub.records.codes import MODES, UNKNOWN_MODE
from hub.views.report.chart import LARGE, Chart, Point, number_ticks
from hub.views.report.words import amount, percent
from shared.arrays import Floats
from shared.kinds import indicator_of
from shared.parameters import LifeLaw

_MOST_STEPS = 300
_MOST_MODES = 4
_SHARES = number_ticks(0, 1, 5, percent)
_AGE = "Running hours since new or repaired"


class FailureMode(NamedTuple):
    name: str
    failures: int
    share: float  # of lives that have ended in this way by the greatest age seen


@dataclass
class ClassPage:
    is_wear: bool
    charts: dict[str, Markup] = field(default_factory=dict)
    modes: list[FailureMode] = field(default_factory=list)  # the greatest share first
    oldest: float = 0


def class_page(lines: Sequence[Timeline], report: ClassReport | None, law: LifeLaw | None) -> ClassPage:
    page, lives = ClassPage(is_wear=indicator_of(lines[0].member.entry.kind).is_wear), known_lives(lines)
    if law and lives.failures:
        page.oldest = float(lives.time.max())
        page.charts["life"] = _life_chart(lives, law, page.oldest)
        _add_modes(page, lines, lives)
    if report and report.cox:
        page.charts["calibration"] = _calibration_chart(report.cox.validation.calibration)
    return page


def _steps(times: Floats, values: Floats, first: float, end: float) -> list[Point]:
    points: list[Point] = [(0, first)]
    for i in np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int)).tolist():
        points += [(times[i], points[-1][1]), (times[i], values[i])]
    return [*points, (end, points[-1][1])]


def _life_chart(lives: Lives, law: LifeLaw, end: float) -> Markup:
    seen, chart = kaplan_meier(lives), Chart((0, end), (0, 1), LARGE, _AGE)
    chart.axes(number_ticks(0, end, 9), _SHARES, "Share that has not failed")
    low, high = (_steps(seen.times, np.nan_to_num(edge), 1, end) for edge in (seen.low, seen.high))
    chart.areas([high + low[::-1]], "spread")
    chart.lines([_steps(seen.times, seen.survival, 1, end)], "level", name="as seen")
    ages = np.linspace(end / 1000, end, 100)
    fitted = np.exp(-LifeFit(law.distribution, law.location, law.scale, 0).hazard_to(ages))
    chart.lines([list(zip(ages.tolist(), fitted.tolist(), strict=True))], "ahead bold", name="fitted")
    chart.read_out("%", x_unit="hours", factor=100)
    return chart.svg("The share that has not failed at each age, as seen and as fitted")


def failure_mode(stop: Stop | None, line: Timeline) -> str:
    return MODES[line.mode_of(stop) or UNKNOWN_MODE] if stop and stop.failed else ""


def _add_modes(page: ClassPage, lines: Sequence[Timeline], lives: Lives) -> None:
    """Each failure mode's cumulative incidence. The lives are those of `known_lives`, in its order."""
    modes = [
        failure_mode(spell.stop, line)
        for line in lines
        for spell in line.lives
        if spell.entry is not None and spell.hours > 0
    ]
    counts = Counter(filter(None, modes))
    if len(counts) > _MOST_MODES + 1:
        leading = dict(counts.most_common(_MOST_MODES))
        modes = [mode if mode in leading or not mode else "all the rest" for mode in modes]
        counts = Counter(filter(None, modes))
    curves = {mode: incidence(lives, np.array(modes) == mode) for mode, _ in counts.most_common()}
    page.modes = [FailureMode(mode, counts[mode], float(curve.share[-1])) for mode, curve in curves.items()]
    page.modes.sort(key=lambda mode: -mode.share)
    if len(curves) < 2:
        return
    top = 1.1 * page.modes[0].share
    chart = Chart((0, page.oldest), (0, top), LARGE, _AGE)
    chart.axes(number_ticks(0, page.oldest, 8), number_ticks(0, top, 6, percent), "Share that has failed in this way")
    for place, mode in enumerate(page.modes):
        steps = _steps(curves[mode.name].times, curves[mode.name].share, 0, page.oldest)
        chart.lines([steps], f"level series-{place}", name=mode.name)
    chart.read_out("%", x_unit="hours", factor=100)
    page.charts["modes"] = chart.svg("The share that has failed by each age, for each failure mode")


def _calibration_chart(curve: CalibrationReport) -> Markup:
    pairs = zip(curve.predicted, curve.corrected, strict=True)
    points = [(1 - said, 1 - seen) for said, seen in pairs if math.isfinite(said) and math.isfinite(seen)]
    top = min(1, 1.1 * max((max(point) for point in points), default=1))
    chart = Chart((0, top), (0, top), LARGE, f"Predicted to fail by {amount(curve.horizon)} hours")
    ticks = number_ticks(0, top, 6, percent)
    chart.axes(ticks, ticks, "Really failed")
    chart.lines([[(0, 0), (top, top)]], "ahead")
    chart.dots(points, "dots large")
    return chart.svg("Predicted against observed shares of failures, in groups of like risk")
