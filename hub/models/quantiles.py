"""Quantiles and weights read off a Kaplan-Meier curve, for values of which some are only lower bounds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hub.models.kaplan_meier import ProductLimit, product_limit
from hub.models.life import Lives
from shared.arrays import Floats


def censored_quantiles(
    values: ArrayLike, observed: ArrayLike, probabilities: Sequence[float], weights: ArrayLike = 1.0
) -> list[float | None]:
    """The weighted Kaplan-Meier quantiles of `values`, in their own unit. None for one that the data do not reach.

    Where `observed` is false, the true value is only known to be larger. `probabilities` are from 0 to 1.

    >>> censored_quantiles([1, 2, 3, 4], [True, False, True, False], [0.2, 0.5, 0.9])
    [1.0, 3.0, None]
    """
    curve = _curve(values, observed, weights)
    places = np.searchsorted(1 - curve.survival, np.asarray(probabilities) - 1e-12)
    return [float(curve.times[place]) if place < len(curve.times) else None for place in places]


def censoring_weights(ages: ArrayLike, failed: ArrayLike) -> Floats:
    """Inverse-probability-of-censoring weights, from the Kaplan-Meier curve of the censored lives.

    A failed life also stands for the censored ones that might have lasted as long, and those weigh nothing.
    `ages` are in any one unit.

    >>> censoring_weights([1, 2, 3, 4], [True, False, True, True]).round(2).tolist()
    [1.0, 0.0, 1.5, 1.5]
    """
    age, event = np.asarray(ages, dtype=float), np.asarray(failed, dtype=bool)
    # At a tie the failure comes first, so it is moved to just before the lives that were censored at its age.
    age = np.where(event, np.nextafter(age, -np.inf), age)
    still_watched = _curve(age, ~event, weights=1.0).at(age)
    return np.divide(1, still_watched, out=np.zeros(len(age)), where=event)


def _curve(values: ArrayLike, observed: ArrayLike, weights: ArrayLike) -> ProductLimit:
    """Unlike ages, these values may be zero or negative, so all are at risk from minus infinity."""
    time = np.asarray(values, dtype=float)
    count = np.broadcast_to(np.asarray(weights, dtype=float), time.shape)
    return product_limit(Lives(time, np.asarray(observed, dtype=bool), entry=np.full(len(time), -np.inf), count=count))
