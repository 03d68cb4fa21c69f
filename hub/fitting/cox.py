"""A class's Cox model, and each asset's own survival curve.

The covariates are the register's columns, the installation, and the gateway's recent level, which is held fixed in
predictions. A missing value gets the class's usual one, and rare levels are pooled. An asset with a number far from
all the rest is named, and not fitted on. A column is left out if too few assets have it, or if its name speaks of
work orders, failures, repairs or MTBF.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from msgspec import convert
from msgspec.structs import asdict

from hub.analysis.cox import effects, prediction_report
from hub.analysis.cox_report import ValidationReport
from hub.analysis.cox_table import RECORDS_THE_OUTCOME
from hub.cox.choice import compare, default_horizons, recommend
from hub.cox.model import CoxModel, Prediction, predict, to_model
from hub.cox.recipes import comparison
from hub.cox.risk_sets import RiskSets, make_outcome
from hub.cox.terms import (
    Term,
    Values,
    category,
    column_groups,
    dependent_columns,
    design,
    far_out,
    is_text,
    one_spelling,
)
from hub.fitting.class_fit import ClassFit, Job
from hub.fitting.report import AssetPrediction, ClassCox, Findings
from hub.lives.covariates import LEVEL, Covariates, RiskRow, covariates_at, risk_rows
from hub.lives.timeline import Timeline
from hub.parallel.spread import batches
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.parameters import Models, SurvivalCurve
from shared.text import count, significant

_FEWEST_FAILURES, _FEWEST_ASSETS = 30, 10
_RESAMPLES = 40
_ENOUGH_ROWS = 75_000  # about 5,000 asset-years; the bootstrap takes several kB a row
_RECIPES = "linear", "simplified by BIC"
_CURVE_POINTS, _FAILURES_A_POINT = 12, 10
_KNOWN_SHARE = 0.7
_PREDICTED_AT_ONCE = 100  # each prediction holds a table as long as the class's failures


def fit_covariates(store: HubStore, lines: Sequence[Timeline]) -> ClassFit | Job:
    if not any(line.member.entry.covariates or line.watched_lives for line in lines):
        return ClassFit(findings=Findings(cox=None))
    latest = {}
    for line in lines:
        start, end = (line.lives[-1].start, line.lives[-1].end) if line.lives else (0, 0)
        latest[line.member.name] = covariates_at(store.facts, line, start, end)
    watched = {line.member.name for line in lines if line.member.watched}
    return partial(_fit_or_say_why, _drawn_rows(store, lines), latest, watched)


def _drawn_rows(store: HubStore, lines: Sequence[Timeline]) -> list[RiskRow]:
    """Those of every asset or, in a very large class, of a seeded draw of whole assets."""
    drawn: dict[int, list[RiskRow]] = {}
    total = 0
    for place in np.random.default_rng(0).permutation(len(lines)).tolist():
        drawn[place] = list(risk_rows(store.facts, [lines[place]]))
        total += len(drawn[place])
        if total >= _ENOUGH_ROWS:
            break
    return [row for place in sorted(drawn) for row in drawn[place]]


def _fit_or_say_why(rows: Sequence[RiskRow], latest: dict[str, Covariates], watched: set[str]) -> ClassFit:
    try:
        return _fit(rows, latest, watched)
    except SkidwatchError as error:
        return ClassFit(findings=Findings(cox=None), not_fitted={"cox": str(error)})


def _fit(rows: Sequence[RiskRow], latest: dict[str, Covariates], watched: set[str]) -> ClassFit:
    failures, assets = sum(row.failed for row in rows), len({row.asset for row in rows})
    if failures < _FEWEST_FAILURES or assets < _FEWEST_ASSETS:
        raise SkidwatchError(
            f"not enough data: {count(failures, 'failure')} on {count(assets, 'asset')}, and "
            f"{_FEWEST_FAILURES} on {_FEWEST_ASSETS} are needed"
        )
    usual, left_out = _usual_values(rows)
    frame = _frame([row.covariates for row in rows], usual)
    outliers = {
        rows[row].asset: name
        for name, values in frame.items()
        if not is_text(values) and name != LEVEL
        for row in np.flatnonzero(far_out(values)).tolist()
    }
    rows = [row for row in rows if row.asset not in outliers]
    frame, failures = _frame([row.covariates for row in rows], usual), sum(row.failed for row in rows)
    stop, failed, start = zip(*((row.stop, row.failed, row.start) for row in rows), strict=True)
    sets = RiskSets(make_outcome(stop, failed, start, clusters=[row.asset for row in rows]))
    terms = [
        category(name, own, None, 10, sets.outcome.cluster) if is_text(own) else Term(name)
        for name, own in frame.items()
    ]
    owners = [term.variable for term, group in zip(terms, column_groups(terms), strict=True) for _ in group]
    useless = {owners[column] for column in dependent_columns(design(terms, frame))} if owners else set()
    useless |= {term.variable for term in terms if not term.names}
    left_out |= dict.fromkeys(sorted(useless), "it is the same for all, differs for each, or follows from others")
    if not (terms := [term for term in terms if term.variable not in useless]):
        raise SkidwatchError("not enough data: no covariate varies in the class; `import assets` loads them")
    calibrated_at, horizon = default_horizons(sets)
    best = recommend(compare(comparison(terms, frame, _RECIPES)[0], sets, calibrated_at, _RESAMPLES)[0])
    if best is None:
        raise SkidwatchError("the covariates do not rank unseen assets clearly better than chance")
    model = to_model(best.fitted, frame, None, horizon, best.shrinkage)

    # The curve ends where ten lives are left; the last few failures would make its tail far too steep.
    shares = np.linspace(0, 1, 1 + min(_CURVE_POINTS, failures // _FAILURES_A_POINT))[1:-1]
    inner = np.quantile(np.minimum(sets.times[sets.step], horizon), shares, method="lower")
    ages = np.unique([*inner, horizon]).tolist()
    predictions = _predict_assets(model, latest, usual, ages, failures)
    report = ClassCox(
        model=model.name,
        rows=len(rows),
        events=failures,
        left_out=left_out,
        outliers=outliers,
        validation=convert(best.validation, ValidationReport, from_attributes=True),
        shrinkage=model.shrinkage,
        degrees_of_freedom=len(best.fitted.columns),
        effects=effects(model, frame),
        assets=predictions,
    )
    curves = {asset: Models(survival=own.curve or None) for asset, own in predictions.items() if asset in watched}
    return ClassFit(findings=Findings(cox=report), asset_models=curves)


def _predict_assets(
    model: CoxModel, latest: dict[str, Covariates], usual: Covariates, ages: Sequence[float], failures: int
) -> dict[str, AssetPrediction]:
    now = _frame(list(latest.values()), usual)
    parts = batches(range(len(latest)), _PREDICTED_AT_ONCE)
    predicted = (own for part in parts for own in predict(model, {n: values[part] for n, values in now.items()}))
    common_levels = {
        term.variable: [group.casefold() for group in term.groups] for term in model.terms if term.variable != LEVEL
    }
    return {
        asset: AssetPrediction(
            **asdict(prediction_report(own, model.horizon)),
            filled_in=[
                name
                for name, levels in common_levels.items()
                if name not in known or (levels and _text(known[name]).casefold() not in levels)
            ],
            curve=None if isinstance(own, str) else _curve(own, ages, failures),
        )
        for (asset, known), own in zip(latest.items(), predicted, strict=True)
    }


def _usual_values(rows: Sequence[RiskRow]) -> tuple[Covariates, dict[str, str]]:
    """For each usable covariate its median or its commonest level, which stands in where it is missing."""
    usual: Covariates = {}
    left_out = {}
    for name in dict.fromkeys(name for row in rows for name in row.covariates):
        known = [row for row in rows if name in row.covariates]
        values = [row.covariates[name] for row in known]
        if name == LEVEL:
            enough = sum(row.failed for row in known) >= _FEWEST_FAILURES / 2
        else:
            enough = len({row.asset for row in known}) >= _KNOWN_SHARE * len({row.asset for row in rows})
        if RECORDS_THE_OUTCOME.search(name):
            left_out[name] = "by its name it records the outcome, which was not known when a life began"
        elif not enough:
            left_out[name] = "it is known for too few"
        elif any(isinstance(value, str) for value in values):
            usual[name] = Counter(map(_text, values)).most_common(1)[0][0]
        else:
            usual[name] = float(np.median(np.array(values, dtype=float)))
    return usual, left_out


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _frame(rows: Sequence[Covariates], usual: Covariates) -> dict[str, Values]:
    frame: dict[str, Values] = {}
    for name, fill in usual.items():
        values = [row.get(name, fill) for row in rows]
        if isinstance(fill, str):
            frame[name] = one_spelling(list(map(_text, values)))
        else:
            frame[name] = np.array([math.nan if isinstance(value, str) else value for value in values])
    return frame


def _curve(own: Prediction, ages: Sequence[float], failures: int) -> SurvivalCurve:
    """Few points, with many failures between them, so that the hazard in a month is not one failure's chance date."""
    hazards = np.append(0, own.hazard)[np.searchsorted(own.baseline.times, ages, "right")].tolist()
    middle, error = own.hazard_error(ages[len(ages) // 2])
    doubt = math.hypot(error / middle, math.sqrt(len(ages) / failures))
    points = tuple((age, significant(min(hazard, 1e9), 5)) for age, hazard in zip(ages, hazards, strict=True))
    return SurvivalCurve(points, significant(min(doubt, 10), 3), failures)
