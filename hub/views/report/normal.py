"""The figures of an advisory: a signal as it was measured, beside what is normal for the duty."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from hub.ranking.expected import expected_history
from hub.ranking.records import AssetStatus
from hub.store.hub import HubStore
from hub.views.report.chart import MEDIUM, Chart, Point, number_ticks, time_ticks
from hub.views.report.words import amount, day, seconds_of, unit
from shared.arrays import Floats
from shared.normal.model import Signal
from shared.times import DAY
from shared.wire.records import Asset

_POINTS = 150
_MOST_FIGURES = 4
_LEAST_BEFORE = 30 * DAY


@dataclass(frozen=True)
class NormalFigure:
    name: str
    chart: Markup


def normal_figures(store: HubStore, asset: Asset, status: AssetStatus) -> list[NormalFigure]:
    """For the signals that are out of normal, from as long before the departure as it has lasted."""
    onsets = {own.name: seconds_of(advisory.since) for advisory in status.advisories for own in advisory.signals}
    if not onsets or status.as_of is None:
        return []
    first = min(onsets.values())
    found = expected_history(store, asset, first - max(_LEAST_BEFORE, seconds_of(status.as_of) - first))
    figures = []
    for place, signal in enumerate(found.normal.signals if found else ()):
        if found and signal.name in onsets:
            table = np.column_stack([found.rows.times, found.rows.measured[:, place], found.expected[:, place]])
            if len(judged := table[np.isfinite(table.sum(axis=1))]):
                figures.append(NormalFigure(signal.name, _chart(signal, judged, onsets[signal.name])))
    return figures[:_MOST_FIGURES]


def _chart(signal: Signal, table: Floats, onset: float) -> Markup:
    """`table` has the times, the measured levels and the expected ones."""
    means = np.array([part.mean(axis=0) for part in np.array_split(table, min(_POINTS, len(table)))])
    steps = np.diff(means[:, 0])
    runs = np.split(means, 1 + np.flatnonzero(steps > 4 * np.median(steps))) if len(steps) else [means]
    room = signal.thresholds[-1]
    low = min(means[:, 1].min(), means[:, 2].min() - room)
    high = max(means[:, 1].max(), means[:, 2].max() + room)
    window, values = (table[0, 0], table[-1, 0]), (low - 0.05 * (high - low), high + 0.1 * (high - low))

    def points(run: Floats, column: int, shift: float = 0) -> list[Point]:
        return [(row[0], row[column] + shift) for row in run.tolist()]

    chart = Chart(window, values, MEDIUM)
    chart.areas((points(run, 2, room) + points(run, 2, -room)[::-1] for run in runs), "spread")
    chart.axes(time_ticks(*window), number_ticks(*values, 5), unit(signal.unit), grid=False)
    chart.lines((points(run, 2) for run in runs), "ahead", name="expected")
    chart.lines((points(run, 1) for run in runs), "level", name="measured")
    chart.read_out(unit(signal.unit))
    chart.moment(onset, "left normal", "onset", height=0.85 if means[-1, 1] > means[-1, 2] else 0)
    measured, expected = (f"{amount(level)} {unit(signal.unit)}".rstrip() for level in means[-1, 1:].tolist())
    chart.remark(f"lately {measured}, where {expected} is expected")
    chart.margin_labels([], minor=[(means[-1, 1], "measured"), (means[-1, 2], "expected")])
    return chart.svg(f"{signal.name}, measured and expected, from {day(window[0])} to {day(window[1])}")
