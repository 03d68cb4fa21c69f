"""What `fit` reports of a class. It is stored as JSON, and read back by `push`, `versions`, `status` and `report`.

An unset field has no key in the JSON: it does not apply to the class, or the release that made the fit did not have
it. None stands for a model that was tried and not fitted. `status` imports this module, so nothing here loads scipy.
"""

import math
from dataclasses import dataclass
from datetime import datetime

from msgspec import UNSET, Struct, UnsetType, field

from hub.analysis.causes_report import CausesReport
from hub.analysis.competing_report import EfficiencyResult
from hub.analysis.cox_report import Effect, PredictionReport, ValidationReport
from hub.analysis.life_report import DistributionReport
from hub.analysis.normal_report import SignalReport
from hub.backtest.report import BacktestReport
from hub.backtest.scores import Gap
from hub.lives.mtbf import Reliability
from hub.lives.parts import PartKey
from shared.parameters import EfficiencyLimit, GammaWear, GrowthPrior, SurvivalCurve, TrendErrors, WeibullLife


class ClassReliability(Reliability, frozen=True, kw_only=True):
    lives_of_unknown_age: int
    unobserved: list[str]  # assets with neither records nor readings
    speeding_up: list[str]  # assets whose failures come faster and faster


class ClassLife(Struct, frozen=True, kw_only=True):
    lives: int
    failures: int
    best: str
    fits: dict[str, DistributionReport]
    not_fitted: dict[str, str]


class PartFit(Struct, frozen=True, kw_only=True):
    """The Weibull life, in running hours, of a part that wears out or of the rest of the machine."""

    item: str
    key: PartKey | None = None  # None for the rest
    failures: int
    assumed: float = 0  # the failures that a handbook adds
    wears: bool
    shape: float
    scale_hours: float
    shape_error: float  # this and the next are as in `hub.models.frailty.FrailtyFit`
    pivot_hours: float
    variance: float  # of the rate between machines, relative to the class's; 0 if they are alike
    stop_share: float = 1  # under 1 if other parts fail at the same stops
    items: dict[str, float]  # how many of each item one of its failures takes

    @property
    def mean_hours(self) -> float:
        return self.scale_hours * math.gamma(1 + 1 / self.shape)


class ClassParts(Struct, frozen=True, kw_only=True):
    """With no `worn` part, the `rest` is the whole machine."""

    failures: int
    replaces_life: bool  # in the risk curve: a part wears out, the machines differ, or the class has no life
    allows_for_duty: bool  # each asset's rates are to be multiplied by its relative hazard
    worn: list[PartFit]
    rest: PartFit | None


class ClassEfficiency(Struct, frozen=True, kw_only=True):
    limit: EfficiencyLimit
    assets: dict[str, EfficiencyResult]


class AssetPrediction(PredictionReport, frozen=True, kw_only=True):
    filled_in: list[str]  # the covariates for which the class's usual value stands in
    curve: SurvivalCurve | UnsetType | None = UNSET  # `status` leaves it out


class ClassCox(Struct, frozen=True, kw_only=True):
    model: str
    rows: int
    events: int
    left_out: dict[str, str]  # why, by covariate
    outliers: dict[str, str]  # the covariate that is far out, by asset
    validation: ValidationReport
    shrinkage: float
    degrees_of_freedom: int
    effects: list[Effect]
    assets: dict[str, AssetPrediction] | UnsetType = UNSET  # `status` gives each with its asset instead


class MarkovReport(Struct, frozen=True, kw_only=True):
    """Lists go by state, and matrices by the state left and the state entered. Rates are per running hour."""

    counts: list[list[int]]
    hours_in_state: list[float]
    rates: list[list[float | None]]
    rates_low: list[list[float | None]]
    rates_high: list[list[float | None]]
    mean_hours: list[float | None]  # to a trip
    mean_hours_low: list[float | None]
    mean_hours_high: list[float | None]
    forecast_hours: list[tuple[float | None, ...] | None]  # at 10, 50 and 90%
    prior_strength: float
    asset_mean_hours: dict[str, list[float | None]]


@dataclass(frozen=True)
class GapToVersion(Gap):
    version: int


