"""Looking for the impacts of a damaged rolling bearing, in the squared envelope's spectrum of several bands.

A defect counts only as a series: a clear tone at its frequency, and at least one harmonic of that very tone. Whatever
the shaft, the mains or a slower series of impacts would explain as well is left out first.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats
from shared.waveforms.envelope import (
    DEFECTS,
    SLIP,
    STEPS,
    BearingOrders,
    defect_amplitudes,
    envelope,
    envelope_spectrum,
    impact_band,
)

# In multiples of the median line nearby. A line of noise exceeds x times its median with a chance of 2^(-x²).
_CLEAR_TONE, _CLEAR_HARMONIC = 5.0, 3.5
_HARMONICS = 4
_LEAST_DEPTH = 0.1  # of the modulation; in a long block even a sound bearing's faint tones stand clear
_CLEAR_LEAD = 1.2  # of one tone over another that may be its sideband
_RIVAL = 0.6  # the share of a tone from which a slower series may be its source
_SECOND_DEFECT = 0.5  # of the strongest one
_BEYOND_DOUBT = 4 * _CLEAR_TONE
_TWICE_MAINS_HZ = 100, 120


class Defect(msgspec.Struct, frozen=True, kw_only=True, array_like=True):
    """What the envelope shows near one defect frequency."""

    amplitude: float  # zero to peak, in the samples' unit
    prominence: float  # of the highest tone, in multiples of the noise
    order: float = 0  # this and the rest are 0 unless it is a series that nothing else explains
    harmonics: int = 0  # the clear ones, besides the tone itself
    score: float = 0


@dataclass(frozen=True)
class _Series:
    band: "_Band"
    at: float  # in bins
    harmonics: int
    score: float
    miss: float  # the share by which it lies off the bearing's own frequency


class _Band:
    """The squared envelope's spectrum of one band. Frequencies are in bins."""

    def __init__(self, outline: Floats, bins: int, turns: float) -> None:
        power = outline**2
        self.depths = envelope_spectrum(power, bins) / (float(power.mean()) or 1)
        width = STEPS * min(bins, max(32, round(1.5 * turns)))
        blocks = self.depths[: len(self.depths) // width * width].reshape(-1, width)
        medians = np.partition(blocks, width // 2, axis=1)[:, width // 2]
        floor = np.interp(np.arange(len(self.depths)), (np.arange(len(medians)) + 0.5) * width, medians)
        self._prominences = self.depths / np.maximum(floor, 1e-6)

    def highest(self, low: float, high: float) -> float:
        first = max(0, math.floor(STEPS * low))
        return (first + int(self.depths[first : math.ceil(STEPS * high) + 1].argmax())) / STEPS

    def near(self, at: float) -> float:
        reach = 0.5 + 0.002 * at
        return self.highest(at - reach, at + reach)

    def depth(self, at: float) -> float:
        return float(self.depths[round(STEPS * at)])

    def prominence(self, at: float) -> float:
        return float(self._prominences[round(STEPS * at)])

    def clear_depth_near(self, at: float) -> float:
        """0 for noise, and for the skirt of a tone that lies further off."""
        top = self.near(at)
        is_peak = self.depth(top) >= max(self.depth(top - 1 / STEPS), self.depth(top + 1 / STEPS))
        return self.depth(top) if is_peak and self.prominence(top) >= _CLEAR_HARMONIC else 0

    def tones(self, low: float, high: float) -> list[float]:
        """The clear peaks between two frequencies."""
        steps = np.arange(math.floor(STEPS * low), math.ceil(STEPS * high) + 1)
        depths = self.depths[steps]
        is_peak = (depths >= self.depths[steps - 1]) & (depths > self.depths[steps + 1])
        is_clear = (self._prominences[steps] >= _CLEAR_TONE) & (depths >= _LEAST_DEPTH)
        tops = steps[is_peak & is_clear]
        before, top, after = (self.depths[tops + side] for side in (-1, 0, 1))
        places: list[float] = ((tops + (before - after) / (2 * (before - 2 * top + after))) / STEPS).tolist()
        return places


@dataclass(frozen=True)
class _Shaft:
    turns: float
    is_seen: bool  # as a tone, so that `turns` is exact
    seconds: float

    def explains(self, at: float, parts: int = 1) -> bool:
        """Whether a tone cannot be told from a harmonic of the shaft, or of that part of its speed."""
        step = self.turns / parts
        doubt = 0.1 / self.turns + 0.0005 if self.is_seen else 0.003
        return abs(at - round(at / step) * step) <= 0.5 + doubt * at


def find_defects(
    wave: Floats, rate: float, turns: float, is_seen: bool, tolerance: float, bearing: BearingOrders
) -> list[Defect]:
    """One for each of `DEFECTS`. Unless 1× `is_seen` in the spectrum, `turns` may be off by `tolerance`."""
    bands = list(_bands(wave, rate, turns, bearing, bins=math.ceil((1.2 * _HARMONICS * max(bearing) + 3) * turns)))
    shaft = _Shaft(turns, is_seen, seconds=len(wave) / rate)
    if not is_seen:
        shaft = _shaft_in_envelope(bands, shaft, tolerance)
    reach = SLIP if shaft.is_seen else SLIP + tolerance / 2
    found, prominences, rivals = {}, {}, []
    for name, order in zip(DEFECTS, bearing, strict=True):
        nominal = order * shaft.turns
        window = nominal * (1 - reach), nominal * (1 + reach)
        prominences[name] = max(band.prominence(band.highest(*window)) for band in bands)
        tones = [(band, at) for band in bands for at in band.tones(*window) if not shaft.explains(at)]
        rivals += tones
        candidates = [series for band, at in tones if (series := _series(band, at, nominal, shaft))]
        best = max(candidates, key=lambda series: series.score, default=None)
        if best and not _has_other_source(best.band, best.at, shaft, name):
            found[name] = best
    found = _unambiguous(found, shaft)
    if len(found) > 1 or any(_is_contested(series, rivals, shaft) for series in found.values()):
        found = {name: series for name, series in found.items() if prominences[name] >= _BEYOND_DOUBT}
    amplitudes, defects = defect_amplitudes(wave, rate, shaft.turns, bearing), []
    for name in DEFECTS:
        defect = Defect(amplitude=amplitudes[name], prominence=prominences[name])
        if series := found.get(name):
            defect = replace(defect, order=series.at / shaft.turns, harmonics=series.harmonics, score=series.score)
        defects.append(defect)
    return defects


def _bands(wave: Floats, rate: float, turns: float, bearing: BearingOrders, bins: int) -> Iterator[_Band]:
    """Nobody knows which resonance the impacts will ring, so wide and narrow bands are tried, and one whitened."""
    length = len(wave)
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) / (0.02 * length)
    transform = np.fft.rfft(wave * np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2)  # so that 1× leaks into no band
    low, high = impact_band(length, rate, turns)
    whitened = transform / np.maximum(np.abs(transform), 1e-30)
    yield _Band(envelope(whitened, (low, high), length), bins, turns)
    for parts, count in ((1, 1), (2, 3), (4, 7), (8, 4)):
        width = (high - low) // parts
        if parts == 1 or width >= 3.2 * max(bearing) * turns:  # wide enough for three harmonics
            for start in range(low, low + count * (width // 2), width // 2):
                yield _Band(envelope(transform, (start, start + width), length), bins, turns)


def _shaft_in_envelope(bands: list[_Band], stated: _Shaft, tolerance: float) -> _Shaft:
    window = stated.turns * (1 - tolerance), stated.turns * (1 + tolerance)
    prominence, at = max((band.prominence(at), at) for band in bands for at in band.tones(*window) or [0])
    if at and prominence >= _CLEAR_TONE:
        return _Shaft(at, is_seen=True, seconds=stated.seconds)
    return stated


def _series(band: _Band, at: float, nominal: float, shaft: _Shaft) -> _Series | None:
    places = [band.near(k * at) for k in range(2, _HARMONICS + 1)]
    own = [band.prominence(place) for place in places if not shaft.explains(place)]
    clear = [prominence for prominence in own if prominence >= _CLEAR_HARMONIC]
    if not any(prominence >= _CLEAR_HARMONIC for prominence in own[:2]):
        return None
    score = band.prominence(at) + sum(clear)
    return _Series(band=band, at=at, harmonics=len(clear), score=score, miss=abs(at / nominal - 1))


def _has_other_source(band: _Band, at: float, shaft: _Shaft, name: str) -> bool:
    depth, turns = band.depth(at), shaft.turns
    if any(abs(at - hertz * shaft.seconds) <= 0.5 + 0.002 * at for hertz in _TWICE_MAINS_HZ):
        return True
    # A loose or rubbing part may strike every other turn.
    if shaft.explains(at, parts=2) and band.clear_depth_near(turns / 2) >= _RIVAL * depth:
        return True
    # A sideband is never much higher than its carrier.
    sidebands = (at + step * turns for step in (-2, -1, 1, 2))
    if any(band.clear_depth_near(beside) > _CLEAR_LEAD * depth for beside in sidebands if beside > turns / 2):
        return True
    # It may be a harmonic of slower impacts. An element strikes both races in one spin, so half of it is its own.
    for divisor in range(3 if name == "rolling_element" else 2, min(30, int(at / 3))):
        if all(band.clear_depth_near(k * at / divisor) >= _RIVAL * depth for k in range(1, divisor)):
            return True
    return False


def _is_related(at: float, series_at: float, shaft: _Shaft) -> bool:
    """Whether a tone is one of a series, or a near sideband of one."""
    offsets = (abs(at - k * series_at) for k in range(1, _HARMONICS + 1))
    return any(offset < 3.5 * shaft.turns and shaft.explains(offset) for offset in offsets)


def _is_contested(series: _Series, tones: list[tuple[_Band, float]], shaft: _Shaft) -> bool:
    """Any real bearing has faint tones at all its frequencies. Where several show, a faint one singles out no part."""
    least = _SECOND_DEFECT * series.band.prominence(series.at)
    return any(band.prominence(at) >= least and not _is_related(at, series.at, shaft) for band, at in tones)


def _unambiguous(found: dict[str, _Series], shaft: _Shaft) -> dict[str, _Series]:
    """The strongest defect, and any other that is strong in its own right. None if two explain the same tones."""
    if not found:
        return {}
    first, *others = sorted(found, key=lambda name: (-found[name].score, found[name].miss))
    kept = {first: found[first]}
    for name in others:
        best, other = found[first], found[name]
        if abs(other.at - best.at) <= 1:
            if min(best.miss, other.miss) > SLIP / 4 or max(best.miss, other.miss) < 3 * SLIP / 4:
                return {}
            if other.miss < best.miss:
                return {name: other}
        elif _is_related(other.at, best.at, shaft):
            if best.score < _CLEAR_LEAD * other.score:
                return {}
        elif other.score >= _SECOND_DEFECT * best.score:
            kept[name] = other
    return kept
