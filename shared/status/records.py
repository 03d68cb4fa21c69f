"""The records behind `status --json`. Their fields are its keys."""

from datetime import datetime

import msgspec

from shared.forecast import AT_LIMIT, Percentiles
from shared.growth.finding import STEADY, UNCLEAR, UNKNOWN
from shared.indicators.indicator import Indicator
from shared.kinds import indicator_of
from shared.risk import Cause
from shared.vibration.limits import TRIP


class Growth(msgspec.Struct, frozen=True, kw_only=True):
    """What the signal says of a fault."""

    verdict: str
    baseline: float | None
    level: float | None
    onset_hours: float | None
    text: str


class OpenAlarm(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    since: datetime
    text: str


class MonthRisk(msgspec.Struct, frozen=True, kw_only=True):
    """The risk curve at 720 running hours, in all and by cause. `sudden` is by age, with its 95% interval."""

    total: float
    sudden: float | None
    sudden_low: float | None
    sudden_high: float | None
    condition: float | None
    efficiency: float | None
    distribution: str | None
    failures: int | None
    age_hours: float
    age_known: bool
    beyond_data: bool

    @property
    def by_cause(self) -> dict[Cause, float]:
        """Those that are known."""
        parts: dict[Cause, float | None] = {
            "condition": self.condition,
            "age": self.sudden,
            "efficiency": self.efficiency,
        }
        return {cause: chance for cause, chance in parts.items() if chance is not None}

    @property
    def allows_for_duty(self) -> bool:
        return self.distribution == "cox"


class Efficiency(msgspec.Struct, frozen=True, kw_only=True):
    """The trend, or the `reason` why there is none."""

    trend: float | None
    baseline: float | None
    limit: float | None
    risk: float | None
    as_of: datetime
    reason: str | None


class AssetCondition(msgspec.Struct, frozen=True, kw_only=True):
    """One asset as of its latest data. Hours are running hours from `as_of`."""

    asset: str
    kind: str
    asset_class: str = msgspec.field(name="class")
    state: int | None
    zone: str | None
    stopped: bool | None
    level: float | None
    unit: str
    level_source: str | None = msgspec.field(name="indicator")  # of a choke's: the physics or the network
    alarm: float | None
    limit: float | None
    age_hours: float | None
    as_of: datetime | None
    method: str | None
    remaining_hours: Percentiles  # to the limit
    maintain_by: datetime | None
    calibrated: bool
    basis: str
    growth: Growth | None
    parameter_version: int
    alarms: list[OpenAlarm]
    risk_30_days: MonthRisk | None
    efficiency: Efficiency | None

    @property
    def indicator(self) -> Indicator:
        return indicator_of(self.kind)

    @property
    def verdict(self) -> str:
        return self.growth.verdict if self.growth else UNKNOWN

    @property
    def is_at_limit(self) -> bool:
        return self.state == TRIP or self.method == AT_LIMIT.method

    @property
    def needs_inspection(self) -> bool:
        """Whether it is in alarm, with neither a forecast nor a history that shows it to be holding."""
        return bool(self.state) and self.method is None and self.verdict not in (STEADY, UNCLEAR)
