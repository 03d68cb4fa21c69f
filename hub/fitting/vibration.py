"""Fitting one class of compressors or pumps, and choosing its method."""

from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace

from hub.backtest.digests import Digest
from hub.backtest.run import RELEASED, Backtest, cross_validate
from hub.backtest.stages import FEWEST_FAILURES
from hub.backtest.study import Study
from hub.backtest.training import (
    Trained,
    for_whole_life,
    growth_prior,
    markov_for_release,
    train_by_stage,
    train_digested,
)
from hub.fitting.class_fit import ClassFit, Deployed, FitOptions, Job
from hub.fitting.report import Findings, GapToVersion, GateReport, LearnedReport, MarkovReport, Settings
from hub.lives.cases import stored_digests, stored_study
from hub.lives.timeline import Timeline
from hub.models.markov import Stays, count_stays, fit_markov, prior_strength, shrunk_rates, thin_data_rates
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.parameters import Models
from shared.text import count
from shared.vibration.forecaster import DEFAULT, METHODS
from shared.vibration.limits import STATES
from shared.vibration.markov import mean_times, passage_quantiles


def fit_vibration(store: HubStore, lines: Sequence[Timeline], options: FitOptions) -> ClassFit | Job:
    lives = {line.member.name: line.watched_lives for line in lines}
    every = [life for own in lives.values() for life in own]
    pooled = count_stays((life.path for life in every), STATES)
    excursions = sum(life.excursions for life in every)
    hours = float(pooled.exposure.sum())
    findings = Findings(
        lives=len(every),
        running_hours=hours,
        failures=pooled.failures,
        excursions=excursions,
        data_until=max((life.last_time for life in every), default=0),
        method=None,
        backtest=None,
        markov=None,
    )
    cases = stored_digests(store.facts, lines)
    if not pooled.failures:
        why = f"no trip at the limit in {count(round(hours), 'running hour')}"
        if excursions:
            why += f" ({count(excursions, 'excursion')} over the limit ended with no stop)"
        return _fit_without_rates(cases, findings, why)
    stays = {name: count_stays((life.path for life in own), STATES) for name, own in lives.items()}
    try:
        markov, asset_rates = _markov(pooled, stays)
    except SkidwatchError as error:
        return _fit_without_rates(cases, findings, str(error))
    study = Study(cases)
    if options.method or sum(case.failed for case in cases) >= FEWEST_FAILURES:  # or the default needs no more
        study = stored_study(store.facts, lines, cases)
    return partial(_fit, study, pooled, asset_rates, options, replace(findings, markov=markov))


def _fit_without_rates(cases: Sequence[Digest], findings: Findings, why: str) -> ClassFit:
    """Faults that were repaired in time may still show how the class's faults grow."""
    not_fitted = {"class": f"not enough data: {why}"}
    models = _growth_alone(cases, not_fitted)
    if models.growth is None:
        return ClassFit(findings=findings, not_fitted=not_fitted)
    return ClassFit(
        findings=replace(findings, method=models.chosen, settings=_settings(models, by_hand=False)),
        not_fitted={"markov": not_fitted["class"]},
        models=models,
    )


def _fit(
    study: Study, pooled: Stays, asset_rates: dict[str, Models], options: FitOptions, findings: Findings
) -> ClassFit:
    not_fitted: dict[str, str] = {}
    try:
        backtest = cross_validate(study, options.progress)
    except SkidwatchError as error:
        not_fitted["backtest"] = str(error)
        trained = _untested(study.digests, pooled, options.method, not_fitted)
    else:
        steady, growing = options.method or backtest.steady.selected, options.method or backtest.growing.selected
        trained = _train(steady, growing, backtest.digests, not_fitted)
        candidate = (trained.models.chosen or DEFAULT) if options.method else RELEASED
        findings = replace(findings, backtest=backtest.report(), gate=_gate(backtest, candidate, options.deployed))
    models = trained.models
    return ClassFit(
        findings=replace(findings, method=models.chosen, settings=_settings(models, by_hand=bool(options.method))),
        not_fitted=not_fitted,
        models=models,
        asset_models=asset_rates if models.markov else dict.fromkeys(asset_rates, Models()),
        files=trained.files,
    )


