"""How a forecast is scored against what happened, for the backtest and for the track record alike.

`quantiles` has a row for each forecast, with its 10, 50 and 90% points. `truth` is in the same unit of time.
"""

import numpy as np

from shared.arrays import Floats
from shared.forecast import QUANTILES

_LEVELS = np.array(QUANTILES)


def pinball(quantiles: Floats, truth: Floats) -> Floats:
    """Each forecast's pinball (quantile) loss, averaged over its three points, in the unit of `truth`.

    >>> pinball(np.array([[10.0, 20, 40]]), np.array([30.0])).round(3).tolist()
    [2.667]
    """
    misses = truth[..., None] - quantiles
    return np.asarray(np.maximum(_LEVELS * misses, (_LEVELS - 1) * misses).mean(axis=-1))


def forecast_scores(quantiles: Floats, truth: Floats) -> Floats:
    """Three rows, with a column for each forecast. `truth` must be above zero.

    They are the median's symmetric absolute percentage error, 1 where the 10 to 90% interval holds the truth,
    and the pinball loss.

    >>> forecast_scores(np.array([[10.0, 20, 40]]), np.array([30.0])).round(3).tolist()
    [[40.0], [1.0], [2.667]]
    """
    early, median, late = quantiles.T
    percentage_error = 200 * np.abs(median - truth) / (median + truth)
    return np.array([percentage_error, (early <= truth) & (truth <= late), pinball(quantiles, truth)])