class GateReport(Struct, frozen=True, kw_only=True):
    """The candidate's loss less that of each method, and less that of the version in force when it was fitted."""

    against_method: dict[str, Gap]
    against_version: GapToVersion | None


class LearnedReport(Struct, frozen=True, kw_only=True):
    channels: tuple[str, ...]
    period_seconds: int
    bytes: int


class Settings(Struct, frozen=True, kw_only=True):
    """The candidate for a class of compressors or pumps."""

    chosen_by: str  # "backtest", "--method" or "too few failures"
    steady: str | UnsetType = UNSET
    growing: str | UnsetType = UNSET
    growth: GrowthPrior | UnsetType | None = UNSET
    age: WeibullLife | None
    sudden_share: float | UnsetType | None = UNSET
    trend_errors: TrendErrors | None
    switch: float | None
    rise: GammaWear | None
    learned: LearnedReport | None


class GammaReport(Struct, frozen=True, kw_only=True):
    """A `hub.models.gamma.GammaFit` in Cv and running days, and the prior that is released from it."""

    c: float
    b: float
    u: float
    alpha: float | None
    errors: dict[str, float | None]
    log_likelihood: float | None
    units: int
    steps: int
    prior: GammaWear


class NetworkReport(Struct, frozen=True, kw_only=True):
    """A `hub.models.choke_network.Trial` on held-out valves, in Cv, and the trained network's size."""

    network_error: float
    physics_error: float
    difference_error: float
    network_share: float
    valves: int
    better: bool
    bytes: int


class NormalReport(Struct, frozen=True, kw_only=True):
    learned_from: datetime
    learned_until: datetime
    duty: list[str]
    signals: list[SignalReport]
    bytes: int  # of its ONNX model; 0 where the duty explains nothing
    in_force: bool  # it has been pushed already, and is kept
    notes: list[str]


class ClassNormal(Struct, frozen=True, kw_only=True):
    assets: dict[str, NormalReport]
    not_learned: dict[str, str]  # why, by asset


class Findings(Struct, frozen=True, kw_only=True):
    """Each fitter sets its own fields."""

    # From the lives and the records:
    reliability: ClassReliability | UnsetType = UNSET
    life: ClassLife | UnsetType | None = UNSET
    parts: ClassParts | UnsetType | None = UNSET
    efficiency: ClassEfficiency | UnsetType = UNSET
    fault_tree: CausesReport | UnsetType | None = UNSET
    cox: ClassCox | UnsetType | None = UNSET
    # From the readings of any indicator:
    lives: int | UnsetType = UNSET
    normal: ClassNormal | UnsetType = UNSET
    # From vibration:
    running_hours: float | UnsetType = UNSET
    failures: int | UnsetType = UNSET  # trips at the limit
    excursions: int | UnsetType = UNSET
    data_until: int | float | UnsetType = UNSET  # the time of the latest reading
    method: str | UnsetType | None = UNSET
    backtest: BacktestReport | UnsetType | None = UNSET
    markov: MarkovReport | UnsetType | None = UNSET
    gate: GateReport | UnsetType = UNSET
    settings: Settings | UnsetType = UNSET
    # From erosion:
    usable_days: int | UnsetType = UNSET
    lives_cut_at_a_fall: int | UnsetType = UNSET
    gamma: GammaReport | UnsetType | None = UNSET
    network: NetworkReport | UnsetType | None = UNSET
    between_tests: NetworkReport | UnsetType | None = UNSET
    unworn: NetworkReport | UnsetType | None = UNSET
    lives_on_well_tests: int | UnsetType = UNSET

    @property
    def network_trials(self) -> dict[str, NetworkReport]:
        """Of a choke's networks that were tried, by their names in `Models`."""
        trials = {"between_tests": self.between_tests, "unworn": self.unworn, "network": self.network}
        return {name: trial for name, trial in trials.items() if trial}


class ClassReport(Findings, frozen=True):
    """Its own fields are not keyword-only, which puts them first in the JSON."""

    name: str = field(name="class")
    kind: str
    assets: list[str]
    fitted: bool  # whether there is anything to release
    not_fitted: dict[str, str]  # why, by model


class FleetFit(Struct, frozen=True, kw_only=True):
    fit: int | None  # its number in the store
    classes: list[ClassReport]
