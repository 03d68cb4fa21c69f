"""MTBF, MTTR, availability and the trend of failures, from lives alone. Nothing is fitted, so it loads quickly."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from hub.lives.timeline import Timeline
from hub.models.life import Estimate
from hub.models.repairable import TREND_FAILURES, availability, mean_time_between, mean_time_to_repair, trend_test
from shared.times import HOUR, iso


def reliability_fields(lines: Sequence[Timeline]) -> dict[str, Any]:
    """For one asset or for several together."""
    hours, failures = sum(line.hours for line in lines), [stop for line in lines for stop in line.failures]
    repairs = [stop.repair_seconds / HOUR for stop in failures if stop.repair_seconds]
    between, repair = mean_time_between(hours, len(failures)) if hours else None, mean_time_to_repair(repairs)
    return {
        "running_hours": round(hours, 2),
        "failures": len(failures),
        "timed_repairs": len(repairs),
        "mtbf_hours": _estimate(between),
        "mttr_hours": _estimate(repair),
        "availability": _estimate(between and availability(between, repair)),
        "until": iso(max((line.lives[-1].end for line in lines if line.lives), default=None)),
    }


def trend_fields(line: Timeline) -> dict[str, Any] | None:
    ends = list(accumulate(life.hours for life in line.lives))
    failures = [end for end, life in zip(ends, line.lives, strict=True) if life.failed]
    trend = trend_test(failures, ends[-1]) if len(failures) >= TREND_FAILURES and ends[-1] else None
    return dict(vars(trend)) if trend else None


def _estimate(estimate: Estimate | None) -> dict[str, float | None] | None:
    return dict(vars(estimate)) if estimate else None
