"""A block's amplitude spectrum. Frequencies are in bins, so the shaft's is its number of turns in the block."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from shared.arrays import Floats
from shared.units import Unit
from shared.waveforms.sensor_units import derivatives, velocity_factor

FEWEST_TURNS = 4  # with fewer, the window's skirts of 0 Hz, 1× and 2× run into each other
VELOCITY_BAND_HZ = 10, 1000
SUBSYNCHRONOUS_ORDERS = 0.38, 0.49

_NOISE_BINS = 1.5  # the bandwidth of a Hann window
_LOBE_BINS = 2  # to each side of a tone


class Spectrum:
    """`lines` are zero to peak, through a Hann window."""

    def __init__(self, wave: Floats, rate: float) -> None:
        window = hann(len(wave))
        centred = wave - 2 * float(wave @ window) / len(wave)
        self.lines: Floats = np.abs(np.fft.rfft(centred * window)) * (4 / len(wave))
        self.seconds = len(wave) / rate

    def shaft_turns(self, rpm: float, tolerance: float) -> float:
        """Where 1× lies, within `tolerance` of that speed."""
        turns = abs(rpm) / 60 * self.seconds
        first, second = (self.peak(k * turns * (1 - tolerance), k * turns * (1 + tolerance)) for k in (1, 2))
        # 1× tells the true speed unless it is lost in noise; the peak near 2× may be twice the mains frequency.
        return first if self.amplitude(first) >= 0.05 * self.amplitude(second) else second / 2

    def subsynchronous_peak(self, turns: float) -> float:
        low, high = SUBSYNCHRONOUS_ORDERS
        return self.peak(low * turns, high * turns)

    def peak(self, low: float, high: float) -> float:
        """Where the highest tone lies, between the bins: a Hann window's two highest are in a known ratio."""
        lines = self.lines
        top = round(low) + int(lines[round(low) : round(high) + 1].argmax())
        side = 1 if lines[top + 1] > lines[top - 1] else -1
        ratio = float(lines[top + side] / lines[top]) if lines[top] else 0.5
        return min(max(top + side * (2 * ratio - 1) / (ratio + 1), low), high)

    def amplitude(self, at: float) -> float:
        """The nearest bin, corrected for what the window loses at that distance from it."""
        off = at - round(at)
        return float(self.lines[round(at)] * (1 - off**2) / np.sinc(off))

    def band_amplitude(self, at: float, spread: float, floor: float) -> float:
        """Of a tone that may wander by `spread` bins, from its power over the `floor` of noise."""
        band = self.lines[max(1, math.ceil(at - _LOBE_BINS - spread)) : math.floor(at + _LOBE_BINS + spread) + 1]
        noise = len(band) * floor**2 / math.log(2)  # the median of a noise's power is ln 2 of its mean
        return math.sqrt(max(0.0, float(band @ band) - noise) / _NOISE_BINS)

    def rms_without(self, tones: Iterable[float]) -> float:
        lines = self.lines.copy()
        for at in tones:
            lines[math.ceil(at - _LOBE_BINS) : math.floor(at + _LOBE_BINS) + 1] = 0
        return math.sqrt(float(lines @ lines) / (2 * _NOISE_BINS))

    def velocity_rms(self, unit: Unit) -> float:
        """In mm/s from 10 to 1,000 Hz, for samples in `unit`: each line of an acceleration is divided by 2πf."""
        low, high = (hertz * self.seconds for hertz in VELOCITY_BAND_HZ)
        bins = np.arange(max(1, math.ceil(low - 1e-3)), min(math.floor(high + 1e-3) + 1, len(self.lines)))
        # The window spreads a tone's power with a variance of a third of a bin², which would bias a short block's.
        squared_bins = bins**2 + (-1 / 3, 0, 1)[derivatives(unit)]
        power = self.lines[bins] ** 2 * (squared_bins / self.seconds**2) ** (1.0 - derivatives(unit))
        return velocity_factor(unit, hertz=1) * math.sqrt(float(power.sum()) / (2 * _NOISE_BINS))


@lru_cache(maxsize=4)
def hann(length: int) -> Floats:
    return np.hanning(length + 1)[:-1]


def median(values: Floats) -> float:
    """The upper of the middle two. numpy's own would load its masked arrays into the agent."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
