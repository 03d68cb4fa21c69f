"""Going through readings a stretch of time at a time, so that memory does not grow with their number."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Protocol, TypeVar

import numpy as np

from hub.store.imports import Values, joined_values

WINDOW_READINGS = 60_000


class Extent(Protocol):
    """Readings that are kept together, and taken to be spread evenly from the first to the last."""

    @property
    def first(self) -> float: ...
    @property
    def last(self) -> float: ...
    @property
    def size(self) -> int: ...


Kept = TypeVar("Kept", bound=Extent)


def windows(kept: Sequence[Extent], start: float = -math.inf, end: float = math.inf) -> list[tuple[float, float]]:
    """From `start` up to `end`, each with about `WINDOW_READINGS`. Each includes its start and not its end."""
    kept = [own for own in kept if own.last >= start and own.first < end]
    if not kept:
        return []
    edges = np.array([edge for own in kept for edge in (own.first, own.last + 0.001)])
    rates = np.repeat([own.size for own in kept] / (edges[1::2] - edges[::2]), 2) * np.tile([1, -1], len(kept))
    order = np.argsort(edges, kind="stable")
    totals = np.append(0, np.cumsum(np.maximum(np.cumsum(rates[order])[:-1], 0) * np.diff(edges[order])))
    cuts = np.interp(np.arange(WINDOW_READINGS, totals[-1], WINDOW_READINGS), totals, edges[order]).tolist()
    return list(pairwise([start, *sorted({cut for cut in cuts if start < cut < end}), end]))


def gathered(kept: Iterable[Kept], read: Callable[[Kept], Values], start: float, end: float) -> Values:
    """One channel's readings in a window."""
    parts = (read(own) for own in kept if own.last >= start and own.first < end)
    return joined_values([part.at(slice(*part.times.searchsorted([start, end]))) for part in parts])
