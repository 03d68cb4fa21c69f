"""Simulated histories of the plant's chokes, a row a day. Every figure here is invented."""

from dataclasses import dataclass

import numpy as np

from hub.demo.chokes import DAILY_WEAR, LIMIT, METERED_WELL, TESTED_WELL, UNITS, gamma_wear, observe
from hub.demo.fleet import Choke
from shared.arrays import Floats

_DAILY_WEAR = 0.45 * DAILY_WEAR
_SAND_PACE = 6  # times the usual wear
_LONGEST_LIFE_DAYS = 4000


@dataclass(frozen=True)
class ChokeHistory:
    readings: dict[str, Floats]
    replaced_days_ago: list[int]


def simulate_choke(choke: Choke, days: int, rng: np.random.Generator) -> ChokeHistory:
    """Its earlier valves were changed in time."""
    sand = gamma_wear(rng, choke.sand_days, daily=_SAND_PACE * _DAILY_WEAR)
    before_sand = _life(rng, until=choke.worn * LIMIT - sand.max(initial=0))
    lives = [np.concatenate([before_sand, before_sand[-1] + sand])]
    replaced_days_ago = []
    while (days_ago := sum(map(len, lives))) < days:
        replaced_days_ago.append(days_ago)
        lives.insert(0, _life(rng, until=rng.uniform(0.7, 0.9) * LIMIT))
    well = METERED_WELL if choke.is_metered else TESTED_WELL
    readings = observe(rng, np.concatenate(lives)[-days:], well)
    return ChokeHistory({name: readings[name] for name in UNITS}, replaced_days_ago)


def _life(rng: np.random.Generator, until: float) -> Floats:
    wear = gamma_wear(rng, _LONGEST_LIFE_DAYS, daily=_DAILY_WEAR)
    return wear[: np.searchsorted(wear, until) + 1]
