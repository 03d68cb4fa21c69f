"""What the methods that read the signal need of a life, worked out once and sent to every fold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hub.backtest.cases import Case
from shared.arrays import Floats, Indices
from shared.vibration.trail import columns_of, features_of


@dataclass(frozen=True)
class Draw:
    """A life's part in the training of its class."""

    stands_for: float  # this many of the class's failed lives, or of its open ones
    is_extra: bool  # it was added to an even draw of the lives because it failed
    thinning: tuple[int, int] | None  # the first sample that the learned model gets, and the step; None for all


@dataclass(frozen=True)
class Channel:
    """The range of one channel over a life."""

    low: float
    high: float
    as_level: int  # how many of its values equal the level


class TrendSample(NamedTuple):
    """The trend line at one sampled moment, beside what then happened. The line's hours are NaN where there is none."""

    true_hours: float  # that were left
    weight: float
    state: int
    line_hours: float  # to the limit
    risen_hours: float  # since the line's onset
    height: float  # the level, from alarm (0) to limit (1)
    merged: bool


@dataclass(frozen=True)
class TrainingMoments:
    """The moments that the learned model may train on, with their averages stacked."""

    drawn: bool  # if not, they are all the life's samples
    ages: Floats
    weights: Floats
    channels: tuple[str, ...]
    counts: Floats
    recent: Floats
    early: Floats

    def examples(
        self, rows: Indices, channels: Sequence[str], scale: int, period_seconds: int
    ) -> tuple[Floats, Floats, Floats]:
        """Features, ages and weights of these rows, less any at which some channel had not yet been seen."""
        columns = columns_of(self.channels, channels)
        rows = rows[self.counts[rows][:, columns].all(axis=1)]
        features = features_of(self.recent[rows], self.early[rows], columns, scale, period_seconds)
        return features, self.ages[rows], self.weights[rows]


@dataclass(frozen=True, eq=False)
class Detail:
    """Its weights allow for the lives that were not drawn."""

    channels: dict[str, Channel]
    coarse_levels: tuple[Floats, Floats] | None  # None for an extra life, since the gamma fit takes no weights
    lines: Floats  # a row for each sample before the end, with the fields of `TrendSample`
    moments: TrainingMoments


def detail_of(case: Case, draw: Draw) -> Detail:
    samples, limits = case.samples, case.limits
    lines = [
        TrendSample(
            true_hours=case.end - s.age,
            weight=s.weight * draw.stands_for,
            state=s.state,
            line_hours=s.line[0] if s.line else math.nan,
            risen_hours=s.line[1] if s.line else math.nan,
            height=(s.level - limits.alarm) / (limits.limit - limits.alarm),
            merged=s.merged,
        )
        for s in samples
        if s.age < case.end
    ]
    kept, stands_for = _kept(len(samples), case.failed, draw.thinning)
    averages = [s.averages for s in samples]
    moments = TrainingMoments(
        drawn=draw.thinning is not None,
        ages=np.array([s.age for s in samples])[kept],
        weights=np.array([s.weight for s in samples], dtype=float)[kept] * stands_for * draw.stands_for,
        channels=tuple(case.channels),
        counts=np.array([own.counts for own in averages])[kept],
        recent=np.array([own.recent for own in averages])[kept],
        early=np.array([own.early for own in averages])[kept],
    )
    channels = {
        name: Channel(float(np.nanmin(values)), float(np.nanmax(values)), int(np.sum(values == case.levels)))
        for name, values in case.channels.items()
        if np.isfinite(values).any()
    }
    return Detail(
        channels=channels,
        coarse_levels=None if draw.is_extra else case.coarse_levels,
        lines=np.array(lines).reshape(-1, len(TrendSample._fields)),
        moments=moments,
    )


def _kept(samples: int, failed: bool, thinning: tuple[int, int] | None) -> tuple[Indices, Floats]:
    """Which samples, and how many each stands for. An open life needs its last, which stands for itself alone."""
    first, step = thinning or (0, 1)
    kept = np.arange(first, samples if failed else samples - 1, step)
    stands_for = np.full(len(kept), float(step))
    return (kept, stands_for) if failed else (np.append(kept, samples - 1), np.append(stands_for, 1))
