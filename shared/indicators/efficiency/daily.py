"""Days of steady running, and the verdict on them."""

from collections.abc import Sequence

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.indicators.cadence import Cadence
from shared.indicators.efficiency.rows import STOPPED, Stage, Steadiness, judge_rows
from shared.indicators.efficiency.trend import Day, EfficiencyTrend
from shared.indicators.periods import Period, Segments
from shared.parameters import EfficiencyLimit
from shared.risk import MONTH_HOURS
from shared.text import significant
from shared.times import DAY, HOUR
from shared.wire.records import EfficiencyOutlook, Performance

DEFAULT_LIMIT = EfficiencyLimit(0.05, relative=True)
ALARM_RISK = 0.5

_BLIND_HOURS = 14 * 24
_STEADY_SHARE = 0.25  # of a day's rows; fewer give it no efficiency


class Days(msgspec.Struct):
    """Adds rows up by UTC day. `hours` are running hours up to the open day."""

    cadence: Cadence = msgspec.field(default_factory=Cadence)
    steadiness: Steadiness = msgspec.field(default_factory=Steadiness)
    period: Period | None = None
    hours: float = 0
    stopped: bool = False

    def add(
        self, asset: str, times: Floats, values: dict[str, Floats], stage: Stage, mass_flow: bool, max_gap: float | None
    ) -> list[Performance]:
        """The days that these rows close."""
        rows = judge_rows(times, values, stage, mass_flow, self.steadiness)
        running = np.where(rows.running, self.cadence.intervals(times, max_gap)[1], 0)
        segments, closed = Segments(times, DAY, rows.values, dict(rows.left_out)), []
        for i, start, part in segments:
            if self.period is None or start != self.period.start:
                if self.period:
                    closed.append(self.so_far(asset))
                    self.hours = closed[-1].hours
                self.period = Period(start, DAY)
            segments.add_to(self.period, i)
            self.period.running += float(running[part].sum())
        self.stopped = bool(rows.left_out[STOPPED][-1])
        return closed

    def so_far(self, asset: str) -> Performance:
        period = self.period
        assert period is not None
        steady = period.rows - sum(period.bad.values()) >= _STEADY_SHARE * period.rows
        means = period.means(("efficiency", "ratio", "flow")) if steady else {}
        return Performance(
            asset=asset,
            start=period.start,
            rows=period.rows,
            left_out=dict(sorted(period.bad.items())),
            hours=round(self.hours + round(period.running) / HOUR, 2),
            efficiency=means.get("efficiency"),
            ratio=means.get("ratio"),
            flow=means.get("flow"),
        )


def steady_days(days: Sequence[Performance], first_number: int = 0) -> list[Day]:
    """The days that have an efficiency and a pressure ratio, numbered from `first_number`."""
    steady = ((day, day.efficiency, day.ratio) for day in days if day.efficiency and day.ratio)
    return [Day(n, d.start, d.hours, value, ratio, d.flow) for n, (d, value, ratio) in enumerate(steady, first_number)]


def verdict(
    asset: str,
    days: Sequence[Day],
    repairs: Sequence[float],
    limit: EfficiencyLimit,
    hours: float,
    time: float,
    version: int,
) -> EfficiencyOutlook:
    """The efficiency's trend at the last steady day, and the chance that it is under `limit` 30 running days later.

    `hours` are the machine's running hours by now. `repairs` and `time` are in seconds since 1970, and `version` is
    that of the parameters. Where `EfficiencyTrend` cannot be fitted, the outlook holds the reason instead.

    >>> verdict("K-101", days=[], repairs=[], limit=DEFAULT_LIMIT, hours=0, time=0, version=0).reason
    'not enough data: 0 steady days, and 30 are needed'
    """
    if days and hours - days[-1].hours > _BLIND_HOURS:
        return EfficiencyOutlook(asset, time, version, reason="not enough data: no steady day in two running weeks")
    try:
        at = EfficiencyTrend(days, repairs).at(days[-1].hours + np.array([0, MONTH_HOURS]))
    except SkidwatchError as error:
        return EfficiencyOutlook(asset, time, version, reason=str(error))
    if not limit.relative and at.baseline <= limit.value:
        why = f"the class's limit of {limit.value:g} is above this machine's baseline of {at.baseline:.3f}"
        return EfficiencyOutlook(asset, time, version, reason=why)
    return EfficiencyOutlook(
        asset=asset,
        time=time,
        version=version,
        risk=round(1 - float(at.reliability(limit)[-1]), 4),
        trend=significant(float(at.mean[0]), 4),
        baseline=significant(at.baseline, 4),
        limit=significant(at.level_of(limit), 4),
    )
