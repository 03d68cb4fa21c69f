"""`analyze cox`: one stated model, or the comparison of reductions."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from msgspec import UNSET, Struct, UnsetType, convert, structs
from scipy.special import ndtr

from hub.analysis.cox_report import Driver, Effect, PredictionReport
from hub.analysis.cox_table import CoxTable
from hub.analysis.life_report import EstimateToHorizon
from hub.cox.choice import compare, default_horizons, recommend
from hub.cox.concordance import Concordance
from hub.cox.fit import ChiSquared, NoMaximum
from hub.cox.model import CoxModel, Prediction, predict, to_model
from hub.cox.recipes import Fitted, Recipe, comparison, ridge_for
from hub.cox.risk_sets import RiskSets
from hub.cox.screening import screen
from hub.cox.terms import Frame, column_groups, design
from hub.cox.validation import Progress, Validation, validate
from hub.models.kaplan_meier import LogRank
from hub.models.life import Z95, Estimate
from shared.errors import SkidwatchError
from shared.text import some

log = logging.getLogger(__name__)

_FAILURES_PER_COLUMN = 15
_LARGEST_PLOTTED = 40
_DRIVERS = 5


@dataclass(frozen=True)
class CoxOptions:
    efron: bool = True
    ridge: float = 0
    resamples: int = 0
    horizon: float | None = None
    seed: int = 0
    progress: Progress = iter


class Screening(Struct, frozen=True, kw_only=True):
    """One variable against the outcome, and against the other variables."""

    variable: str
    rho2: float
    adjusted_rho2: float
    p_value: float
    dxy: float | None
    log_rank: LogRank | None
    r2_from_others: float
    redundant: bool


class Coefficient(Struct, frozen=True, kw_only=True):
    estimate: float
    se: float
    hazard_ratio: float
    p_value: float


@dataclass(frozen=True)
class TermTests(ChiSquared):
    """The Wald test of all of a term's columns, and the tests of its form."""

    nonlinear: ChiSquared | None
    knots: tuple[float, ...]
    proportional_hazards: ChiSquared


class CandidateReport(Struct, frozen=True, kw_only=True):
    model: str
    degrees_of_freedom: int
    lr_chi2: float
    aic: float
    concordance: float
    validation: Validation


class SurvivalPoints(Struct, frozen=True, kw_only=True):
    time: list[float]
    survival: list[float]


class RowPrediction(PredictionReport, frozen=True):
    id: str
    curve: SurvivalPoints | UnsetType = UNSET


class CoxReport(Struct, frozen=True, kw_only=True):
    """What `analyze cox` prints. With a saved model there are only the predictions."""

    validation: Validation | UnsetType | None = UNSET
    effects: list[Effect] | UnsetType = UNSET
    screening: list[Screening] | UnsetType = UNSET
    predictions: list[RowPrediction] | UnsetType = UNSET


class FitReport(CoxReport, frozen=True):
    n: int
    events: int
    rows_dropped: int
    missing: dict[str, int]


class StatedReport(FitReport, frozen=True):
    coefficients: dict[str, Coefficient]
    robust: bool
    log_likelihood: float
    lr_chi2: float
    degrees_of_freedom: float
    aic: float
    r2: float
    concordance: float
    terms: dict[str, TermTests]
    proportional_hazards: ChiSquared


class ComparisonReport(FitReport, frozen=True):
    redundant: dict[str, float]
    models: list[CandidateReport]
    not_fitted: dict[str, str]
    aic_by_components: dict[str, list[float]]
    recommended: str | None = None
    shrinkage: float | UnsetType = UNSET  # of the recommended model, as are the validation and the effects
    degrees_of_freedom: int | UnsetType = UNSET


