"""A fitted life distribution as it is printed and stored."""

from dataclasses import dataclass

from msgspec import UNSET, Struct, UnsetType

from hub.models.life import Estimate, LifeFit

_PARAMETERS = "shape", "location", "scale", "mu", "sigma", "rate"


@dataclass(frozen=True, kw_only=True)
class EstimateToHorizon(Estimate):
    """A restricted mean, or the chance of survival, up to the age `horizon`."""

    horizon: float


class DistributionReport(Struct, frozen=True, kw_only=True):
    """Only the distribution's own parameters are set. Ages are in the unit of the lives."""

    shape: float | UnsetType = UNSET
    location: float | UnsetType = UNSET
    scale: float | UnsetType = UNSET
    mu: float | UnsetType = UNSET
    sigma: float | UnsetType = UNSET
    rate: float | UnsetType = UNSET
    b10: float
    median: float
    mean: float
    log_likelihood: float
    aic: float
    intervals: dict[str, tuple[float | None, float | None]]  # 95%, for the parameters, `b10` and `median`

    @property
    def parameters(self) -> dict[str, Estimate]:
        return {name: self.estimate(name) for name in _PARAMETERS if getattr(self, name) is not UNSET}

    def estimate(self, name: str) -> Estimate:
        """A parameter, `b10` or `median`, with its interval."""
        return Estimate(getattr(self, name), *self.intervals.get(name, (None, None)))


def distribution_report(fit: LifeFit) -> DistributionReport:
    """A fit's parameters, with the ages by which a tenth (B10) and half have failed.

    >>> from hub.models.life import fit_life, make_lives
    >>> report = distribution_report(fit_life(make_lives([50, 150]), "exponential"))
    >>> list(report.parameters), round(report.mean), round(report.median)
    (['rate'], 100, 69)
    """
    estimates = fit.parameters() | {"b10": fit.quantile(0.1), "median": fit.quantile(0.5)}
    return DistributionReport(
        **{name: estimate.value for name, estimate in estimates.items()},
        mean=fit.mean,
        log_likelihood=fit.log_likelihood,
        aic=fit.aic,
        intervals={name: (own.low, own.high) for name, own in estimates.items() if own.low is not None},
    )
