"""Turnbull's estimate of survival: Kaplan-Meier's counterpart for failures that are found at inspections."""

from dataclasses import dataclass

import numpy as np

from hub.models.life import Lives
from shared.arrays import Floats

_MOST_ROUNDS = 5000
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Turnbull:
    """The curve falls to `survival` somewhere between each `start` and its `end`, and is level elsewhere."""

    start: Floats
    end: Floats
    survival: Floats


def turnbull(lives: Lives) -> Turnbull | None:
    """The nonparametric maximum-likelihood curve, by self-consistency. None if a life enters late.

    >>> from hub.models.life import make_lives
    >>> curve = turnbull(make_lives([10, 20, 20], failed=[1, 1, 0], count=[1, 2, 1], last_ok=[0, 10, 20]))
    >>> curve.end.tolist(), curve.survival.round(6).tolist()
    ([10.0, 20.0], [0.75, 0.25])
    """
    if lives.entry.any():
        return None
    # Each life ends in (after, by]. An exact failure's interval is as short as a float allows.
    after = np.where(lives.failed, np.nextafter(lives.time, 0), lives.time)
    if lives.last_ok is not None:
        after = np.where(lives.inspected, lives.last_ok, after)
    by = np.where(lives.failed, lives.time, np.inf)
    edges = np.unique([after, by])
    innermost = np.isin(edges[:-1], after) & np.isin(edges[1:], by)
    start, end = edges[:-1][innermost], edges[1:][innermost]
    spans, span_of = np.unique([start.searchsorted(after), end.searchsorted(by, "right")], axis=1, return_inverse=True)
    first, beyond = spans
    weights = np.bincount(span_of.ravel(), lives.count) / lives.count.sum()
    mass, size = np.full(len(end), 1 / len(end)), len(end) + 1
    for _ in range(_MOST_ROUNDS):
        total = np.append(0, mass.cumsum())
        shares = weights / (total[beyond] - total[first])
        factor = (np.bincount(first, shares, size) - np.bincount(beyond, shares, size)).cumsum()[:-1]
        change = np.abs(mass * (factor - 1)).max()
        mass = mass * factor
        if change < _TOLERANCE:
            break
    seen = np.isfinite(end)
    return Turnbull(start=start[seen], end=end[seen], survival=np.clip(1 - mass.cumsum(), 0, 1)[seen])
