"""Friedman's super smoother: running lines, whose span is chosen at each point by cross-validation."""

import numpy as np

from shared.arrays import Floats

_SPANS = 0.05, 0.2, 0.5


class _RunningLines:
    def __init__(self, x: Floats, span: float) -> None:
        half = max(2, int(span * len(x) / 2 + 0.5))
        self._width = min(2 * half + 1, len(x))
        self._first = np.clip(np.arange(len(x)) - half, 0, len(x) - self._width)
        self._x, self._mean = x, self._means(x)
        variance = self._means(x * x) - self._mean**2
        self._lever = np.where(variance > 1e-8, (x - self._mean) / np.maximum(variance, 1e-8), 0)
        self.unexplained = np.maximum(1 - (1 + self._lever * (x - self._mean)) / self._width, 1e-3)

    def __call__(self, y: Floats) -> Floats:
        mean = self._means(y)
        return np.asarray(mean + self._lever * (self._means(self._x * y) - self._mean * mean))

    def _means(self, values: Floats) -> Floats:
        sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=sums[..., 1:])
        return np.asarray((sums[..., self._width :] - sums[..., : -self._width])[..., self._first] / self._width)


class Smoother:
    """The mean of y given one fixed x, in the unit of y, by Friedman's super smoother.

    With `discrete`, or with few distinct values, that is each value's own mean.

    >>> Smoother(np.array([0.0, 0, 1, 1]))(np.array([1.0, 3, 10, 20])).tolist()
    [2.0, 2.0, 15.0, 15.0]
    """

    def __init__(self, x: Floats, discrete: bool = False) -> None:
        _, self._value, self._counts = np.unique(x, return_inverse=True, return_counts=True)
        # Rows with equal x are shuffled, lest the file's order make a pattern within them.
        self._order = np.lexsort((np.random.default_rng(0).random(len(x)), x))
        ordered = (x[self._order] - x.mean()) / (x.std() or 1)
        self._lines = [] if discrete or len(self._counts) <= 5 else [_RunningLines(ordered, span) for span in _SPANS]

    def __call__(self, y: Floats) -> Floats:
        smooth = y
        if self._lines:
            (fine, middle, _), ordered, smooth = self._lines, y[self._order], np.empty(len(y))
            fits = np.array([line(ordered) for line in self._lines])
            errors = middle(np.abs(ordered - fits) / [line.unexplained for line in self._lines])
            span = np.clip(middle(np.take(_SPANS, errors.argmin(axis=0))), _SPANS[0], _SPANS[2])
            share = (span - _SPANS[1]) / np.where(span > _SPANS[1], _SPANS[2] - _SPANS[1], _SPANS[0] - _SPANS[1])
            smooth[self._order] = fine((1 - share) * fits[1] + share * np.where(span > _SPANS[1], fits[2], fits[0]))
        return np.asarray((np.bincount(self._value, smooth) / self._counts)[self._value])
