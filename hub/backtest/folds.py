"""One fold of the backtest: train every method, and forecast the lives that were held out.

A held-out life is forecast at every tenth of the training lives' median length, and six more times shortly before its
failure. The points are fixed ages, because shares of a life's own length would use the outcome. Open lives train, and
weight the failed ones by the inverse probability of censoring. Lives longer than any that has ended cannot be scored.

Where a method declines, the default answers, and failing that `age`, so that all are compared on the same cases. A
held-out unit has only its class's Markov rates, where a gateway has the asset's own.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hub.backtest.cases import Case
from hub.backtest.digests import Digest
from hub.backtest.training import Trained, train_digested
from hub.models.markov import count_stays, fit_published, thin_data_rates, without_jumps
from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.forecast import Forecast
from shared.growth.finding import GROWING
from shared.vibration.forecaster import DEFAULT, METHODS, Forecaster, Moment
from shared.vibration.limits import STATES
from shared.vibration.markov import mean_times

PUBLISHED = "markov_published"  # scored for comparison, and never released
SURELY_EARLY = 3  # horizons; a warning this long before the end is false

_POINTS_PER_LIFE = 10
_NEAR_POINTS = 6


class Point(NamedTuple):
    life: int
    row: int
    is_near: bool  # it was picked for lying shortly before the failure, so only scores of the last weeks may use it
    is_regular: bool


class _Answer(NamedTuple):
    forecast: Forecast
    declined: bool  # the method had no forecast of its own, so this is a fallback


@dataclass(frozen=True)
class Fold:
    points: list[Point]
    growing: Mask
    calm: Mask
    quantiles: dict[str, Floats]
    declined: dict[str, Mask]
    not_fitted: dict[str, str]


def run_fold(training: Sequence[Digest], held_out: Mapping[int, Case], horizon: float) -> Fold:
    points: list[Point] = []
    growing: list[bool] = []
    calm: list[bool] = []
    answers: dict[str, list[_Answer]] = {method: [] for method in _with_published(METHODS)}
    not_fitted: dict[str, str] = {}
    trained = _train_all(training, not_fitted)
    runners = {sha256: run for each in trained.values() for sha256, run in each.runners().items()}
    published, step = _published_factors(training), median_life(training) / _POINTS_PER_LIFE
    for life, case in held_out.items():
        regular, near = _regular_rows(case, step, horizon), _near_rows(case, horizon)
        rows = sorted({*regular, *near})
        points += [Point(life, row, is_near=row in near, is_regular=row in regular) for row in rows]
        forecasters = {method: Forecaster(case.limits, each.models, runners) for method, each in trained.items()}
        for moment in case.moments(rows):
            growing.append(forecasters[DEFAULT].assessment(moment).verdict == GROWING)
            calm.append(forecasters[DEFAULT].is_calm(moment))
            for method, answer in _answers(forecasters, published, moment):
                answers[method].append(answer)
    return Fold(
        points,
        growing=np.array(growing, dtype=bool),
        calm=np.array(calm, dtype=bool),
        quantiles={m: _quantiles(own.forecast for own in found) for m, found in answers.items()},
        declined={m: np.array([own.declined for own in found], dtype=bool) for m, found in answers.items()},
        not_fitted=not_fitted,
    )


def replay(trained: Trained, asked: Sequence[tuple[Case, Sequence[int]]]) -> Floats:
    """What these models forecast at some rows of each life; NaN where they have no answer."""
    runners = trained.runners()
    return _quantiles(
        Forecaster(case.limits, trained.models, runners).forecast(moment)
        for case, rows in asked
        for moment in case.moments(rows)
    )


def _quantiles(forecasts: Iterable[Forecast | None]) -> Floats:
    return np.array([(f.p10, f.p50, f.p90) if f else (np.nan,) * 3 for f in forecasts], dtype=float).reshape(-1, 3)


def _with_published(methods: Iterable[str]) -> list[str]:
    return [name for method in methods for name in ([method, PUBLISHED] if method == "markov" else [method])]


def _train_all(cases: Sequence[Digest], not_fitted: dict[str, str]) -> dict[str, Trained]:
    trained = {DEFAULT: train_digested(DEFAULT, cases)}
    for method in METHODS:
        try:
            trained[method] = train_digested(method, cases)
        except SkidwatchError as error:
            trained[method], not_fitted[method] = trained[DEFAULT], str(error)
    return trained


def median_life(cases: Sequence[Digest]) -> float:
    return float(np.median([case.end for case in cases if case.failed]))


def _regular_rows(case: Case, step: float, horizon: float) -> list[int]:
    """At each multiple of `step` that the life outlasts. An open life serves to count false warnings alone."""
    if case.failed:
        return _rows_at(case, np.arange(step, case.end, step))
    until = case.end - SURELY_EARLY * horizon
    step = max(step, until / _POINTS_PER_LIFE)
    return _rows_at(case, np.arange(step, until * (1 + 1e-9), step))


def _near_rows(case: Case, horizon: float) -> list[int]:
    if not case.failed:
        return []
    rows = _rows_at(case, case.end - horizon * (1 - (np.arange(_NEAR_POINTS) + 0.5) / _NEAR_POINTS))
    return [row for row in rows if case.end - case.ages[row] <= horizon]


def _rows_at(case: Case, ages: Floats) -> list[int]:
    """The latest summary at each age. A gap gives its last one once."""
    rows = np.searchsorted(case.ages, ages * (1 + 1e-12), "right") - 1
    return [row for row in dict.fromkeys(rows.tolist()) if row >= 0 and case.ages[row] < case.end]


def _published_factors(cases: Sequence[Digest]) -> Floats:
    """By state, the paper's mean time over the chain's. The paper gives no interval, so the chain's is scaled."""
    stays = count_stays((case.path for case in cases), STATES)
    with np.errstate(all="ignore"):
        try:
            return np.asarray(fit_published(without_jumps(stays)).mean_times / mean_times(thin_data_rates(stays)))
        except SkidwatchError:
            return np.full(STATES, np.nan)


def _answers(forecasters: dict[str, Forecaster], published: Floats, moment: Moment) -> Iterator[tuple[str, _Answer]]:
    by_age = forecasters["age"].by("age", moment)
    assert by_age is not None  # it needs nothing but the age
    for method, forecaster in forecasters.items():
        forecast = by_age if method == "age" else forecaster.forecast(moment) or by_age
        declined = forecast.method != method and (method == DEFAULT or forecaster.by(method, moment) is None)
        yield method, _Answer(forecast, declined)
        if method == "markov":
            factor = float(published[moment.state])
            if declined or not 0 < factor < np.inf:
                yield PUBLISHED, _Answer(forecasters[DEFAULT].forecast(moment) or by_age, declined=True)
            else:
                hours = (factor * forecast.p10, factor * forecast.p50, factor * forecast.p90)
                yield PUBLISHED, _Answer(Forecast.rounded(PUBLISHED, hours, forecast.evidence), declined=False)
