"""The values that a block is reduced to, each of which can be a channel."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.units import Unit
from shared.waveforms.envelope import DEFECTS, FEWEST_ENVELOPE_TURNS, BearingOrders, defect_amplitudes
from shared.waveforms.spectrum import FEWEST_TURNS, Spectrum

ORDERS = ("1x", "2x", "3x", "4x", "5x")
VELOCITY_RMS, KURTOSIS = "velocity_rms", "kurtosis"
FEATURES = ("p2p", "rms", *ORDERS, "subsynchronous", "remainder", KURTOSIS, VELOCITY_RMS, *DEFECTS)

_BY_SPEED = (*ORDERS, "subsynchronous", "remainder", *DEFECTS)
_FEWEST_SAMPLES = 16
_FEWEST_SUBSYNCHRONOUS_TURNS = 8
_SHORTEST_VELOCITY_SECONDS = 0.099  # one cycle at 10 Hz


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """What is known of a block besides its samples."""

    rate: float | None = None  # samples a second
    rpm: float | None = None
    tolerance: float = 0.02  # the share by which the true speed may differ
    full_scale: float = math.inf
    unit: Unit | None = None  # of the samples, if it is one of vibration
    bearing: BearingOrders | None = None
    uneven: str | None = None  # why the samples have no spectrum


@dataclass(frozen=True)
class Reduced:
    values: dict[str, float]  # by feature; NaN where there is none
    lacking: dict[str, str]  # by feature, why it has no value or cannot be trusted
    doubted: bool = False

    @property
    def problem(self) -> str | None:
        return next(iter(self.lacking.values()), None)

    @property
    def is_sound(self) -> bool:
        """Whether the samples themselves can be trusted."""
        return not self.doubted and "rms" not in self.lacking


def reduce_wave(samples: Floats, sampling: Sampling, wanted: Collection[str] = FEATURES) -> Reduced:
    """Peak-to-peak and RMS, and the other features that are wanted.

    The mean, such as a probe's gap, is left out. Orders, the subsynchronous peak and the envelope are zero to peak.
    `velocity_rms` is in mm/s, `kurtosis` has no unit, and the rest are in the samples' own.
    """
    values = dict.fromkeys(["p2p", "rms", *wanted], math.nan)
    if len(samples) < _FEWEST_SAMPLES:
        return Reduced(values, dict.fromkeys(values, f"the block has under {_FEWEST_SAMPLES} samples"))
    low, high = float(samples.min()), float(samples.max())
    if not -1e30 < low <= high < 1e30:
        return Reduced(values, dict.fromkeys(values, "the block has samples that are not numbers"))
    if low == high != 0:
        return Reduced(values, dict.fromkeys(values, "the block is a flat line"), doubted=True)
    wave = samples - samples.mean()
    squares = wave * wave
    power = float(squares.mean())
    values["p2p"], values["rms"] = high - low, math.sqrt(power)
    is_cut = _flat_top(samples, high, high - low) or _flat_top(samples, low, high - low)
    if is_cut or max(high, -low) >= sampling.full_scale:
        return Reduced(values, dict.fromkeys(values, "the block is clipped"), doubted=True)
    if KURTOSIS in wanted:
        values[KURTOSIS] = float(np.mean((squares / power) ** 2)) if power else 0.0

    spectral = [feature for feature in wanted if feature in (*_BY_SPEED, VELOCITY_RMS)]
    if sampling.rpm == 0:
        values |= {feature: 0.0 for feature in spectral if feature in _BY_SPEED}
        spectral = [feature for feature in spectral if feature not in _BY_SPEED]
    lacking = {feature: why for feature in spectral if (why := _obstacle(feature, len(wave), sampling))}
    if possible := [feature for feature in spectral if feature not in lacking]:
        values |= _from_spectrum(wave, sampling, possible)
    return Reduced(values, lacking)


def _obstacle(feature: str, length: int, sampling: Sampling) -> str | None:
    """Why a block of that length cannot give a feature of its spectrum."""
    rate, rpm = sampling.rate, sampling.rpm
    if sampling.uneven:
        return f"the block has no spectrum, as {sampling.uneven}"
    if rate is None:
        return f"no {feature} without the sample rate"
    if feature == VELOCITY_RMS:
        if sampling.unit is None:
            return f"no {feature} without the samples' unit"
        return None if length / rate >= _SHORTEST_VELOCITY_SECONDS else f"no {feature} from a block of under 0.1 s"
    if rpm is None or not math.isfinite(rpm):
        return f"no {feature} without the speed"
    fewest, order = FEWEST_TURNS, 2.0  # the speed is found from 1× and 2×
    if feature in ORDERS:
        order = max(order, int(feature[0]))
    elif feature == "subsynchronous":
        fewest = _FEWEST_SUBSYNCHRONOUS_TURNS
    elif feature in DEFECTS:
        if sampling.bearing is None:
            return f"no {feature} without the bearing's orders"
        fewest, order = FEWEST_ENVELOPE_TURNS, max(order, 2.5 * max(sampling.bearing))
    turns = abs(rpm) / 60 * length / rate
    if turns < fewest:
        return f"no {feature} from a block of under {fewest} turns of the shaft"
    if order * turns * (1 + sampling.tolerance) + 3 > length / 2:
        return f"no {feature}, as the sample rate is too low for this speed"
    return None


def _from_spectrum(wave: Floats, sampling: Sampling, wanted: list[str]) -> dict[str, float]:
    assert sampling.rate
    spectrum, values = Spectrum(wave, sampling.rate), {}
    if VELOCITY_RMS in wanted and sampling.unit:
        values[VELOCITY_RMS] = spectrum.velocity_rms(sampling.unit)
    if not sampling.rpm or wanted == [VELOCITY_RMS]:
        return values
    turns = spectrum.shaft_turns(sampling.rpm, sampling.tolerance)
    values |= {order: spectrum.amplitude(int(order[0]) * turns) for order in ORDERS if order in wanted}
    if "subsynchronous" in wanted:
        values["subsynchronous"] = spectrum.amplitude(spectrum.subsynchronous_peak(turns))
    if "remainder" in wanted:
        values["remainder"] = spectrum.rms_without([order * turns for order in range(1, len(ORDERS) + 1)])
    if sampling.bearing and set(DEFECTS) & set(wanted):
        amplitudes = defect_amplitudes(wave, sampling.rate, turns, sampling.bearing)
        values |= {defect: amplitudes[defect] for defect in DEFECTS if defect in wanted}
    return values


def _flat_top(samples: Floats, extreme: float, span: float) -> bool:
    """Samples pile up at a rail. A coarse converter flattens a peak too, but fills the next level nearly as well."""
    at = samples == extreme
    if not span or np.count_nonzero(at) < 3 or not (at[2:] & at[1:-1] & at[:-2]).any():
        return False
    distances = np.abs(samples[~at] - extreme)
    step = distances.min()
    return bool(span > 16 * step and np.count_nonzero(at) > 4 * np.count_nonzero(distances == step))