def fit_stated(table: CoxTable, options: CoxOptions) -> tuple[StatedReport, CoxModel]:
    sets, x = RiskSets(table.outcome, options.efron), design(table.terms, table.frame)
    if separated := _separated(table):
        if not options.ridge:
            raise SkidwatchError(
                f"{separated}, so its coefficient would be infinite; join it to another with --merge, or give --ridge 1"
            )
        log.warning("%s; only the ridge keeps its coefficient finite", separated)
    if x.shape[1] > len(sets.failures) / _FAILURES_PER_COLUMN:
        log.warning(
            "the model has %d d.f., which at %d failures each needs more than these %d; it may overfit, so "
            "see --validate and --compare",
            x.shape[1],
            _FAILURES_PER_COLUMN,
            len(sets.failures),
        )
    try:
        fitted = Recipe("formula", table.terms, x, ridge_for(x, options.ridge)).fit(sets)
    except NoMaximum as error:
        name = [name for term in table.terms for name in term.names][error.column]
        raise SkidwatchError(
            f"{name!r} separates the failures from the rest, or does not vary among those at risk together, "
            "so it has no finite coefficient; take it out, or give --ridge 1"
        ) from None
    calibrated_at, horizon = _horizons(sets, options)
    validation = None
    if options.resamples:
        (validation,) = validate([fitted], calibrated_at, options.resamples, options.seed, options.progress)
        if validation is None:
            log.warning(
                "the model could not be fitted in most resamples, so it is not validated; it has too many terms"
            )
    model = to_model(fitted, table.frame, table.strata, horizon)
    return _stated_report(table, fitted, model, validation), model


def fit_compared(table: CoxTable, options: CoxOptions) -> tuple[ComparisonReport, CoxModel | None]:
    sets = RiskSets(table.outcome, options.efron)
    if separated := _separated(table):
        log.warning("%s; a light penalty keeps its coefficient finite", separated)
    recipes, redundant = comparison(table.terms, table.frame)
    calibrated_at, horizon = _horizons(sets, options)
    candidates, reasons = compare(recipes, sets, calibrated_at, options.resamples, options.seed, options.progress)
    searched = [own.fitted.recipe for own in candidates if own.fitted.recipe.search == "subset"]
    report = ComparisonReport(
        **structs.asdict(_counts(table)),
        redundant=redundant,
        models=[
            CandidateReport(
                model=own.fitted.recipe.name,
                degrees_of_freedom=len(own.fitted.fit.beta),
                lr_chi2=own.fitted.fit.likelihood_ratio,
                aic=own.fitted.fit.aic,
                concordance=(own.validation.apparent_dxy + 1) / 2,
                validation=own.validation,
            )
            for own in candidates
        ],
        not_fitted=reasons,
        aic_by_components={recipe.name: recipe.aic_by_size(sets, _LARGEST_PLOTTED) for recipe in searched},
    )
    if (best := recommend(candidates)) is None:
        return report, None
    model = to_model(best.fitted, table.frame, table.strata, horizon, best.shrinkage)
    return structs.replace(
        report,
        recommended=best.fitted.recipe.name,
        validation=best.validation,
        shrinkage=model.shrinkage,
        degrees_of_freedom=len(best.fitted.columns),
        effects=effects(model, table.frame),
    ), model


def screen_variables(table: CoxTable) -> list[Screening]:
    return convert(screen(table.terms, table.frame, RiskSets(table.outcome)), list[Screening], from_attributes=True)


def effects(model: CoxModel, frame: Frame) -> list[Effect]:
    """For each variable, the hazard ratio from its safest to its riskiest value among its levels or its 5 to 95%."""
    found = [_effect(model, frame, name) for name in dict.fromkeys(term.variable for term in model.terms)]
    return sorted(found, key=lambda effect: -effect.hazard_ratio.value)


def _effect(model: CoxModel, frame: Frame, name: str) -> Effect:
    terms = [term for term in model.terms if term.variable == name]
    groups = zip(model.terms, column_groups(model.terms), strict=True)
    columns = [column for term, group in groups if term.variable == name for column in group]
    levels = terms[0].levels
    grid = np.array(list(levels), dtype=object) if levels else np.quantile(frame[name], np.linspace(0.05, 0.95, 19))
    x = design(terms, {name: grid})
    log_hazard = (x - np.take(model.centre, columns)) @ np.take(model.coefficients, columns)
    safest, riskiest = int(log_hazard.argmin()), int(log_hazard.argmax())
    contrast = x[riskiest] - x[safest]
    error = math.sqrt(max(0, contrast @ np.array(model.covariance)[np.ix_(columns, columns)] @ contrast))
    log_ratios = log_hazard[riskiest] - log_hazard[safest] + Z95 * error * np.array([0, -1, 1])
    return Effect(
        variable=name,
        safest=grid.tolist()[safest],
        riskiest=grid.tolist()[riskiest],
        hazard_ratio=Estimate(*np.exp(np.minimum(log_ratios, 50)).tolist()),
        values=grid.tolist(),
        hazard_ratios=np.exp(log_hazard).round(4).tolist(),
    )


