"""Finding spikes in a noisy path that drifts. One spike would lift a running maximum for ever."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

NEIGHBOURS = 7  # so up to three spikes in a week are seen, and a true jump is believed on its fourth day


def scatter(values: Sequence[float]) -> tuple[float, float]:
    """Robust estimates of the noise's standard deviation, and of the drift from one value to the next.

    The drift is the median step. The noise is the steps' median absolute deviation, scaled to a normal standard
    deviation and divided by √2, since each step holds the noise of two values. Both are in the values' unit.

    >>> noise, drift = scatter([0, 1, 3, 4, 7, 9])
    >>> round(noise, 3), drift
    (1.048, 2)
    """
    steps = [b - a for a, b in pairwise(values)] or [0.0]
    drift = median(steps)
    return 1.4826 * median(abs(step - drift) for step in steps) / 2**0.5, drift


def inliers(values: Sequence[float], last: int | None = None) -> list[int]:
    """The positions, among the `last` values or all, of those that lie near the median of their neighbours.

    This is a running median filter. A value is a spike if it is further from the median of seven values than four
    times the noise plus four times the drift, both from `scatter`. The values are evenly spaced, in any one unit.

    >>> inliers([1.0, 1.2, 1.1, 9.0, 1.3, 1.5, 1.4, 1.6])
    [0, 1, 2, 4, 5, 6, 7]
    """
    noise, drift = scatter(values)
    tolerance = 4 * noise + 4 * abs(drift)
    kept = []
    for i in range(max(0, len(values) - (last or len(values))), len(values)):
        first = max(0, min(i - NEIGHBOURS // 2, len(values) - NEIGHBOURS))
        if abs(values[i] - median(values[first : first + NEIGHBOURS])) <= tolerance:
            kept.append(i)
    return kept
