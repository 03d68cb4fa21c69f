"""From a block to its tags' values, in the units that the asset's channels expect."""

import math
from collections.abc import Iterable, Set
from dataclasses import dataclass, replace

from edge_agent.sources.waveforms.source import SPEED_TAG, WaveformSettings
from shared.diagnosis.kept import MOST_SAMPLES, Capture
from shared.errors import SkidwatchError, choices
from shared.indicators.settings import Channel, Tag
from shared.units import VELOCITY, Unit
from shared.waveforms.block import Waves
from shared.waveforms.envelope import DEFECTS
from shared.waveforms.features import FEATURES, KURTOSIS, VELOCITY_RMS, Sampling, reduce_wave
from shared.waveforms.sensor_units import VOLTS, sensor_unit, vibration_unit


@dataclass(frozen=True)
class Outcome:
    """Of one waveform channel."""

    values: dict[str, float]  # by tag; NaN where there is none
    problems: dict[str, str]  # by tag
    doubted: bool
    capture: Capture | None


@dataclass(frozen=True)
class _Reader:
    """A tag, and how the channel that reads it takes the samples: `scale` times a sample is in `unit`."""

    tag: str
    feature: str
    unit: str = ""
    scale: float = 1
    velocity_factor: float = 1  # of `velocity_rms`: the mm/s in its channel's unit
    has_twin: bool = False  # another channel reads the tag in another unit

    @property
    def is_calibrating(self) -> bool:
        """Whether `scale` makes volts or counts a vibration. One near 1 makes a peak-to-peak, or the like."""
        return not 0.34 < abs(self.scale) < 2.9


