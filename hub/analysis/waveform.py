"""`analyze waveform`: one block's levels and orders, and what they suggest, by the code that gateways run."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.diagnosis.kept import MOST_SAMPLES
from shared.diagnosis.reference import OTHER_SPEED
from shared.diagnosis.rules import Rules
from shared.diagnosis.signature import Signature, take_signature, why_no_signature
from shared.diagnosis.symptoms import FAULT_WORDS, Symptom
from shared.errors import SkidwatchError, choices
from shared.tables.layout import check_file
from shared.tables.options import TableOptions
from shared.waveforms.block import Waves, bare_name
from shared.waveforms.envelope import DEFECTS, BearingOrders
from shared.waveforms.features import FEATURES, ORDERS, Sampling, reduce_wave
from shared.waveforms.reading import read_block
from shared.waveforms.sensor_units import sensor_unit, vibration_unit
from shared.waveforms.spectrum import VELOCITY_BAND_HZ

_LARGEST_FILE = 100_000_000
_LONGEST_SEARCH = 4 * MOST_SAMPLES


@dataclass(frozen=True, kw_only=True)
class WaveformOptions:
    rpm: float | None = None  # this and the rate: where the file does not say, or to overrule its speed
    rate: float | None = None
    unit: str | None = None
    bearing: BearingOrders | None = None
    tolerance: float = 0.02
    channels: tuple[str, ...] = ()  # none means all
    baseline_rpm: float | None = None
    table: TableOptions = TableOptions()  # noqa: RUF009


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    fault: str
    evidence: str


class Levels(msgspec.Struct, frozen=True, kw_only=True):
    """In the channel's unit, and tones zero to peak; but `velocity_rms` is in mm/s. NaN where there is none."""

    rpm: float  # as 1× shows it, or else as stated
    rms: float
    p2p: float
    velocity_rms: float
    kurtosis: float
    orders: dict[str, float]
    subsynchronous: float
    remainder: float
    envelope: dict[str, float]  # at the bearing's defect frequencies


class ChannelReport(Levels, frozen=True, kw_only=True):
    name: str
    unit: str | None
    diagnosed: bool  # if not, `notes` says why, and having no finding does not show that it is sound
    findings: list[Finding]  # the strongest first
    baseline: Levels | None
    notes: list[str]


class WaveformReport(msgspec.Struct, frozen=True, kw_only=True):
    rate: float | None
    samples: int
    channels: list[ChannelReport]
    notes: list[str]


@dataclass(frozen=True)
class Measured:
    """One channel of one file."""

    samples: Floats
    sampling: Sampling
    levels: Levels
    signature: Signature | None
    why_not: str | None  # it has no signature


@dataclass(frozen=True)
class ChannelAnalysis:
    report: ChannelReport
    block: Measured
    baseline: Measured | None


@dataclass(frozen=True)
class WaveformAnalysis:
    report: WaveformReport
    channels: list[ChannelAnalysis]


def analyze_waveform(path: Path, baseline_path: Path | None, options: WaveformOptions) -> WaveformAnalysis:
    if options.unit is not None and sensor_unit(options.unit) is None:
        raise SkidwatchError(
            f"--value-unit {options.unit!r} is no unit of vibration; use um, mil, mm/s, in/s, g or m/s2"
        )
    waves = _read(path, options)
    healthy = _read(baseline_path, options) if baseline_path else None
    rpm = options.rpm or waves.rpm
    if not rpm or not math.isfinite(rpm):
        raise SkidwatchError(f"{path} does not state the shaft's speed; give it with --rpm")
    channels = []
    for name in waves.channels:
        unit = options.unit or waves.units.get(name)
        block = _measure(_in_unit(path, waves, name, unit), _sampling(waves, rpm, unit, options))
        baseline, notes = None, list[str]()
        if healthy and baseline_path:
            samples = _in_unit(baseline_path, healthy, _counterpart(name, waves, healthy), unit)
            baseline = _measure_baseline(samples, healthy, rpm, unit, options, notes)
        channels.append(_analyze_channel(name, unit, block, baseline, notes))
    report = WaveformReport(
        rate=waves.rate,
        samples=max(map(len, waves.channels.values())),
        channels=[channel.report for channel in channels],
        notes=_file_notes(waves, options),
    )
    return WaveformAnalysis(report, channels)


