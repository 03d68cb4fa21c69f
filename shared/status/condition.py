"""From what is stored of an asset to its condition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from shared.forecast import Forecast, Percentiles
from shared.indicators.indicator import VIBRATION
from shared.kinds import level_indicator
from shared.parameters import Models
from shared.risk import (
    ALWAYS_RUNNING,
    MONTH_HOURS,
    UNNAMED_ITEM,
    Age,
    EfficiencyRisk,
    Part,
    RiskCurve,
    Usage,
    age_risk_interval,
    risk_curve,
)
from shared.status.efficiency import efficiency_record
from shared.status.indicators import NOTHING_KNOWN, but_efficiency, indicator_conditions, joint_forecast, leading
from shared.status.normal import NormalCondition
from shared.status.records import AssetCondition, IndicatorCondition, MonthRisk, OpenAlarm, PartRisk, WaveformFinding
from shared.times import HOUR, LATEST, moment
from shared.wire.records import Alarm, Asset, Diagnosis, EfficiencyOutlook, NormalOutlook, Outlook

ACCEPTED_RISK = 0.1  # unless the user names another


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that bears on one asset's condition."""

    asset: Asset
    outlook: Outlook | None
    alarms: Sequence[Alarm]
    efficiency: EfficiencyOutlook | None
    models: Models  # with the life of its class, if that applies
    age: Age
    parts: Sequence[Part] = ()  # in place of that life
    version: int
    start: float | None  # the time from which its running hours count, if it has any data
    usage: Usage = ALWAYS_RUNNING
    awaiting: str | None = None  # what has happened since it last ran, if that outdates its readings
    normal: NormalOutlook | None = None
    diagnosis: Diagnosis | None = None

    @cached_property
    def indicators(self) -> list[IndicatorCondition]:
        return indicator_conditions(self.asset, None if self.awaiting else self.outlook, self.efficiency, self.alarms)

    @cached_property
    def forecast(self) -> Forecast | None:
        return joint_forecast(self.indicators)

    @cached_property
    def curve(self) -> RiskCurve | None:
        fouling = None
        if (own := self.efficiency) and own.risk is not None:
            fouling = EfficiencyRisk(month=own.risk, now=own.risk_now, forecast=own.forecast)
        return risk_curve(joint_forecast(but_efficiency(self.indicators)), self.models, self.age, fouling, self.parts)

    def condition(self, accepted_risk: float = ACCEPTED_RISK) -> AssetCondition:
        asset, outlook, indicators, forecast = self.asset, self.outlook, self.indicators, self.forecast
        now = outlook or Outlook(asset.asset, 0, False, None, 0, None, None, None, 0)
        first = leading(indicators)
        level = None if asset.alarm is None else indicators[0].level
        has_zones = asset.alarm is not None and indicators[0].state is not None and level_indicator(asset) == VIBRATION
        basis = first.basis if first else NOTHING_KNOWN
        if self.awaiting:
            basis = f"{self.awaiting}, awaiting restart"
        found = AssetCondition(
            asset=asset.asset,
            kind=asset.kind,
            asset_class=asset.asset_class,
            state=max((own.state for own in indicators if own.state is not None), default=None),
            zone=asset.limits.zone(now.state or 0, level) if has_zones else None,
            stopped=now.stopped if outlook else None,
            level=level,
            unit=asset.unit,
            level_source=now.indicator or None,
            alarm=asset.alarm,
            limit=asset.limit,
            age_hours=None if now.life is None else round(now.age / HOUR, 2),
            as_of=moment(now.time) if outlook else None,
            method=forecast.method if forecast else None,
            remaining_hours=Percentiles.of(forecast),
            maintain_by=None,
            calibrated=bool(forecast and forecast.calibrated),
            basis=forecast.basis if forecast else basis,
            growth=first.growth if first else None,
            parameter_version=self.version,
            alarms=self._open_alarms(),
            risk_30_days=self._month_risk(self.curve) if self.curve else None,
            efficiency=efficiency_record(self.efficiency, self.usage) if self.efficiency else None,
            indicators=indicators,
            leading_indicator=first.name if first else None,
            running_share=self.usage.share,
            awaiting_restart=self.awaiting is not None,
            normal=NormalCondition.of(self.normal) if self.normal else None,
            findings=self._findings(),
        )
        # The curve knows nothing of a level that is up with no forecast, so its date would reassure falsely.
        is_unexplained = forecast is None and any(own.is_unexplained for own in indicators)
        if self.curve is None or self.start is None or is_unexplained:
            return found
        due = self.start + self.usage.calendar_hours(self.curve.hours_at(accepted_risk)) * HOUR
        return replace(found, maintain_by=moment(round(due))) if due < LATEST else found

    def _open_alarms(self) -> list[OpenAlarm]:
        """An advisory has its present size and signals."""
        texts = {own.kind: own.text for own in self.normal.advisories} if self.normal else {}
        return [
            OpenAlarm(kind=own.kind, since=moment(own.time), text=texts.get(own.kind, own.text)) for own in self.alarms
        ]

    def _findings(self) -> list[WaveformFinding]:
        if self.diagnosis is None or self.awaiting:
            return []
        return [
            WaveformFinding(channel=own.channel, fault=own.fault, evidence=own.evidence, since=moment(own.since))
            for own in self.diagnosis.findings
        ]

    def _month_risk(self, curve: RiskCurve) -> MonthRisk:
        chances = {cause: round(curve.chance(MONTH_HOURS, cause), 6) for cause in curve.hazards}
        law, low, high = self.models.life, None, None
        if "age" in chances:
            interval = age_risk_interval(self.models, self.age, curve.chance(MONTH_HOURS, "age"), self.parts)
            low, high = round(interval[0], 6), round(interval[1], 6)
        distribution = law.distribution if law else None
        risk = MonthRisk(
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
        if not self.parts:
            return risk
        return replace(
            risk,
            distribution="parts",
            failures=sum(round(part.failures * part.stop_share) for part in self.parts),
            beyond_data=False,
            parts=sorted(map(_part_risk, self.parts), key=lambda own: -own.chance),
        )


def _part_risk(part: Part) -> PartRisk:
    return PartRisk(
        item=None if part.item == UNNAMED_ITEM else part.item,
        wears=part.wears,
        chance=round(-math.expm1(-part.hazard(np.array([MONTH_HOURS]))[0]), 6),
        age_hours=round(part.age.hours, 2) if part.wears else None,
        age_known=part.age.is_known,
        own_factor=round(part.own_factor, 3),
    )
