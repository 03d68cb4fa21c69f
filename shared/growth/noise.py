"""How a level moves when no fault is growing: scatter from one summary to the next, and slower wander.

Wander comes from duty, weather and passing upsets. It is modelled as an Ornstein-Uhlenbeck process, which forgets
its past over a time called its memory.
"""

from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from shared.growth.stretch import Stretch

_NEWEST_BLOCKS = 24
_LEAST_SCATTER = 0.005  # of the scale; a series with no noise at all must not rule out every account

_WANDER_SHARES = np.array([0.01, 0.025, 0.063, 0.16])  # of the scale
_USUAL_WANDER = 0.04
_WANDER_DOUBT = 0.7  # the standard deviation of its logarithm
_MEMORIES = 1 / np.array([8, 32, 128, 512])  # as shares of the stretch
_SLOW_MEMORY = 0.5
_SLOW_SHARE = 0.2  # of the wander's variance, for seasons and the like


class Wander(NamedTuple):
    """One candidate. The blocks' covariance is its variance times its correlation."""

    variance: float
    correlation: Floats
    log_prior: float


def noise_scale(baseline: float, limit: float) -> float:
    """What noise is measured against: the baseline, or the margin to the limit if that is less.

    >>> noise_scale(40, limit=140), noise_scale(47.25, limit=48)
    (40, 0.75)
    """
    margin = limit - baseline
    return max(min(baseline, margin), margin / 100)


def scatter_share(stretch: Stretch) -> float:
    """One summary's standard deviation as a share of the level, from how far new blocks lie off their neighbours."""
    newest = stretch[-_NEWEST_BLOCKS:]
    levels, counts, middles = newest.levels, newest.counts, newest.middles
    later = (middles[1:-1] - middles[:-2]) / (middles[2:] - middles[:-2])
    misses = levels[1:-1] - (1 - later) * levels[:-2] - later * levels[2:]
    spreads = np.sqrt(1 / counts[1:-1] + (1 - later) ** 2 / counts[:-2] + later**2 / counts[2:])
    shares = np.abs(misses) / spreads / np.maximum(levels[1:-1], 1e-3 * levels.max())
    return float(shares.mean() * np.sqrt(np.pi / 2))


def scatter_variances(stretch: Stretch, scale: float) -> Floats:
    """The variance that scatter gives to each block's mean."""
    scatter = scatter_share(stretch) * np.maximum(stretch.levels, stretch.baseline)
    return np.asarray(np.maximum(scatter, _LEAST_SCATTER * scale) ** 2 / stretch.counts)


def wander_correlation(edges: Floats, memory: float) -> Floats:
    """The covariance of block means, for wander with a variance of 1 and that memory in hours.

    Two moments that are t apart correlate by e^(−t/memory). This is the mean of that over each pair of blocks.

    >>> wander_correlation(np.array([-20.0, -10, 0]), memory=10).round(3).tolist()
    [[0.736, 0.4], [0.4, 0.736]]
    """
    starts, ends = edges[:-1] / memory, edges[1:] / memory
    widths = np.maximum(ends - starts, 1e-6)
    damping = -np.expm1(-widths) / widths
    gaps = np.maximum(np.maximum(starts[:, None] - ends, starts - ends[:, None]), 0)
    covariance = np.exp(-gaps) * np.outer(damping, damping)
    np.fill_diagonal(covariance, 2 * (1 - damping) / widths)
    return np.asarray(covariance)


def wanders(stretch: Stretch, scale: float) -> list[Wander]:
    """Wander of several sizes, as shares of `scale`, and of several memories."""
    slow = _SLOW_SHARE * wander_correlation(stretch.edges, _SLOW_MEMORY * stretch.total_hours)
    shortest = 2 * stretch.total_hours / stretch.summaries
    memories = np.maximum(_MEMORIES * stretch.total_hours, shortest)
    shapes = [(1 - _SLOW_SHARE) * wander_correlation(stretch.edges, memory) + slow for memory in memories]
    log_priors = -0.5 * (np.log(_WANDER_SHARES / _USUAL_WANDER) / _WANDER_DOUBT) ** 2
    return [
        Wander((share * scale) ** 2, shape, log_prior)
        for share, log_prior in zip(_WANDER_SHARES, log_priors, strict=True)
        for shape in shapes
    ]
