"""Simulated choke valves, a row a day. Every figure here is invented."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.choke.flow import Service, flow_coefficient

CURVE = tuple((float(opening), round(150 * (opening / 100) ** 1.8, 2)) for opening in range(10, 101, 5))
LIMIT = 16.0
SETTINGS = f'kind = "choke"\nclass = "production-choke"\nlimit = {LIMIT}\nvalve.curve = {list(map(list, CURVE))}'
UNITS = {"upstream": "bar", "downstream": "bar", "temperature": "degC", "opening": "%"} | dict.fromkeys(
    ("oil", "gas", "water"), "Sm3/d"
)

_C, _ALPHA, _BETA = 0.85, 21.78, 1.556
_FLAT_SHARE = 0.2
DAILY_WEAR = _C * _BETA / (_ALPHA - 1) * (1 - _FLAT_SHARE)


@dataclass(frozen=True)
class SimulatedValve:
    readings: dict[str, Floats]
    wear: Floats  # the truth, at each day's end
    running: Floats  # 1 on days with flow

    def days_to(self, limit: float) -> float:
        """Running days from new until the true wear reaches a limit."""
        return float(np.interp(limit, self.wear, np.cumsum(self.running)))


def simulate_valve(rng: np.random.Generator, days: int, noise: float = 2.0) -> SimulatedValve:
    """Gamma wear with sand-free flat stretches, seen through moving openings, shut-ins, noise and spikes.

    `noise` is the standard deviation of the measured Cv, in mean daily wears.
    """
    running = 1.0 - _stretches(rng, days, share=0.03, mean_days=3)
    sandy = running * (1 - _stretches(rng, days, _FLAT_SHARE, mean_days=10))
    steps = rng.gamma(_C, 1 / rng.gamma(_ALPHA, 1 / _BETA), days) * sandy
    wear = np.cumsum(steps)
    opening = rng.uniform(30, 60, days).round()[np.cumsum(rng.random(days) < 1 / 30) % days]
    spikes = (rng.random(days) < 0.02) * rng.choice([-1, 1], days) * rng.uniform(30, 100, days)
    cv = np.interp(opening, *np.array(CURVE).T) + wear - steps / 2
    cv += DAILY_WEAR * (rng.normal(0, 1, days) * noise + spikes)

    year = np.arange(days) / 365
    upstream = rng.uniform(75, 95) - 5 * year + rng.normal(0, 1, days)
    downstream, celsius = rng.normal(30, 0.5, days), rng.normal(75, 1, days)
    water_cut = np.clip(rng.uniform(0.1, 0.3) + 0.05 * year, 0, 0.9)
    mix = {"oil": 1 - water_cut, "gas": (1 - water_cut) * rng.uniform(130, 150), "water": water_cut}
    scale = cv / flow_coefficient(
        upstream, upstream - downstream, celsius, mix["oil"], mix["gas"], mix["water"], Service()
    )
    readings = {"upstream": upstream, "downstream": downstream, "temperature": celsius, "opening": opening * running}
    return SimulatedValve(readings | {name: rate * scale * running for name, rate in mix.items()}, wear, running)


def _stretches(rng: np.random.Generator, days: int, share: float, mean_days: float) -> Floats:
    inside, flags = False, []
    for draw in rng.random(days).tolist():
        inside = draw > 1 / mean_days if inside else draw < share / (1 - share) / mean_days
        flags.append(inside)
    return np.array(flags, dtype=float)


@dataclass(frozen=True, kw_only=True)
class Well:
    """How a well behaves, and how its rates are known."""

    test_days: int = 0  # between well tests; 0 for a well with a meter
    error: float = 0.005  # of each test or metered day, as a share of the rates
    openings: tuple[float, float] = (40, 55)  # per cent
    days_between_moves: float = 90
    # A choke that passes more draws its well down. At this Cv, half of the shut-in pressure drop is left.
    halving_cv: float = 60
    decline: float = 0.04  # of that pressure drop, in a year
    wander: float = 0.005  # of that drop, from month to month
    gauge_bar: float = 0.15  # the error of a day's mean pressure


# The demo's wells are steady and respond alike, which is what the network between tests needs.
METERED_WELL = Well(wander=0.001, gauge_bar=0.08)
TESTED_WELL = Well(test_days=30, error=0.015, wander=0.001, gauge_bar=0.08)


def observe(rng: np.random.Generator, wear: Floats, well: Well, running: Floats | None = None) -> dict[str, Floats]:
    """A well's daily readings, given its valve's true wear. `well_test` is 1 on the days whose rates were measured."""
    days = len(wear)
    running = np.ones(days) if running is None else running
    moves = np.cumsum(rng.random(days) < 1 / well.days_between_moves)
    opening = rng.uniform(*well.openings, days + 1).round()[moves]
    cv, year = np.interp(opening, *np.array(CURVE).T) + wear, np.arange(days) / 365
    wander = np.exp(np.cumsum(rng.normal(0, well.wander / 30**0.5, days)))
    drop = rng.uniform(80, 100) * wander * np.exp(-well.decline * year) / (1 + (cv / well.halving_cv) ** 1.5)
    water_cut = np.clip(rng.uniform(0.1, 0.3) + 0.05 * year, 0, 0.9)
    mix = {"oil": 1 - water_cut, "gas": (1 - water_cut) * rng.uniform(130, 150), "water": water_cut}
    scale = cv / flow_coefficient(30 + drop, drop, 75, mix["oil"], mix["gas"], mix["water"], Service())
    scale *= 1 + rng.normal(0, well.error, days)

    is_measured = running > 0
    if well.test_days:
        is_measured &= (np.cumsum(running) + rng.integers(well.test_days)) % well.test_days == 0
    last_measured = np.maximum.accumulate(np.where(is_measured, np.arange(days), 0))
    readings = {
        "upstream": 30 + drop + rng.normal(0, well.gauge_bar, days),
        "downstream": 30 + rng.normal(0, well.gauge_bar, days),
        "temperature": rng.normal(75, 0.5, days),
        "opening": opening * running,
        "well_test": is_measured.astype(float),
    }
    return readings | {name: (rate * scale)[last_measured] * running for name, rate in mix.items()}


def gamma_wear(rng: np.random.Generator, days: int, c: float = _C, daily: float = DAILY_WEAR) -> Floats:
    """The true wear of a valve of the class, at each running day's end. `daily` is the class's mean, in Cv."""
    pace = daily * (_ALPHA - 1) / rng.gamma(_ALPHA)
    return np.cumsum(rng.gamma(c, pace / c, days))
