"""The envelope of a band of a block, in which a damaged rolling bearing's impacts show as tones.

Frequencies are in bins, that is, in cycles per block.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.waveforms.spectrum import hann

Transform = NDArray[np.complex128]

FEWEST_ENVELOPE_TURNS = 8
SLIP = 0.02  # the share by which a defect's frequency may differ from that of the bearing's geometry
STEPS = 4  # of an envelope's spectrum to a bin, so that no tone falls between two

_LOWEST_HZ, _LOWEST_ORDER = 500, 10  # under these the rotor's own vibration would drown the impacts


class BearingOrders(NamedTuple):
    """A bearing's defect frequencies, in multiples of the shaft's speed. An element's is twice its spin."""

    outer_race: float
    inner_race: float
    rolling_element: float


DEFECTS = BearingOrders._fields


def check_bearing(orders: BearingOrders) -> BearingOrders:
    if not all(1 < order < 60 for order in orders):
        raise SkidwatchError("a bearing's orders are multiples of the shaft's speed, from 1 to 60, and not in Hz")
    if orders.outer_race >= orders.inner_race:
        raise SkidwatchError(
            "give a bearing's orders as outer race, inner race, element; the outer race's is the lower"
        )
    return orders


def impact_band(length: int, rate: float, turns: float) -> tuple[int, int]:
    """From above the rotor's own vibration to half the sample rate."""
    low = max(min(_LOWEST_HZ * length / rate, length / 8), min(_LOWEST_ORDER * turns, length / 4))
    return math.ceil(low), (length + 1) // 2


def envelope(transform: Transform, band: tuple[int, int], length: int, points: int | None = None) -> Floats:
    """The magnitude of the analytic signal of one band, at evenly spaced `points` over the block.

    `transform` is the rfft of `length` samples. Shifting the band down to 0 Hz leaves the magnitude as it is, and
    lets it be taken at fewer points than there are samples.
    """
    low, high = band
    points = points or _fast_length(math.ceil(1.5 * (high - low)))
    return np.abs(np.fft.ifft(transform[low:high], points)) * (2 * points / length)


def envelope_spectrum(outline: Floats, bins: int) -> Floats:
    """Zero-to-peak amplitudes up to `bins`, with `STEPS` values to a bin."""
    points = _fast_length(2 * bins + 8)
    slow = np.fft.irfft(np.fft.rfft(outline - outline.mean())[: points // 2], points) * (points / len(outline))
    return np.abs(np.fft.rfft(slow * hann(points), STEPS * points))[: STEPS * bins] * (4 / points)


def impact_spectrum(wave: Floats, rate: float, turns: float, bins: int) -> Floats:
    """The `envelope_spectrum` of the whole `impact_band`, in the samples' unit."""
    return envelope_spectrum(envelope(np.fft.rfft(wave), impact_band(len(wave), rate, turns), len(wave)), bins)


def defect_amplitudes(wave: Floats, rate: float, turns: float, bearing: BearingOrders) -> dict[str, float]:
    """The envelope's highest amplitude within `SLIP` of each defect frequency."""
    lines = impact_spectrum(wave, rate, turns, math.ceil(max(bearing) * turns * (1 + SLIP)) + 2)
    places = (STEPS * order * turns for order in bearing)
    highest = (lines[math.floor(at * (1 - SLIP)) : math.ceil(at * (1 + SLIP)) + 1].max() for at in places)
    return dict(zip(DEFECTS, map(float, highest), strict=True))


def _fast_length(least: int) -> int:
    """The shortest of 4, 5, 6 or 8 times a power of two."""
    power = 1 << max(0, (least - 1).bit_length() - 3)
    return next(factor * power for factor in (4, 5, 6, 8) if factor * power >= least)
