"""Comparing recipes, and recommending one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hub.cox.recipes import Fitted, Recipe
from hub.cox.risk_sets import RiskSets
from hub.cox.validation import Progress, Validation, validate
from shared.errors import SkidwatchError

_MENDABLE_SLOPE = 0.8  # from here up, shrinking the coefficients by the slope can be trusted
_SAME_DXY = 0.01
_FOLLOWED_ROWS = 10


@dataclass(frozen=True)
class Candidate:
    fitted: Fitted
    validation: Validation

    @property
    def shrinkage(self) -> float:
        return min(1.0, max(0.0, self.validation.slope))


def default_horizons(sets: RiskSets) -> tuple[float, float]:
    """Two ages, in the outcome's unit: one for calibration, and one at which the MTBF is cut.

    The first is the median failure time. The second is the age that ten lives, or a tenth if fewer, have reached.

    >>> from hub.cox.risk_sets import make_outcome
    >>> default_horizons(RiskSets(make_outcome([1, 2, 3, 8], [1, 1, 1, 0])))
    (2.0, 8.0)
    """
    stops = np.sort(sets.outcome.stop)
    return float(np.median(sets.times[sets.step])), float(stops[-min(_FOLLOWED_ROWS, math.ceil(len(stops) / 10))])


def compare(
    recipes: Sequence[Recipe], sets: RiskSets, horizon: float, resamples: int, seed: int = 0, progress: Progress = iter
) -> tuple[list[Candidate], dict[str, str]]:
    """Fit each recipe and validate it by the optimism bootstrap. Returns the candidates, and why the rest are none.

    `horizon` is the age at which calibration is checked, in the outcome's unit.

    >>> from hub.cox.terms import Term
    >>> from hub.cox.risk_sets import make_outcome
    >>> load = np.arange(40.0)
    >>> sets = RiskSets(make_outcome(100 - load + 15 * (load % 3), failed=np.ones(40)))
    >>> recipe = Recipe("linear", [Term("load")], x=load[:, None], ridge=np.zeros(1))
    >>> candidates, reasons = compare([recipe], sets, horizon=95, resamples=10)
    >>> recommend(candidates).fitted.recipe.name, reasons
    ('linear', {})
    """
    fits, reasons = [], {}
    for recipe in recipes:
        try:
            if recipe.search == "none" and recipe.x.shape[1] > len(sets.failures) / 2:
                raise SkidwatchError(f"its {recipe.x.shape[1]} columns are too many for {len(sets.failures)} failures")
            fits.append(recipe.fit(sets))
        except SkidwatchError as error:
            reasons[recipe.name] = str(error)
    pairs = list(zip(fits, validate(fits, horizon, resamples, seed, progress) if fits else [], strict=True))
    reasons |= {own.recipe.name: "it could not be fitted in most resamples" for own, result in pairs if result is None}
    return [Candidate(own, result) for own, result in pairs if result], reasons


def recommend(candidates: Sequence[Candidate]) -> Candidate | None:
    """Of the models that beat chance on unseen machines and overfit little, the smallest that ranks about as well.

    Ranking is measured by Somers' Dxy, and overfitting by the calibration slope. If all overfit, it is the one that
    does so least; and None if none beats chance. `compare` has an example.
    """
    if not candidates:
        return None
    sets = candidates[0].fitted.fit.hazards.sets
    chance = 2 * 0.6 / math.sqrt(len(sets.failures))  # twice the standard error of Dxy with no signal
    useful = [own for own in candidates if own.validation.unseen_dxy > chance and own.validation.slope > 0.5]
    sound = [own for own in useful if own.validation.slope >= _MENDABLE_SLOPE]
    if not sound:
        return max(useful, key=lambda own: own.validation.slope, default=None)
    best = max(own.validation.unseen_dxy for own in sound)
    return min(
        (own for own in sound if own.validation.unseen_dxy >= best - _SAME_DXY), key=lambda own: len(own.fitted.columns)
    )
