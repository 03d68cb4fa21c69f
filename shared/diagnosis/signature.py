"""The few numbers of a block that the rules go by, and that a baseline keeps."""

import math

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.diagnosis.bearings import Defect, find_defects
from shared.text import significant
from shared.waveforms.envelope import FEWEST_ENVELOPE_TURNS
from shared.waveforms.features import Sampling
from shared.waveforms.spectrum import Spectrum, median

ORDERS = 10
FEWEST_TURNS = 6  # with fewer, no line lies between two orders to show the noise
WANDER = 0.01  # the share by which the speed may change within a block

_CLEAR = 3.5  # times the median line; noise gets there once in 5,000 lines
_FEWEST_SUBSYNCHRONOUS_TURNS = 8
_OTHER_TONES = 4


class Tone(msgspec.Struct, frozen=True, array_like=True):
    """Zero to peak, in the samples' unit. `amplitude` is 0 where nothing stands over the `noise`."""

    order: float
    amplitude: float
    noise: float


class Signature(msgspec.Struct, frozen=True, kw_only=True, array_like=True):
    rpm: float  # as 1× shows it, or else as stated
    seconds: float
    on_speed: bool  # False if the spectrum contradicts the stated speed, so that its orders mean nothing
    orders: list[Tone]  # from 1×, as far as the sample rate reaches
    subsynchronous: Tone
    others: list[Tone]  # the strongest that are no orders, such as mains hum or a neighbouring machine
    rms: float
    p2p: float
    remainder: float  # RMS without the orders
    velocity_rms: float | None
    defects: list[Defect]  # empty without a bearing's orders


def why_no_signature(length: int, sampling: Sampling) -> str | None:
    if sampling.uneven:
        return sampling.uneven
    if not sampling.rate:
        return "the sample rate is not known"
    if not sampling.rpm or not math.isfinite(sampling.rpm):
        return "the speed is not known, or is 0"
    turns = abs(sampling.rpm) / 60 * length / sampling.rate
    if turns < FEWEST_TURNS:
        return f"the block has under {FEWEST_TURNS} turns of the shaft"
    if 3.5 * turns + 4 > length / 2:
        return "the sample rate is too low for this speed"
    return None


def can_show_defects(length: int, sampling: Sampling) -> bool:
    if not (sampling.bearing and sampling.rate and sampling.rpm):
        return False
    turns = abs(sampling.rpm) / 60 * length / sampling.rate
    return turns >= FEWEST_ENVELOPE_TURNS and 2.5 * max(sampling.bearing) * turns < length / 4


def take_signature(samples: Floats, sampling: Sampling) -> Signature:
    """Of sound samples, for which `why_no_signature` has found nothing."""
    assert sampling.rate
    assert sampling.rpm
    wave = samples - samples.mean()
    spectrum = Spectrum(wave, sampling.rate)
    turns = spectrum.shaft_turns(sampling.rpm, sampling.tolerance)
    lines = _Lines(spectrum, turns)
    is_seen = lines.is_peak(turns) or lines.is_peak(2 * turns)
    if not is_seen:
        turns = abs(sampling.rpm) / 60 * spectrum.seconds
        lines = _Lines(spectrum, turns)
    reached = [k for k in range(1, ORDERS + 1) if k * turns * (1 + WANDER) + 4 < len(spectrum.lines)]
    orders, others = [lines.tone(k * turns) for k in reached], lines.other_tones()
    nearby = max((tone.amplitude for tone in others if 0.3 < tone.order < 2.5), default=0)
    defects = []
    if sampling.bearing and can_show_defects(len(wave), sampling):
        defects = find_defects(wave, sampling.rate, turns, lines.is_peak(turns), sampling.tolerance, sampling.bearing)
    return Signature(
        rpm=_short(60 * turns / spectrum.seconds, 5),
        seconds=_short(spectrum.seconds),
        on_speed=is_seen * max(orders[0].amplitude, orders[1].amplitude) >= 0.1 * nearby,
        orders=orders,
        subsynchronous=lines.subsynchronous(),
        others=others,
        rms=_short(float(wave.std())),
        p2p=_short(float(np.ptp(wave))),
        remainder=_short(spectrum.rms_without(k * turns for k in reached)),
        velocity_rms=_short(spectrum.velocity_rms(sampling.unit)) if sampling.unit else None,
        defects=defects,
    )


class _Lines:
    """A spectrum, seen from its shaft's speed. Frequencies are in bins."""

    def __init__(self, spectrum: Spectrum, turns: float) -> None:
        self._spectrum, self._turns = spectrum, turns
        bins = np.arange(min(len(spectrum.lines) - 1, math.ceil((ORDERS + 1) * turns) + 20))
        self._between = bins[np.abs(bins - np.round(bins / turns) * turns) > 2]
        self._least = 1e-4 * float(spectrum.lines.max()) or 1e-30  # no converter's noise is lower

    def floor(self, at: float) -> float:
        near = self._between[np.abs(self._between - at) <= max(self._turns / 2, 16)]
        return max(median(self._spectrum.lines[near]), self._least)

    def is_peak(self, at: float) -> bool:
        """Whether a clear tone has its top here, and not just its skirt."""
        lines, top = self._spectrum.lines, round(at)
        return bool(lines[top] > _CLEAR * self.floor(at) and lines[top] >= 0.8 * lines[top - 2 : top + 3].max())

    def tone(self, at: float) -> Tone:
        floor, spread = self.floor(at), WANDER * at
        highest = self._spectrum.lines[round(at - spread) : round(at + spread) + 1].max()
        amplitude = self._spectrum.band_amplitude(at, spread, floor) if highest > _CLEAR * floor else 0
        return Tone(order=_short(at / self._turns), amplitude=_short(amplitude), noise=_short(_CLEAR * floor))

    def subsynchronous(self) -> Tone:
        """The search is wider than the band of whirl, so that the skirt of a tone at just 0.5× is not taken for it."""
        turns = self._turns
        at = self._spectrum.peak(0.35 * turns, 0.53 * turns)
        tone = self.tone(at)
        is_whirl = 0.375 * turns <= at <= min(0.494 * turns, turns / 2 - 0.1) and self.is_peak(at)
        if is_whirl and turns >= _FEWEST_SUBSYNCHRONOUS_TURNS:
            return tone
        return Tone(order=tone.order, amplitude=0, noise=max(tone.noise, tone.amplitude))

    def other_tones(self) -> list[Tone]:
        lines, bins = self._spectrum.lines, self._between
        peaks = bins[(lines[bins] >= lines[bins - 1]) & (lines[bins] > lines[bins + 1])]
        highest = peaks[np.argsort(-lines[peaks])[: 2 * _OTHER_TONES]].tolist()
        places = [self._spectrum.peak(top - 0.49, top + 0.49) for top in highest if lines[top] > 5 * self.floor(top)]
        return [self.tone(at) for at in places[:_OTHER_TONES]]


def _short(value: float, digits: int = 4) -> float:
    return significant(value, digits)
