"""The moving-average trend: find where the latest rise began, and extend a line to the limit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shared.arrays import Floats
from shared.errors import SkidwatchError

WINDOW = 10
RUN = 5


@dataclass(frozen=True)
class Trend:
    """Times are in the caller's unit. Without a `failure_time`, `reason` says why."""

    onset: float | None = None
    slope: float | None = None
    slope_error: float | None = None
    level_now: float | None = None  # the line's value at the last time
    failure_time: float | None = None
    reason: str | None = None


def trailing_mean(values: Floats, window: int) -> Floats:
    """The moving average of each value and the `window - 1` before it, for those that have so many.

    >>> trailing_mean(np.array([1.0, 3.0, 5.0, 9.0]), window=2).tolist()
    [2.0, 4.0, 7.0]
    """
    return np.asarray(np.convolve(values, np.ones(window), "valid") / window, dtype=np.float64)


def fit_trend(times: ArrayLike, values: ArrayLike, limit: float, window: int = WINDOW, run: int = RUN) -> Trend:
    """Fit a least-squares line to the latest rise, and find when it reaches `limit`.

    This is the moving-average method of Cho et al. (2016). A rise is `run` or more values in a row above their
    moving average over `window` values. The line is fitted from the start of that run to now, and the onset is the
    sample before the run.

    `times` are in any one unit and in order. `values` and `limit` share a unit, such as µm. A slope under two
    standard errors gives no failure time, and a crossing in the past gives the last time.

    >>> trend = fit_trend(range(20), [100] * 12 + [102, 104, 106, 108, 110, 112, 114, 116], limit=120)
    >>> trend.onset, trend.slope, trend.failure_time
    (11.0, 2.0, 21.0)
    """
    t, y = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    if window < 2 or run < 3:
        raise SkidwatchError("the window needs at least 2 values and the run at least 3")
    if t.shape != y.shape or not np.isfinite(t + y).all() or (t[1:] < t[:-1]).any():
        raise SkidwatchError("times and values must be finite, equally many and in time order")
    if len(y) < window + run - 1:
        return Trend(reason=f"not enough data: {len(y)} values, and a trend needs {window + run - 1}")
    first = _latest_run(y, window, run)
    if first is None:
        return Trend(reason=f"no rise: never {run} values in a row above their moving average")

    onset, now = float(t[first - 1]), float(t[-1])
    t_mean, y_mean = float(t[first:].mean()), float(y[first:].mean())
    dt, dy = t[first:] - t_mean, y[first:] - y_mean
    spread = float(dt @ dt)
    if spread == 0:
        return Trend(onset, reason="not enough data: no time has passed since the rise began")
    slope = float(dt @ dy) / spread
    residuals = dy - slope * dt
    error = math.sqrt(float(residuals @ residuals) / (len(dt) - 2) / spread)
    level_now = y_mean + slope * (now - t_mean)
    if slope <= 2 * error:
        reason = "no rise: the slope since the onset is not two standard errors above zero"
        return Trend(onset, slope, error, level_now, reason=reason)
    return Trend(onset, slope, error, level_now, now + max(0.0, (limit - level_now) / slope))


def _latest_run(values: Floats, window: int, run: int) -> int | None:
    mean = trailing_mean(values, window)
    # The margin keeps rounding in the mean from making a flat stretch look like a rise.
    above = (values[window - 1 :] > mean + 1e-12 * np.abs(mean)).tobytes()
    inside = above.rfind(b"\1" * run)
    return None if inside < 0 else above.rfind(b"\0", 0, inside) + window