def _untested(cases: Sequence[Digest], pooled: Stays, method: str | None, not_fitted: dict[str, str]) -> Trained:
    """With too few failures for a backtest, only the user's word releases a method."""
    default = _growth_alone(cases, not_fitted)
    if method in (None, DEFAULT):
        return Trained(default)
    if method in ("markov", "hybrid") and sum(case.failed for case in cases) < FEWEST_FAILURES:
        rates = markov_for_release(thin_data_rates(pooled), pooled.failures)
        return Trained(for_whole_life(Models(method=method, markov=rates)).over(default))
    try:
        return train_digested(method, cases)
    except SkidwatchError as error:
        not_fitted[method] = str(error)
        return Trained(default)


def _growth_alone(cases: Sequence[Digest], not_fitted: dict[str, str]) -> Models:
    try:
        return Models(growth=growth_prior(cases))
    except SkidwatchError as error:
        not_fitted["growth"] = str(error)
        return Models()


def _train(steady: str, growing: str, cases: Sequence[Digest], not_fitted: dict[str, str]) -> Trained:
    try:
        return train_by_stage(steady, growing, cases)
    except SkidwatchError as error:
        not_fitted[steady if growing == DEFAULT else growing] = str(error)
        return train_digested(DEFAULT, cases)


def _gate(backtest: Backtest, candidate: str, deployed: Deployed | None) -> GateReport:
    """How the candidate compares with each method, since `push` may find another in force than `fit` did."""
    against_version = None
    if deployed and deployed.trained.models.chosen:
        gap = backtest.against_deployed(candidate, deployed.trained, deployed.data_until)
        against_version = GapToVersion(gap.gap, gap.standard_error, deployed.version) if gap else None
    return GateReport(
        against_method={other: backtest.relative_gap(candidate, other) for other in METHODS},
        against_version=against_version,
    )


def _settings(models: Models, by_hand: bool) -> Settings:
    steady, growing = models.in_stage(growing=False), models.in_stage(growing=True)
    both = growing.over(steady)
    chosen_by = "backtest" if models.record else "too few failures"
    learned = None
    if both.learned:
        learned = LearnedReport(
            channels=both.learned.channels, period_seconds=both.learned.period_seconds, bytes=both.learned.model.size
        )
    return Settings(
        chosen_by="--method" if by_hand else chosen_by,
        steady=steady.method or DEFAULT,
        growing=growing.method or DEFAULT,
        growth=models.growth,
        age=models.record.life if models.record else None,
        sudden_share=models.record.sudden_share if models.record else None,
        trend_errors=both.trend_errors,
        switch=both.switch,
        rise=both.rise,
        learned=learned,
    )


def _markov(pooled: Stays, stays: dict[str, Stays]) -> tuple[MarkovReport, dict[str, Models]]:
    """The class's rates for the report, and each asset's own for release."""
    fit, rates = fit_markov(pooled), thin_data_rates(pooled)
    strength = prior_strength(list(stays.values()), rates)
    own_rates = {name: shrunk_rates(own, rates, strength) for name, own in stays.items()}
    report = MarkovReport(
        counts=pooled.counts.astype(int).tolist(),
        hours_in_state=pooled.exposure.tolist(),
        rates=fit.rates.tolist(),
        rates_low=fit.rates_low.tolist(),
        rates_high=fit.rates_high.tolist(),
        mean_hours=fit.mean_times.tolist(),
        mean_hours_low=fit.mean_times_low.tolist(),
        mean_hours_high=fit.mean_times_high.tolist(),
        forecast_hours=[passage_quantiles(rates, state, pooled.failures) for state in range(STATES - 1)],
        prior_strength=strength,
        asset_mean_hours={name: mean_times(own).tolist() for name, own in own_rates.items()},
    )
    return report, {name: Models(markov=markov_for_release(own, pooled.failures)) for name, own in own_rates.items()}
