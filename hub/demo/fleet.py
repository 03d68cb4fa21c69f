"""A seeded, simulated fleet. Every figure here is invented; none describes a real machine."""

from dataclasses import dataclass, replace

import numpy as np

from hub.demo import compressors
from shared.arrays import Floats
from shared.times import HOUR
from shared.vibration.limits import Limits, shaft_limits, velocity_limits

STEP_SECONDS = 1800
DAYS = 240
ROWS = DAYS * 48


@dataclass(frozen=True)
class Design:
    settings: str  # its lines in the gateway's configuration
    unit: str
    probes: tuple[str, ...]
    limits: Limits
    typical_life_hours: float


@dataclass(frozen=True)
class Machine:
    name: str
    design: Design
    worn: float  # the share of its last life that has passed when the data end
    fouled: float = 0  # the share of its efficiency that a compressor has lost by then
    duty_step: float = 0


COMPRESSOR = Design(
    settings='kind = "compressor"\nclass = "export-gas"\nrpm = 3600',
    unit="um",
    probes=("shaft_x", "shaft_y"),
    limits=shaft_limits(3600),
    typical_life_hours=1900,
)
PUMP = Design(
    settings='kind = "pump"\nclass = "water-injection"\nvelocity_table = "10816-7/II-large"',
    unit="mm/s",
    probes=("casing",),
    limits=velocity_limits("10816-7/II-large"),
    typical_life_hours=1500,
)
PROCESS_PUMP = replace(
    PUMP, settings=PUMP.settings.replace("water-injection", "process-pump"), typical_life_hours=40_000
)

GATEWAYS = {
    "gw-alpha": [
        Machine("K-101", COMPRESSOR, 0.35, fouled=0.01),
        Machine("K-102", COMPRESSOR, 0.98),
        Machine("P-110", PUMP, 0.6),
        Machine("P-111", PUMP, 0.75),
    ],
    "gw-bravo": [Machine("K-201", COMPRESSOR, 0.93), Machine("P-210", PUMP, 0.15), Machine("P-211", PUMP, 1.005)],
    "gw-charlie": [
        Machine("K-301", COMPRESSOR, 0.1, fouled=0.048),
        Machine("K-302", COMPRESSOR, 0.5, duty_step=-0.2),
        Machine("P-310", PUMP, 0.95),
        Machine("P-1000", PROCESS_PUMP, 0.5),
    ],
}
CHOKES = {  # and the share of its life that each valve has had
    "gw-alpha": {"CV-120": 0.9, "CV-121": 0.3, "CV-122": 0.6},
    "gw-bravo": {"CV-220": 0.7, "CV-221": 0.97, "CV-222": 0.4},
    "gw-charlie": {"CV-320": 0.5, "CV-321": 0.8, "CV-322": 0.55},
}
METERED_CHOKES = "CV-120", "CV-221"  # the other wells hold their rates from a monthly test
EARLIER_CHOKE_DAYS = 660  # their records go back this much further


def simulate(machine: Machine, rng: np.random.Generator) -> dict[str, Floats]:
    """Each channel's readings over lives that end in a trip, a stop and a repair. NaN is a failed reading."""
    lives: list[Floats] = []
    while sum(map(len, lives)) < ROWS:
        running = _life(machine.design, rng)
        life = np.concatenate([running, np.full(rng.integers(48, 144), 0.01 * machine.design.limits.alarm)])
        lives.insert(0, life if lives else life[: round(machine.worn * len(running))])
    level = np.concatenate(lives)[-ROWS:]
    readings = {}
    for probe, gain in zip(machine.design.probes, (1.0, 0.85), strict=False):
        values = level * gain * rng.normal(1, 0.012, ROWS)
        readings[probe] = np.where(rng.random(ROWS) < 0.002, np.nan, values)
    if machine.design is COMPRESSOR:
        running = (level > 0.05 * machine.design.limits.alarm).astype(float)
        readings |= compressors.simulate_process(
            rng.spawn(1)[0], running, ROWS // DAYS, machine.fouled, machine.duty_step
        )
    return readings


def _life(design: Design, rng: np.random.Generator) -> Floats:
    """A wandering healthy level, some harmless humps into zone C, and an accelerating rise to the limit."""
    limits, per_hour = design.limits, HOUR / STEP_SECONDS
    rows = round(design.typical_life_hours * (0.3 + 0.8 * rng.weibull(3)) * per_hour)
    row = np.arange(rows)
    healthy = limits.alarm * rng.uniform(0.5, 0.65)
    wander = np.convolve(rng.normal(size=rows + 199), np.hanning(200), "valid")
    level = healthy * (1 + 0.004 * wander)
    for _ in range(rng.poisson(1.5)):
        hump = np.exp(-(((row - rng.uniform(0.1, 0.6) * rows) / (rng.uniform(8, 25) * per_hour)) ** 2))
        level = np.maximum(level, healthy + hump * (rng.uniform(0.9 * limits.alarm, limits.edges[1]) - healthy))
    onset = rows * rng.uniform(0.6, 0.8)
    wear = (np.maximum(row - onset, 0) / (rows - onset)) ** rng.uniform(1.2, 2.2)
    return np.concatenate([level + wear * (limits.limit - level), np.full(3, 1.05 * limits.limit)])
