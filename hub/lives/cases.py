"""Lives as the backtest wants them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hub.backtest.cases import Case, unmerged_levels
from hub.backtest.digests import Digest, digest_of
from hub.backtest.study import Study, read_study
from hub.lives.timeline import Timeline
from hub.lives.watched import WatchedLife
from hub.parallel.spread import spread_as_read
from hub.store.columns import Columns, read_columns
from hub.store.facts import Facts
from shared.arrays import Floats, Indices
from shared.growth.history import LevelHistory
from shared.parameters import Models
from shared.times import HOUR
from shared.vibration.forecaster import Moment
from shared.vibration.limits import TRIP
from shared.vibration.trail import Averages, Trail
from shared.wire.records import Asset, Outlook

_MOST_MERGED = 1440  # a day of minutes; a greater difference is a change of setting


@dataclass(frozen=True)
class _Machine:
    """All that a worker needs to digest an asset's lives."""

    asset: Asset
    lives: Sequence[WatchedLife]
    series: Columns


def stored_cases(facts: Facts, line: Timeline) -> list[Case]:
    """Those of an asset's lives whose summaries the hub has from their start to their end."""
    asset = line.member.watched
    if asset is None or asset.limit is None:
        return []
    return [case for case, _ in _whole_lives(read_columns(facts, asset.asset), asset, line.watched_lives)]


def stored_digests(facts: Facts, lines: Sequence[Timeline]) -> list[Digest]:
    """Of every asset's `stored_cases`. The summaries are let go as soon as they are digested."""
    machines = (
        _Machine(asset, line.watched_lives, read_columns(facts, asset.asset, with_channels=False))
        for line in lines
        if (asset := line.member.watched) and asset.limit is not None
    )
    found = spread_as_read(_digests, machines, rows_of=lambda machine: len(machine.series.level))
    return [digest for own in found for digest in own]


def stored_study(facts: Facts, lines: Sequence[Timeline], digests: Sequence[Digest]) -> Study:
    """`digests` are the lines' `stored_digests`, from the same snapshot, since some assets are now read again."""

    def read_cases(machines: Collection[str]) -> Iterator[Case]:
        for line in lines:
            if line.member.name in machines:
                yield from stored_cases(facts, line)

    return read_study(digests, read_cases)


def _digests(machine: _Machine) -> list[Digest]:
    return [digest_of(case) for case, _ in _whole_lives(machine.series, machine.asset, machine.lives)]


def latest_moment(facts: Facts, asset: Asset, lives: Sequence[WatchedLife], last: Outlook, models: Models) -> Moment:
    """What a gateway would know after the stored summaries, as far as these models ask.

    Without its whole life, only the history is known.
    """
    with_averages, with_channels = read_by(models)
    series = read_columns(facts, asset.asset, with_channels)
    return moment_of_life(series, asset, lives, with_averages) or moment_of_history(series, last)


def read_by(models: Models) -> tuple[bool, bool]:
    """Whether these models read a life's averages, and whether they read the channels'."""
    stages = models.in_stage(growing=False), models.in_stage(growing=True)
    with_averages = any(stage.rise or stage.learned for stage in stages)
    with_channels = any(stage.learned and stage.learned.channels for stage in stages)
    return with_averages, with_channels


def moment_of_life(series: Columns, asset: Asset, lives: Sequence[WatchedLife], with_averages: bool) -> Moment | None:
    """At the end of the series, if that holds the whole of the last life."""
    for case, rows in _whole_lives(series, asset, lives[-1:]):
        if rows[-1] == len(series.level) - 1:
            return next(case.moments([len(rows) - 1], with_averages))
    return None


def moment_of_history(series: Columns, last: Outlook) -> Moment:
    history = _extended(LevelHistory(), series, np.arange(len(series.level)))
    return Moment(min(last.state or 0, TRIP - 1), last.age / HOUR, Trail(Averages(0)), history)


def _whole_lives(series: Columns, asset: Asset, lives: Sequence[WatchedLife]) -> Iterator[tuple[Case, Indices]]:
    """Each with its rows of the series."""
    before, done = LevelHistory(), 0
    for life in lives:
        own, ages = map(np.concatenate, zip(*(_rows_of(series, part) for part in life.parts), strict=True))
        within = ages <= life.age_hours + 1e-9
        # A trip overtakes a backlog, so its life may be known before its summaries are.
        whole = within.any() and life.path[0][0] == 0 and ages[-1] >= 0.9 * life.age_hours
        if not whole or life.age_hours <= 0:
            continue
        rows = own[within]
        if rows[0] < done:  # lives that overlap
            before, done = LevelHistory(), 0
        before, done = _extended(before, series, np.arange(done, rows[0])), int(rows[0])
        period, spans = _periods(series, rows)
        channels = {name: values[rows] for name, values in series.channels.items()}
        case = Case(
            unit=asset.asset,
            limits=asset.limits,
            period_seconds=period,
            ages=ages[within],
            levels=series.level[rows],
            states=series.state[rows].astype(np.int8),
            channels={name: values for name, values in channels.items() if not np.isnan(values).all()},
            path=life.path,
            end_time=life.last_time,
            spans=spans,
            running_hours=series.running[rows] / HOUR,
            before=before,
            caught=life.caught,
        )
        yield case, rows


def _rows_of(series: Columns, part: WatchedLife) -> tuple[Indices, Floats]:
    """With their ages in hours."""
    rows = np.flatnonzero(series.life == part.record.start)
    ages = series.age[rows] / HOUR - part.offset
    return (rows[ages > 0], ages[ages > 0]) if part.repair else (rows, ages)


def _extended(history: LevelHistory, series: Columns, rows: Indices) -> LevelHistory:
    if not len(rows):
        return history
    spans = _periods(series, rows)[1]
    return history.extended(*unmerged_levels(series.running[rows] / HOUR, series.level[rows], spans))


def _periods(series: Columns, rows: Indices) -> tuple[int, Indices | None]:
    """The period that the gateway forecasts by, and how many of those each row was merged from.

    Merging only lengthens periods and takes the oldest first, so the gateway's is the shortest from this life on.
    """
    seconds, period = series.seconds[rows], int(series.seconds[rows[0] :].min())
    if seconds.max() > _MOST_MERGED * period:
        return int(seconds[0]) if seconds.min() == seconds.max() else 0, None
    if seconds.max() == period:
        return period, None
    return period, np.clip(-(-series.running[rows] // period), 1, -(-seconds // period))
