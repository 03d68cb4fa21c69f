"""Fitting one class of compressors or pumps, and choosing its method."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from hub.backtest.cases import Case
from hub.backtest.digests import Digest, digests, faults_of
from hub.backtest.run import FEWEST_FAILURES, RELEASED, Backtest, run_backtest
from hub.backtest.training import (
    Trained,
    for_whole_life,
    growth_prior,
    markov_for_release,
    train_by_stage,
    train_digested,
)
from hub.fitting.class_fit import ClassFit, FitOptions
from hub.lives.cases import stored_cases
from hub.lives.timeline import Timeline
from hub.models.markov import Stays, count_stays, fit_markov, prior_strength, shrunk_rates, thin_data_rates
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.parameters import Models
from shared.text import count
from shared.vibration.forecaster import DEFAULT, METHODS
from shared.vibration.limits import STATES
from shared.vibration.markov import mean_times, passage_quantiles


def fit_vibration(store: HubStore, lines: Sequence[Timeline], options: FitOptions) -> ClassFit:
    lives = {line.member.name: line.watched_lives for line in lines}
    every = [life for own in lives.values() for life in own]
    pooled = count_stays((life.path for life in every), STATES)
    excursions = sum(life.excursions for life in every)
    report: dict[str, Any] = {
        "lives": len(every),
        "running_hours": float(pooled.exposure.sum()),
        "failures": pooled.failures,
        "excursions": excursions,
        "data_until": max((life.last_time for life in every), default=0),
        "method": None,
        "backtest": None,
        "markov": None,
        "not_fitted": {},
    }
    asset_rates: dict[str, Models] = {}
    try:
        if not pooled.failures:
            raise SkidwatchError(
                f"no trip at the limit in {count(round(report['running_hours']), 'running hour')}"
                + (f" ({count(excursions, 'excursion')} over the limit ended with no stop)" if excursions else "")
            )
        stays = {name: count_stays((life.path for life in own), STATES) for name, own in lives.items()}
        report["markov"], asset_rates = _markov(pooled, stays)
    except SkidwatchError as error:
        report["not_fitted"] = {"class": f"not enough data: {error}"}

    cases = [case for line in lines for case in stored_cases(store.facts, line)]
    if report["markov"] is None:
        return _fit_without_trips(cases, options, report)
    return options.run(partial(_fit, cases, pooled, asset_rates, options.for_job(), report))


def _fit_without_trips(cases: Sequence[Case], options: FitOptions, report: dict[str, Any]) -> ClassFit:
    """Faults that were repaired in time may still show how the class's faults grow."""
    models = _growth_alone(cases, report)
    if models.growth is None:
        return ClassFit(None, {}, report)
    report["not_fitted"]["markov"] = report["not_fitted"].pop("class")
    report |= _choice_fields(models, replace(options, method=None))
    return ClassFit(models, {}, report)


def _fit(
    cases: Sequence[Case], pooled: Stays, asset_rates: dict[str, Models], options: FitOptions, report: dict[str, Any]
) -> ClassFit:
    trained = _choose(cases, pooled, options, report)
    report |= _choice_fields(trained.models, options)
    own = {name: rates if trained.models.markov else Models() for name, rates in asset_rates.items()}
    return ClassFit(trained.models, own, report, trained.files)


def _choose(cases: Sequence[Case], pooled: Stays, options: FitOptions, report: dict[str, Any]) -> Trained:
    try:
        backtest = run_backtest(cases, options.progress)
    except SkidwatchError as error:
        report["not_fitted"]["backtest"] = str(error)
        return _untested(cases, pooled, options.method, report)
    steady, growing = options.method or backtest.steady.selected, options.method or backtest.growing.selected
    trained = _train(steady, growing, backtest.digests, report)
    candidate = (trained.models.chosen or DEFAULT) if options.method else RELEASED
    report |= {"backtest": backtest.fields(), "gate": _gate(backtest, candidate, options)}
    return trained


