"""The backtest of a class of chokes: forecasts for valves held out whole, against what their wear then did."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import msgspec
import numpy as np
from scipy.optimize import isotonic_regression

from hub.backtest.scores import Gap, paired_gap, score
from hub.models.choke_lives import ChokeLife, WearPath, fit_class_wear, wear_paths
from hub.models.choke_network import folds_of
from hub.parallel.spread import spread
from shared.arrays import Floats
from shared.choke.erosion import Erosion
from shared.choke.smoothing import inliers
from shared.choke.verdict import judge_wear
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES
from shared.gamma import remaining_life, updated
from shared.parameters import GammaWear
from shared.vibration.limits import Limits

RELEASED = "gamma"
METHODS = (RELEASED, "own_signal", "one_pace", "age")

_FEWEST_VALVES = 3
_LEAST_WORN = 0.5  # of the limit, for a life to be scored
_MOST_LIVES = 200


class WearMethod(msgspec.Struct, frozen=True, kw_only=True):
    smape: float  # per cent
    coverage: float
    pinball: float
    against_best: Gap


class WearBacktestReport(msgspec.Struct, frozen=True, kw_only=True):
    """Times are running hours."""

    lives: int
    lives_scored: int
    failures: int  # of those, the lives that reached the limit
    folds: int
    forecasts: int
    withheld: int  # moments with no forecast, as with a level in doubt or too few tests; they are not scored
    methods: dict[str, WearMethod]
    best: str
    selected: str


@dataclass(frozen=True)
class WearBacktest:
    report: WearBacktestReport
    truth: Floats
    quantiles: dict[str, Floats]


@dataclass(frozen=True)
class _Case:
    """A path, and the age at which, with hindsight, it reached the limit or the most that it wore."""

    path: WearPath
    target: float
    end: float


def backtest_wear(lives: Sequence[ChokeLife]) -> WearBacktest:
    """Forecast at every tenth of the other valves' median life, from what was known then.

    Most valves are changed before the limit. One that wore through half of it is scored on the time to the level
    that it did reach.
    """
    paths = [path for life in lives for path in wear_paths(life)]
    cases = [case for path in paths if (case := _case(path))][:_MOST_LIVES]
    valves = sorted({case.path.life.valve for case in cases})
    if len(valves) < _FEWEST_VALVES:
        raise SkidwatchError(
            f"not enough data: it takes {_FEWEST_VALVES} valves that have worn through half of their limit, "
            f"and there are {len(valves)}"
        )
    folds = folds_of(valves)
    made = [row for found in spread(partial(_try_fold, paths, cases, fold) for fold in folds) for row in found]
    scored = [(valve, left, own) for valve, left, own in made if own is not None]
    if not scored:
        raise SkidwatchError("not enough data: no valve had a forecast before it wore out")
    units = np.array([valves.index(valve) for valve, _, _ in scored])
    truth, weights = 24 * np.array([left for _, left, _ in scored]), np.ones(len(scored))
    quantiles = dict(zip(METHODS, 24 * np.array([own for _, _, own in scored]).transpose(1, 0, 2), strict=True))
    scores = {name: score(own, truth) for name, own in quantiles.items()}
    best = min(scores, key=lambda name: scores[name].pinball)
    methods = {
        name: WearMethod(
            smape=own.smape,
            coverage=own.coverage,
            pinball=own.pinball,
            against_best=paired_gap(quantiles[name], quantiles[best], truth, weights, units),
        )
        for name, own in scores.items()
    }
    report = WearBacktestReport(
        lives=len(paths),
        lives_scored=len(cases),
        failures=sum(case.target == case.path.life.limit for case in cases),
        folds=len(folds),
        forecasts=len(scored),
        withheld=len(made) - len(scored),
        methods=methods,
        best=best,
        selected=RELEASED,
    )
    return WearBacktest(report, truth, quantiles)


def _case(path: WearPath) -> _Case | None:
    limit, kept = path.life.limit, inliers(path.deltas.tolist())
    if limit is None or len(kept) < 4:
        return None
    ages, levels = path.ages[kept], isotonic_regression(path.deltas[kept]).x
    # The last values of a rising fit follow the noise upward.
    target = min(limit, float(levels[-2 if path.is_tested else -4]))
    if target < _LEAST_WORN * limit or target - levels[0] < _LEAST_WORN * limit / 2:
        return None
    reached = int(levels.searchsorted(target))
    around = slice(reached - 1, reached + 1)
    return _Case(path, target, end=float(np.interp(target, levels[around], ages[around])))


def _try_fold(
    paths: Sequence[WearPath], cases: Sequence[_Case], held_out: set[str]
) -> list[tuple[str, float, list[Sequence[float]] | None]]:
    """For each moment: the valve, the true days left, and the quantiles of each of `METHODS`."""
    prior = None
    with suppress(SkidwatchError):
        prior = fit_class_wear([path for path in paths if path.life.valve not in held_out])
    others = [case for case in cases if case.path.life.valve not in held_out]
    step = max(7.0, float(np.median([case.end for case in others])) / 10)
    found = []
    for case in (case for case in cases if case.path.life.valve in held_out):
        ends = np.array([other.end * case.target / other.target for other in others])
        due = step
        for _, erosion, _ in case.path.life.follow():
            if erosion.age >= case.end:
                break
            if erosion.age >= due:
                due += step
                quantiles = _forecasts(erosion, case, prior.prior() if prior else None, ends)
                found.append((case.path.life.valve, case.end - erosion.age, quantiles))
    return found


def _forecasts(erosion: Erosion, case: _Case, prior: GammaWear | None, ends: Floats) -> list[Sequence[float]] | None:
    """A method that has no answer is given the released one's. `ends` are the other valves' lives."""
    limit = case.path.life.limit or case.target
    limits, target = Limits(0.75 * limit, limit), case.target
    verdict = judge_wear(erosion, limits, prior)
    if verdict.course is None:
        return [(0.0, 0.0, 0.0)] * len(METHODS) if verdict.forecast else None
    released = own = one_pace = verdict.course.days_to(target, erosion.age, QUANTILES)
    if alone := judge_wear(erosion, limits, prior=None).course:
        own = alone.days_to(target, erosion.age, QUANTILES)
    if prior and erosion.first and erosion.level is not None:
        seen = erosion.level_age, erosion.level
        days = remaining_life(updated(prior, erosion.first, seen), seen, target, variance=erosion.variance)
        one_pace = tuple(max(0.0, left - (erosion.age - erosion.level_age)) for left in days)
    longer = ends[ends > erosion.age] - erosion.age
    by_age = np.quantile(longer, QUANTILES, method="weibull").tolist() if len(longer) else (0.0, 0.0, 0.0)
    return [released, own, one_pace, by_age]
