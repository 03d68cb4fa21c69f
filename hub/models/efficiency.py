"""Support-vector regression of a compressor's daily efficiency, and the published degradation reliability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr
from sklearn.svm import SVR

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.indicators.efficiency.steady import NO_WORK, Day, Work
from shared.indicators.efficiency.trend import FEWEST_DAYS, EfficiencyTrend
from shared.text import count

# The paper's three sets, as columns of hours, ratio and flow.
INPUT_SETS = {"hours_and_duty": [0, 1, 2], "hours": [0], "duty": [1, 2]}
IN_USE = "trend_and_duty"

_HELD_OUT_SHARE, _FEWEST_HELD_OUT = 0.15, 10
_LATEST_DAYS = 730

Predict = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Errors:
    """Root-mean-square errors on the days trained on, and on the later ones held out."""

    training: float
    held_out: float


@dataclass(frozen=True)
class EfficiencyModel:
    """`predict` takes rows of running hours, pressure ratio and flow. The residuals are of the held-out days."""

    trend: EfficiencyTrend
    predict: Predict
    comparison: dict[str, Errors]
    held_out_days: int
    residual_mean: float
    residual_sd: float


def inputs_of(days: Sequence[Day]) -> Floats:
    """A row of running hours, pressure ratio and flow for each day. Flow is 1 throughout if any day lacks it."""
    with_flow = all(day.flow for day in days)
    return np.array([[day.hours, day.ratio, day.flow if with_flow else 1] for day in days], dtype=float)


def fit_efficiency(days: Sequence[Day], work: Work = NO_WORK, gas_drift: float | None = None) -> EfficiencyModel:
    """Fit daily efficiency as a trend in running hours plus a support-vector regression (SVR) on duty.

    The three SVRs of Yu et al. (2022) are scored beside it on the last 15% of the days. They are not used, because
    an RBF kernel returns to its mean beyond the hours that it has seen. Efficiency is a share from 0 to 1.
    `work` and `gas_drift` are as for `EfficiencyTrend`.

    >>> days = [Day(n, 86400 * n, hours=24 * n, efficiency=0.8 - n / 1e4, ratio=3, flow=None) for n in range(100)]
    >>> fit_efficiency(days).predict(np.array([[2400.0, 3, 1]])).round(2).tolist()
    [0.79]
    """
    if len(days) < (needed := FEWEST_DAYS + _FEWEST_HELD_OUT):
        raise SkidwatchError(f"not enough data: {count(len(days), 'steady day')}, and {needed} are needed")
    trend = EfficiencyTrend(days, work, gas_drift)
    held = max(_FEWEST_HELD_OUT, round(_HELD_OUT_SHARE * min(len(days), _LATEST_DAYS)))
    held = min(held, len(days) - FEWEST_DAYS)
    x, y = inputs_of(days)[-_LATEST_DAYS:], np.array([day.efficiency for day in days])[-_LATEST_DAYS:]
    models = {name: _svr(x[:-held], y[:-held], columns) for name, columns in INPUT_SETS.items()}
    earlier = EfficiencyTrend(days[:-held], work.until(days[-held - 8].start), gas_drift)
    models[IN_USE] = _trend_and_duty(earlier, x[:-held], y[:-held])
    residuals = {name: y - model(x) for name, model in models.items()}
    comparison = {name: Errors(_rms(r[:-held]), _rms(r[-held:])) for name, r in residuals.items()}
    own = residuals[IN_USE][-held:]
    return EfficiencyModel(
        trend=trend,
        predict=_trend_and_duty(trend, x, y),
        comparison=comparison,
        held_out_days=held,
        residual_mean=float(own.mean()),
        residual_sd=float(own.std(ddof=1)),
    )


def published_reliability(forecast: Floats, limit: float, mean: float, sd: float) -> Floats:
    """The degradation reliability of Yu et al. (2022) by each day: Π(1 − pᵢ), with pᵢ = Φ((D − ŷᵢ − μ)/σ).

    `forecast` (ŷ) is each day's efficiency, `limit` is D, and `mean` (μ) and `sd` (σ) are the residuals', all as
    shares from 0 to 1. It counts one noisy day under the limit as a failure.

    >>> round(float(published_reliability(np.full(30, 0.23), 0.21, 0, 0.01)[-1]), 2)
    0.5
    """
    return np.cumprod(ndtr((forecast + mean - limit) / max(sd, 1e-12)), dtype=np.float64)


def _trend_and_duty(trend: EfficiencyTrend, x: Floats, y: Floats) -> Predict:
    duty = _svr(x, y - trend.measured(x[:, 0]), INPUT_SETS["duty"])
    return lambda rows: trend.measured(rows[:, 0]) + duty(rows)


def _svr(x: Floats, y: Floats, columns: list[int]) -> Predict:
    """The penalty and the kernel's width are chosen on the last fifth of the days given."""
    centre, spread = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-3 * np.abs(x.mean(axis=0)) + 1e-12)
    level, size = y.mean(), y.std() or 1

    def scaled(rows: Floats) -> Floats:
        return np.asarray(((rows - centre) / spread)[:, columns])

    inputs, target, cut = scaled(x), (y - level) / size, 4 * len(y) // 5
    best = min(
        (SVR(C=penalty, gamma=width, epsilon=0.1) for penalty, width in product((1, 10), (0.05, 0.3))),
        key=lambda svr: _rms(svr.fit(inputs[:cut], target[:cut]).predict(inputs[cut:]) - target[cut:]),
    ).fit(inputs, target)
    return lambda rows: np.asarray(level + size * best.predict(scaled(rows)))


def _rms(residuals: Floats) -> float:
    return float(np.sqrt(np.mean(residuals**2)))
