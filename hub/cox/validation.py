"""The optimism bootstrap: how much better a recipe looks on the rows that it was fitted to than on others."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from hub.cox.concordance import Concordance
from hub.cox.fit import fit_cox
from hub.cox.recipes import Fitted, Recipe
from hub.cox.risk_sets import Outcome, RiskSets
from hub.models.kaplan_meier import product_limit
from hub.parallel.spread import batches, spread
from shared.arrays import Floats, Indices
from shared.errors import SkidwatchError

Progress = Callable[[Sequence[int]], Iterator[int]]

_GROUP_ROWS, _MOST_GROUPS = 50, 10
_BATCH = 5


@dataclass(frozen=True)
class Calibration:
    """Survival at the horizon in groups by prediction: as predicted, by Kaplan-Meier, and that less the optimism."""

    horizon: float
    predicted: list[float]
    observed: list[float]
    corrected: list[float]
    mean_error: float


@dataclass(frozen=True)
class Validation:
    """`dxy`, `r2` and `slope` are corrected for optimism. `unseen_dxy` is on the rows that each resample lacks."""

    dxy: float
    r2: float
    slope: float
    apparent_dxy: float
    apparent_r2: float
    unseen_dxy: float
    resamples: int
    calibration: Calibration


def validate(
    fits: Sequence[Fitted], horizon: float, resamples: int, seed: int = 0, progress: Progress = iter
) -> list[Validation | None]:
    """Harrell's optimism bootstrap for each fit, with its whole recipe repeated in every resample of machines.

    `horizon` is the age at which calibration is checked, in the outcome's unit. The result is None for a recipe that
    could not be fitted in half of the resamples.

    >>> from hub.cox.terms import Term
    >>> from hub.cox.risk_sets import make_outcome
    >>> load = np.arange(40.0)
    >>> sets = RiskSets(make_outcome(100 - load + 15 * (load % 3), failed=np.ones(40)))
    >>> recipe = Recipe("linear", [Term("load")], x=load[:, None], ridge=np.zeros(1))
    >>> (found,) = validate([recipe.fit(sets)], horizon=95, resamples=10)
    >>> found.resamples, found.dxy > 0
    (10, True)
    """
    sets, concordance = fits[0].fit.hazards.sets, Concordance(fits[0].fit.hazards.sets)
    predicted = [_survival(own, sets.outcome, own.predictor, horizon) for own in fits]
    groups = min(_MOST_GROUPS, max(2, len(sets.end) // _GROUP_ROWS))
    cuts = [np.quantile(own, np.arange(1, groups) / groups) for own in predicted]
    seeds = [(seed, number) for number in range(resamples)]
    # Each resample has its own seed, so the results are the same however the work is spread.
    works = (
        partial(_resamples, [own.recipe for own in fits], sets, cuts, horizon, batch)
        for batch in batches(seeds, _BATCH)
    )
    draws = list(chain.from_iterable(spread(works, lambda _: islice(progress(range(resamples)), 0, None, _BATCH))))

    found: list[Validation | None] = []
    for place, own in enumerate(fits):
        rows = np.array([draw[place] for draw in draws if draw[place] is not None])
        if len(rows) < resamples / 2:
            found.append(None)
            continue
        means = np.nansum(rows, axis=0) / np.maximum(np.isfinite(rows).sum(axis=0), 1)
        dxy_optimism, r2_optimism, slope, unseen_dxy, *gaps = means.tolist()
        expected, observed = _by_group(predicted[place], cuts[place], sets.outcome, horizon)
        known, corrected = np.isfinite(observed), np.clip(observed - gaps, 0, 1)
        error = float(np.abs(corrected - expected)[known].mean()) if known.any() else math.nan
        apparent_dxy = concordance.dxy(own.predictor)
        found.append(
            Validation(
                dxy=apparent_dxy - dxy_optimism,
                r2=own.fit.r_squared - r2_optimism,
                slope=slope,
                apparent_dxy=apparent_dxy,
                apparent_r2=own.fit.r_squared,
                unseen_dxy=unseen_dxy,
                resamples=len(rows),
                calibration=Calibration(
                    horizon=horizon,
                    predicted=expected[known].tolist(),
                    observed=observed[known].tolist(),
                    corrected=corrected[known].tolist(),
                    mean_error=error,
                ),
            )
        )
    return found


def _resamples(
    recipes: Sequence[Recipe], sets: RiskSets, cuts: Sequence[Floats], horizon: float, seeds: Sequence[tuple[int, int]]
) -> list[list[list[float] | None]]:
    """By resample and recipe: the optimism in Dxy and R², the slope, the unseen Dxy, and each group's optimism."""
    outcome, concordance, draws = sets.outcome, Concordance(sets), []
    for seed in seeds:
        rows = _draw(outcome, np.random.default_rng(seed))
        unseen = np.bincount(rows, minlength=len(outcome.stop)) == 0
        own_sets = RiskSets(outcome.take(rows), sets.efron)
        own_concordance, unseen_concordance = Concordance(own_sets), Concordance(RiskSets(outcome.take(unseen)))
        draw: list[list[float] | None] = []
        for recipe, edges in zip(recipes, cuts, strict=True):
            try:
                fitted = recipe.fit(own_sets, rows)
                predictor = fitted.predictor
                test = fit_cox(predictor[:, None], sets, tolerance=1e-6)
            except SkidwatchError:
                draw.append(None)
                continue
            survival = _survival(fitted, outcome, predictor, horizon)
            trained = np.diff(_by_group(survival[rows], edges, own_sets.outcome, horizon), axis=0)[0]
            gaps = trained - np.diff(_by_group(survival, edges, outcome, horizon), axis=0)[0]
            optimism = (
                own_concordance.dxy(predictor[rows]) - concordance.dxy(predictor),
                fitted.fit.r_squared - test.r_squared,
            )
            draw.append([*optimism, float(test.beta[0]), unseen_concordance.dxy(predictor[unseen]), *gaps.tolist()])
        draws.append(draw)
    return draws


def _draw(outcome: Outcome, rng: np.random.Generator) -> Indices:
    machine = np.arange(len(outcome.stop)) if outcome.cluster is None else outcome.cluster
    machines = int(machine.max()) + 1
    times = np.bincount(rng.integers(machines, size=machines), minlength=machines)
    return np.repeat(np.arange(len(machine)), times[machine])


def _survival(fitted: Fitted, outcome: Outcome, predictor: Floats, horizon: float) -> Floats:
    hazards, sets = fitted.fit.hazards, fitted.fit.hazards.sets
    jumps = sets.by_step(hazards.inverse) * (sets.times <= horizon)
    baseline = np.bincount(sets.stratum, jumps, int(outcome.stratum.max()) + 1)
    return np.asarray(np.exp(-baseline[outcome.stratum] * np.exp(np.minimum(predictor - hazards.shift, 50))))


def _by_group(survival: Floats, cuts: Floats, outcome: Outcome, horizon: float) -> Floats:
    """Two rows, predicted and observed. NaN for a group that was not followed to the horizon."""
    groups, found = cuts.searchsorted(survival, "right"), np.full((2, len(cuts) + 1), np.nan)
    for group in np.unique(groups).tolist():
        own = groups == group
        observed = float(product_limit(outcome.lives(own)).at(horizon))
        if outcome.stop[own].max() >= horizon or not observed:
            found[:, group] = survival[own].mean(), observed
    return found
