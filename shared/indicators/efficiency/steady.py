"""A day of steady running, the work that is on record, and which days a gateway keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats

BASELINE_DAYS = 30
BLOCK_DAYS = 120  # are searched for changes together, and forgotten together

_KEPT_DAYS = 720
_DUTY_LENGTH = 0.15  # a change of this share in ratio or flow is another place on the map
_WEATHER_MONTHS = 0.15


class Day(NamedTuple):
    """A day of steady running. `number` counts such days, and `hours` all running, from the machine's first."""

    number: int
    start: float
    hours: float
    efficiency: float
    ratio: float
    flow: float | None


@dataclass(frozen=True, kw_only=True)
class Work:
    """When work was done, on the scale of the days' `start`.

    The efficiency starts anew at a repair or a wash. It does so at another job only if the days show a gain.
    """

    repairs: tuple[float, ...] = ()
    washes: tuple[float, ...] = ()
    jobs: tuple[float, ...] = ()

    @property
    def times(self) -> tuple[float, ...]:
        return tuple(sorted({*self.repairs, *self.washes, *self.jobs}))

    def until(self, end: float) -> "Work":
        return Work(
            repairs=tuple(time for time in self.repairs if time <= end),
            washes=tuple(time for time in self.washes if time <= end),
            jobs=tuple(time for time in self.jobs if time <= end),
        )


NO_WORK = Work()


def kept(days: Sequence[Day]) -> list[Day]:
    """The first 30 days, which give the baseline, and about the last two years.

    >>> len(kept([Day(n, 86400 * n, 24 * n, 0.8, 2.0, None) for n in range(3000)]))
    870
    """
    if not days:
        return []
    oldest = (days[-1].number - _KEPT_DAYS) // BLOCK_DAYS * BLOCK_DAYS
    return [day for day in days if not BASELINE_DAYS <= day.number < oldest]


def duty_of(days: Sequence[Day]) -> Floats:
    """Each day's place on the compressor's map, by pressure ratio and flow. The first 30 days' is the origin."""
    with_flow = all(day.flow for day in days)
    duty = np.log([[day.ratio, day.flow if with_flow and day.flow else 1] for day in days]) / _DUTY_LENGTH
    return np.asarray(duty - np.median(duty[:BASELINE_DAYS], axis=0))


def nearness(a: Floats, b: Floats) -> Floats:
    """The covariance of a smooth function of duty."""
    return np.asarray(np.exp(-((a[:, None] - b) ** 2).sum(axis=2) / 2))


def weather(months: Floats) -> Floats:
    """The covariance of disturbances that last a few days."""
    return np.asarray(np.exp(-np.abs(months[:, None] - months) / _WEATHER_MONTHS))


def bending(a: Floats, b: Floats) -> Floats:
    """The covariance of a line whose slope is a random walk."""
    earlier, later = np.minimum.outer(a, b), np.maximum.outer(a, b)
    return np.asarray(earlier**2 * (3 * later - earlier) / 6)