def _read(path: Path, options: WaveformOptions) -> Waves:
    try:
        if check_file(path) > _LARGEST_FILE:
            raise SkidwatchError(f"it is over {_LARGEST_FILE // 10**6} MB; cut out some seconds of steady running")
        waves = read_block(path.read_bytes(), options.channels or None, options.table)
        if not waves.channels:
            raise SkidwatchError("it has no column of samples; name one with --channel")
        for name, samples in waves.channels.items():
            if len(bad := np.flatnonzero(~(np.abs(samples) < 1e30))):
                raise SkidwatchError(
                    f"sample {bad[0] + 1:,} of channel {name} is no number; "
                    "mend it, or name other channels with --channel"
                )
            if len(samples) < 16:
                raise SkidwatchError(f"channel {name} has only {len(samples)} samples, which is no waveform")
        if not (waves.rate or options.rate or waves.uneven):
            raise SkidwatchError("it has neither a sample rate nor a column of times in a known unit; give --rate")
    except SkidwatchError as error:
        raise SkidwatchError(f"{path}: {error}") from None
    return replace(waves, rate=waves.rate or options.rate)


def _in_unit(path: Path, waves: Waves, name: str, unit: str | None) -> Floats:
    own, wanted = sensor_unit(waves.units.get(name)), sensor_unit(unit)
    if own is None or wanted is None:
        return waves.channels[name]
    if own.base != wanted.base:
        raise SkidwatchError(
            f"{path}: channel {name} is in {waves.units[name]}, which does not convert to {unit}; "
            "leave out --value-unit, or name the channels in that unit with --channel"
        )
    return waves.channels[name] * (own.factor / wanted.factor)


def _counterpart(name: str, waves: Waves, healthy: Waves) -> str:
    """The baseline's channel of the same name, whatever unit that gives in brackets; or its only one."""
    if name in healthy.channels:
        return name
    if len(alike := [own for own in healthy.channels if bare_name(own) == bare_name(name)]) == 1:
        return alike[0]
    if len(waves.channels) == len(healthy.channels) == 1:
        return next(iter(healthy.channels))
    raise SkidwatchError(f"the baseline has no channel {name!r}; with --channel, {choices('', healthy.channels)}")


def _sampling(waves: Waves, rpm: float, unit: str | None, options: WaveformOptions) -> Sampling:
    return Sampling(
        rate=waves.rate,
        rpm=rpm,
        tolerance=options.tolerance,
        full_scale=waves.full_scale,
        unit=vibration_unit(unit),
        bearing=options.bearing,
        uneven=waves.uneven,
    )


def _measure(samples: Floats, sampling: Sampling) -> Measured:
    reduced, part = reduce_wave(samples, sampling, FEATURES), samples[:_LONGEST_SEARCH]
    why_not = why_no_signature(len(part), sampling) if reduced.is_sound else reduced.problem
    if not np.ptp(samples):
        why_not = "the block is a flat line"
    signature = None if why_not else take_signature(part, sampling)
    values = reduced.values
    levels = Levels(
        rpm=signature.rpm if signature else sampling.rpm or math.nan,
        rms=values["rms"],
        p2p=values["p2p"],
        velocity_rms=values["velocity_rms"],
        kurtosis=values["kurtosis"],
        orders={order: values[order] for order in ORDERS},
        subsynchronous=values["subsynchronous"],
        remainder=values["remainder"],
        envelope={defect: values[defect] for defect in DEFECTS if sampling.bearing},
    )
    return Measured(samples, sampling, levels, signature, why_not)


