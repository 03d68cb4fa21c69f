"""`analyze life`."""

import math
from dataclasses import asdict, dataclass, field

from msgspec import Struct, structs
from scipy.special import chdtrc

from hub.analysis.life_report import DistributionReport, EstimateToHorizon, distribution_report
from hub.analysis.life_table import LifeTable
from hub.models.incidence import incidence
from hub.models.kaplan_meier import LogRank, kaplan_meier, log_rank
from hub.models.life import Estimate, LifeFit, Lives, fit_life, fit_lives, fit_with_shape, least_scale
from hub.models.life_rank import RankFit, fit_by_rank
from hub.models.life_threshold import ThresholdFit, clearly_better_threshold
from hub.models.repairable import mean_time_between
from hub.models.turnbull import turnbull
from shared.arrays import Mask
from shared.errors import SkidwatchError


class RankReport(DistributionReport, frozen=True, kw_only=True):
    """A fit by rank regression, with its χ² test if there are enough lives for one."""

    correlation: float
    chi_squared: float | None
    degrees_of_freedom: int | None
    p_value: float | None


class KaplanMeierReport(Struct, frozen=True, kw_only=True):
    """The lists have an entry for each age at which a life failed."""

    time: list[float]
    at_risk: list[float]
    failed: list[float]
    survival: list[float]
    se: list[float]
    low: list[float]
    high: list[float]
    median: float | None
    restricted_mean: EstimateToHorizon


class TurnbullReport(Struct, frozen=True, kw_only=True):
    """The curve falls to `survival` somewhere between each `start` and its `end`."""

    start: list[float]
    end: list[float]
    survival: list[float]


class GroupReport(Struct, frozen=True, kw_only=True):
    """Failures found at inspections have Turnbull's curve in place of Kaplan-Meier's."""

    n: int
    failures: int
    kaplan_meier: KaplanMeierReport | None
    turnbull: TurnbullReport | None


class StatedShape(Struct, frozen=True, kw_only=True):
    """One-sided 95% bounds, and the likelihood-ratio test of the shape if the lives can give one of their own."""

    shape: float
    scale_at_least: float
    b10_at_least: float
    p_value: float | None


class ThresholdReport(Struct, frozen=True, kw_only=True):
    """A three-parameter Weibull. `scale` counts from the threshold, and the other ages from new."""

    threshold: float
    shape: float
    scale: float
    b10: float
    median: float
    mean: float
    log_likelihood: float
    aic: float
    intervals: dict[str, tuple[float | None, float | None]]  # 95%, for the threshold


class IncidenceReport(Struct, frozen=True, kw_only=True):
    failures: int
    time: list[float]
    incidence: list[float]
    se: list[float]


class LifeReport(GroupReport, frozen=True):
    """On all the lives together. Ages are in the file's unit."""

    method: str
    late_entries: int
    found_at_inspections: int
    mtbf: Estimate | None
    best: str | None
    fits: dict[str, DistributionReport]
    not_fitted: dict[str, str]
    stated_shape: StatedShape | None
    three_parameter_weibull: ThresholdReport | None
    groups: dict[str, GroupReport]
    log_rank: LogRank | None
    cumulative_incidence: dict[str, IncidenceReport]
    rows_skipped: int


@dataclass(frozen=True)
class LifeAnalysis:
    table: LifeTable
    method: str
    fits: list[LifeFit]  # the best first
    ranks: list[RankFit] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)
    stated_shape: StatedShape | None = None
    threshold: ThresholdFit | None = None  # only where it fits clearly better

    def report(self) -> LifeReport:
        table, lives = self.table, self.table.lives
        fits: dict[str, DistributionReport] = {fit.distribution: distribution_report(fit) for fit in self.fits}
        for rank in self.ranks:
            fits[rank.fit.distribution] = RankReport(
                **structs.asdict(fits[rank.fit.distribution]),
                correlation=rank.correlation,
                chi_squared=rank.chi_squared,
                degrees_of_freedom=rank.degrees_of_freedom,
                p_value=rank.p_value,
            )
        groups = {label: table.group(label) for label in table.groups}
        inspected = bool(lives.inspected.any())
        comparable = len(groups) > 1 and lives.failures and not inspected
        return LifeReport(
            **structs.asdict(_group_report(lives, inspected)),
            method=self.method,
            late_entries=round(float(lives.count[lives.entry > 0].sum())),
            found_at_inspections=round(float(lives.count[lives.inspected].sum())),
            mtbf=_mtbf(lives),
            best=self.fits[0].distribution if self.fits else None,
            fits=fits,
            not_fitted=self.reasons,
            stated_shape=self.stated_shape,
            three_parameter_weibull=_threshold_report(self.threshold) if self.threshold else None,
            groups={label: _group_report(own, inspected) for label, own in groups.items()},
            log_rank=log_rank(list(groups.values())) if comparable else None,
            cumulative_incidence={label: _incidence_report(lives, rows) for label, rows in table.causes.items()},
            rows_skipped=table.skipped,
        )


