"""How good forecasts were. `quantiles` has a row for each forecast, with its 10, 50 and 90% points."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats, Indices
from shared.scoring import forecast_scores, pinball


@dataclass(frozen=True)
class Score:
    smape: float  # per cent
    coverage: float
    pinball: float


@dataclass(frozen=True)
class Gap:
    """One forecaster's mean pinball loss less another's on the same cases, and its standard error over units."""

    gap: float
    standard_error: float

    @property
    def beyond_noise(self) -> bool:
        """Whether the first is worse by a standard error or more."""
        return self.gap > 0 and self.gap >= self.standard_error


def score(quantiles: Floats, truth: Floats, weights: Floats | None = None) -> Score:
    """The weighted means of the forecasts' scores. `truth` must be above zero."""
    return Score(*(float(np.average(row, weights=weights)) for row in forecast_scores(quantiles, truth)))


def paired_gap(first: Floats, second: Floats, truth: Floats, weights: Floats, unit: Indices) -> Gap:
    """The mean pinball loss of the `first` quantiles less that of the `second`, in the unit of `truth`.

    A unit's forecasts err together, so the standard error is taken over units, not forecasts.
    """
    differences = pinball(first, truth) - pinball(second, truth)
    gap, units = float(np.average(differences, weights=weights)), len(set(unit.tolist()))
    by_unit = np.bincount(unit, weights * (differences - gap))
    error = np.sqrt(by_unit @ by_unit * units / (units - 1)) / weights.sum() if units > 1 else np.inf
    return Gap(gap, float(error))
