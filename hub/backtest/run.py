"""The backtest: hold units out whole, forecast them from their past alone, and pick the methods to trust."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np
from msgspec import structs

from hub.backtest.cases import MOST_MERGED_SHARE, Case
from hub.backtest.digests import Digest, unit_numbers
from hub.backtest.folds import SURELY_EARLY, Fold, median_life, replay, run_fold
from hub.backtest.forecasts import Forecasts
from hub.backtest.report import Alerts, BacktestReport, LastWeeks, MethodReport, Stage, Stages
from hub.backtest.scores import Gap
from hub.backtest.stages import FEWEST_FAILURES, GROWING_CONFIDENCE, STEADY_CONFIDENCE, alerts, choose
from hub.backtest.study import Study, study_of
from hub.backtest.training import Trained
from hub.models.quantiles import censoring_weights
from hub.parallel.spread import Progress, batches, spread
from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.risk import MONTH_HOURS
from shared.text import count
from shared.vibration.forecaster import DEFAULT, METHODS

QUARTERS = 4
RELEASED = "released"  # each stage's selected method in its stage

_HORIZONS_A_LIFE = 6  # where lives are short, the "last weeks" are this part of a typical one
_REPLAYS_A_TASK = 50


@dataclass(frozen=True)
class Backtest:
    digests: Sequence[Digest]  # of every life, to train the chosen methods on
    cases: Mapping[int, Case]  # the lives that were scored, by their place among those
    folds: int
    horizon: float  # the length of the "last weeks", and the 10% life at which a machine is due
    made: Forecasts
    is_regular: Mask  # for each of those: made at a fixed age
    is_near: Mask  # made shortly before a failure
    not_fitted: dict[str, str]  # why a method could not be trained in some fold

    @cached_property
    def failed(self) -> Mask:
        return np.array([case.failed for case in self.digests])[self.made.life]

    @cached_property
    def whole(self) -> Forecasts:
        """At fixed ages of the failed lives."""
        return self._with_released[self.is_regular & self.failed]

    @cached_property
    def from_merged(self) -> int:
        """How many forecasts were made from merged summaries, where no trend can be replayed."""
        whole = self.made[self.is_regular & self.failed]
        return sum(self.cases[life].merged(row) for life, row in zip(whole.life, whole.rows, strict=True))

    @property
    def eligible(self) -> list[str]:
        """The methods whose scores can be believed."""
        too_merged = self.from_merged > MOST_MERGED_SHARE * np.sum(self.is_regular & self.failed)
        return [method for method in METHODS if not (too_merged and method in ("trend", "hybrid"))]

    @property
    def best(self) -> str:
        """By the pinball loss in hours over whole lives."""
        return min(self.eligible, key=lambda method: self.whole.score(method).pinball)

    @cached_property
    def steady(self) -> Stage:
        """While no fault is growing. Moments picked for being near a failure would favour a pessimist here."""
        scored = self.made[self.is_regular & self.failed & self.made.calm]
        mistakes = {method: self._alerts(self.made, method, self.made.calm).false for method in self.eligible}
        return choose(scored, self.eligible, mistakes, STEADY_CONFIDENCE)

    @cached_property
    def growing(self) -> Stage:
        """While a fault is growing. Age knows nothing of the fault, so it is no candidate."""
        methods = [method for method in self.eligible if method != "age"]
        mistakes = {method: self._alerts(self.made, method, self.made.growing).missed for method in methods}
        return choose(self.made[self.failed & self.made.growing], methods, mistakes, GROWING_CONFIDENCE)

    @property
    def selected(self) -> str:
        """The method that takes the default's place, if any does; the growing stage's, if they differ."""
        return self.steady.selected if self.growing.selected == DEFAULT else self.growing.selected

    @property
    def life_used(self) -> Floats:
        """For showing errors only. Choosing the moments by it would use the outcome."""
        return self.whole.ages / (self.whole.ages + self.whole.truth)

    def relative_gap(self, method: str, other: str) -> Gap:
        """Over whole lives and their last weeks together."""
        return self._with_released[self.failed].relative_gap(method, other)

    def against_deployed(self, method: str, deployed: Trained, since: float) -> Gap | None:
        """A candidate against the very parameters in force, on lives that failed after those were fitted.

        Neither has seen how those lives ended. None if they are fewer than three.
        """
        is_new = np.array([case.end_time > since for case in self.digests])[self.made.life]
        new = self._with_released[self.failed & is_new]
        lives = list(dict.fromkeys(new.life.tolist()))  # a life's forecasts stand together, so this is their order
        if len(lives) < 3:
            return None
        asked = [(self.cases[life], new.rows[new.life == life].tolist()) for life in lives]
        theirs = np.concatenate(spread(partial(replay, deployed, batch) for batch in batches(asked, _REPLAYS_A_TASK)))
        theirs = np.where(np.isnan(theirs), new.quantiles["age"], theirs)
        return replace(new, unit=new.life).with_method("deployed", theirs).relative_gap(method, "deployed")

    def report(self) -> BacktestReport:
        moments = [own.detail.moments for own in self.digests if own.detail]
        return BacktestReport(
            lives=len(self.digests),
            failures=sum(case.failed for case in self.digests),
            folds=self.folds,
            forecasts=len(self.whole),
            from_merged_summaries=self.from_merged,
            not_eligible=[method for method in METHODS if method not in self.eligible],
            moments_drawn=sum(len(own.ages) for own in moments if own.drawn) or None,
            lives_drawn=len(moments) if len(moments) < len(self.digests) else None,
            methods={method: self._method_report(method) for method in self.made.quantiles},
            best=self.best,
            selected=self.selected,
            horizon=self.horizon,
            stages=Stages(steady=self.steady, growing=self.growing),
            released=self._method_report(RELEASED),
        )

    @cached_property
    def _with_released(self) -> Forecasts:
        made = self.made
        steady, growing = made.quantiles[self.steady.selected], made.quantiles[self.growing.selected]
        others = steady if self.steady.selected == self.growing.selected else made.quantiles[DEFAULT]
        released = np.select([made.growing[:, None], made.calm[:, None]], [growing, steady], others)
        return made.with_method(RELEASED, released)

    def _alerts(self, made: Forecasts, method: str, among: Mask | bool = True) -> Alerts:
        is_far = self.is_regular & (made.truth >= SURELY_EARLY * self.horizon)
        return alerts(made[self.is_near & among], made[is_far & among], method, self.horizon)

    def _method_report(self, method: str) -> MethodReport:
        whole, near = self.whole, self._with_released[self.is_near]
        quarters = [whole[(self.life_used * QUARTERS).astype(int) == number] for number in range(QUARTERS)]
        near_score = asdict(near.score(method)) if len(near) else {}
        return MethodReport(
            **asdict(whole.score(method)),
            declined=float(np.average(whole.declined[method], weights=whole.weights)),
            not_fitted=self.not_fitted.get(method),
            against_best=whole.gap(method, self.best),
            against_age=whole.gap(method, "age"),
            by_stage=[quarter.score(method) if len(quarter) else None for quarter in quarters],
            last_weeks=LastWeeks(**near_score, **structs.asdict(self._alerts(self._with_released, method))),
        )


def run_backtest(cases: Sequence[Case], progress: Progress = iter) -> Backtest:
    """`cross_validate` for lives that are all in memory."""
    return cross_validate(study_of(cases), progress)


def require_failures(digests: Sequence[Digest]) -> None:
    failures = sum(own.failed for own in digests)
    if failures < FEWEST_FAILURES:
        raise SkidwatchError(
            f"not enough data: {count(failures, 'failure')} in {count(len(digests), 'life', 'lives')}, "
            f"and a backtest needs {FEWEST_FAILURES}"
        )


def cross_validate(study: Study, progress: Progress = iter) -> Backtest:
    """Score every method by unit: each fold's lives are forecast by models trained on the other units."""
    digests, works = study.digests, []
    require_failures(digests)
    horizon = min(MONTH_HOURS, median_life(digests) / _HORIZONS_A_LIFE)
    for held_out in study.held_out:
        training = [own for life, own in enumerate(digests) if life not in held_out]
        works.append(partial(run_fold, training, held_out, horizon))
    cases = {life: case for held_out in study.held_out for life, case in held_out.items()}
    results = spread(works, progress)
    points = [point for result in results for point in result.points]
    if not any(point.is_regular and cases[point.life].failed for point in points):
        raise SkidwatchError("not enough data: no failed life has a reading to forecast from before its end")
    return Backtest(
        digests=digests,
        cases=cases,
        folds=len(study.held_out),
        horizon=horizon,
        made=_gathered(results, digests, cases),
        is_regular=np.array([point.is_regular for point in points]),
        is_near=np.array([point.is_near for point in points]),
        not_fitted={method: why for result in results for method, why in result.not_fitted.items()},
    )


def _gathered(results: Sequence[Fold], digests: Sequence[Digest], cases: Mapping[int, Case]) -> Forecasts:
    points = [point for result in results for point in result.points]
    lives = np.array([point.life for point in points])
    ages = np.array([cases[point.life].ages[point.row] for point in points])
    ends, failed = np.array([own.end for own in digests]), np.array([own.failed for own in digests])
    return Forecasts(
        life=lives,
        unit=np.array(unit_numbers(digests))[lives],
        rows=np.array([point.row for point in points]),
        ages=ages,
        truth=ends[lives] - ages,
        weights=censoring_weights(ends, failed)[lives],
        growing=np.concatenate([result.growing for result in results]),
        calm=np.concatenate([result.calm for result in results]),
        quantiles={m: np.concatenate([result.quantiles[m] for result in results]) for m in results[0].quantiles},
        declined={m: np.concatenate([result.declined[m] for result in results]) for m in results[0].declined},
    )