def _untested(cases: Sequence[Case], pooled: Stays, method: str | None, report: dict[str, Any]) -> Trained:
    """With too few failures for a backtest, only the user's word releases a method."""
    default = _growth_alone(cases, report)
    if method in (None, DEFAULT):
        return Trained(default)
    if method in ("markov", "hybrid") and sum(case.failed for case in cases) < FEWEST_FAILURES:
        rates = markov_for_release(thin_data_rates(pooled), pooled.failures)
        return Trained(for_whole_life(Models(method=method, markov=rates)).over(default))
    try:
        return train_digested(method, digests(cases))
    except SkidwatchError as error:
        report["not_fitted"][method] = str(error)
        return Trained(default)


def _growth_alone(cases: Sequence[Case], report: dict[str, Any]) -> Models:
    try:
        return Models(growth=growth_prior(map(faults_of, cases)))
    except SkidwatchError as error:
        report["not_fitted"]["growth"] = str(error)
        return Models()


def _train(steady: str, growing: str, cases: Sequence[Digest], report: dict[str, Any]) -> Trained:
    try:
        return train_by_stage(steady, growing, cases)
    except SkidwatchError as error:
        report["not_fitted"][steady if growing == DEFAULT else growing] = str(error)
        return train_digested(DEFAULT, cases)


def _gate(backtest: Backtest, candidate: str, options: FitOptions) -> dict[str, Any]:
    """How the candidate compares with each method, since `push` may find another in force than `fit` did."""
    against_version = None
    deployed = options.deployed
    if deployed and deployed.trained.models.chosen:
        gap = backtest.against_deployed(candidate, deployed.trained, deployed.data_until)
        against_version = gap and asdict(gap) | {"version": deployed.version}
    return {
        "against_method": {other: asdict(backtest.relative_gap(candidate, other)) for other in METHODS},
        "against_version": against_version,
    }


def _choice_fields(models: Models, options: FitOptions) -> dict[str, Any]:
    steady, growing = models.in_stage(growing=False), models.in_stage(growing=True)
    parts = growing.over(steady)
    chosen_by = "backtest" if models.record else "too few failures"
    learned = parts.learned and {
        "channels": parts.learned.channels,
        "period_seconds": parts.learned.period_seconds,
        "bytes": parts.learned.model.size,
    }
    settings = {
        "chosen_by": "--method" if options.method else chosen_by,
        "steady": steady.method or DEFAULT,
        "growing": growing.method or DEFAULT,
        "growth": models.growth,
        "age": models.record and models.record.life,
        "sudden_share": models.record and models.record.sudden_share,
        "trend_errors": parts.trend_errors,
        "switch": parts.switch,
        "rise": parts.rise,
        "learned": learned,
    }
    return {"method": models.chosen, "settings": settings}


def _markov(pooled: Stays, stays: dict[str, Stays]) -> tuple[dict[str, Any], dict[str, Models]]:
    """The class's rates for the report, and each asset's own for release."""
    fit, rates = fit_markov(pooled), thin_data_rates(pooled)
    strength = prior_strength(list(stays.values()), rates)
    own_rates = {name: shrunk_rates(own, rates, strength) for name, own in stays.items()}
    report = {
        "counts": pooled.counts.astype(int).tolist(),
        "hours_in_state": pooled.exposure.tolist(),
        "rates": fit.rates.tolist(),
        "rates_low": fit.rates_low.tolist(),
        "rates_high": fit.rates_high.tolist(),
        "mean_hours": fit.mean_times.tolist(),
        "mean_hours_low": fit.mean_times_low.tolist(),
        "mean_hours_high": fit.mean_times_high.tolist(),
        "forecast_hours": [passage_quantiles(rates, state, pooled.failures) for state in range(STATES - 1)],
        "prior_strength": strength,
        "asset_mean_hours": {name: mean_times(own).tolist() for name, own in own_rates.items()},
    }
    return report, {name: Models(markov=markov_for_release(own, pooled.failures)) for name, own in own_rates.items()}
