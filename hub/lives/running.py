"""How many hours an asset has run between two times."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise, zip_longest

from hub.lives.watched import WatchedLife
from hub.records.spans import Span, merged
from hub.store.facts import Facts
from hub.store.records import FAILURE, RUNNING, Event
from shared.times import DAY, HOUR, LATEST


class RunningClock:
    """A gateway's count where one watched. Elsewhere the recorded running periods, or with none the calendar."""

    def __init__(self, facts: Facts, asset: str, lives: Sequence[WatchedLife], events: Sequence[Event]) -> None:
        self._facts, self._asset, self._lives = facts, asset, lives
        self._starts = [life.record.start for life in lives]
        self._before = [0.0, *accumulate(life.age_hours - life.path[0][0] for life in lives)]
        self.watched = merged(
            (life.record.start, _watched_until(life, later)) for life, later in zip_longest(lives, lives[1:])
        )
        edges = [0, *(edge for span in self.watched for edge in span), LATEST]
        unwatched = list(zip(edges[::2], edges[1::2], strict=True))
        self._spans = [(max(a, c), min(b, d)) for a, b in _recorded(events) for c, d in unwatched if a < d and c < b]
        if not lives and (days := facts.running_days(asset)):  # a gateway with no probes sees no trips, but running
            first, last = days[0][0], days[-1][0] + DAY
            outside = [(a, min(b, first)) for a, b in self._spans] + [(max(a, last), b) for a, b in self._spans]
            measured = [(day, day + min(DAY, (by - h) * HOUR)) for (_, h), (day, by) in pairwise([(0, 0), *days])]
            self._spans = merged((a, b) for a, b in outside + measured if a < b)
        self._seconds = [0.0, *accumulate(end - start for start, end in self._spans)]

    def hours(self, start: float, end: float) -> float:
        return round(max(0.0, self._total(end) - self._total(start)), 4)

    def _total(self, time: float) -> float:
        span = bisect_right(self._spans, (time, math.inf))
        total = (self._seconds[span] - max(0, self._spans[span - 1][1] - time) if span else 0) / HOUR
        if place := bisect_right(self._starts, time):
            life = self._lives[place - 1]
            age = life.age_hours
            if time < life.last_time:
                age = min(age, self._facts.age_at(self._asset, life.record.start, time) / HOUR)
            total += self._before[place - 1] + max(0, age - life.path[0][0])
        return total


def _watched_until(life: WatchedLife, later: WatchedLife | None) -> float:
    """A short break, as when a gateway gives the asset a new name, does not cut its life in two."""
    if later and (later.record.from_new or 0 < later.record.start - life.last_time <= DAY):
        return later.record.start
    return life.last_time


def _recorded(events: Sequence[Event]) -> list[Span]:
    """Failures before the first running period, or after the last, show that it ran unrecorded there."""
    periods = merged((event.time, event.end or event.time) for event in events if event.type == RUNNING)
    if not periods:
        return [(0, LATEST)]
    failures, (first, _), (_, last) = [e.time for e in events if e.type == FAILURE], periods[0], periods[-1]
    before = [(0, first)] if any(time < first - DAY for time in failures) else []
    return merged([*before, *periods, *([(last, LATEST)] if any(time > last + DAY for time in failures) else [])])
