"""Simulated runs to failure in a hub's store, with some of their summaries merged."""

from itertools import groupby

import numpy as np
from msgspec.structs import replace

from hub.analysis.history import summarise
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.settings import Channel
from shared.wire.records import Summary
from tests.support.runs import run
from tests.support.site import T0

SETTINGS = VibrationSettings(kind="compressor", channels={"x": Channel(source="s", tag_name="x", unit="um")}, rpm=3600)


def machines(seed, count, **arguments):
    """Hourly levels: a life that trips, a stop, and the start of another."""
    rng = np.random.default_rng(seed)
    return {f"K{i}": np.array([*run(rng, **arguments), *[240] * 3, *[0] * 3, *[90] * 4]) for i in range(count)}


def add_machine(store, name, levels, asset_class="gas", merge=lambda hour: False, hours=6):
    """Where `merge` holds, a life's summaries are joined `hours` at a time."""
    monitor = VibrationMonitor(name, SETTINGS, 3600, None, list)
    records = summarise(monitor, T0 + 3600.0 * np.arange(len(levels)), {"x": levels.astype(float)})

    def key(summary):
        hour = (summary.start - T0) // 3600
        return (summary.life, hour // hours) if merge(hour) and summary.level else hour

    summaries = [_merged(list(own)) for _, own in groupby((r for r in records if isinstance(r, Summary)), key)]
    others = [record for record in records if not isinstance(record, Summary)]
    with store.transaction():
        store.intake.take_history([replace(monitor.describe(T0), asset_class=asset_class), *others, *summaries])


def _merged(summaries):
    first, last = summaries[0], summaries[-1]
    if first is last:
        return first
    level, before = float(np.mean([own.level for own in summaries])), last.start - first.start
    sums = {"rows": len(summaries), "running": sum(own.running for own in summaries), "seconds": before + last.seconds}
    return replace(last, start=first.start, last=before + last.last, level=level, channels={"x": level}, **sums)