def analyze_life(table: LifeTable, method: str, shape: float | None = None) -> LifeAnalysis:
    """Fit every distribution by rank regression if `method` is "rank", and otherwise by maximum likelihood.

    With a `shape`, only the Weibull distribution of that shape is fitted.
    """
    lives = table.lives
    if lives.inspected.any() and (method == "rank" or table.causes):
        option = "--method rank" if method == "rank" else "--cause"
        raise SkidwatchError(
            f"{option} needs each failure's own age, and these were found at inspections; leave it out"
        )
    if shape is not None:
        if method == "rank":
            raise SkidwatchError("--shape is for --method mle")
        return _with_shape(table, shape)
    if method == "rank":
        ranks = fit_by_rank(lives)
        return LifeAnalysis(table, method, [rank.fit for rank in ranks], ranks=ranks)
    fits, reasons = fit_lives(lives)
    return LifeAnalysis(table, method, fits, reasons=reasons, threshold=clearly_better_threshold(lives, fits))


def _with_shape(table: LifeTable, shape: float) -> LifeAnalysis:
    lives = table.lives
    scale = least_scale(lives, shape)
    fits = [fit_with_shape(lives, shape)] if lives.failures else []
    try:
        free = fit_life(lives, "weibull")
        p_value = float(chdtrc(1, max(0, 2 * (free.log_likelihood - fits[0].log_likelihood))))
    except SkidwatchError:
        p_value = None
    bounds = StatedShape(
        shape=shape, scale_at_least=scale, b10_at_least=scale * (-math.log(0.9)) ** (1 / shape), p_value=p_value
    )
    reasons = {} if fits else {"weibull": "there is no failure, so its scale has only a lower bound"}
    return LifeAnalysis(table, "mle", fits, reasons=reasons, stated_shape=bounds)


def _mtbf(lives: Lives) -> Estimate | None:
    """After inspections the time at risk is not known, so this is the exponential fit's mean."""
    if not lives.inspected.any():
        return mean_time_between(lives.exposure, lives.failures)
    try:
        return fit_life(lives, "exponential").quantile(1 - 1 / math.e)
    except SkidwatchError:
        return None


def _threshold_report(fit: ThresholdFit) -> ThresholdReport:
    age, parameters = fit.threshold.value, fit.beyond.parameters()
    return ThresholdReport(
        threshold=age,
        shape=parameters["shape"].value,
        scale=parameters["scale"].value,
        b10=age + fit.beyond.quantile(0.1).value,
        median=age + fit.beyond.quantile(0.5).value,
        mean=age + fit.beyond.mean,
        log_likelihood=fit.beyond.log_likelihood,
        aic=fit.aic,
        intervals={"threshold": (fit.threshold.low, fit.threshold.high)},
    )


def _group_report(lives: Lives, inspected: bool) -> GroupReport:
    return GroupReport(
        n=round(float(lives.count.sum())),
        failures=lives.failures,
        kaplan_meier=None if inspected else _kaplan_meier_report(lives),
        turnbull=_turnbull_report(lives) if inspected else None,
    )


def _turnbull_report(lives: Lives) -> TurnbullReport | None:
    if (curve := turnbull(lives)) is None:
        return None
    return TurnbullReport(start=curve.start.tolist(), end=curve.end.tolist(), survival=curve.survival.tolist())


def _kaplan_meier_report(lives: Lives) -> KaplanMeierReport:
    curve, horizon = kaplan_meier(lives), float(lives.time.max())
    mean, _ = curve.restricted_mean(horizon)
    return KaplanMeierReport(
        time=curve.times.tolist(),
        at_risk=curve.at_risk.tolist(),
        failed=curve.failed.tolist(),
        survival=curve.survival.tolist(),
        se=curve.se.tolist(),
        low=curve.low.tolist(),
        high=curve.high.tolist(),
        median=curve.median,
        restricted_mean=EstimateToHorizon(**asdict(mean), horizon=horizon),
    )


def _incidence_report(lives: Lives, of_cause: Mask) -> IncidenceReport:
    curve = incidence(lives, of_cause)
    return IncidenceReport(
        failures=round(float(lives.count[of_cause].sum())),
        time=curve.times.tolist(),
        incidence=curve.share.tolist(),
        se=curve.se.tolist(),
    )
