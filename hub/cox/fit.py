"""Fitting a Cox model by Newton's method, and its tests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from hub.cox.risk_sets import Hazards, RiskSets
from hub.models.kaplan_meier import product_limit
from shared.arrays import Floats
from shared.errors import SkidwatchError

_MOST_STEPS = 60


class NoMaximum(SkidwatchError):
    """The likelihood rises without end, or is flat, along this column."""

    def __init__(self, column: int) -> None:
        super().__init__(f"the likelihood has no maximum along column {column + 1}")
        self.column = column


@dataclass(frozen=True)
class ChiSquared:
    chi_squared: float
    degrees_of_freedom: int
    p_value: float

    @classmethod
    def of(cls, statistic: float, freedom: int) -> "ChiSquared":
        return cls(statistic, freedom, float(chdtrc(freedom, max(statistic, 0))))


@dataclass(frozen=True)
class CoxFit:
    """`x` is centred on `centre`. `inverse` is that of the information, penalty included."""

    x: Floats
    centre: Floats
    beta: Floats
    inverse: Floats
    hazards: Hazards
    penalty: Floats

    @property
    def log_likelihood(self) -> float:
        return self.hazards.log_likelihood

    @cached_property
    def null_log_likelihood(self) -> float:
        return Hazards(self.hazards.sets, np.zeros(len(self.x))).log_likelihood

    @property
    def degrees_of_freedom(self) -> float:
        """Under a penalty, the effective number."""
        return len(self.beta) - float(np.diag(self.inverse) @ self.penalty)

    @property
    def likelihood_ratio(self) -> float:
        return 2 * (self.log_likelihood - self.null_log_likelihood)

    @property
    def aic(self) -> float:
        return 2 * self.degrees_of_freedom - 2 * self.log_likelihood

    @property
    def r_squared(self) -> float:
        """Nagelkerke's."""
        n = len(self.x)
        return math.expm1(-self.likelihood_ratio / n) / (math.expm1(2 * self.null_log_likelihood / n) or -1)

    @cached_property
    def covariance(self) -> Floats:
        """With clusters, the sandwich, which allows for a machine's repeated failures."""
        clusters = self.hazards.sets.outcome.cluster
        if clusters is None:
            return self.inverse
        sums = np.zeros((int(clusters.max()) + 1, len(self.beta)))
        np.add.at(sums, clusters, self.hazards.score_residuals(self.x) @ self.inverse)
        return sums.T @ sums

    def wald(self, columns: Sequence[int]) -> ChiSquared:
        """The Wald test that these columns' coefficients are all zero."""
        own, errors = self.beta[list(columns)], self.covariance[np.ix_(columns, columns)]
        return ChiSquared.of(_quadratic(errors, own), len(columns))

    def proportionality(self, groups: Sequence[Sequence[int]], transform: str = "km") -> list[ChiSquared]:
        """The score test that each group's effect drifts with time (Grambsch and Therneau), as in R's cox.zph.

        Time enters as `km`, the share failed; as its `rank`; or as it is, `identity`.
        """
        hazards, p = self.hazards, len(self.beta)
        times = _time_scale(hazards.sets, transform)
        times = (times - times.min()) / (np.ptp(times) or 1)
        cross = hazards.information(self.x, times)
        plain = hazards.information(self.x) + np.diag(self.penalty)
        left = hazards.information(self.x, times**2) - cross @ np.linalg.solve(plain, cross)
        score = hazards.score(self.x, times) - cross @ np.linalg.solve(plain, self.penalty * self.beta)
        wanted = [*map(list, groups), list(range(p))]
        return [ChiSquared.of(_quadratic(left[np.ix_(own, own)], score[own]), len(own)) for own in wanted]


def fit_cox(
    x: Floats, sets: RiskSets, ridge: Floats | float = 0, start: Floats | None = None, tolerance: float = 1e-13
) -> CoxFit:
    """Maximise Cox's partial likelihood by Newton's method, with Efron's or Breslow's ties as `sets` has them.

    `x` has a row for each of the outcome's, and each coefficient is a log hazard ratio per unit of its column.
    `ridge` is the penalty on half of each squared coefficient, `start` a first guess at them, and `tolerance` the
    gain in χ² at which to stop. Raises `NoMaximum` if a coefficient has no finite estimate.

    >>> from hub.cox.risk_sets import make_outcome
    >>> sets = RiskSets(make_outcome([1, 2, 3, 4], [1, 1, 1, 0]))
    >>> fit_cox(np.array([[1.0], [0], [1], [0]]), sets).beta.round(4).tolist()
    [0.9406]
    """
    if not len(sets.ties):
        raise SkidwatchError("not enough data: there is no failure")
    centre, penalty = x.mean(axis=0), np.zeros(x.shape[1]) + ridge
    x, beta = x - centre, np.zeros(x.shape[1]) if start is None else start
    scale, hazards = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x)), Hazards(sets, x @ beta)
    for _ in range(_MOST_STEPS):
        information, score = hazards.information(x) + np.diag(penalty), hazards.score(x) - penalty * beta
        try:
            # numpy's own routines: scipy's bring a second pool of threads, and the two slow each other down.
            np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            break
        step, value = np.linalg.solve(information, score), hazards.log_likelihood - penalty @ beta**2 / 2
        if score @ step < tolerance:
            # Towards infinity the gain vanishes too, but the step does not.
            if (np.abs(step) * scale).max() > 1e3 * math.sqrt(tolerance):
                raise NoMaximum(int((np.abs(step) * scale).argmax()))
            return CoxFit(
                x, centre, beta, inverse=np.linalg.inv(information).astype(float), hazards=hazards, penalty=penalty
            )
        for _ in range(30):
            trial = Hazards(sets, x @ (beta + step))
            if trial.log_likelihood - penalty @ (beta + step) ** 2 / 2 >= value - 1e-11 * abs(value):
                break
            step = step / 2
        beta, hazards = beta + step, trial
    scale = np.where(scale > 0, scale, 1)
    raise NoMaximum(int(np.abs(np.linalg.eigh(information / np.outer(scale, scale))[1][:, 0]).argmax()))


def _quadratic(matrix: Floats, vector: Floats) -> float:
    scale = np.sqrt(np.abs(np.diag(matrix))) + 1e-300
    return float(vector / scale @ np.linalg.pinv(matrix / np.outer(scale, scale), 1e-13, True) @ (vector / scale))


def _time_scale(sets: RiskSets, transform: str) -> Floats:
    if transform == "identity":
        return np.asarray(sets.times)
    if transform == "rank":
        stops = np.sort(sets.outcome.stop)
        return np.asarray((stops.searchsorted(sets.times) + stops.searchsorted(sets.times, "right")) / 2)
    just_before = np.nextafter(sets.times, -np.inf)
    return 1 - product_limit(sets.outcome.lives()).at(just_before)
