"""Five life distributions by maximum likelihood, with right and interval censoring and late entry.

Each is a location-scale family in time or in its logarithm: z = (y − location) / scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, log_ndtr, ndtri

from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.parameters import DISTRIBUTIONS, IN_LOG_TIME, Distribution

Z95 = 1.959963984540054

_GAUSSIAN = ("normal", "lognormal")
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)

Terms = tuple[Floats, Floats, Floats]  # a function of z, and its first two derivatives


@dataclass(frozen=True)
class Lives:
    """Each row stands for `count` units, at risk from age `entry` to age `time`.

    A failure whose `last_ok` is under its `time` was found at an inspection, and came between those two ages.
    """

    time: Floats
    failed: Mask
    entry: Floats
    count: Floats
    last_ok: Floats | None = None

    @property
    def inspected(self) -> Mask:
        """The failures whose age is not known exactly."""
        if self.last_ok is None:
            return np.zeros(len(self.time), dtype=bool)
        return self.failed & (self.last_ok < self.time)

    def take(self, rows: Mask) -> "Lives":
        last_ok = None if self.last_ok is None else self.last_ok[rows]
        return Lives(self.time[rows], self.failed[rows], self.entry[rows], self.count[rows], last_ok)

    @property
    def failures(self) -> int:
        return round(float(self.count[self.failed].sum()))

    @property
    def exposure(self) -> float:
        return float(self.count @ (self.time - self.entry))


def make_lives(
    time: ArrayLike,
    failed: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    count: ArrayLike | None = None,
    last_ok: ArrayLike | None = None,
) -> Lives:
    """Check and gather lives. By default every life has failed, is seen from new and stands for one unit.

    `time` is the age at failure or when last seen, and `entry` the age when first seen, in any one unit of time.
    For a failure that was only found at `time`, `last_ok` is the age at the inspection before, or 0.

    >>> lives = make_lives([100, 250], failed=[True, False], entry=[0, 50])
    >>> lives.failures, lives.exposure
    (1, 300.0)
    """
    times = np.asarray(time, dtype=float)
    failures, entries, counts = (
        np.broadcast_to(np.asarray(default if given is None else given, dtype=float), times.shape)
        for given, default in ((failed, 1), (entry, 0), (count, 1))
    )
    if not (np.isfinite(times) & (entries >= 0) & (times > entries) & (counts > 0)).all():
        raise SkidwatchError("each life must end after it is first seen, at an age above zero")
    if last_ok is None:
        return Lives(times, failures != 0, entries, counts)
    sound_at = np.maximum(np.asarray(last_ok, dtype=float), entries)
    if not (sound_at <= times).all():
        raise SkidwatchError("a life's last good inspection cannot come after its end")
    return Lives(times, failures != 0, entries, counts, sound_at)


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval, where there is one."""

    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class LifeFit:
    """`covariance` is of the location and the scale's logarithm; rank regression gives none."""

    distribution: Distribution
    location: float
    scale: float
    log_likelihood: float
    covariance: Floats | None = None
    shape_stated: bool = False

    @property
    def parameter_count(self) -> int:
        return 1 if self.distribution == "exponential" or self.shape_stated else 2

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.log_likelihood

    def parameters(self) -> dict[str, Estimate]:
        """Under the names that the distribution is known by."""
        log_scale = math.log(self.scale)
        if self.distribution == "exponential":
            return {"rate": self._estimate(-self.location, (1, 0), _exp)}
        if self.distribution == "weibull":
            shape = Estimate(1 / self.scale) if self.shape_stated else self._estimate(-log_scale, (0, 1), _exp)
            return {"shape": shape, "scale": self._estimate(self.location, (1, 0), _exp)}
        first, second = ("location", "scale") if self.distribution == "gumbel" else ("mu", "sigma")
        return {first: self._estimate(self.location, (1, 0), float), second: self._estimate(log_scale, (0, 1), _exp)}

    def quantile(self, share: float) -> Estimate:
        """The age by which that share has failed; B10 is `quantile(0.1)`."""
        offset = self.scale * float(standard_quantile(self.distribution, share))
        return self._estimate(self.location + offset, (1, offset), _exp if self.distribution in IN_LOG_TIME else float)

    @property
    def mean(self) -> float:
        if self.distribution in IN_LOG_TIME:
            gaussian = self.distribution in _GAUSSIAN
            return _exp(self.location + (self.scale**2 / 2 if gaussian else math.lgamma(1 + self.scale)))
        return self.location - (np.euler_gamma * self.scale if self.distribution == "gumbel" else 0)

    def hazard_to(self, times: ArrayLike) -> Floats:
        """The cumulative hazard."""
        return -_log_survival(self.distribution, self._z(times))[0]

    def reliability(self, age: float, further: float) -> Estimate:
        """The chance that a unit of that age runs that much longer."""
        z = self._z([max(age, 1e-300), max(age + further, 1e-300)])
        log_survival, slope, _ = _log_survival(self.distribution, z)
        hazard = float(log_survival[0] - log_survival[1])
        if not hazard > 0:
            return Estimate(1.0)
        gradient = float(np.diff(slope)[0]) / self.scale / hazard, float(np.diff(slope * z)[0]) / hazard
        return self._estimate(-math.log(hazard), gradient, lambda x: math.exp(-_exp(-x)))

    def _z(self, times: ArrayLike) -> Floats:
        return (on_axis(self.distribution, times) - self.location) / self.scale

    def _estimate(self, value: float, gradient: tuple[float, float], back: Callable[[float], float]) -> Estimate:
        """The delta method: `gradient` is against the location and the log scale, and `back` undoes a transform."""
        if self.covariance is None:
            return Estimate(back(value))
        margin = Z95 * math.sqrt(max(0, np.array(gradient) @ self.covariance @ np.array(gradient)))
        return Estimate(back(value), back(value - margin), back(value + margin))


