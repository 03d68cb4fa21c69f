"""Blocks packed to be kept, and their spectra made small enough for the link."""

import math
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.text import significant
from shared.units import ACCELERATION, VELOCITY, Unit
from shared.waveforms.envelope import STEPS, impact_spectrum
from shared.waveforms.features import Sampling
from shared.waveforms.sensor_units import velocity_factor
from shared.waveforms.spectrum import hann
from shared.wire.waveforms import KeptBlock, Trace

MOST_SAMPLES = 2**18  # of a block that is diagnosed or kept; of a longer one, the first

_LINES = 240
_ORDERS = 12
_LOWEST_VELOCITY_ORDER = 0.2  # under it, integration makes only noise
_QUIETEST = 120  # 60 dB under the top


@dataclass(frozen=True, kw_only=True)
class Capture:
    """A sound block of one waveform channel, in µm, mm/s or g if its quantity is known."""

    time: float
    tags: frozenset[str]  # those that are reduced from it
    samples: Floats
    sampling: Sampling
    scale: float = 1  # that of the configuration, by which the samples were calibrated

    @property
    def unit(self) -> str:
        return self.sampling.unit.base if self.sampling.unit else ""


def pack(channel: str, capture: Capture, rpm: float | None = None) -> KeptBlock:
    """`rpm` is the speed that the block itself shows, if it does."""
    low, high = float(capture.samples.min()), float(capture.samples.max())
    offset, step = (low + high) / 2, (high - low) / 65534 or 1
    rpm = rpm or capture.sampling.rpm
    return KeptBlock(
        channel=channel,
        time=capture.time,
        rate=None if capture.sampling.uneven else capture.sampling.rate,
        rpm=abs(rpm) if rpm and abs(rpm) < 1e9 else None,
        unit=capture.unit,
        offset=offset,
        step=step,
        samples=np.round((capture.samples - offset) / step).astype("<i2").tobytes(),
    )


def unpack(block: KeptBlock) -> Floats:
    return np.asarray(block.offset + block.step * np.frombuffer(block.samples, "<i2").astype(float))


def spectrum_trace(block: KeptBlock, healthy: KeptBlock | None, as_velocity: bool) -> Trace:
    """Both blocks need their rate. They are drawn in orders if the first has a speed, so the second then needs one."""
    assert block.rate
    span = min(_ORDERS, 30 * block.rate / block.rpm) if block.rpm else block.rate / 2
    span, as_velocity = significant(span, 4), as_velocity and block.unit == ACCELERATION and bool(block.rpm)

    def lines(own: KeptBlock) -> Floats:
        wave = unpack(own)
        assert own.rate
        fine = np.abs(np.fft.rfft((wave - wave.mean()) * hann(len(wave)), 2 * len(wave))) * (4 / len(wave))
        hertz = span * (own.rpm or 0) / 60 if block.rpm else span
        found = _highest(fine, 2 * hertz * len(wave) / own.rate)
        if as_velocity:
            orders = (np.arange(_LINES) + 1e-9) * span / _LINES
            found *= (orders >= _LOWEST_VELOCITY_ORDER) * velocity_factor(Unit(ACCELERATION), hertz / span) / orders
        return found

    unit = VELOCITY if as_velocity else block.unit
    return _trace(lines(block), lines(healthy) if healthy else None, unit, span, is_envelope=False)


def envelope_trace(block: KeptBlock, healthy: KeptBlock | None, orders: float) -> Trace:
    """Up to so many orders. Both blocks need their rate and their speed."""
    span = math.ceil(orders)

    def lines(own: KeptBlock) -> Floats:
        wave = unpack(own)
        assert own.rate
        turns = (own.rpm or 0) / 60 * len(wave) / own.rate
        fine = impact_spectrum(wave - wave.mean(), own.rate, turns, math.ceil(span * turns) + 2)
        return _highest(fine, STEPS * span * turns)

    return _trace(lines(block), lines(healthy) if healthy else None, block.unit, span, is_envelope=True)


def trace_amplitudes(trace: Trace, lines: bytes) -> Floats:
    """Of its `lines` or its `healthy` ones. Line i of n lies at i/n of the span."""
    return np.asarray(trace.top * 10 ** (np.frombuffer(lines, np.uint8) / -40))


def _highest(fine: Floats, reach: float) -> Floats:
    """The first `reach` values as `_LINES` lines, each the highest around its place, so that no tone is lost."""
    edges = np.maximum(0, np.round((np.arange(_LINES + 1) - 0.5) * reach / _LINES)).astype(int)
    return np.maximum.reduceat(np.append(fine, 0), np.minimum(edges, len(fine)))[:-1]


def _trace(lines: Floats, healthy: Floats | None, unit: str, span: float, is_envelope: bool) -> Trace:
    top = significant(max(lines.max(), 0 if healthy is None else healthy.max()), 4) or 1

    def packed(own: Floats) -> bytes:
        steps = np.round(-40 * np.log10(np.maximum(own / top, 1e-9)))
        return bytes(steps.clip(0, _QUIETEST).astype(np.uint8))

    return Trace(
        is_envelope=is_envelope,
        unit=unit,
        span=span,
        top=top,
        lines=packed(lines),
        healthy=b"" if healthy is None else packed(healthy),
    )
