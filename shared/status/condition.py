"""From what is stored of an asset to its condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from shared.forecast import Percentiles
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR, UNKNOWN, Finding
from shared.growth.words import finding_words, limit_words
from shared.kinds import indicator_of
from shared.parameters import Models
from shared.risk import MONTH_HOURS, Age, RiskCurve, age_risk_interval, risk_curve
from shared.status.records import AssetCondition, Efficiency, Growth, MonthRisk, OpenAlarm
from shared.times import HOUR, LATEST, moment
from shared.vibration.limits import TRIP
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Outlook

ACCEPTED_RISK = 0.1  # unless the user names another

_BASES = {STEADY: "steady", UNCLEAR: "risen; unclear", JUMPED: "jumped; too soon to say"}


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that bears on one asset's condition."""

    asset: Asset
    outlook: Outlook | None
    alarms: Sequence[Alarm]
    efficiency: EfficiencyOutlook | None
    models: Models  # with the life of its class, if that applies
    age: Age
    version: int
    start: float | None  # the time from which its running hours count, if it has any data

    @cached_property
    def curve(self) -> RiskCurve | None:
        forecast = self.outlook.forecast if self.outlook else None
        return risk_curve(forecast, self.models, self.age, self.efficiency.risk if self.efficiency else None)

    def condition(self, accepted_risk: float = ACCEPTED_RISK) -> AssetCondition:
        asset, outlook = self.asset, self.outlook
        now = outlook or Outlook(asset.asset, 0, False, None, 0, None, None, None, 0)
        forecast, verdict = now.forecast, now.finding.verdict if now.finding else UNKNOWN
        has_zones = now.state is not None and not indicator_of(asset.kind).is_wear
        found = AssetCondition(
            asset=asset.asset,
            kind=asset.kind,
            asset_class=asset.asset_class,
            state=now.state,
            zone=asset.limits.zone(now.state or 0, now.level) if has_zones else None,
            stopped=now.stopped if outlook else None,
            level=now.level,
            unit=asset.unit,
            level_source=now.indicator or None,
            alarm=asset.alarm,
            limit=asset.limit,
            age_hours=None if now.life is None else round(now.age / HOUR, 2),
            as_of=moment(now.time) if outlook else None,
            method=forecast.method if forecast else None,
            remaining_hours=Percentiles(forecast.p10, forecast.p50, forecast.p90) if forecast else Percentiles(),
            maintain_by=None,
            calibrated=bool(forecast and forecast.calibrated),
            basis=forecast.basis if forecast else _BASES.get(verdict, "not enough data"),
            growth=_growth(now),
            parameter_version=self.version,
            alarms=[OpenAlarm(kind=alarm.kind, since=moment(alarm.time), text=alarm.text) for alarm in self.alarms],
            risk_30_days=self._month_risk(self.curve) if self.curve else None,
            efficiency=_efficiency(self.efficiency) if self.efficiency else None,
        )
        # The curve knows nothing of a level that is up with no forecast, so its date would reassure falsely.
        if self.curve is None or self.start is None or found.needs_inspection or (verdict == JUMPED and not forecast):
            return found
        due = self.start + self.curve.hours_at(accepted_risk) * HOUR
        return replace(found, maintain_by=moment(round(due))) if due < LATEST else found

    def _month_risk(self, curve: RiskCurve) -> MonthRisk:
        chances = {cause: round(curve.chance(MONTH_HOURS, cause), 6) for cause in curve.hazards}
        law, low, high = self.models.life, None, None
        if "age" in chances:
            interval = age_risk_interval(self.models, self.age, curve.chance(MONTH_HOURS, "age"))
            low, high = round(interval[0], 6), round(interval[1], 6)
        distribution = law.distribution if law else None
        return MonthRisk(
            total=round(curve.chance(MONTH_HOURS), 6),
            sudden=chances.get("age"),
            sudden_low=low,
            sudden_high=high,
            condition=chances.get("condition"),
            efficiency=chances.get("efficiency"),
            distribution="cox" if self.models.survival and self.age.is_known else distribution,
            failures=law.failures if law else None,
            age_hours=round(self.age.hours, 2),
            age_known=self.age.is_known,
            beyond_data=bool(law and self.age.hours > law.longest_hours),
        )


def _growth(outlook: Outlook) -> Growth | None:
    if outlook.finding is None or outlook.state == TRIP:
        return None
    text = finding_words(outlook.finding, in_alarm=bool(outlook.state))
    if outlook.finding.verdict == GROWING and outlook.forecast:
        text += f"; {limit_words(outlook.forecast)}"
    return growth_of(outlook.finding, text)


def growth_of(finding: Finding, text: str) -> Growth:
    return Growth(
        verdict=finding.verdict,
        baseline=finding.baseline,
        level=finding.level,
        onset_hours=finding.onset_hours,
        text=text,
    )


def _efficiency(outlook: EfficiencyOutlook) -> Efficiency:
    return Efficiency(
        trend=outlook.trend,
        baseline=outlook.baseline,
        limit=outlook.limit,
        risk=outlook.risk,
        as_of=moment(outlook.time),
        reason=outlook.reason or None,
    )