def on_axis(distribution: Distribution, times: ArrayLike) -> Floats:
    """Times on the axis on which the distribution is a location-scale family: their logarithms, or as they are.

    >>> on_axis("weibull", [1]).tolist(), on_axis("normal", [1]).tolist()
    ([0.0], [1.0])
    """
    values = np.asarray(times, dtype=float)
    return np.log(np.maximum(values, 1e-300)) if distribution in IN_LOG_TIME else values


def standard_quantile(distribution: Distribution, share: ArrayLike) -> Floats:
    """The z by which that share, from 0 to 1, has failed: standard normal, or smallest extreme value.

    >>> standard_quantile("weibull", [0.1, 0.5]).round(4).tolist()
    [-2.2504, -0.3665]
    """
    shares = np.asarray(share, dtype=float)
    return np.asarray(ndtri(shares) if distribution in _GAUSSIAN else np.log(-np.log1p(-shares)))


def fit_lives(lives: Lives) -> tuple[list[LifeFit], dict[str, str]]:
    """`fit_life` for all five distributions: the fits from the lowest AIC up, and why the others cannot be made.

    >>> fits, reasons = fit_lives(make_lives([100]))
    >>> [fit.distribution for fit in fits], len(reasons)
    (['exponential'], 4)
    """
    fits, reasons = [], {}
    for distribution in DISTRIBUTIONS:
        try:
            fits.append(fit_life(lives, distribution))
        except SkidwatchError as error:
            reasons[str(distribution)] = str(error)
    return sorted(fits, key=lambda fit: fit.aic), reasons


def fit_life(lives: Lives, distribution: Distribution) -> LifeFit:
    """Fit one life distribution by maximum likelihood, allowing for censoring and late entry.

    Parameters and quantiles are in the time unit of `lives`. The maximum is found by Newton's method, and the
    covariance is the inverse of the observed information. Raises if the lives are too few to give a maximum.

    >>> lives = make_lives([1, 2, 3, 4, 5, 6], failed=[1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 100])
    >>> {name: round(estimate.value, 4) for name, estimate in fit_life(lives, "weibull").parameters().items()}
    {'shape': 1.2155, 'scale': 71.8322}
    """
    if not (failures := lives.failures):
        raise SkidwatchError("not enough data: there is no failure")
    if distribution == "exponential":
        if lives.inspected.any():
            return replace(fit_with_shape(lives, 1), distribution=distribution, shape_stated=False)
        location = math.log(lives.exposure / failures)
        return LifeFit(distribution, location, 1.0, -failures * (location + 1), np.diag([1 / failures, 0]))
    if lives.last_ok is not None and lives.inspected.any():
        if np.where(lives.failed, lives.last_ok, lives.time).max() <= lives.time[lives.failed].min():
            raise SkidwatchError("not enough data: all failures may be at one age, which says nothing of their spread")
    elif lives.time[lives.failed].min() >= lives.time.max():
        which = "the only failure is" if failures == 1 else "all failures are at"
        raise SkidwatchError(f"not enough data: {which} the longest time, which says nothing of how lives spread")

    likelihood = _Likelihood(lives, distribution)
    point = _maximise(likelihood)
    (a, b), (maximum, _, curvature) = point, likelihood(point)
    scale = likelihood.spread / b
    jacobian = np.array([[scale, -a * scale / b], [0, -1 / b]])
    covariance = jacobian @ np.linalg.inv(-curvature) @ jacobian.T
    location = likelihood.centre + a * scale
    return LifeFit(distribution, float(location), float(scale), maximum, covariance)


