"""Simulated compressors that foul, are washed and get another gas, with the truth beside them."""

from dataclasses import dataclass

import numpy as np

from shared.indicators.efficiency.daily import DEFAULT_LIMIT
from shared.indicators.efficiency.gas import KELVIN, isentropic_rise, mixture
from shared.indicators.efficiency.outlook import verdict
from shared.indicators.efficiency.steady import NO_WORK, Day
from shared.times import DAY
from tests.support.files import day, write

CLEAN = 0.81
SUCTION_KELVIN = 303.15


def gas(methane):
    """By mole. What is not methane or inert is ethane and propane, two to one."""
    return {"methane": methane, "ethane": (97 - methane) * 2 / 3, "propane": (97 - methane) / 3, "nitrogen": 3}


def rise(methane, ratio):
    k = 1.3
    for _ in range(3):
        k, _ = mixture(gas(methane), SUCTION_KELVIN + isentropic_rise(ratio, SUCTION_KELVIN, k) / 2)
    return isentropic_rise(ratio, SUCTION_KELVIN, k)


def ramp(days, first, last, low, high):
    return np.interp(np.arange(days), [first, last], [low, high])


@dataclass(frozen=True)
class Compressor:
    """A value for each day. `read` is the efficiency as worked out for the first day's gas."""

    ratio: np.ndarray
    flow: np.ndarray
    methane: np.ndarray
    heating: np.ndarray
    read: np.ndarray

    def days(self, count=None):
        rows = zip(self.read[:count].tolist(), self.ratio.tolist(), self.flow.tolist(), strict=False)
        return [Day(n, n * DAY, 24.0 * (n + 1), *row) for n, row in enumerate(rows)]

    def judged(self, count=None, gas_drift=0.07, work=NO_WORK):
        """The outlook after that many days, and its trend."""
        days = self.days(count)
        return verdict(
            "K", days, work=work, limit=DEFAULT_LIMIT, gas_drift=gas_drift, hours=0, time=len(days) * DAY, version=0
        )

    def write(self, path, first_day=0):
        """Four rows a day, with the columns t, ps, pd, ts, td and flow."""
        suction, rng = SUCTION_KELVIN - KELVIN, np.random.default_rng(0)
        lines = []
        for n in range(len(self.read)):
            for quarter, pressure in enumerate(rng.normal(20, 0.05, 4)):
                values = pressure, pressure * self.ratio[n], suction, suction + self.heating[n], self.flow[n]
                lines.append(",".join([day(first_day + n + quarter / 4), *(f"{value:.4f}" for value in values)]))
        return write(path, "t,ps,pd,ts,td,flow", *lines)


def simulate(seed, loss, methane=80.0, noise=0.003, weather=0.0, strays=0.0, flow_shift=0.0, ratio_shift=0.0):
    """`loss` is each day's true share lost. `weather` is noise that lasts, and `strays` the share of bad days."""
    rng, count = np.random.default_rng(seed), len(loss)
    flow = 1 + rng.normal(0, 0.03, count) + flow_shift
    ratio = 3 * (1 - 0.3 * (flow - 1) + ratio_shift) + rng.normal(0, 0.03, count)
    lasting = np.convolve(rng.normal(0, 0.6 * weather, count + 29), 0.8 ** np.arange(30), "valid")
    stray = (rng.random(count) < strays) * rng.exponential(0.04, count)
    true = CLEAN * (1 - loss) - 1.2 * (flow - 1) ** 2 + rng.normal(0, noise, count) + lasting - stray
    methane = np.broadcast_to(methane, count)
    heating = rise(methane, ratio) / true
    return Compressor(ratio, 40 * flow, methane, heating, read=rise(methane[0], ratio) / heating)
