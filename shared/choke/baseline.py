"""A valve's unworn Cv by opening, learned from the valve itself when there is no vendor curve."""

from bisect import bisect
from statistics import fmean, median
from typing import NamedTuple

import msgspec

_DAYS_TO_PIN = 3
_NEAR = 0.6  # per cent of travel from a pinned point
_BRIDGE = 5.0  # the widest gap between two pinned points that a straight line may cross


class CurvePoint(NamedTuple):
    opening: float  # per cent
    cv: float  # unworn


class Baseline(msgspec.Struct):
    """Chokes are opened over the years, so the baseline is extended at each new opening.

    The first three days at an opening give its Cv, less the wear so far. Straight lines join these pinned points.

    >>> baseline = Baseline()
    >>> [baseline.learn(opening, cv) for opening, cv in 3 * [(40, 20)] + 3 * [(44, 24)]]
    [False, False, True, False, False, True]
    >>> baseline.at(42), baseline.at(60)
    (22.0, None)
    """

    pinned: list[CurvePoint] = []  # in order of opening
    learning: dict[int, list[CurvePoint]] = {}  # by whole per cent

    def at(self, opening: float) -> float | None:
        """The unworn Cv at an opening in per cent; None where the baseline does not reach."""
        place = bisect(self.pinned, (opening,))
        around = self.pinned[max(0, place - 1) : place + 1]
        if len(around) == 2 and around[1].opening - around[0].opening <= _BRIDGE:
            return around[0].cv + _slope(*around) * (opening - around[0].opening)
        if not around:
            return None
        nearest = min(around, key=lambda point: abs(point.opening - opening))
        if abs(nearest.opening - opening) > _NEAR:
            return None
        far = [point for point in self.pinned if abs(point.opening - nearest.opening) >= 2] or [CurvePoint(0.0, 0.0)]
        other = min(far, key=lambda point: abs(point.opening - nearest.opening))
        return nearest.cv + max(0, _slope(other, nearest)) * (opening - nearest.opening)

    def overreach(self, opening: float) -> float:
        """How far a covered opening lies beyond the pinned points, where the baseline's slope is a guess."""
        place = bisect(self.pinned, (opening,))
        around = [point.opening for point in self.pinned[max(0, place - 1) : place + 1]]
        if len(around) == 2 and around[1] - around[0] <= _BRIDGE:
            return 0.0
        return min((opening - pinned for pinned in around), key=abs)

    def learn(self, opening: float, unworn_cv: float) -> bool:
        """Take a day at a new opening. `unworn_cv` is its Cv less the wear just before the move.

        True when that pins a new point.
        """
        days = self.learning.setdefault(round(opening), [])
        days.append(CurvePoint(opening, unworn_cv))
        if len(days) >= _DAYS_TO_PIN:
            del self.learning[round(opening)]
            point = CurvePoint(fmean(day.opening for day in days), median(day.cv for day in days))
            self.pinned = sorted([*self.pinned, point])
        return len(days) >= _DAYS_TO_PIN

    def shift(self, cv: float) -> None:
        """Raise the whole baseline by that much."""
        self.pinned = [CurvePoint(point.opening, point.cv + cv) for point in self.pinned]
        self.learning = {}


def _slope(a: CurvePoint, b: CurvePoint) -> float:
    return (b.cv - a.cv) / (b.opening - a.opening) if a.opening != b.opening else 0.0
