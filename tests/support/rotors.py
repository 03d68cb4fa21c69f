"""Simulated rotors and rolling bearings, as a probe or an accelerometer would see them."""

from dataclasses import dataclass

import numpy as np

from shared.waveforms.envelope import BearingOrders

ROTOR_FAULTS = ("unbalance", "misalignment", "looseness", "subsynchronous")
_GRAVITY = 9.80665e6  # µm/s²


@dataclass(frozen=True)
class Rotor:
    """Amplitudes are in µm at `rpm`. They grow with the speed's `power`, and through a resonance if there is one."""

    rpm: float = 3000
    rate: float = 5120
    seconds: float = 1
    orders: tuple[float, ...] = (25, 5, 1.5, 0, 0)
    noise: float = 2
    power: float = 2
    resonance: tuple[float, float] | None = None  # its speed and its amplification factor
    scatter: float = 0.08
    hum: float = 0
    unit: str = "um"

    @classmethod
    def drawn(cls, rng):
        rpm, unit = rng.choice([990, 1480, 2970, 3570, 7200]), str(rng.choice(["um", "mm/s", "g"]))
        # 1× is from a fifth to three fifths of the alarm level: ISO 7919's for a shaft, and 4.5 mm/s for a casing.
        size = rng.uniform(0.2, 0.6) * (4500 / np.sqrt(rpm) if unit == "um" else 60_800 / rpm)
        orders = size * np.array([1, rng.uniform(0.05, 0.35), rng.uniform(0, 0.12), rng.uniform(0, 0.04), 0, 0, 0])
        orders[rng.integers(4, 7)] = size * rng.uniform(0, 0.1)  # the vanes
        return cls(
            rpm=rpm,
            rate=float(rng.choice([5120, 12000])),
            seconds=rng.uniform(15, 80) * 60 / rpm,
            orders=tuple(orders),
            noise=size * rng.uniform(0.02, 0.25),
            power=rng.choice([0, 1, 2]),
            hum=size * rng.choice([0, 0.1]),
            unit=unit,
        )

    def block(self, rng, fault=None, severity=1.0, rpm=None):
        rpm, size = rpm or self.rpm, self.orders[0]
        tones = dict(enumerate([*self.orders, *[0] * (10 - len(self.orders))], 1))
        added = {
            "unbalance": {1: 2.5},
            "misalignment": {1: 0.2, 2: 1.4, 3: 0.4},
            "looseness": {1: 0.3, 0.5: 0.1} | {k: 1.3 / k for k in range(2, 9)},
            "subsynchronous": {rng.uniform(0.41, 0.47): 1.2},
        }
        for order, share in added.get(fault, {}).items():
            tones[order] = tones.get(order, 0) + severity * share * size
        times = np.arange(round(self.seconds * self.rate)) / self.rate
        turned = 2 * np.pi * rpm / 60 * times * (1 + rng.uniform(-0.002, 0.002) * times / self.seconds)
        wave = rng.normal(0, self.noise * self._per_um(self.rpm / 60), len(times))
        wave += self.hum * self._per_um(self.rpm / 60) * np.sin(2 * np.pi * 100 * times)
        for order, amplitude in tones.items():
            amplitude *= (rpm / self.rpm) ** self.power * self._gain(order * rpm) * rng.lognormal(0, self.scatter)
            wave += amplitude * self._per_um(order * rpm / 60) * np.sin(order * turned + rng.uniform(0, 7))
        return wave

    def _gain(self, rpm):
        if self.resonance is None:
            return 1
        ratio = rpm / self.resonance[0]
        return 1 / np.hypot(1 - ratio**2, ratio / self.resonance[1])

    def _per_um(self, hertz):
        turning = 2 * np.pi * hertz
        return {"um": 1, "mm/s": turning / 1000, "g": turning**2 / _GRAVITY}[self.unit]


@dataclass(frozen=True)
class Bearing:
    """An accelerometer's samples in g: the rotor's orders, a gear, noise, and impacts that ring a resonance."""

    orders: BearingOrders = BearingOrders(4.1, 5.9, 5.37)  # noqa: RUF009
    rpm: float = 1480
    rate: float = 25600
    seconds: float = 1
    resonance_hz: float = 4000
    first: float = 0.02
    gear: float = 0

    @classmethod
    def drawn(cls, rng):
        balls, ratio = rng.integers(7, 18), rng.uniform(0.12, 0.3)
        rpm, rate = rng.uniform(600, 3600), float(rng.choice([10000, 12800, 25600, 48000]))
        return cls(
            orders=BearingOrders(balls / 2 * (1 - ratio), balls / 2 * (1 + ratio), (1 - ratio**2) / ratio),
            rpm=rpm,
            rate=rate,
            seconds=rng.uniform(25, 90) * 60 / rpm,
            resonance_hz=rng.uniform(1800, min(0.4 * rate, 9000)),
            first=rng.choice([0, 0.01, 0.04]),
            gear=rng.choice([0, 0.15]),
        )

    def block(self, rng, fault=None, size=0.5):
        """`fault` may also be a number: impacts at that order, which are none of the bearing's."""
        times = np.arange(round(self.seconds * self.rate)) / self.rate
        turned = 2 * np.pi * self.rpm / 60 * times
        wave = rng.normal(0, 0.05, len(times)) + self.first * (np.sin(turned) + 0.3 * np.sin(2 * turned + 1))
        wave += self.gear * (1 + 0.5 * np.sin(turned) + 0.3 * np.sin(2 * turned)) * np.sin(23 * turned)
        if fault is None:
            return wave
        is_own = isinstance(fault, str)
        order = getattr(self.orders, fault) * (1 + rng.uniform(-0.012, 0.012)) if is_own else fault
        count = int(self.seconds * self.rpm / 60 * order) + 2
        turns = np.cumsum(rng.normal(1, 0.008 * is_own, count)) / order
        cage = self.orders.outer_race / (self.orders.outer_race + self.orders.inner_race)
        load = {"inner_race": 1, "rolling_element": cage}.get(fault, 0)
        heights = size * (0.6 + 0.4 * np.cos(2 * np.pi * load * turns)) * rng.lognormal(0, 0.2, count)
        places = np.round(turns * 60 / self.rpm * self.rate).astype(int)
        impacts = np.bincount(places, heights, len(times))[: len(times)]
        ringing = 2 * np.pi * self.resonance_hz * times[: round(20 * self.rate / self.resonance_hz)]
        return wave + np.convolve(impacts, np.exp(-0.05 * ringing) * np.sin(ringing))[: len(times)]
