"""Simulated process readings of a compressor. Every figure here is invented."""

import numpy as np

from shared.arrays import Floats
from shared.indicators.efficiency.gas import KELVIN, isentropic_rise

K = 1.28
SETTINGS = f"efficiency.k = {K}"
UNITS = {
    "suction_pressure": "bar",
    "discharge_pressure": "bar",
    "suction_temperature": "degC",
    "discharge_temperature": "degC",
    "flow": "kg/s",
}


def simulate_process(
    rng: np.random.Generator, running: Floats, rows_a_day: int, loss: float, duty_step: float = 0
) -> dict[str, Floats]:
    """Fouling takes the share `loss` of the efficiency, evenly over the rows in which `running` is 1.

    The flow moves daily, and by the share `duty_step` for the last quarter. Efficiency falls off the design flow.
    """
    rows = len(running)
    day = np.arange(rows) // rows_a_day

    def daily(spread: float) -> Floats:
        return rng.normal(0, spread, int(day[-1]) + 1).take(day)

    flow = 1 + daily(0.04) + duty_step * (np.arange(rows) > 0.75 * rows)
    ratio = 3 * (1 - 0.3 * (flow - 1)) + daily(0.03)
    efficiency = 0.8 * (1 - loss * np.cumsum(running) / running.sum()) - 1.2 * (flow - 1) ** 2 + daily(0.002)
    suction = 30 + daily(2)
    rise = isentropic_rise(ratio, suction + KELVIN, K) / efficiency
    exact = {
        "suction_pressure": np.full(rows, 20.0),
        "discharge_pressure": 20 * np.where(running > 0, ratio, 1),
        "suction_temperature": suction,
        "discharge_temperature": suction + rise * running,
        "flow": 40 * flow * running,
    }
    return {name: values * rng.normal(1, 0.002, rows) for name, values in exact.items()}
