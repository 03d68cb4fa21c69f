"""A class's lives as start-stop rows, each with what was known when it began."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from hub.lives.timeline import Life, Timeline
from hub.store.facts import Facts
from shared.times import DAY

LEVEL = "gateway_level"  # the mean of the week before, as a share of the alarm level

_WEEK, _MONTH = 7 * DAY, 30 * DAY

Covariates = dict[str, float | str]


@dataclass(frozen=True)
class RiskRow:
    """Ages are running hours."""

    asset: str
    start: float
    stop: float
    failed: bool
    covariates: Covariates


def covariates_at(facts: Facts, line: Timeline, born: float, time: float) -> Covariates:
    """The register's, and the gateway's if it has watched this life for a week."""
    entry, watched = line.member.entry, line.member.watched
    found: Covariates = ({"installation": entry.installation} if entry.installation else {}) | entry.covariates
    if watched and watched.alarm and time - _WEEK >= born:
        level = facts.mean_level(entry.asset, time - _WEEK, time)
        found |= {} if level is None else {LEVEL: round(level / watched.alarm, 4)}
    return found


def risk_rows(facts: Facts, lines: Sequence[Timeline]) -> Iterator[RiskRow]:
    for line in lines:
        for life in line.lives:
            if life.entry is None:
                continue
            times = [life.start, *_cuts(line, life), life.end]
            for begin, end in pairwise(times):
                start, stop = (round(life.entry + line.clock.hours(life.start, time), 4) for time in (begin, end))
                if stop > start:
                    failed = life.failed and stop >= round(life.age, 4)
                    yield RiskRow(line.member.name, start, stop, failed, covariates_at(facts, line, life.start, begin))


def _cuts(line: Timeline, life: Life) -> Iterator[int]:
    """Monthly, while a gateway watches. They do not depend on when the life will end."""
    for start, end in line.clock.watched:
        yield from range(int(max(start, life.start)) + _WEEK + 1, int(min(end, life.end)), _MONTH)
