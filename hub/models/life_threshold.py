"""The three-parameter Weibull distribution, in which nothing fails before a threshold age."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from hub.models.life import Z95, Estimate, LifeFit, Lives, fit_life, make_lives
from shared.errors import SkidwatchError

_PARAMETERS = 3
_FEWEST_FAILURES = 10
_CLEAR_RATIO = 6.63  # χ² on one degree of freedom at 1%
_CLEAR_AIC = 2
_GAPS = np.geomspace(1, 1e-6, 19)  # from the threshold to the first failure, as shares of that failure's age


@dataclass(frozen=True)
class ThresholdFit:
    """`beyond` is the Weibull fit of the ages past the threshold, whose interval is by the profile likelihood."""

    threshold: Estimate
    beyond: LifeFit

    @property
    def aic(self) -> float:
        return 2 * _PARAMETERS - 2 * self.beyond.log_likelihood


def fit_threshold(lives: Lives, to_beat: float = -math.inf) -> ThresholdFit | None:
    """Fit the threshold by its profile likelihood, in the unit of `lives`. None if the lives suggest none.

    It is None too if its log-likelihood is not above `to_beat`, which saves the search for the interval.

    With a shape under 1 the likelihood grows without end as the threshold nears the first failure. The estimate
    is therefore the local maximum, and where there is none, one usual gap between early failures before the first.

    >>> ages = 500 + 100 * np.random.default_rng(0).weibull(2, 2000)
    >>> round(fit_threshold(make_lives(ages)).threshold.value, -1)
    500.0
    """
    early = np.unique(lives.time[lives.failed])[:5]
    if lives.failures < _FEWEST_FAILURES or len(early) < 5 or lives.inspected.any():
        return None
    first = float(early[0])

    def profile(threshold: float) -> float:
        return _fit_beyond(lives, threshold).log_likelihood

    try:
        grid = first * (1 - _GAPS)
        heights = [profile(0), profile(first / 100)]
        if heights[1] <= heights[0]:
            return None
        del heights[1]
        for place in range(1, len(grid)):
            heights.append(profile(grid[place]))
            if heights[-1] < heights[-2]:
                bounds = grid[max(place - 2, 0)], grid[place]
                threshold = float(
                    minimize_scalar(
                        lambda age: -profile(age), bounds=bounds, method="bounded", options={"xatol": 1e-7 * first}
                    ).x
                )
                break
        else:
            threshold = first - float(np.diff(early).mean())
        if threshold <= 0:
            return None
        beyond = _fit_beyond(lives, threshold)
        if beyond.log_likelihood <= to_beat:
            return None
        floor = beyond.log_likelihood - Z95**2 / 2

        def above_floor(age: float) -> float:
            return profile(age) - floor

        low = brentq(above_floor, 0, threshold, rtol=1e-6) if heights[0] < floor else 0.0
        last = float(grid[-1])
        high = brentq(above_floor, threshold, last, rtol=1e-6) if above_floor(last) < 0 else first
    except SkidwatchError:
        return None
    return ThresholdFit(Estimate(threshold, float(low), float(high)), beyond)


def clearly_better_threshold(lives: Lives, fits: list[LifeFit]) -> ThresholdFit | None:
    """The threshold fit, if it beats the plain Weibull at the 1% level, and all of `fits` by 2 in AIC."""
    plain = next((fit for fit in fits if fit.distribution == "weibull"), None)
    if plain is None:
        return None
    by_ratio = plain.log_likelihood + _CLEAR_RATIO / 2
    by_aic = _PARAMETERS - (min(fit.aic for fit in fits) - _CLEAR_AIC) / 2
    return fit_threshold(lives, to_beat=max(by_ratio, by_aic))


def _fit_beyond(lives: Lives, threshold: float) -> LifeFit:
    own = lives.take(lives.time > threshold)
    shifted = make_lives(own.time - threshold, own.failed, np.maximum(own.entry - threshold, 0), own.count)
    return fit_life(shifted, "weibull")