def _measure_baseline(
    samples: Floats, healthy: Waves, rpm: float, unit: str | None, options: WaveformOptions, notes: list[str]
) -> Measured:
    """A baseline that states no speed is taken at the block's, unless it plainly has its 1× elsewhere."""
    stated = options.baseline_rpm or healthy.rpm
    found = _measure(samples, _sampling(healthy, stated or rpm, unit, options))
    if stated or found.signature is None:
        return found
    own = found.signature
    near = [tone for tone in own.others if 0.55 < tone.order < 1.8]
    tone = max(near, key=lambda tone: tone.amplitude, default=None)
    if tone is None or tone.amplitude < 3 * own.orders[0].amplitude:
        if own.orders[0].amplitude < 0.5 * math.sqrt(2) * own.rms or abs(own.rpm / rpm - 1) < 0.95 * options.tolerance:
            return found
        tone = own.orders[0]  # the skirt of a 1× that lies just outside the tolerance
    moved = _measure(samples, _sampling(healthy, tone.order * own.rpm, unit, options))
    notes.append(f"the baseline's 1× seems to be at {moved.levels.rpm:.0f} rpm; if not, give --baseline-rpm")
    return moved


def _analyze_channel(
    name: str, unit: str | None, block: Measured, baseline: Measured | None, notes: list[str]
) -> ChannelAnalysis:
    symptoms: list[Symptom] = []
    if block.signature is None:
        notes.append(f"it cannot be diagnosed: {block.why_not}")
    else:
        rules = Rules(block.signature, unit or "")
        healthy = [baseline.signature] if baseline and baseline.signature else []
        symptoms = rules.symptoms(healthy)
        notes += _channel_notes(block.signature, block.sampling, baseline)
        if rules.reference(healthy):
            unchanged = {own.fault for own in rules.symptoms([])} - {own.fault for own in symptoms}
            notes += [
                f"by itself the block would suggest {FAULT_WORDS[fault]}, but no growth since the baseline shows that"
                for fault in sorted(unchanged)
            ]
    report = ChannelReport(
        **msgspec.structs.asdict(block.levels),
        name=name,
        unit=unit,
        diagnosed=block.signature is not None,
        findings=[Finding(fault=own.fault, evidence=own.evidence()) for own in symptoms],
        baseline=baseline.levels if baseline else None,
        notes=notes,
    )
    return ChannelAnalysis(report, block, baseline)


def _channel_notes(now: Signature, sampling: Sampling, baseline: Measured | None) -> list[str]:
    notes = []
    if not now.on_speed:
        notes.append("it has no 1× at this speed, and a tone at another, so its orders are not judged; check --rpm")
    if sampling.unit is None:
        notes.append("its unit is not one of vibration that is known, so it has no velocity; give --value-unit")
    if sampling.bearing and not now.defects:
        notes.append("the block is too short, or its rate too low, to show the bearing's defects")
    if baseline and baseline.signature is None:
        notes.append(f"the baseline is not used: {baseline.why_not}")
    elif baseline and baseline.signature and not baseline.signature.on_speed:
        notes.append("the baseline has no 1× at its speed, so its orders are not used; give --baseline-rpm")
    elif baseline and abs(math.log(now.rpm / baseline.levels.rpm)) > OTHER_SPEED:
        notes.append("the baseline is of another speed, so only a large rise counts; a resonance can also cause one")
    return notes


def _file_notes(waves: Waves, options: WaveformOptions) -> list[str]:
    notes = []
    if options.rate and waves.rate and abs(waves.rate / options.rate - 1) > 0.01:
        notes.append(f"the file's own {waves.rate:g} samples a second are used, and not --rate")
    if options.rpm and waves.rpm and abs(waves.rpm / options.rpm - 1) > options.tolerance:
        notes.append(f"--rpm is used, though the file states {waves.rpm:g} rpm")
    others = {unit for unit in waves.units.values() if options.unit and sensor_unit(unit) != sensor_unit(options.unit)}
    notes += [f"the file's samples are in {unit}, and are converted to {options.unit}" for unit in sorted(others)]
    if waves.rate and waves.rate < 2 * VELOCITY_BAND_HZ[1]:
        notes.append(f"at this sample rate, the velocity reaches only to {waves.rate / 2:g} Hz")
    if options.bearing is None:
        notes.append("rolling bearings are not looked at without --bearing-orders")
    return notes
