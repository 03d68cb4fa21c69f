"""Fitting each method to a set of lives. The backtest's folds and a release both come through here."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from hub.backtest.cases import MOST_MERGED_SHARE, Case
from hub.backtest.details import Detail
from hub.backtest.digests import Digest, unit_numbers
from hub.backtest.study import LEARNING_ROWS, study_of
from hub.models.gamma import fit_gamma, noisy_steps
from hub.models.growth import fit_growth_prior
from hub.models.learned import Examples, train_forest
from hub.models.markov import count_stays, thin_data_rates
from hub.models.onnx_export import forest_to_onnx
from hub.models.quantiles import censored_quantiles, censoring_weights
from hub.models.weibull import fit_weibull
from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES
from shared.parameters import (
    MAX_RATE,
    MAX_RATIO,
    MAX_SCALE,
    MIN_RATE,
    MIN_RATIO,
    ClassRecord,
    GrowthPrior,
    Learned,
    MarkovRates,
    Models,
    TrendErrors,
    WeibullLife,
)
from shared.runtime.inference import Runner, describe_model, load_model, open_model
from shared.scoring import pinball
from shared.text import significant
from shared.times import HOUR
from shared.vibration.forecaster import DEFAULT, UNCALIBRATED
from shared.vibration.limits import STATES
from shared.vibration.markov import passage_quantiles

MAX_LEARNED_BYTES = 100_000
MAX_CHANNELS = 40

_TREND_FAILURES = 4  # the fewest whose errors say anything about a 10 to 90% interval
_SWITCH_GRID = np.arange(-10, 7) / 7  # the paper's 3000/√n to 12600/√n by 600, from alarm (0) to limit (1)


@dataclass(frozen=True)
class Trained:
    """What a gateway needs to forecast by one method."""

    models: Models
    files: list[bytes] = field(default_factory=list)

    def runners(self) -> dict[str, Runner]:
        return {m.sha256: load_model(m, data) for m, data in zip(self.models.files, self.files, strict=True)}


def train(method: str, cases: Sequence[Case]) -> Trained:
    """One method's models for a whole life, beside the default's. Raises if it cannot be fitted."""
    return train_digested(method, study_of(cases).digests)


def train_digested(method: str, cases: Sequence[Digest]) -> Trained:
    default = _default_models(cases)
    if method == DEFAULT:
        return Trained(default)
    own = _train_alone(method, cases)
    return Trained(for_whole_life(own.models).over(default), own.files)


def train_by_stage(steady: str, growing: str, cases: Sequence[Digest]) -> Trained:
    """A method for each stage of life. Unless they are the same, a gateway of release 0.2 sees neither."""
    if steady == growing:
        return train_digested(steady, cases)
    own = {method: _train_alone(method, cases) for method in (steady, growing) if method != DEFAULT}
    models = replace(
        _default_models(cases),
        steady=own[steady].models if steady in own else None,
        growing=own[growing].models if growing in own else None,
    )
    return Trained(models, [data for trained in own.values() for data in trained.files])


def for_whole_life(models: Models) -> Models:
    """Use the method while a fault grows too, unless it is age, which knows nothing of the fault."""
    return models if models.method == "age" else replace(models, growing=Models(method=models.method))


def growth_prior(cases: Sequence[Digest]) -> GrowthPrior:
    """Raises if too few faults have been seen."""
    return fit_growth_prior([course for case in cases for course in (*case.caught, case.last_fault) if course])


def _default_models(cases: Sequence[Digest]) -> Models:
    sudden = [case.last_fault is None for case in cases if case.failed]
    record = ClassRecord(_life(cases), sudden_share=round(sum(sudden) / len(sudden), 3))
    try:
        return Models(record=record, growth=growth_prior(cases))
    except SkidwatchError:
        return Models(record=record)


def _train_alone(method: str, cases: Sequence[Digest]) -> Trained:
    return _TRAINERS[method](cases, Models(method=method))


def _life(cases: Sequence[Digest]) -> WeibullLife:
    return fit_weibull([case.end for case in cases], [case.failed for case in cases]).for_forecasts()


def _detailed(cases: Sequence[Digest]) -> dict[int, Detail]:
    """By their place, the lives that have their detail. In all but a very large class, every one does."""
    return {life: case.detail for life, case in enumerate(cases) if case.detail}


def markov_for_release(rates: Floats, failures: int) -> MarkovRates:
    bounded = np.where(rates > 0, np.clip(rates, MIN_RATE, MAX_RATE), 0)
    return MarkovRates(tuple(tuple(significant(rate, 6) for rate in row) for row in bounded.tolist()), failures)


def _markov(cases: Sequence[Digest], base: Models) -> Trained:
    stays = count_stays((case.path for case in cases), STATES)
    return Trained(replace(base, markov=markov_for_release(thin_data_rates(stays), max(1, stays.failures))))


class _TrendSamples:
    """Every `TrendSample` of these lives, as a column for each field."""

    def __init__(self, cases: Sequence[Digest]) -> None:
        details = _detailed(cases)
        columns = np.concatenate([own.lines for own in details.values()]).T
        self.true_hours, self.weight, state, self.line_hours, self.risen_hours, self.height, self.merged = columns
        self.life = np.repeat(list(details), [len(own.lines) for own in details.values()])
        self.state = state.astype(int)
        self.failed = np.array([case.failed for case in cases])[self.life]

    def errors(self, used: Mask) -> TrendErrors | None:
        """Quantiles of the true time left over the line's. A life that has not failed counts as "at least"."""
        rows = used & (self.line_hours > 0)
        failures = len(set(self.life[rows & self.failed].tolist()))
        if failures < _TREND_FAILURES:
            return None
        if np.average(self.merged, weights=self.weight * (used & self.failed)) > MOST_MERGED_SHARE:
            return None
        found = censored_quantiles(
            self.true_hours[rows] / self.line_hours[rows], self.failed[rows], QUANTILES, self.weight[rows]
        )
        ratios = [significant(min(max(q, MIN_RATIO), MAX_RATIO), 4) for q in found if q is not None]
        return TrendErrors((ratios[0], ratios[1], ratios[2]), failures) if len(ratios) == 3 else None


