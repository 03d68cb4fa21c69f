"""An indicator's own limits: high, low or both.

With no alarm level, an indicator goes straight from normal to tripped. With no limit, it never trips.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError

AT_ALARM, AT_LIMIT = 1.0, 2.0  # severities

_LONE_SPAN = 0.2  # of its own size, stands for the way from the alarm to the limit where only one of them is given
_LEAST_SENTINEL = 9000
_FIRST_ALARM_STATE = 1.3  # the highest severity on a side that has no limit


class Side(NamedTuple):
    """The high limits, with a `sign` of 1, or the low ones, with -1. One of the two levels may be missing."""

    sign: int
    alarm: float | None
    limit: float | None

    @property
    def span(self) -> float:
        if self.alarm is not None and self.limit is not None:
            return abs(self.limit - self.alarm)
        return _LONE_SPAN * abs(self.alarm or self.limit or 1)

    def severity(self, values: Floats) -> Floats:
        """1 at the alarm and 2 at the limit, whichever the side and the unit.

        >>> Side(-1, alarm=1.5, limit=1.0).severity(np.array([2.0, 1.5, 1.0])).tolist()
        [0.0, 1.0, 2.0]
        """
        if self.alarm is None:
            beyond = self.sign * (values - (self.limit or 0)) / self.span
            return np.where(beyond >= 0, AT_LIMIT, AT_ALARM) + beyond
        severity = AT_ALARM + self.sign * (values - self.alarm) / self.span
        if self.limit is None:
            return np.minimum(severity, _FIRST_ALARM_STATE)
        return severity

    def reading(self, severity: float) -> float:
        """The value that has this severity, in alarm. With no limit, severities end in the first alarm state."""
        if self.alarm is None:
            return (self.limit or 0) + self.sign * (severity - AT_LIMIT) * self.span
        return self.alarm + self.sign * (severity - AT_ALARM) * self.span


class Bounds(msgspec.Struct, frozen=True, kw_only=True):
    """All are in the indicator's own unit."""

    alarm: float | None = None
    limit: float | None = None
    low_alarm: float | None = None
    low_limit: float | None = None

    def __post_init__(self) -> None:
        rising = {"low_limit": self.low_limit, "low_alarm": self.low_alarm, "alarm": self.alarm, "limit": self.limit}
        given = [(key, level) for key, level in rising.items() if level is not None]
        for (key, level), (higher_key, higher) in pairwise(given):
            if not level < higher:
                raise SkidwatchError(f"{key} ({level:g}) must be below {higher_key} ({higher:g})")

    @property
    def sides(self) -> list[Side]:
        both = Side(1, self.alarm, self.limit), Side(-1, self.low_alarm, self.low_limit)
        return [side for side in both if (side.alarm, side.limit) != (None, None)]

    @property
    def size(self) -> float:
        """The largest of its levels, without its sign."""
        return max((abs(level or 0) for side in self.sides for level in (side.alarm, side.limit)), default=0)

    @property
    def decimals(self) -> int:
        """Enough for four digits of a reading near a limit, and for a hundredth of the way from alarm to limit."""
        for_size = 3 - math.floor(math.log10(self.size or 1))
        return max(for_size, *(2 - math.floor(math.log10(side.span)) for side in self.sides))

    @property
    def plausible(self) -> tuple[float, float]:
        """Anything outside is a sentinel such as -9999. Normal may lie far off on a side that has no limit."""
        reach = {side.sign: 15 * self.size for side in self.sides}
        far = max(100 * self.size, _LEAST_SENTINEL)
        return -(reach.get(-1, far) or math.inf), reach.get(1, far) or math.inf

    def only_bounds(self) -> "Bounds":
        return Bounds(alarm=self.alarm, limit=self.limit, low_alarm=self.low_alarm, low_limit=self.low_limit)

    def side_of(self, value: float) -> Side:
        """The one that this value is furthest towards."""
        return max(self.sides, key=lambda side: float(side.severity(np.array(value))))
