"""The part of a history that bears on today: what has followed the latest repair or lasting step, without spikes.

Repairs are read from the signal. A work order that the level does not bear out changes nothing here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Floats
from shared.growth.history import LevelHistory

SETTLED_SUMMARIES = 72  # a level that has held this long is a baseline

_BASELINE_QUANTILE = 0.2
_SPIKE_STEPS = 5  # a spike stands out from its neighbours by this many typical steps
_LONGEST_SPIKE = 8  # summaries

# A repair brings the level down by a share of the margin and takes back half of the rise, since the new baseline may be
# higher than the old. Far from the limit, it brings it down by a share of itself and takes back most of the rise.
_FALL_OF_MARGIN, _HALF = 0.25, 0.5
_FALL_OF_LEVEL, _MOST = 0.3, 0.7
_LONGEST_DIP = 0.25  # as a share of the time that the level had been up
_LONGEST_UPSET = 0.03  # as a share of the time before it

_STEP_OF_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class Stretch:
    """Blocks, oldest first: each one's running hours, mean level and number of summaries."""

    hours: Floats
    levels: Floats
    counts: Floats

    @cached_property
    def edges(self) -> Floats:
        """The hours from now to each block's start, which are negative, and a last 0 for now."""
        return np.append(-np.cumsum(self.hours[::-1])[::-1], 0.0)

    @property
    def middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def total_hours(self) -> float:
        return -float(self.edges[0])

    @property
    def summaries(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def baseline(self) -> float:
        """The level that a fifth of the time lies under. A rise may fill the rest without moving it."""
        order = np.argsort(self.levels, kind="stable")
        reached = np.cumsum(self.counts[order])
        return float(self.levels[order[reached.searchsorted(_BASELINE_QUANTILE * reached[-1])]])

    def __getitem__(self, blocks: slice) -> "Stretch":
        return Stretch(self.hours[blocks], self.levels[blocks], self.counts[blocks])


def whole_stretch(history: LevelHistory) -> Stretch:
    """Every block of the history, as it stands."""
    sizes = reversed(list(enumerate(history.by_size)))
    rows = [(block.hours, block.level, 2**size) for size, blocks in sizes for block in blocks]
    hours, levels, counts = np.array(rows, dtype=float).reshape(-1, 3).T
    return Stretch(hours, levels, counts)


def has_just_fallen(history: LevelHistory, limit: float) -> bool:
    """Whether the newest summary lies clearly under those before it. Alone, it may also be a stray reading."""
    levels = whole_stretch(history).levels
    return len(levels) > 3 and is_clear_fall(float(levels[-5:-1].max()), levels[-1], float(levels[:-1].min()), limit)


def present_stretch(history: LevelHistory, limit: float) -> Stretch:
    """The blocks since the latest repair or lasting step."""
    stretch = whole_stretch(history)
    if len(stretch.levels) < 5:
        return stretch
    smoothed = without_spikes(stretch.levels)
    # The peak before an old repair looks like a spike too, but without it the repair would not show.
    levels = np.where(stretch.counts <= _LONGEST_SPIKE, smoothed, stretch.levels)
    kept = since_last_repair(Stretch(stretch.hours, levels, stretch.counts), limit)
    if len(kept.levels) < 5:
        return kept
    return since_last_step(Stretch(kept.hours, without_spikes(kept.levels), kept.counts))


def without_spikes(levels: Floats) -> Floats:
    """Each level, held to within a few typical steps of the median of the five around it.

    At the newest end, one odd level is a spike unless it carries on a rise, and two are believed.

    >>> without_spikes(np.array([10.0, 11, 10, 90, 11, 10, 11, 10])).tolist()
    [10.0, 11.0, 10.0, 16.0, 11.0, 10.0, 11.0, 10.0]
    """
    padded = np.concatenate([levels[2:0:-1], levels, levels[-2:-4:-1]])
    around = np.sort([padded[shift : shift + len(levels)] for shift in range(5)], axis=0)[2]
    around[-1] = max(around[-1], min(levels[-1], 2 * levels[-2] - levels[-3]))
    steps = np.sort(np.abs(np.diff(levels)))
    allowed = _SPIKE_STEPS * steps[len(steps) // 2]
    return np.asarray(np.clip(levels, around - allowed, around + allowed))


def is_clear_fall(before: float, after: float, lowest: float, limit: float) -> bool:
    """Whether a level that had risen from `lowest` to `before` has fallen to `after` as it would at a repair.

    >>> is_clear_fall(before=110, after=45, lowest=40, limit=140)
    True
    >>> is_clear_fall(before=110, after=85, lowest=40, limit=140)  # a damaged bearing that has run smoother for a while
    False
    """
    fall, rise = before - after, before - lowest
    if fall > max(0, _FALL_OF_MARGIN * (limit - after), _HALF * rise):
        return True
    return fall > max(0, _FALL_OF_LEVEL * before, _MOST * rise)


def is_dip(low_hours: float, risen_hours: float) -> bool:
    """Whether a level came back too soon for a new fault, as after a spell at low load."""
    return low_hours < _LONGEST_DIP * risen_hours


def since_last_repair(stretch: Stretch, limit: float) -> Stretch:
    """The blocks after the latest repair, with the dips and upsets since then levelled out.

    A repair is a clear fall that lasts, after a rise that lasted. It may take two blocks, as one may hold both sides.

    >>> levels = np.array([40.0, 41, 60, 110, 42, 42, 41, 43])
    >>> since_last_repair(Stretch(np.ones(8), levels, np.ones(8)), limit=140).levels.tolist()
    [42.0, 41.0, 43.0]
    """
    levels, hours = stretch.levels.tolist(), stretch.hours
    lowest = np.minimum.accumulate(stretch.levels).tolist()
    first = 0
    for block in range(len(levels) - 2, 0, -1):
        fell_from = max(0, block - 2)
        before, after = max(levels[fell_from:block]), max(levels[block : block + 2])
        if not is_clear_fall(before, after, lowest[block - 1], limit):
            continue
        low_before = [b for b in range(fell_from) if levels[b] < after + (before - after) / 5]
        high_after = [b for b in range(block, len(levels)) if levels[b] > (before + after) / 2]
        rose = low_before[-1] + 1 if low_before else 0
        risen_hours = hours[rose:block].sum()
        if high_after and is_dip(hours[block : high_after[0]].sum(), risen_hours):
            back = high_after[0] + 1
            filling = min(before, max(levels[back - 1 : back + 1]))
            levels[fell_from:back] = [max(level, filling) for level in levels[fell_from:back]]
        elif _is_upset(stretch[:rose], risen_hours, after, limit):
            levels[rose:block] = [min(level, after) for level in levels[rose:block]]
        else:
            first = block
            break
    return Stretch(hours, np.array(levels), stretch.counts)[first:]


def _is_upset(earlier: Stretch, risen_hours: float, after: float, limit: float) -> bool:
    """Whether a rise was brief, and left the level where it had been."""
    if risen_hours > _LONGEST_UPSET * earlier.total_hours:
        return False
    usual = float(np.average(earlier.levels, weights=earlier.hours))
    return abs(after - usual) < _FALL_OF_MARGIN / 2 * (limit - after)


def since_last_step(stretch: Stretch) -> Stretch:
    """The blocks after the latest step whose new level has held.

    Such a step comes from a change of duty, a moved probe or a new alignment. Later growth starts from the new level.
    """
    held = (block for block in _steps(stretch) if stretch[block : block + 3].summaries >= SETTLED_SUMMARIES)
    return stretch[next(held, 0) :]


def since_fresh_jump(stretch: Stretch) -> Stretch | None:
    """The blocks after a step up that is too recent to have held, if the level has been flat since."""
    for block in _steps(stretch):
        after = stretch[block:]
        height = after.levels[0] - stretch.levels[block - 2]
        if height > 0 and after.levels[-3:].mean() - after.levels[:3].mean() < height / 5:
            return after
    return None


def _steps(stretch: Stretch) -> Iterator[int]:
    """The first block after each step between two flat parts, the latest first."""
    levels = stretch.levels.tolist()
    for block in range(len(levels) - 3, 1, -1):
        before = levels[max(0, block - 4) : block - 1]  # the block between may hold both sides
        after = levels[block : block + 3]
        gap = max(min(after) - max(before), min(before) - max(after))
        unevenness = max(max(before) - min(before), max(after) - min(after))
        is_step = gap > _STEP_OF_LEVEL * max(after) and gap > 3 * unevenness
        # A jump that comes on top of a rise belongs to the fault.
        if is_step and max(before) - stretch[: block - 1].baseline < gap / 2:
            yield block