def prediction_report(prediction: Prediction | str, horizon: float) -> PredictionReport:
    """`prediction` is one of `predict`'s results: text says why there is none."""
    if isinstance(prediction, str):
        return PredictionReport(reason=prediction)
    reach, survival = min(horizon, prediction.baseline.followed_to), prediction.survival(horizon)
    return PredictionReport(
        relative_hazard=prediction.risk,
        mtbf=EstimateToHorizon(**asdict(prediction.mtbf(reach)), horizon=reach),
        survival=EstimateToHorizon(**asdict(survival), horizon=horizon) if survival else None,
        beyond_data=survival is None,
        drivers=[Driver(variable=name, hazard_ratio=ratio) for name, ratio in prediction.drivers.items()][:_DRIVERS],
        extrapolated=prediction.extrapolated,
    )


def predictions(model: CoxModel, frame: Frame, names: Sequence[str], horizon: float | None) -> list[RowPrediction]:
    return [
        RowPrediction(
            id=name,
            curve=UNSET if isinstance(own, str) else _survival_points(own),
            **structs.asdict(prediction_report(own, horizon or model.horizon)),
        )
        for name, own in zip(names, predict(model, frame), strict=True)
    ]


def _survival_points(prediction: Prediction) -> SurvivalPoints:
    times = np.linspace(0, prediction.baseline.followed_to, 21)
    hazard = np.append(0, prediction.hazard)[np.searchsorted(prediction.baseline.times, times, "right")]
    return SurvivalPoints(time=times.tolist(), survival=np.exp(-hazard).tolist())


def _horizons(sets: RiskSets, options: CoxOptions) -> tuple[float, float]:
    calibration, mtbf = default_horizons(sets)
    if options.horizon and options.horizon > sets.outcome.stop.max():
        log.warning("the horizon of %g is beyond the data, which end at %g", options.horizon, sets.outcome.stop.max())
        return calibration, options.horizon
    return options.horizon or calibration, options.horizon or mtbf


def _separated(table: CoxTable) -> str | None:
    empty = [
        f"{term.variable} {group!r}"
        for term in table.terms
        for group in term.groups
        if group not in {term.levels[text] for text in table.frame[term.variable][table.outcome.failed]}
    ]
    return f"there is no failure with {some(empty)}" if empty else None


def _counts(table: CoxTable) -> FitReport:
    return FitReport(
        n=len(table.outcome.stop),
        events=int(table.outcome.failed.sum()),
        rows_dropped=table.dropped,
        missing=table.missing,
    )


def _stated_report(table: CoxTable, fitted: Fitted, model: CoxModel, validation: Validation | None) -> StatedReport:
    fit, groups = fitted.fit, column_groups(table.terms)
    names, errors = [name for term in table.terms for name in term.names], np.sqrt(np.diag(fit.covariance))
    *drifts, overall = fit.proportionality(groups)
    return StatedReport(
        **structs.asdict(structs.replace(_counts(table), validation=validation, effects=effects(model, table.frame))),
        coefficients={
            name: Coefficient(
                estimate=beta,
                se=se,
                hazard_ratio=math.exp(min(beta, 700)),
                p_value=2 * float(ndtr(-abs(beta) / (se or 1e-300))),
            )
            for name, beta, se in zip(names, fit.beta.tolist(), errors.tolist(), strict=True)
        },
        robust=table.outcome.cluster is not None,
        log_likelihood=fit.log_likelihood,
        lr_chi2=fit.likelihood_ratio,
        degrees_of_freedom=fit.degrees_of_freedom,
        aic=fit.aic,
        r2=fit.r_squared,
        concordance=Concordance(fit.hazards.sets)(fitted.predictor),
        terms={
            term.label: TermTests(
                **asdict(fit.wald(group)),
                nonlinear=fit.wald(group[1:]) if term.knots else None,
                knots=term.knots,
                proportional_hazards=drift,
            )
            for term, group, drift in zip(table.terms, groups, drifts, strict=True)
        },
        proportional_hazards=overall,
    )
