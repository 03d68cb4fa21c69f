"""How a class's faults grow, from those that ended in a trip and those that were repaired in time."""

import math
from collections.abc import Sequence

import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.growth.assessment import assess
from shared.growth.history import LevelHistory
from shared.growth.passage import Course
from shared.parameters import GrowthPrior
from shared.text import count, significant

FEWEST_FAULTS = 2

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
