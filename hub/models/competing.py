"""Sudden failure and degradation together, joined by a Gaussian copula (the Nataf transformation)."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr, ndtri

from hub.models.life import LifeFit
from shared.parameters import IN_LOG_TIME


def joint_reliability(sudden: float, degradation: float, correlation: float) -> float:
    """The chance of surviving both sudden failure and degradation: Φ₂(Φ⁻¹(Rc), Φ⁻¹(Rd); ρ′) (Yu et al. 2022).

    `sudden` (Rc) and `degradation` (Rd) are reliabilities from 0 to 1 over the same time. `correlation` (ρ′) is
    between their two normal scores.

    >>> [round(joint_reliability(0.8, 0.9, rho), 6) for rho in (0, 0.3, 0.7, 1)]
    [0.72, 0.737143, 0.768999, 0.8]
    """
    lower = min(sudden, degradation)
    if correlation >= 1 or lower <= 0 or max(sudden, degradation) >= 1:
        return lower
    h, k = float(ndtri(sudden)), float(ndtri(degradation))

    def density(angle: float) -> float:  # Plackett's identity, with ρ = sin(angle) to keep it smooth
        return math.exp(-(h * h + k * k - 2 * h * k * math.sin(angle)) / (2 * math.cos(angle) ** 2)) / (2 * math.pi)

    return min(lower, max(0.0, sudden * degradation + quad(density, 0, math.asin(correlation))[0]))


def nataf_correlation(correlation: float, life: LifeFit) -> float:
    """The Nataf transformation: ρ′ for a correlation ρ between the life and a normal variable, capped at ±1.

    Against a normal variable ρ = ρ′ · corr(Z, life) exactly, Z being the life's own normal score. Neither depends
    on the unit of time.

    >>> round(nataf_correlation(0.5, LifeFit("exponential", 0, 1, 0)) / 0.5, 3)
    1.107
    """
    scores, weights = np.polynomial.hermite_e.hermegauss(120)
    weights = weights / weights.sum()
    gaussian = life.distribution in ("normal", "lognormal")
    standard = scores if gaussian else np.log(np.where(scores < -8, ndtr(scores), -log_ndtr(-scores)))
    values = np.exp(life.scale * (standard - standard.max())) if life.distribution in IN_LOG_TIME else standard
    values = values - weights @ values
    reach = float(weights @ (scores * values)) / (math.sqrt(weights @ values**2) or 1)
    return max(-1.0, min(1.0, correlation / max(reach, 1e-9)))
