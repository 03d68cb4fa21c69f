"""The parts of a Cox model's report that a class's fit stores. `status` reads them, so nothing here loads scipy."""

from msgspec import UNSET, Struct, UnsetType, field

from hub.analysis.life_report import EstimateToHorizon
from hub.models.life import Estimate


class CalibrationReport(Struct, frozen=True, kw_only=True):
    """The stored form of `hub.cox.validation.Calibration`."""

    horizon: float
    predicted: list[float]
    observed: list[float]
    corrected: list[float]
    mean_error: float


class ValidationReport(Struct, frozen=True, kw_only=True):
    """The stored form of `hub.cox.validation.Validation`."""

    dxy: float
    r2: float
    slope: float
    apparent_dxy: float
    apparent_r2: float
    unseen_dxy: float
    resamples: int
    calibration: CalibrationReport


class Effect(Struct, frozen=True, kw_only=True):
    variable: str
    safest: str | float = field(name="from")
    riskiest: str | float = field(name="to")
    hazard_ratio: Estimate  # of the riskiest value to the safest
    values: list[str | float]
    hazard_ratios: list[float | None]  # at those values, to the average machine


class Driver(Struct, frozen=True, kw_only=True):
    variable: str
    hazard_ratio: float


class PredictionReport(Struct, frozen=True, kw_only=True):
    """One machine's prediction, or only the `reason` why it has none."""

    relative_hazard: float | UnsetType = UNSET
    mtbf: EstimateToHorizon | None = None
    survival: EstimateToHorizon | None = None
    beyond_data: bool | UnsetType = UNSET
    drivers: list[Driver] | UnsetType = UNSET
    extrapolated: list[str] | UnsetType = UNSET  # the variables that lie outside what the model has seen
    reason: str | None = None
