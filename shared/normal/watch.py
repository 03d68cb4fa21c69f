"""From remainders to advisories. Signals that leave normal together make one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from shared.arrays import Floats
from shared.normal.departures import Departure, Follower
from shared.normal.model import Normal, Signal

_SLACK_ROWS = 3


class Member(msgspec.Struct, array_like=True):
    """A signal in an advisory, with its latest remainder while it was out, and its largest."""

    signal: str
    size: float
    largest: float
    is_out: bool = True


class Advisory(msgspec.Struct):
    """It is named after the first of its `members`, and stands until all are back."""

    onset: float
    raised: float
    members: list[Member]
    joins_until: float  # a signal whose own onset is no later has moved with it
    cleared: float | None = None

    @property
    def name(self) -> str:
        return self.members[0].signal


class Change(NamedTuple):
    """An advisory has been raised, or has `cleared`."""

    time: float
    advisory: Advisory
    is_raised: bool


class Watch(msgspec.Struct):
    """The memory of one asset under one model. It gives the same advisories however the rows are cut into blocks."""

    followers: dict[str, Follower] = {}
    open: list[Advisory] = []
    last_time: float | None = None

    def follow(self, normal: Normal, times: Floats, remainders: Floats) -> Iterator[Change]:
        """`remainders` has a column for each signal. A NaN leaves that signal as it was."""
        followers = [self.followers.setdefault(signal.name, Follower()) for signal in normal.signals]
        for time, row in zip(times.tolist(), remainders.tolist(), strict=True):
            step, self.last_time = 0 if self.last_time is None else time - self.last_time, time
            moved = []
            for signal, follower, remainder in zip(normal.signals, followers, row, strict=True):
                if not math.isnan(remainder):
                    was_out = follower.departure is not None
                    follower.follow(time, remainder, signal.thresholds, at_once=normal.rows_are_long)
                    if was_out or follower.departure:
                        moved.append((signal, follower.departure))
            if moved:
                yield from self._regroup(time, step, moved)

    def _regroup(self, time: float, step: float, moved: list[tuple[Signal, Departure | None]]) -> Iterator[Change]:
        new = []
        for signal, departure in sorted(moved, key=_farthest_first):
            member = next((own for each in self.open for own in each.members if own.signal == signal.name), None)
            if member:
                member.is_out = departure is not None
                if departure:
                    member.size = departure.size
                    member.largest = max(member.largest, departure.sign * departure.peak, key=abs)
            elif departure:
                member = Member(signal.name, departure.size, largest=departure.sign * departure.peak)
                if joined := next((own for own in self.open if departure.onset <= own.joins_until), None):
                    joined.members.append(member)
                else:
                    new.append(Advisory(departure.onset, time, [member], joins_until=time + _SLACK_ROWS * step))
                    self.open.append(new[-1])
        for advisory in new:
            yield Change(time, advisory, is_raised=True)
        for advisory in [own for own in self.open if not any(member.is_out for member in own.members)]:
            self.open.remove(advisory)
            advisory.cleared = time
            yield Change(time, advisory, is_raised=False)


def _farthest_first(moved: tuple[Signal, Departure | None]) -> float:
    signal, departure = moved
    return -abs(departure.size) / signal.thresholds[0] if departure else 0