def _trend(cases: Sequence[Digest], base: Models) -> Trained:
    lines = _TrendSamples(cases)
    return Trained(replace(base, trend_errors=lines.errors(np.ones(len(lines.line_hours), bool))))


def _hybrid(cases: Sequence[Digest], base: Models) -> Trained:
    models, lines = _markov(cases, base).models, _TrendSamples(cases)
    assert models.markov is not None
    by_state = [passage_quantiles(models.markov.rates, s, models.markov.failures) or (0, 0, 0) for s in range(4)]
    below = np.array(by_state)[lines.state]
    weights = lines.weight * censoring_weights([c.end for c in cases], [c.failed for c in cases])[lines.life]

    def tried(switch: float) -> tuple[float, float, TrendErrors | None]:
        above = (lines.height >= switch) & np.isfinite(lines.line_hours)
        errors = lines.errors(lines.height >= switch)
        trend = np.outer(lines.line_hours, (errors or UNCALIBRATED).ratios)
        trend[:, 2] = np.where(lines.line_hours == 0, lines.risen_hours, trend[:, 2])
        return float(pinball(np.where(above[:, None], trend, below), lines.true_hours) @ weights), switch, errors

    _, switch, errors = min(map(tried, _SWITCH_GRID.tolist()), key=lambda trial: (trial[0], abs(trial[1])))
    return Trained(replace(models, switch=round(switch, 4), trend_errors=errors))


def _gamma(cases: Sequence[Digest], base: Models) -> Trained:
    steps = noisy_steps([own.coarse_levels for own in _detailed(cases).values() if own.coarse_levels], stride=8)
    prior = fit_gamma(steps, power=None, between_units=True).prior()
    return Trained(replace(base, rise=replace(prior, oldest=max(case.end for case in cases))))


def _learned(cases: Sequence[Digest], base: Models) -> Trained:
    periods = Counter(case.period_seconds for case in cases if case.detail and case.failed and case.period_seconds)
    if not periods:
        raise SkidwatchError("not enough data: no failed life has summaries of one period")
    period = periods.most_common(1)[0][0]
    life = _life(cases)
    cases = [case for case in cases if case.detail and case.period_seconds == period]
    typical_periods = np.median([case.end for case in cases if case.failed]) * HOUR / period
    scale = int(np.clip(round(math.log2(max(typical_periods, 1) / 32)), 0, MAX_SCALE))
    # More channels help a class with many lives and mislead one with few, so the units left out of each tree decide.
    tried = {names: _examples(cases, names, scale) for names in dict.fromkeys([(), _useful_channels(cases)])}
    forests = {names: train_forest(examples, life) for names, examples in tried.items()}
    channels = min(forests, key=lambda names: forests[names].loss)
    examples, data = tried[channels], forest_to_onnx(forests[channels])
    if len(data) >= MAX_LEARNED_BYTES:
        raise SkidwatchError(f"the learned model would take {len(data):,} bytes; give it fewer channels")
    test = examples.features[len(examples.ages) // 2].tolist()
    model = describe_model(data, test, open_model(data)(test))
    return Trained(replace(base, learned=Learned(model, period, channels, scale, int(examples.failed.sum()))), [data])


def _examples(cases: Sequence[Digest], channels: tuple[str, ...], scale: int) -> Examples:
    moments = [own.moments for own in _detailed(cases).values()]
    sizes = [len(own.ages) for own in moments]
    thinning = 1 if moments[0].drawn else math.ceil(sum(sizes) / LEARNING_ROWS)
    parts = []
    for number, (case, size) in enumerate(zip(cases, sizes, strict=True)):
        # Staggered, so that every distance from failure occurs; an open life needs its last moment.
        skipped = number % min(thinning, size or 1) if case.failed else 0
        rows = np.arange(size - 1 - skipped, -1, -thinning)[::-1]
        parts.append(moments[number].examples(rows, channels, scale, case.period_seconds))
    features, ages, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Examples(
        features=np.ascontiguousarray(features),
        ages=ages,
        weights=weights,
        life=np.repeat(np.arange(len(cases)), [len(own) for _, own, _ in parts]),
        ends=np.array([case.end for case in cases]),
        failed=np.array([case.failed for case in cases]),
        unit=np.array(unit_numbers(cases)),
    )


def _useful_channels(cases: Sequence[Digest]) -> tuple[str, ...]:
    """Those that every life has, that vary, and that are not just the level again."""
    channels = [own.channels for own in _detailed(cases).values()]

    def useful(name: str) -> bool:
        if not all(name in own for own in channels):
            return False
        seen = [own[name] for own in channels]
        is_level = sum(own.as_level for own in seen) / sum(case.rows for case in cases) > 0.9
        return min(own.low for own in seen) < max(own.high for own in seen) and not is_level

    return tuple(filter(useful, sorted(channels[0])))[:MAX_CHANNELS]


_TRAINERS: dict[str, Callable[[Sequence[Digest], Models], Trained]] = {
    "age": lambda cases, base: Trained(replace(base, age=_life(cases))),
    "markov": _markov,
    "trend": _trend,
    "hybrid": _hybrid,
    "gamma": _gamma,
    "learned": _learned,
}
