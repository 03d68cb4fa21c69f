"""Peak-to-peak, RMS, and the amplitudes at once and twice the shaft's speed."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.arrays import Floats

FEATURES = ("p2p", "rms", "1x", "2x")

_FEWEST_SAMPLES = 16
_FEWEST_TURNS = 4  # with fewer, the window's skirts of 0 Hz, 1× and 2× run into each other


@dataclass(frozen=True)
class Waves:
    """One block. `rate` is in samples a second; a sample at `full_scale` or beyond is clipped."""

    channels: dict[str, Floats]
    rate: float | None = None
    rpm: float | None = None
    time: float | None = None
    full_scale: float = math.inf
    whole: bool = True  # False if the end may be yet to come


@dataclass(frozen=True)
class Reduced:
    values: dict[str, float]  # by feature; NaN where there is none
    problem: str | None = None  # why some have none, or cannot be trusted
    doubted: bool = False


def reduce_wave(
    samples: Floats, rate: float | None, rpm: float | None, tolerance: float = 0.02, full_scale: float = math.inf
) -> Reduced:
    """The mean, such as a probe's gap, is left out. 1× and 2× are zero to peak, within `tolerance` of that speed."""
    values = dict.fromkeys(FEATURES, math.nan)
    if len(samples) < _FEWEST_SAMPLES:
        return Reduced(values, f"the block has under {_FEWEST_SAMPLES} samples")
    low, high = float(samples.min()), float(samples.max())
    if not -1e30 < low <= high < 1e30:
        return Reduced(values, "the block has samples that are not numbers")
    if low == high != 0:
        return Reduced(values, "the block is a flat line", doubted=True)
    wave = samples - samples.mean()
    values["p2p"], values["rms"] = high - low, math.sqrt(float(wave @ wave) / len(wave))
    if max(high, -low) >= full_scale or _flat_top(samples, high, high - low) or _flat_top(samples, low, high - low):
        return Reduced(values, "the block is clipped", doubted=True)
    if rpm == 0:
        return Reduced(values | {"1x": 0, "2x": 0})
    if rate is None or rpm is None or not math.isfinite(rpm):
        return Reduced(values, f"no 1x or 2x without the {'sample rate' if rate is None else 'speed'}")
    turns = abs(rpm) / 60 * len(wave) / rate
    if turns < _FEWEST_TURNS:
        return Reduced(values, f"no 1x or 2x from a block of under {_FEWEST_TURNS} turns of the shaft")
    if 2 * turns * (1 + tolerance) + 3 > len(wave) / 2:
        return Reduced(values, "no 1x or 2x, as the sample rate is too low for this speed")
    values["1x"], values["2x"] = _orders(wave, turns, tolerance)
    return Reduced(values)


def _flat_top(samples: Floats, extreme: float, span: float) -> bool:
    """Samples pile up at a rail. A coarse converter flattens a peak too, but fills the next level nearly as well."""
    at = samples == extreme
    if not span or np.count_nonzero(at) < 3 or not (at[2:] & at[1:-1] & at[:-2]).any():
        return False
    distances = np.abs(samples[~at] - extreme)
    step = distances.min()
    return bool(span > 16 * step and np.count_nonzero(at) > 4 * np.count_nonzero(distances == step))


def _orders(wave: Floats, turns: float, tolerance: float) -> tuple[float, float]:
    """Frequencies are in bins, so the shaft's is its number of turns."""
    spectrum = np.abs(np.fft.rfft(wave * _hann(len(wave)))) * (4 / len(wave))
    first, second = (_peak(spectrum, order * turns, tolerance) for order in (1, 2))
    # 1× tells the true speed unless it is lost in noise; the peak near 2× may be twice the mains frequency.
    found = first if _amplitude(spectrum, first) >= 0.05 * _amplitude(spectrum, second) else second / 2
    return _amplitude(spectrum, found), _amplitude(spectrum, 2 * found)


@lru_cache(maxsize=2)
def _hann(length: int) -> Floats:
    return np.hanning(length + 1)[:-1]


def _peak(spectrum: Floats, near: float, tolerance: float) -> float:
    """Where the highest tone lies, between the bins: a Hann window's two highest are in a known ratio."""
    low, high = near * (1 - tolerance), near * (1 + tolerance)
    top = round(low) + int(spectrum[round(low) : round(high) + 1].argmax())
    side = 1 if spectrum[top + 1] > spectrum[top - 1] else -1
    ratio = float(spectrum[top + side] / spectrum[top]) if spectrum[top] else 0.5
    return min(max(top + side * (2 * ratio - 1) / (ratio + 1), low), high)


def _amplitude(spectrum: Floats, at: float) -> float:
    """The nearest bin, corrected for what the window loses at that distance from it."""
    off = at - round(at)
    return float(spectrum[round(at)] * (1 - off**2) / np.sinc(off))