class Reducer:
    """`first_units` are those that blocks first stated for calibrated tags, and so what their scales are for."""

    def __init__(self, settings: WaveformSettings, tags: Set[Tag], first_units: dict[str, str]) -> None:
        self._settings, self._first_units = settings, first_units
        self._readers: dict[str, dict[str, _Reader]] = {}  # by waveform channel and tag
        for name, quality, *_ in sorted(tags, key=str):
            channel, _, feature = name.rpartition(".")
            feature, _, unit = feature.partition("@")
            if quality:
                raise SkidwatchError(f"tag {name!r}: a waveform has no quality tag; bad blocks are found by themselves")
            if name == SPEED_TAG:
                continue
            if not channel or feature not in FEATURES or (unit and feature != VELOCITY_RMS):
                raise SkidwatchError(f"tag {name!r} is not CHANNEL.FEATURE, such as '1.rms'; {choices('', FEATURES)}")
            if feature in DEFECTS and settings.bearing(channel) is None:
                raise SkidwatchError(f"tag {name!r} needs bearing_orders = [OUTER, INNER, ELEMENT] in the source")
            self._readers.setdefault(channel, {})[name] = _Reader(name, feature, unit)
        if not self._readers:
            raise SkidwatchError("no channel reads a feature of this source, such as '1.rms'")
        if isinstance(settings.bearing_orders, dict):
            for channel in settings.bearing_orders.keys() - self._readers.keys():
                raise SkidwatchError(f"bearing_orders: no channel {channel!r} is read; {choices(channel, self.tags)}")

    @property
    def tags(self) -> dict[str, list[str]]:
        """By waveform channel."""
        return {channel: list(readers) for channel, readers in self._readers.items()}

    def expect(self, channels: Iterable[Channel]) -> None:
        channels = list(channels)
        for readers in self._readers.values():
            for tag, reader in readers.items():
                first, *others = (channel for channel in channels if channel.tag_name == tag)
                if reader.feature == VELOCITY_RMS:
                    unit = vibration_unit(first.unit)
                    if unit is None or unit.base != VELOCITY:
                        raise SkidwatchError(f'tag {tag!r} is a velocity; give its channel unit = "mm/s" or "in/s"')
                    readers[tag] = replace(reader, scale=first.scale, velocity_factor=unit.factor)
                elif reader.feature != KURTOSIS:
                    has_twin = any(sensor_unit(other.unit) != sensor_unit(first.unit) for other in others)
                    readers[tag] = replace(reader, unit=first.unit, scale=first.scale, has_twin=has_twin)

    def reduce(self, waves: Waves, channel: str, inner: str, rpm: float | None, time: float) -> Outcome:
        """`inner` is the waveform channel's name within this block."""
        if inner not in waves.channels:
            raise SkidwatchError(f"it has no channel {inner!r}; {choices(inner, waves.channels)}")
        settings, readers, samples = self._settings, self._readers[channel], waves.channels[inner]
        stated = waves.units.get(inner)
        if not vibration_unit(stated):
            stated = settings.unit or stated
        factors = {tag: self._factor(reader, stated, channel) for tag, reader in readers.items()}
        unit, scale = _calibration(readers.values(), factors, stated)
        sampling = Sampling(
            rate=waves.rate or settings.rate,
            rpm=rpm,
            tolerance=settings.speed_tolerance,
            full_scale=min(waves.full_scale, settings.clip or math.inf),
            unit=unit,
            bearing=settings.bearing(channel),
            uneven=waves.uneven,
        )
        reduced = reduce_wave(samples, sampling, [reader.feature for reader in readers.values()])
        for tag, reader in readers.items():
            if reader.feature == VELOCITY_RMS:  # which is calibrated already, so its channel must not do so again
                factors[tag] = 1 / (reader.velocity_factor * (scale if reader.scale == scale else 1))
        problems = {tag: why for tag, reader in readers.items() if (why := reduced.lacking.get(reader.feature))}
        capture = None
        if reduced.is_sound:
            capture = Capture(
                time=time,
                tags=frozenset(readers),
                samples=samples[:MOST_SAMPLES] * (unit.factor if unit else 1),
                sampling=replace(sampling, unit=Unit(unit.base) if unit else None),
                scale=scale,
            )
        return Outcome(
            values={tag: reduced.values[reader.feature] * factors[tag] for tag, reader in readers.items()},
            problems={tag: _with_mend(why) for tag, why in problems.items()},
            doubted=reduced.doubted,
            capture=capture,
        )

    def _factor(self, reader: _Reader, stated: str | None, channel: str) -> float:
        """What makes a sample in the `stated` unit one that the reader's channel expects."""
        own, wanted, name = sensor_unit(stated), sensor_unit(reader.unit), reader.unit
        if own is None or stated is None or not reader.unit:
            return 1
        is_converted = wanted is not None and math.isclose(reader.scale, own.factor / wanted.factor, rel_tol=0.01)
        is_other_quantity = wanted is not None and wanted.base != own.base
        if wanted is None or reader.is_calibrating or (reader.scale != 1 and (is_converted or is_other_quantity)):
            name = self._first_units.setdefault(f"{reader.tag} {reader.scale} {reader.unit}", stated)
            wanted = sensor_unit(name) or own
        elif reader.has_twin:
            raise SkidwatchError(f"two channels read {reader.tag!r} in different units; give both {stated!r}")
        if wanted.base == own.base:
            return own.factor / wanted.factor
        mend = "correct the channel's unit"
        if own.base == VOLTS:
            mend = f'give the channel a scale, or if the samples are in {name} already, the source unit = "{name}"'
        elif wanted.base == VELOCITY:
            mend = f"for a velocity, read the tag '{channel}.{VELOCITY_RMS}'"
        raise SkidwatchError(f"channel {channel} is in {stated}, which does not convert to {name}; {mend}")


def _calibration(
    readers: Iterable[_Reader], factors: dict[str, float], stated: str | None
) -> tuple[Unit | None, float]:
    """The samples' unit if anything tells it, and the channel's scale that went into that."""
    overall_first = sorted(readers, key=lambda reader: reader.feature not in ("rms", "p2p", VELOCITY_RMS))
    own = vibration_unit(stated)
    for reader in overall_first:
        if unit := vibration_unit(reader.unit):
            if own and own.base == unit.base:
                return own, reader.scale if reader.is_calibrating else 1
            is_overall = reader.feature in ("rms", "p2p", VELOCITY_RMS)
            scale = reader.scale if is_overall or reader.is_calibrating else 1
            return Unit(unit.base, unit.factor * factors[reader.tag] * abs(scale)), scale
    return own, 1


def _with_mend(problem: str) -> str:
    return f'{problem}; give the source one, as in unit = "g"' if problem.endswith("samples' unit") else problem
