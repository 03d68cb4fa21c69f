"""Adding rows up to days of steady running."""

from collections.abc import Sequence

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.indicators.cadence import Cadence
from shared.indicators.efficiency.rows import STOPPED, Stage, Steadiness, judge_rows
from shared.indicators.efficiency.steady import Day
from shared.indicators.periods import Period, Segments
from shared.parameters import EfficiencyLimit
from shared.times import DAY, HOUR
from shared.wire.records import Performance

DEFAULT_LIMIT = EfficiencyLimit(0.05, relative=True)
LONGEST_HOURS = 87_600  # a 90% point that lies beyond ten running years is given as that
ALARM_RISK = 0.5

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