def fit_with_shape(lives: Lives, shape: float) -> LifeFit:
    """Fit the scale of a Weibull distribution whose `shape` is known, by maximum likelihood.

    >>> round(fit_with_shape(make_lives([3, 4], failed=[1, 0]), shape=2).parameters()["scale"].value, 6)
    5.0
    """
    from scipy.optimize import brentq  # here, since `status` loads this module and should not wait for it

    if not lives.failures:
        raise SkidwatchError("not enough data: there is no failure")
    likelihood = _Likelihood(lives, "weibull")
    b = likelihood.spread * shape
    a = (_log_scale(lives, shape, lives.failures) - likelihood.centre) * shape
    if lives.inspected.any():

        def slope(at: float) -> float:
            return float(likelihood(np.array([at, b]))[1][0])

        # The estimate lies below that for failures at the ends of their intervals.
        low = next((a - drop for drop in 2.0 ** np.arange(9) if slope(a - drop) > 1e-9), None)
        if low is None:
            raise SkidwatchError("not enough data: every unit had failed by its first inspection")
        a = brentq(slope, low, a + 1)
    maximum, _, curvature = likelihood(np.array([a, b]))
    return LifeFit(
        distribution="weibull",
        location=float(likelihood.centre + a / shape),
        scale=1 / shape,
        log_likelihood=maximum,
        covariance=np.diag([-1 / (curvature[0, 0] * shape**2), 0]),
        shape_stated=True,
    )


def least_scale(lives: Lives, shape: float) -> float:
    """The one-sided 95% lower bound on the scale of a Weibull distribution whose `shape` is known (Weibayes).

    It is (2·Σ tᵝ / χ²(0.95; 2r + 2))^(1/β) for r failures, which may be none. For failures found at inspections it is
    Wald's bound.

    >>> round(least_scale(make_lives([1000], failed=[0], count=[3]), shape=2))
    1001
    """
    if not lives.inspected.any():
        return _exp(_log_scale(lives, shape, float(gammaincinv(lives.failures + 1, 0.95))))
    fit = fit_with_shape(lives, shape)
    assert fit.covariance is not None
    return _exp(fit.location - float(ndtri(0.95)) * math.sqrt(fit.covariance[0, 0]))


def _log_scale(lives: Lives, shape: float, failures: float) -> float:
    """The logarithm of the Weibull scale at which these lives would be expected to hold that many failures."""
    longest = float(lives.time.max())  # ages are taken relative to it, so that no power overflows
    hazard = float(lives.count @ ((lives.time / longest) ** shape - (lives.entry / longest) ** shape))
    return math.log(longest) + math.log(hazard / failures) / shape


def log_likelihood(lives: Lives, distribution: Distribution, location: float, scale: float) -> float:
    """The log-likelihood of these lives, with `location` and `scale` on the distribution's axis (see `on_axis`).

    >>> round(log_likelihood(make_lives([1, 2]), "exponential", location=0, scale=1), 6)
    -3.0
    """
    likelihood = _Likelihood(lives, distribution)
    return likelihood(np.array([location - likelihood.centre, likelihood.spread]) / scale)[0]


