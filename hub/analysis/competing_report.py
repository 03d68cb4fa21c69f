"""A compressor's competing risks as they are printed and stored."""

from typing import Any

from msgspec import UNSET, Struct, UnsetType

from hub.analysis.life_report import DistributionReport
from shared.status.records import Efficiency, EfficiencyWash


class EfficiencyResult:
    """A `CompetingReport` or a `NoEfficiencyModel`. Their JSON has no tag, so msgspec cannot take their union."""

    __slots__ = ()


class NoEfficiencyModel(Struct, EfficiencyResult, frozen=True, kw_only=True):
    not_fitted: str


class LastDay(Struct, frozen=True, kw_only=True):
    """The chances of lasting to the end of the plan."""

    sudden: float | None
    sudden_low: float | None
    sudden_high: float | None
    degradation: float
    degradation_default: float
    degradation_published: float
    combined: float | None


class SuddenLife(DistributionReport, frozen=True):
    distribution: str
    age: float  # running hours


class RmsErrors(Struct, frozen=True, kw_only=True):
    training: float
    held_out: float


class SvrReport(Struct, frozen=True, kw_only=True):
    in_use: str
    held_out_days: int
    rmse: dict[str, RmsErrors]  # by the regression's inputs
    residual_mean: float
    residual_sd: float


class AtCorrelation(Struct, frozen=True, kw_only=True):
    correlation: float
    nataf: float | None
    combined: float | None


class AtLimit(Struct, frozen=True, kw_only=True):
    limit: float
    degradation: float
    combined: float | None


class CompetingReport(Struct, EfficiencyResult, frozen=True, kw_only=True):
    method: str
    steady_days: int
    days_ahead: int
    baseline: float
    trend: float
    trend_sd: float
    limit: float
    alarm: bool
    reliability: LastDay
    correlation: float
    life: SuddenLife | None
    svr: SvrReport
    duty_seen_before: bool
    by_correlation: list[AtCorrelation]
    by_limit: list[AtLimit]
    outlook: Efficiency | UnsetType = UNSET  # as in `status`. Release 0.2 stored neither this nor the next.
    washes: list[EfficiencyWash] | UnsetType = UNSET
    curves: dict[str, list[Any]] | UnsetType = UNSET  # columns with a row for each day; a class's fit keeps none
