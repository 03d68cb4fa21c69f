"""The records behind `status --json`. Their fields are its keys."""

from datetime import datetime

import msgspec

from shared.forecast import AT_LIMIT, Forecast, Percentiles
from shared.growth.finding import JUMPED, STEADY, UNCLEAR, UNKNOWN
from shared.indicators.indicator import EFFICIENCY, Indicator, named
from shared.kinds import indicator_of
from shared.risk import Cause
from shared.status.normal import AdvisoryStatus, NormalCondition
from shared.vibration.limits import TRIP


class Growth(msgspec.Struct, frozen=True, kw_only=True):
    """What the signal says of a fault."""

    verdict: str
    baseline: float | None
    level: float | None
    onset_hours: float | None
    text: str


class WaveformFinding(msgspec.Struct, frozen=True, kw_only=True):
    """What a channel's waveforms suggest is wrong, by an analyst's rules of thumb."""

    channel: str
    fault: str
    evidence: str
    since: datetime


class OpenAlarm(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    since: datetime
    text: str


class PartRisk(msgspec.Struct, frozen=True, kw_only=True):
    """The month's chance that a wearing part fails, or that the rest of the machine does."""

    item: str | None  # None for the rest, and for failures that name no item
    wears: bool
    chance: float
    age_hours: float | None  # None if it does not wear
    age_known: bool
    own_factor: float  # on its class's rate, by this machine's own record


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
    parts: list[PartRisk] | None = None  # the likeliest first, where they take the place of the class's life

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


class SuddenLoss(msgspec.Struct, frozen=True, kw_only=True):
    """A share of the efficiency that went too fast for fouling, and has not come back. A sudden gain is negative."""

    since: datetime | None
    days: int
    loss: float
    text: str


class EfficiencyWash(msgspec.Struct, frozen=True, kw_only=True):
    """`gain` is a share of the efficiency. One that is not `recorded` was found in the readings."""

    time: datetime | None
    gain: float
    recorded: bool


class LimitDates(msgspec.Struct, frozen=True, kw_only=True):
    p10: datetime
    p50: datetime
    p90: datetime


class Efficiency(msgspec.Struct, frozen=True, kw_only=True):
    """The trend, or the `reason` why there is none."""

    trend: float | None
    baseline: float | None
    limit: float | None
    risk: float | None
    as_of: datetime
    reason: str | None
    trend_low: float | None = None  # the 95% interval, which allows for an assumed gas
    trend_high: float | None = None
    at_present_duty: float | None = None  # the last week's efficiency, where the duty puts it well under the trend
    gas_drift: float | None = None
    assumption: str | None = None
    sudden_loss: SuddenLoss | None = None
    remaining_hours: Percentiles = Percentiles()
    limit_dates: LimitDates | None = None
    last_wash: EfficiencyWash | None = None
    next_wash: datetime | None = None  # when the chance of being under the limit is a tenth


class IndicatorCondition(msgspec.Struct, frozen=True, kw_only=True):
    """One watched quantity, in its own unit. `remaining_hours` run to its limit."""

    name: str
    type: str  # vibration, erosion, efficiency or signal
    state: int | None
    level: float | None
    unit: str
    alarm: float | None = None
    limit: float | None = None
    low_alarm: float | None = None
    low_limit: float | None = None
    method: str | None = None
    evidence: int = 0  # the failures, faults or wear paths that the forecast rests on
    remaining_hours: Percentiles = Percentiles()
    basis: str
    growth: Growth | None = None

    @property
    def indicator(self) -> Indicator:
        return named(self.type, self.name)

    @property
    def forecast(self) -> Forecast | None:
        hours = self.remaining_hours
        if self.method is None:
            return None
        return Forecast(self.method, hours.p10 or 0, hours.p50 or 0, hours.p90 or 0, self.evidence)

    @property
    def verdict(self) -> str:
        return self.growth.verdict if self.growth else UNKNOWN

    @property
    def is_at_limit(self) -> bool:
        return self.state == TRIP or self.method == AT_LIMIT.method

    @property
    def needs_inspection(self) -> bool:
        """Whether it is in alarm, with neither a forecast nor a history that shows it to be holding.

        An efficiency's alarm is itself a forecast.
        """
        is_open = bool(self.state) and self.method is None and self.type != EFFICIENCY.type
        return is_open and self.verdict not in (STEADY, UNCLEAR)

    @property
    def is_unexplained(self) -> bool:
        """Whether its level is up with no forecast, so that a date from anything else would reassure falsely."""
        return self.needs_inspection or (self.verdict == JUMPED and self.method is None)


class AssetCondition(msgspec.Struct, frozen=True, kw_only=True):
    """One asset as of its latest data. Hours are running hours from `as_of`.

    `state` is the worst indicator's. `zone`, `level`, `unit`, `alarm` and `limit` are of its kind's own level, and
    `growth` is of the `leading_indicator`.
    """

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
    remaining_hours: Percentiles  # to the first limit of any indicator
    maintain_by: datetime | None
    calibrated: bool
    basis: str
    growth: Growth | None
    parameter_version: int
    alarms: list[OpenAlarm]
    risk_30_days: MonthRisk | None
    efficiency: Efficiency | None
    indicators: list[IndicatorCondition]  # its kind's own level first, if it has one
    leading_indicator: str | None  # the one that asks for attention first
    running_share: float  # of the time, by which `maintain_by` goes; 1 unless it is a standby machine
    awaiting_restart: bool  # after a repair or a spurious trip, so that its last readings no longer hold
    normal: NormalCondition | None = None  # early warning, once a model of normal has been tried
    findings: list[WaveformFinding] = []  # the strongest first

    @property
    def advisories(self) -> list[AdvisoryStatus]:
        return self.normal.advisories if self.normal else []

    @property
    def main_findings(self) -> list[WaveformFinding]:
        """Each fault once, from the channel that shows it best."""
        best = {finding.fault: finding for finding in reversed(self.findings)}
        return [finding for finding in self.findings if best[finding.fault] is finding]

    @property
    def leading(self) -> IndicatorCondition | None:
        return next((own for own in self.indicators if own.name == self.leading_indicator), None)

    @property
    def indicator(self) -> Indicator:
        """The words for the leading one."""
        return self.leading.indicator if self.leading else indicator_of(self.kind)

    @property
    def verdict(self) -> str:
        return self.growth.verdict if self.growth else UNKNOWN

    @property
    def is_at_limit(self) -> bool:
        return self.state == TRIP or self.method == AT_LIMIT.method

    @property
    def needs_inspection(self) -> bool:
        return any(own.needs_inspection for own in self.indicators)