class _Likelihood:
    """In a and b of z = b·y − a, with y standardised. Without late entry it is concave in these."""

    def __init__(self, lives: Lives, distribution: Distribution) -> None:
        y, late = on_axis(distribution, lives.time), lives.entry > 0
        self.centre, self.spread = float(y.max()), float(np.ptp(y)) / 3 or 1.0
        inspected = lives.inspected
        exact = lives.failed & ~inspected
        self._distribution, self._failures = distribution, float(lives.count[exact].sum())
        self._constant = -float(lives.count[exact] @ y[exact]) if distribution in IN_LOG_TIME else 0
        last_ok = np.empty(0) if lives.last_ok is None else lives.last_ok[inspected]
        self._seen_sound, self._interval_counts = last_ok > 0, lives.count[inspected]
        lower = np.where(self._seen_sound, on_axis(distribution, last_ok), y[inspected])
        self._intervals = (np.array([lower, y[inspected]]) - self.centre) / self.spread
        parts = [
            (_log_density, y[exact], lives.count[exact]),
            (_log_survival, y[~lives.failed], lives.count[~lives.failed]),
            (_log_survival, on_axis(distribution, lives.entry[late]), -lives.count[late]),
        ]
        self._parts = [(terms, (at - self.centre) / self.spread, weight) for terms, at, weight in parts]

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The value, the gradient and the Hessian."""
        (a, b), n = point, self._failures
        value = n * math.log(b / self.spread) + self._constant
        gradient, curvature = np.array([0, n / b]), np.diag([0, -n / b**2])
        for terms, y, weight in self._parts:
            height, slope, bend = (weight * term for term in terms(self._distribution, b * y - a))
            value += float(height.sum())
            gradient += [-slope.sum(), slope @ y]
            curvature += [[bend.sum(), -(bend @ y)], [-(bend @ y), (bend * y) @ y]]
        if self._intervals.size:
            with np.errstate(all="ignore"):  # a trial step may go where an interval has no chance
                own_value, own_gradient, own_curvature = self._of_intervals(a, b)
            return value + own_value, gradient + own_gradient, curvature + own_curvature
        return value, gradient, curvature

    def _of_intervals(self, a: float, b: float) -> tuple[float, Floats, Floats]:
        """The same for the terms log(S(lower) − S(upper)). S(lower) is 1 for a unit that was never seen sound."""
        y, counts = self._intervals, self._interval_counts
        counted = np.array([self._seen_sound, np.ones_like(self._seen_sound)])
        height, slope, bend = (np.where(counted, term, 0) for term in _log_survival(self._distribution, b * y - a))
        fall = height[1] - height[0]
        share = -np.expm1(fall)  # of those sound at the lower end, that fail by the upper
        weights = np.array([1 / share, -np.exp(fall) / share])
        z_slopes = np.array([-np.ones_like(y), y])  # against a and b
        gradients = (weights * slope * z_slopes).sum(axis=1)
        bends = counts * (weights * bend + weights * slope * slope)
        curvature = np.einsum("ien,en,jen->ij", z_slopes, bends, z_slopes) - (gradients * counts) @ gradients.T
        return float(counts @ (height[0] + np.log(share))), gradients @ counts, curvature


def _maximise(likelihood: _Likelihood) -> Floats:
    point = np.array([0.0, 1.0])
    value, gradient, curvature = likelihood(point)
    for _ in range(200):
        bends, axes = np.linalg.eigh(-curvature)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(bends), 1e-12))  # uphill even where it is not concave
        if gradient @ step < 1e-18 * max(1, abs(value)):
            if bends[0] > 1e-10 * bends[1] and point[1] > 1e-4:
                return point
            break
        for _ in range(60):
            if point[1] + step[1] > 0 and (trial := likelihood(point + step))[0] >= value - 1e-12 * abs(value):
                break
            step = step / 2
        else:
            break
        point, (value, gradient, curvature) = point + step, trial
    raise SkidwatchError("not enough data: the likelihood has no clear maximum")


def _log_density(distribution: Distribution, z: Floats) -> Terms:
    if distribution in _GAUSSIAN:
        return -z * z / 2 - _LOG_ROOT_2PI, -z, -np.ones_like(z)
    hazard = np.exp(np.minimum(z, 500))
    return z - hazard, 1 - hazard, -hazard


def _log_survival(distribution: Distribution, z: Floats) -> Terms:
    if distribution in _GAUSSIAN:
        log_survival = log_ndtr(-z)
        hazard = np.exp(np.minimum(-z * z / 2 - _LOG_ROOT_2PI - log_survival, 500))
        return log_survival, -hazard, -hazard * (hazard - z)
    fall = -np.exp(np.minimum(z, 500))
    return fall, fall, fall


def _exp(x: float) -> float:
    return math.exp(x) if x < 700 else math.inf
