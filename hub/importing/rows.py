"""An asset's stored readings as the rows that a gateway would have had."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from msgspec.structs import replace

from hub.importing.setups import LEVEL, RUNNING
from hub.importing.windows import gathered, windows
from hub.store.imports import Imports, Piece, Setup, Values
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.indicators.monitor import Readings
from shared.indicators.settings import AssetSettings
from shared.tables.columns import standing
from shared.times import DAY
from shared.vibration.limits import TRIP
from shared.wire.records import Summary

Rows = tuple[Floats, dict[str, Readings]]


@dataclass(frozen=True)
class Stretch:
    """A time over which a gateway would have had one configuration. It includes its start and not its end."""

    setup: Setup
    pieces: list[Piece]
    start: float
    end: float


def stretches(imports: Imports, asset: str) -> Iterator[Stretch]:
    """Oldest first. A channel joins when its readings begin, so that it is not at fault for the years before."""
    setups = imports.setups(asset)
    for number, group in groupby(imports.pieces(asset), lambda piece: piece.setup):
        pieces, setup = list(group), setups[number]
        end = max(piece.last for piece in pieces) + 0.001
        if setup.from_summaries:
            yield Stretch(setup, pieces, pieces[0].first, end)
            continue
        begins = {piece.channel: piece.first for piece in reversed(pieces)}
        starts: list[float] = []
        for time in sorted(begins.values()):
            if not starts or time > starts[-1] + DAY:
                starts.append(time)
        for start, until in pairwise([*starts, end]):
            begun = {name for name, time in begins.items() if time < until}
            yield Stretch(setup._replace(settings=_with_only(setup.settings, begun)), pieces, start, until)


def stored_rows(imports: Imports, stretch: Stretch, after: float) -> Iterator[Rows]:
    by_channel = {name: [p for p in stretch.pieces if p.channel == name] for name in stretch.setup.settings.channels}
    holds = {name: pieces[-1].hold if pieces else 0 for name, pieces in by_channel.items()}
    for start, end in windows(stretch.pieces, max(stretch.start, after + 0.0005), stretch.end):
        found = {name: gathered(pieces, imports.read, start - holds[name], end) for name, pieces in by_channel.items()}
        times, *others = (own.times[own.times.searchsorted(start) :] for own in found.values())
        if not all(np.array_equal(times, other) for other in others):
            times = np.unique(np.concatenate([times, *others]))
        if len(times):
            yield times, {name: _at(times, own, holds[name]) for name, own in found.items()}


def stand_in_rows(summaries: Sequence[Summary], period_seconds: int) -> Rows:
    """Rows that bring a monitor to the states that these summaries' own rows would: one for each period.

    The peak stands for a period that ended in a trip or a stop, since a trip can be brief.
    """
    rows = []
    for summary in summaries:
        level = summary.peak if summary.stopped or summary.state == TRIP else summary.level
        end = summary.start + summary.last
        times = range(end - (end - summary.start) // period_seconds * period_seconds, end + 1, period_seconds)
        if not summary.stopped:
            rows += [(time, math.nan if level is None else level, 1) for time in times]
            continue
        if level is not None and summary.start < times[0]:
            rows.append((summary.start, level, 1))
        rows += [(time, 0, 0) for time in times]
    moments, levels, running = np.array(rows, float).reshape(-1, 3).T
    every = np.ones(len(moments), bool)
    return moments, {LEVEL: Readings(levels, every, ~every), RUNNING: Readings(running, every, ~every)}


def judged_anew(measured: Sequence[Summary], judged: Sequence[Summary]) -> list[Summary]:
    """The measured summaries, each with the state, life and age of the last judged one inside it."""
    starts, found = [summary.start for summary in judged], []
    for summary in measured:
        verdict = judged[max(0, bisect_left(starts, summary.start + summary.seconds) - 1)]
        found.append(replace(summary, state=verdict.state, life=verdict.life, age=verdict.age))
    return found


def _at(times: Floats, own: Values, hold: float) -> Readings:
    """A long file's tag is blank where its last reading is too old. A channel from another file is only absent."""
    if np.array_equal(times, own.times):
        return Readings(own.values.copy(), np.ones(len(times), bool), own.doubted.copy())
    rows = standing(own.times, times, hold)
    values, doubted = np.append(own.values, math.nan)[rows], np.append(own.doubted, False)[rows]
    return Readings(values, present=(rows >= 0) | (hold > 0), doubted=doubted)


def _with_only(settings: AssetSettings, channels: set[str]) -> AssetSettings:
    if channels >= settings.channels.keys():
        return settings
    kept = {name: channel for name, channel in settings.channels.items() if name in channels}
    indicators = {name: own for name, own in settings.indicators.items() if channels >= set(own.of)}
    try:
        return replace(settings, channels=kept, indicators=indicators)
    except SkidwatchError:  # it cannot do without one of them
        return settings
