"""One compressor's reliability for the coming days: sudden failure, loss of efficiency, and both."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from msgspec import structs

from hub.analysis.competing_report import (
    AtCorrelation,
    AtLimit,
    CompetingReport,
    LastDay,
    RmsErrors,
    SuddenLife,
    SvrReport,
)
from hub.analysis.life_report import distribution_report
from hub.models.competing import joint_reliability, nataf_correlation
from hub.models.efficiency import IN_USE, EfficiencyModel, fit_efficiency, inputs_of, published_reliability
from hub.models.life import LifeFit
from shared.arrays import Floats
from shared.indicators.efficiency.daily import ALARM_RISK
from shared.indicators.efficiency.outlook import outlook_of
from shared.indicators.efficiency.steady import Day, Work
from shared.indicators.efficiency.trend import TrendAt
from shared.parameters import EfficiencyLimit
from shared.status.efficiency import efficiency_record, wash_record
from shared.times import DAY
from shared.wire.records import EfficiencyOutlook

CORRELATIONS = (0.0, 0.3, 0.7, 1.0)

_RECENT_DAYS = 14
_LIMIT_STEPS = (-0.02, -0.01, 0.0, 0.01, 0.02)  # of the baseline


@dataclass(frozen=True)
class Sudden:
    life: LifeFit
    age: float

    def report(self) -> SuddenLife:
        return SuddenLife(self.life.distribution, self.age, **structs.asdict(distribution_report(self.life)))


@dataclass(frozen=True)
class Plan:
    """For each coming day: the hours that it runs, and its pressure ratio and flow. NaN stands for the recent."""

    hours: Floats
    ratio: Floats
    flow: Floats

    @classmethod
    def steady(cls, days: int = 30, ratio: float | None = None, flow: float | None = None) -> "Plan":
        return cls(*(np.full(days, value or np.nan) for value in (24.0, ratio, flow)))


@dataclass(frozen=True)
class CompetingRisks:
    days: Sequence[Day]
    model: EfficiencyModel
    limit: EfficiencyLimit
    sudden: Sudden | None
    correlation: float
    method: str
    planned: Floats  # rows of running hours, ratio and flow
    ahead: TrendAt
    outlook: EfficiencyOutlook

    @property
    def forecast(self) -> Floats:
        return self.model.predict(self.planned)

    @property
    def level(self) -> float:
        return self.ahead.level_of(self.limit)

    def degradation(self, method: str, shift: float = 0) -> Floats:
        """`shift` raises the limit by that share of the baseline."""
        limit, model = self.limit, self.model
        moved = EfficiencyLimit(limit.value + shift * (-1 if limit.relative else self.ahead.baseline), limit.relative)
        if method == "published":
            level = self.ahead.level_of(moved)
            return published_reliability(self.forecast, level, model.residual_mean, model.residual_sd)
        return self.ahead.reliability(moved)

    def combined(self, sudden: float | None, degradation: float, correlation: float) -> float | None:
        if sudden is None or self.sudden is None:
            return None
        return joint_reliability(sudden, degradation, nataf_correlation(correlation, self.sudden.life))

    def curves(self) -> dict[str, list[Any]]:
        further = (self.planned[:, 0] - self.days[-1].hours).tolist()
        sudden = [self.sudden.life.reliability(self.sudden.age, hours) if self.sudden else None for hours in further]
        values, wear = [own.value if own else None for own in sudden], self.degradation(self.method).tolist()
        return {
            "day": list(range(1, len(further) + 1)),
            "sudden": values,
            "sudden_low": [own.low if own else None for own in sudden],
            "sudden_high": [own.high if own else None for own in sudden],
            "degradation": wear,
            "degradation_default": self.degradation("default").tolist(),
            "degradation_published": self.degradation("published").tolist(),
            "combined": [self.combined(a, b, self.correlation) for a, b in zip(values, wear, strict=True)],
            "efficiency": self.forecast.tolist(),
            "trend": self.ahead.mean.tolist(),
            "trend_sd": self.ahead.total_sd.tolist(),
        }

    def fields(self, dated: bool = True) -> CompetingReport:
        """Unless the days are `dated`, the report has hours and no dates."""
        curves, model, sudden = self.curves(), self.model, self.sudden
        last = LastDay(**{name: curves[name][-1] for name in LastDay.__struct_fields__})
        now = model.trend.at(np.array([self.days[-1].hours]))
        by_shift = {shift: float(self.degradation(self.method, shift)[-1]) for shift in _LIMIT_STEPS}
        return CompetingReport(
            method=self.method,
            steady_days=len(self.days),
            days_ahead=len(self.planned),
            baseline=now.baseline,
            trend=float(now.mean[0]),
            trend_sd=float(now.total_sd[0]),
            limit=self.level,
            alarm=last.degradation_default <= 1 - ALARM_RISK,
            reliability=last,
            correlation=self.correlation,
            life=sudden.report() if sudden else None,
            svr=SvrReport(
                in_use=IN_USE,
                held_out_days=model.held_out_days,
                rmse={name: RmsErrors(**asdict(errors)) for name, errors in model.comparison.items()},
                residual_mean=model.residual_mean,
                residual_sd=model.residual_sd,
            ),
            duty_seen_before=self._familiar(),
            by_correlation=[
                AtCorrelation(
                    correlation=rho,
                    nataf=nataf_correlation(rho, sudden.life) if sudden else None,
                    combined=self.combined(last.sudden, last.degradation, rho),
                )
                for rho in sorted({*CORRELATIONS, self.correlation})
            ],
            by_limit=[
                AtLimit(
                    limit=self.level + shift * now.baseline,
                    degradation=degradation,
                    combined=self.combined(last.sudden, degradation, self.correlation),
                )
                for shift, degradation in by_shift.items()
            ],
            outlook=efficiency_record(self.outlook, dated=dated),
            washes=[wash_record(wash, dated) for wash in model.trend.washes],
            curves=curves,
        )

    def _familiar(self) -> bool:
        seen, planned = inputs_of(self.days)[:, 1:], self.planned[:, 1:]
        return bool(((planned >= 0.99 * seen.min(axis=0)) & (planned <= 1.01 * seen.max(axis=0))).all())


def competing_risks(
    days: Sequence[Day],
    work: Work,
    limit: EfficiencyLimit,
    sudden: Sudden | None,
    plan: Plan | None = None,
    correlation: float = 0,
    method: str = "default",
    gas_drift: float | None = None,
) -> CompetingRisks:
    """The chance of lasting through `plan`, by default 30 days at the recent duty, against both ways of failing.

    `days` are the steady days so far. `correlation` is between the two ways,
    which the Nataf transformation joins. `method` is the efficiency's form of reliability: default or published.
    """
    model, plan = fit_efficiency(days, work, gas_drift), plan or Plan.steady()
    recent = np.median(inputs_of(days)[-_RECENT_DAYS:], axis=0)
    planned = np.column_stack([days[-1].hours + np.cumsum(plan.hours), plan.ratio, plan.flow])
    if not all(day.flow for day in days):
        planned[:, 2] = np.nan
    planned = np.where(np.isnan(planned), recent, planned)
    ahead = model.trend.at(planned[:, 0])
    outlook = outlook_of("", days, model.trend, limit=limit, hours=0, time=days[-1].start + DAY, version=0)
    return CompetingRisks(days, model, limit, sudden, correlation, method, planned, ahead, outlook)
