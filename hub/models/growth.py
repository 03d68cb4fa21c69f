"""How a class's faults grow, from those that ended in a trip and those that were repaired in time."""

import math
from collections.abc import Container, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.growth.assessment import assess
from shared.growth.history import LevelHistory
from shared.growth.passage import Course
from shared.growth.stretch import is_clear_fall, is_dip, present_stretch
from shared.parameters import GrowthPrior
from shared.text import count, significant

FEWEST_FAULTS = 2

_ROWS_EACH_SIDE = 5  # whose medians must differ for a fall
_LEAST_PROGRESS = 1 / 3  # of the margin; a fault that was caught earlier says too little about the rest of its way
_FEWEST_RISEN = 12  # summaries; a rise that took fewer gave no warning

# Until a class shows otherwise, its faults are taken to differ this much. The guess weighs as this many faults.
_USUAL_HOURS_SPREAD = 0.7
_USUAL_BEND_SPREAD = 0.7
_GUESS_WEIGHT = 3


def taught_course(history: LevelHistory, limit: float, at_limit: bool) -> Course | None:
    """The course of the fault that a history ends in. None if there is none, or if it was too slight or too sudden.

    `limit` is in the level's unit, and `at_limit` says that the fault reached it. The course is in running hours.

    >>> taught_course(LevelHistory().extended(np.ones(200), np.full(200, 2.0)), limit=10, at_limit=False) is None
    True
    """
    rise = assess(history, limit)
    if rise.level is None or rise.baseline is None or rise.onset_hours is None:
        return None
    went_far = rise.level - rise.baseline >= _LEAST_PROGRESS * (limit - rise.baseline)
    took_time = rise.onset_hours >= _FEWEST_RISEN * history.hours / history.summaries
    return rise.course(at_limit) if went_far and took_time else None


def caught_faults(
    hours: Floats, levels: Floats, limit: float, among: Container[int] | None = None
) -> dict[int, Course]:
    """Faults that grew and were then repaired, by the row before the repair.

    `hours` are the running hours that each row adds, and `levels` and `limit` share a unit. Faults are found in the
    signal, as a rise that ends in a sudden and lasting fall. So a work order may be late or missing, and one for a
    small job is not taken for a fault. Judging a fall takes time, so `among` may name the only rows that are wanted.

    >>> levels = np.concatenate([np.full(300, 2.0), np.geomspace(2, 8, 100), np.full(100, 2.0)])
    >>> list(caught_faults(np.ones(500), levels, limit=10))
    [399]
    """
    found: dict[int, Course] = {}
    history, done = LevelHistory(), 0
    for row in _sudden_falls(levels, limit):
        if among is not None and row - 1 not in among:
            continue
        if levels[row - _ROWS_EACH_SIDE : row].max() >= limit:
            continue  # a trip, which its life's end accounts for
        history, done = history.extended(hours[done:row], levels[done:row]), row
        later = _running_medians(levels[row:])
        if _is_near_limit(later[0], history, limit):
            continue
        rise = assess(history, limit)
        course = taught_course(history, limit, at_limit=False)
        if course is None or rise.level is None or rise.baseline is None or rise.onset_hours is None:
            continue
        back = np.flatnonzero(later > (rise.level + later[0]) / 2)
        came_back = len(back) > 0 and is_dip(hours[row : row + back[0]].sum(), rise.onset_hours)
        if not came_back and is_clear_fall(rise.level, later[0], rise.baseline, limit):
            found[row - 1] = course
    return found


def fit_growth_prior(courses: Sequence[Course]) -> GrowthPrior:
    """A class's prior for a fault: the mean log length and bend of past ones, and the spread to expect of the next.

    Lengths are running hours. With few faults, each spread is drawn towards a usual value.

    >>> fit_growth_prior([Course(hours=500, bend=1), Course(hours=1000, bend=1.2), Course(hours=2000, bend=1.4)])
    GrowthPrior(hours=1000.0, hours_spread=0.805, bend=1.2, bend_spread=0.643, faults=3)
    """
    if len(courses) < FEWEST_FAULTS:
        raise SkidwatchError(
            f"not enough data: {count(len(courses), 'fault has', 'faults have')} been seen to grow to a trip or a "
            f"repair, and it takes {FEWEST_FAULTS}"
        )
    log_hours, bends = np.log([c.hours for c in courses]), np.array([c.bend for c in courses])
    return GrowthPrior(
        hours=significant(math.exp(log_hours.mean()), 4),
        hours_spread=_next_spread(log_hours, _USUAL_HOURS_SPREAD),
        bend=round(float(bends.mean()), 3),
        bend_spread=_next_spread(bends, _USUAL_BEND_SPREAD),
        faults=len(courses),
    )


def _next_spread(values: Floats, usual: float) -> float:
    squares = float(np.sum((values - values.mean()) ** 2))
    variance = (squares + _GUESS_WEIGHT * usual**2) / (len(values) - 1 + _GUESS_WEIGHT)
    return round(min(max(math.sqrt(variance * (1 + 1 / len(values))), 0.2), 10), 3)


def _is_near_limit(level: float, history: LevelHistory, limit: float) -> bool:
    """There, noise alone makes sudden falls, and each is slow to judge. A repair takes back half of the rise."""
    stretch = present_stretch(history, limit)
    return stretch.summaries > 0 and limit - level < (limit - stretch.baseline) / 4


def _running_medians(levels: Floats) -> Floats:
    """Of each row and those that follow it."""
    return np.asarray(np.median(sliding_window_view(levels, _ROWS_EACH_SIDE), axis=1))


def _sudden_falls(levels: Floats, limit: float) -> list[int]:
    """The first low row of each fall that takes away a quarter of the margin or more."""
    if len(levels) < 2 * _ROWS_EACH_SIDE:
        return []
    medians = _running_medians(levels)
    before, after = medians[:-_ROWS_EACH_SIDE], medians[_ROWS_EACH_SIDE:]
    rows = np.arange(len(before)) + _ROWS_EACH_SIDE
    middle = (before + after) / 2
    is_fall = (before - after > (limit - after) / 4) & (levels[rows - 1] > middle) & (levels[rows] <= middle)
    falls: list[int] = []
    for row in rows[is_fall].tolist():
        if not falls or row > falls[-1] + _ROWS_EACH_SIDE:
            falls.append(row)
    return falls
