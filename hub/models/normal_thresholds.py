"""How far a healthy signal's remainder strays, from time that its model was not fitted on."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve, lfilter

from shared.arrays import Floats
from shared.normal.model import SPANS
from shared.times import DAY

_YEAR = 365 * DAY
_ROWS_FOR_A_SPAN = 30  # times its length, or the scatter of its mean is not known
_DEVIATIONS = 5
_FEW_SWINGS = 8  # with so few independent values, the threshold is doubled
_OVER_PEAK = 1.3
_MOST_OVER_PEAK = 1.6, 12  # with a year or more seen, and with a month or less
_FREAK = 2  # times the next highest stretch
_STRETCHES = 5


def thresholds(
    remainders: Floats, seconds_seen: float, rows_are_long: bool, least: Sequence[float] = (0,) * len(SPANS)
) -> tuple[float, ...]:
    """For the means over `SPANS`, as far as there are rows for them. None is under its `least`, or a longer span's.

    A signal that wanders has shown only a few swings, and will go further than it yet has, so it gets more room. Once
    it has been seen through the seasons, it needs little more than the room that it took.

    >>> noise = np.random.default_rng(1).normal(0, 1, 2000)
    >>> [round(own, 1) for own in thresholds(noise, 2000 * 3600, rows_are_long=False)]
    [3.4, 1.9, 1.0, 0.5]
    """
    remainders = remainders[~np.isnan(remainders)]
    single_scatter = _scatter(remainders)
    if not rows_are_long:  # as `Follower` sees them
        padded = np.append([0, 0], remainders)
        remainders = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    deviations = _DEVIATIONS * (1 + (_FEW_SWINGS / _independent_values(remainders)) ** 2)
    most_over_peak = float(np.clip(_YEAR / max(seconds_seen, 1), *_MOST_OVER_PEAK))
    # A coarse signal's medians may all be alike, and its next step must not count as a departure.
    scatter = max(_scatter(remainders), single_scatter / 2)
    found = []
    for span, floor in zip(SPANS, least, strict=True):
        if span > 1 and len(remainders) < _ROWS_FOR_A_SPAN * span:
            break
        means = lfilter([1 / span], [1, 1 / span - 1], remainders)
        of_noise = scatter / np.sqrt(2 * span - 1)
        peak = _peak(means)
        by_scatter = min(deviations * _scatter(means), most_over_peak * peak)
        found.append(max(by_scatter, _OVER_PEAK * peak, _DEVIATIONS * of_noise, floor))
    return tuple(np.maximum.accumulate(found[::-1])[::-1].tolist())


def _scatter(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _peak(means: Floats) -> float:
    """One freak stretch, such as a fault that nobody recorded, must not blind it to the next."""
    peaks = sorted(float(np.abs(part).max()) for part in np.array_split(means, _STRETCHES))
    return min(peaks[-1], _FREAK * peaks[-2])


def _independent_values(values: Floats) -> float:
    """The rows over their integrated autocorrelation time, summed to the first lag at which it is negative."""
    centred = values - values.mean()
    if not centred.any():
        return len(values)
    correlations = fftconvolve(centred, centred[::-1])[len(values) :] / (centred @ centred)
    return float(len(values) / (1 + 2 * correlations[: np.argmax(correlations < 0)].sum()))
