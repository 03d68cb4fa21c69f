"""All that training needs of a life, worked out once and small enough to send to every fold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from hub.backtest.cases import Case
from hub.models.growth import taught_course
from hub.models.markov import Path
from hub.parallel.spread import batches, spread
from shared.arrays import Floats, Indices
from shared.growth.passage import Course
from shared.vibration.trail import columns_of, features_of

LEARNING_ROWS = 3000
MOST_WHOLE_LIVES = 300  # in a larger class the learned model gets a draw of each life's moments

_BATCH = 20


@dataclass(frozen=True)
class Channel:
    """The range of one channel over a life."""

    low: float
    high: float
    as_level: int  # how many of its values equal the level


class TrendSample(NamedTuple):
    """The trend line at one sampled moment, beside what then happened. The line's hours are NaN where there is none."""

    true_hours: float  # that were left
    weight: int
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
class Digest:
    """A `Case` without its summaries."""

    unit: str
    period_seconds: int
    failed: bool
    end: float
    path: Path
    rows: int
    channels: dict[str, Channel]
    coarse_levels: tuple[Floats, Floats]
    lines: Floats  # a row for each sample before the end, with the fields of `TrendSample`
    lessons: TrainingMoments
    faults: "Faults"


@dataclass(frozen=True)
class Faults:
    """How the faults of one life grew."""

    caught: tuple[Course, ...]
    last: Course | None  # of the one that it failed by; None if it has not failed, or did so without warning


def faults_of(case: Case) -> Faults:
    if not case.failed:
        return Faults(case.caught, last=None)
    (history,) = case.histories([len(case.ages) - 1])
    return Faults(case.caught, last=taught_course(history, case.limits.limit, at_limit=True))


def digests(cases: Sequence[Case]) -> list[Digest]:
    works = (partial(_digests, batch) for batch in batches(list(zip(cases, _draws(cases), strict=True)), _BATCH))
    return list(chain.from_iterable(spread(works)))


def _draws(cases: Sequence[Case]) -> list[tuple[int, int] | None]:
    """For each life of a large class, the first of its samples to keep and the step to the next.

    Failed and open lives each get their own share of the rows, so that a thousand healthy machines do not crowd
    out thirty failures.
    """
    if len(cases) <= MOST_WHOLE_LIVES:
        return [None] * len(cases)
    rng, shares = np.random.default_rng(0), {True: 2 / 3, False: 1 / 3}
    steps = {
        failed: math.ceil(sum(case.sample_count for case in cases if case.failed == failed) / (share * LEARNING_ROWS))
        for failed, share in shares.items()
    }
    return [(int(rng.integers(steps[case.failed])), steps[case.failed]) for case in cases]


def _digests(batch: Sequence[tuple[Case, tuple[int, int] | None]]) -> list[Digest]:
    return [_digest(case, draw) for case, draw in batch]


def _digest(case: Case, draw: tuple[int, int] | None) -> Digest:
    samples, limits = case.samples, case.limits
    lines = [
        TrendSample(
            true_hours=case.end - s.age,
            weight=s.weight,
            state=s.state,
            line_hours=s.line[0] if s.line else math.nan,
            risen_hours=s.line[1] if s.line else math.nan,
            height=(s.level - limits.alarm) / (limits.limit - limits.alarm),
            merged=s.merged,
        )
        for s in samples
        if s.age < case.end
    ]
    kept, stands_for = _kept(len(samples), case.failed, draw)
    averages = [s.averages for s in samples]
    moments = TrainingMoments(
        drawn=draw is not None,
        ages=np.array([s.age for s in samples])[kept],
        weights=np.array([s.weight for s in samples], dtype=float)[kept] * stands_for,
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
    return Digest(
        unit=case.unit,
        period_seconds=case.period_seconds,
        failed=case.failed,
        end=case.end,
        path=case.path,
        rows=len(case.ages),
        channels=channels,
        coarse_levels=case.coarse_levels,
        lines=np.array(lines).reshape(-1, len(TrendSample._fields)),
        lessons=moments,
        faults=faults_of(case),
    )


def _kept(samples: int, failed: bool, draw: tuple[int, int] | None) -> tuple[Indices, Floats]:
    """Which samples, and how many each stands for. An open life needs its last, which stands for itself alone."""
    first, step = draw or (0, 1)
    kept = np.arange(first, samples if failed else samples - 1, step)
    stands_for = np.full(len(kept), float(step))
    return (kept, stands_for) if failed else (np.append(kept, samples - 1), np.append(stands_for, 1))
