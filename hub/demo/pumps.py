"""A simulated fleet of process pumps with 29 facts about each. Every figure here is invented."""

import numpy as np

from hub.cox.terms import Values
from shared.arrays import Floats

PUMPS = 675

_SHAPE, _SCALE_HOURS = 1.2, 25_000.0
# Each number's typical value, its spread as a factor, and its loadings on size, heat, suction, age and care.
_NUMBERS = {
    "power_kw": (90, 2.2, (0.9, 0, 0, 0, 0)),
    "flow_m3h": (150, 2.0, (0.8, 0, 0.2, 0, 0)),
    "discharge_bar": (15, 1.9, (0.6, 0.3, 0, 0, 0)),
    "tip_speed": (40, 1.3, (0.7, 0, 0.3, 0, 0)),
    "rpm": (2400, 1.3, (-0.3, 0, 0.5, 0, 0)),
    "efficiency": (62, 1.12, (0.7, 0, 0, -0.3, 0)),
    "temperature": (110, 1.7, (0, 0.9, 0, 0, 0)),
    "density": (800, 1.1, (0, -0.7, 0, 0, 0)),
    "viscosity": (2, 2.5, (0, -0.6, 0, 0, 0)),
    "vapour_bar": (0.8, 2.5, (0, 0.7, 0.3, 0, 0)),
    "npsh_margin": (3, 1.8, (0, -0.3, -0.7, 0, 0)),
    "nss": (190, 1.2, (0.2, 0, 0.8, 0, 0)),
    "ns": (25, 1.5, (0.3, 0, 0.6, 0, 0)),
    "nss_ratio": (1, 1.15, (0, 0, 0.7, 0.3, 0)),
    "flow_ratio": (0.85, 1.25, (0, 0, 0.2, 0, 0.3)),
    "diameter_ratio": (0.8, 1.08, (0.2, 0, 0, 0, 0.2)),
    "years_old": (22, 1.5, (0, 0, 0, 0.9, 0)),
    "vibration": (2.8, 1.6, (0.2, 0, 0.2, 0.3, -0.6)),
    "misalignment": (0.05, 1.7, (0, 0.2, 0, 0.2, -0.7)),
    "starts_a_year": (20, 2.0, (-0.2, 0, 0, 0, -0.3)),
}
# Each category's levels, and the factor that it follows.
_CATEGORIES = {
    "fluid": ("water gasoline naphtha kerosene diesel crude residue", 1),
    "pump_type": ("OH1 OH2 OH3 BB1 BB2 BB3", 0),
    "api_edition": ("11th 10th 8th 7th 6th", 3),
    "seal_plan": ("11 23 32 53", 1),
    "seal": ("single dual", 1),
    "bearing": ("ball sleeve", 0),
    "lubrication": ("ring mist", 4),
    "suction": ("single double", 2),
    "bottoms": ("no yes", 1),
}


def simulate_pumps(rng: np.random.Generator, n: int = PUMPS) -> tuple[dict[str, Values], Floats]:
    """Their facts, and the true logarithm of each one's relative hazard, which is partly non-linear in nine of them."""
    factors, z = rng.normal(size=(n, 5)), {}
    facts: dict[str, Values] = {}
    for name, (typical, spread, loadings) in _NUMBERS.items():
        z[name] = factors @ loadings + rng.normal(0, np.sqrt(1 - np.sum(np.square(loadings))), n)
        facts[name] = np.array([float(f"{value:.4g}") for value in typical * spread ** z[name]])
    for name, (text, factor) in _CATEGORIES.items():
        levels, score = np.array(text.split(), dtype=object), 0.6 * factors[:, factor] + rng.normal(0, 0.8, n)
        facts[name] = levels[np.linspace(-1.2, 1.2, len(levels) + 1)[1:-1].searchsorted(score)]
    hazard = (
        0.6 * z["vibration"]
        + 0.3 * np.minimum(z["flow_ratio"] ** 2, 5)
        + 0.7 * np.maximum(z["temperature"], 0)
        + 0.5 * np.maximum(-z["npsh_margin"], 0)
        + 0.25 * z["tip_speed"]
        + 0.2 * z["years_old"]
        + 0.15 * z["starts_a_year"]
        - 0.4 * (facts["lubrication"] == "mist")
        + 0.4 * np.isin(facts["fluid"], ["crude", "residue"])
    )
    return facts, hazard - 0.65


def draw_lives(rng: np.random.Generator, log_hazard: Floats) -> Floats:
    """A life in hours for each pump, from a Weibull distribution with proportional hazards.

    >>> lives = draw_lives(np.random.default_rng(0), np.zeros(100_000))
    >>> round(float(np.mean(lives < 25_000)), 2)  # the characteristic life
    0.63
    """
    return np.asarray(_SCALE_HOURS * (rng.exponential(size=len(log_hazard)) / np.exp(log_hazard)) ** (1 / _SHAPE))
