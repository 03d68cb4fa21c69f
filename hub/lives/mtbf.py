"""MTBF, MTTR, availability and the trend of failures, from lives alone. Nothing is fitted, so it loads quickly."""

from collections.abc import Sequence
from itertools import accumulate

import msgspec

from hub.lives.timeline import Timeline
from hub.models.life import Estimate
from hub.models.repairable import (
    TREND_FAILURES,
    Trend,
    availability,
    mean_time_between,
    mean_time_to_repair,
    trend_test,
)
from shared.times import HOUR, iso


class Reliability(msgspec.Struct, frozen=True, kw_only=True):
    running_hours: float
    failures: int
    timed_repairs: int
    mtbf_hours: Estimate | None
    mttr_hours: Estimate | None
    availability: Estimate | None
    until: str | None  # the end of the latest life, in ISO 8601


def reliability(lines: Sequence[Timeline]) -> Reliability:
    """For one asset or for several together."""
    hours = sum(line.hours for line in lines)
    failures = [stop for line in lines for stop in line.failures]
    opening = [stop for line in lines for stop in line.opening_failures]
    repair_hours = [stop.repair_seconds / HOUR for stop in [*opening, *failures] if stop.repair_seconds]
    mtbf = mean_time_between(hours, len(failures)) if hours else None
    mttr = mean_time_to_repair(repair_hours)
    return Reliability(
        running_hours=round(hours, 2),
        failures=len(failures),
        timed_repairs=len(repair_hours),
        mtbf_hours=mtbf,
        mttr_hours=mttr,
        availability=availability(mtbf, mttr) if mtbf else None,
        until=iso(max((line.lives[-1].end for line in lines if line.lives), default=None)),
    )


def failure_trend(line: Timeline) -> Trend | None:
    """Whether an asset's failures come faster and faster. None with too few to tell."""
    ends = list(accumulate(life.hours for life in line.lives))
    failures = [end for end, life in zip(ends, line.lives, strict=True) if life.failed]
    return trend_test(failures, ends[-1]) if len(failures) >= TREND_FAILURES and ends[-1] else None
