"""`latest_moment` for a store that is asked again and again, without rereading each asset's whole series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hub.lives.cases import moment_of_history, moment_of_life, read_by
from hub.lives.watched import WatchedLife
from hub.store.columns import Columns, read_columns
from hub.store.facts import Facts
from shared.parameters import Models
from shared.times import HOUR
from shared.vibration.forecaster import Moment
from shared.vibration.limits import TRIP
from shared.vibration.trail import HISTORY, Trail
from shared.wire.records import Asset, Outlook


@dataclass(frozen=True)
class _Basis:
    """When any of these changes, the series is read again."""

    series_since: int
    life_start: int
    repair: tuple[int, float] | None
    entry_hours: float
    with_averages: bool
    with_channels: bool


@dataclass(frozen=True)
class _Kept:
    basis: _Basis
    moment: Moment
    period_seconds: int
    unread_from: int


class GrowingMoments:
    """Gives what `latest_moment` does, as long as summaries are only added after the newest, and never changed."""

    def __init__(self) -> None:
        self._kept: dict[str, _Kept] = {}

    def latest(self, facts: Facts, asset: Asset, lives: Sequence[WatchedLife], last: Outlook, models: Models) -> Moment:
        name, (with_averages, with_channels) = asset.asset, read_by(models)
        kept, newest = self._kept.pop(name, None), facts.newest_summary(name)
        if not lives or newest is None:
            return moment_of_history(read_columns(facts, name, with_channels=False), last)
        life, unread_from = lives[-1], newest.start + 1
        basis = _Basis(
            series_since=asset.since,
            life_start=life.record.start,
            repair=life.repair,
            entry_hours=life.path[0][0],
            with_averages=with_averages,
            with_channels=with_channels,
        )
        if kept and kept.basis == basis:
            new = read_columns(facts, name, with_channels, since=kept.unread_from)
            if _goes_on(kept, new, life):
                moment = _extended(kept, new, life)
                self._kept[name] = replace(kept, moment=moment, unread_from=unread_from)
                return moment

        series = read_columns(facts, name, with_channels)
        whole = moment_of_life(series, asset, lives, with_averages)
        if whole is None:
            return moment_of_history(series, last)
        period_seconds = int(series.seconds[-1])
        if period_seconds == series.seconds.min():  # or it is a merged row, which is shared out among its parts
            self._kept[name] = _Kept(basis, whole, period_seconds, unread_from)
        return whole


def _goes_on(kept: _Kept, new: Columns, life: WatchedLife) -> bool:
    """Whether the new rows are more of the same life, and bring it up to its present age."""
    ages = np.append(kept.moment.age_hours, new.age / HOUR - life.offset)
    has_same_channels = set(new.channels) <= set(kept.moment.trail.averages.channels)
    return bool(
        (new.life == life.record.start).all()
        and (new.seconds == kept.period_seconds).all()
        and (np.diff(ages) >= 0).all()
        and 0.9 * life.age_hours <= ages[-1] <= life.age_hours + 1e-9
        and has_same_channels
    )


def _extended(kept: _Kept, new: Columns, life: WatchedLife) -> Moment:
    before = kept.moment
    if not len(new.level):
        return before
    ages, averages = new.age / HOUR - life.offset, before.trail.averages
    if kept.basis.with_averages:
        for row, (age, level) in enumerate(zip(ages.tolist(), new.level.tolist(), strict=True)):
            channels = {name: values[row] for name, values in new.channels.items() if not math.isnan(values[row])}
            averages = averages.plus(kept.period_seconds, age, level, channels)
    series = np.concatenate((before.trail.series, [ages, new.level]), axis=1)
    return Moment(
        state=min(int(new.state[-1]), TRIP - 1),
        age_hours=float(ages[-1]),
        trail=Trail(averages, series[:, -HISTORY:]),
        history=before.history.extended(new.running / HOUR, new.level),
    )
