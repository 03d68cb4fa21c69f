"""Waveform blocks from files or an MQTT topic, reduced to tags such as `1.p2p` and `x.2x`."""

import math
from collections.abc import Callable, Iterable, Set
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from edge_agent.sources.base import Source
from edge_agent.sources.subscriber import ByteLimit, SubscriberSettings
from edge_agent.sources.waveforms.features import FEATURES, Reduced, Waves, reduce_wave
from shared.errors import SkidwatchError, choices
from shared.indicators.settings import Tag
from shared.tables.options import TableOptions
from shared.times import Duration

SPEED_TAG = "rpm"

_Positive = Annotated[float, msgspec.Meta(gt=0)]
_FILE_KEYS = ("every", "time_format", "timezone", "decimal", "encoding")
_TOPIC_KEYS = ("url", "topic", "format", "continuous")


class WaveformSettings(SubscriberSettings, frozen=True, kw_only=True):
    rate: _Positive | None = None
    rpm: _Positive | None = None
    rpm_tag: str | None = None
    speed_tolerance: Annotated[float, msgspec.Meta(ge=0, le=0.1)] = 0.02
    clip: _Positive | None = None
    max_bytes: ByteLimit = 4_000_000

    path: Path | None = None
    settle: Duration = Duration(2)
    every: Duration | None = None
    time_format: str | None = None
    timezone: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    topic: str | None = None
    format: Literal["float32", "int16", "float32-be", "int16-be", "json"] | None = None
    channels: Annotated[int, msgspec.Meta(ge=1, le=256)] = 1
    continuous: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.path is None) == (self.topic is None):
            raise SkidwatchError("give either path, for block files, or broker and topic")
        for key in _TOPIC_KEYS if self.path else _FILE_KEYS:
            if getattr(self, key):
                kind = "a topic" if self.path else "block files"
                raise SkidwatchError(f"{'broker' if key == 'url' else key} is only for {kind}")
        if self.rpm and self.rpm_tag:
            raise SkidwatchError("give rpm for a fixed speed or rpm_tag for a measured one, not both")
        if self.path:
            _ = self.table_options
            if self.time_format and (self.every or "%" not in self.time_format):
                raise SkidwatchError('give either every, or time_format as a pattern such as "acc_%Y%m%d_%H%M%S"')
            return
        self.broker.client()
        if self.format is None:
            raise SkidwatchError('say what the messages hold, with format = "float32", "int16" or "json"')
        if self.format != "json" and not self.rate:
            raise SkidwatchError("binary blocks need their rate, in samples a second")

    @property
    def table_options(self) -> TableOptions:
        return TableOptions(encoding=self.encoding, decimal=self.decimal, timezone=self.timezone or "UTC")

    def reduce(self, waves: Waves, channel: str, rpm: float | None) -> Reduced:
        if channel not in waves.channels:
            raise SkidwatchError(f"it has no channel {channel!r}; {choices(channel, waves.channels)}")
        full_scale = min(waves.full_scale, self.clip or math.inf)
        return reduce_wave(waves.channels[channel], waves.rate or self.rate, rpm, self.speed_tolerance, full_scale)


class WaveformSource(Source):
    """Makes the source for files or that for a topic, as the settings say."""

    Settings = WaveformSettings
    live = True

    def __new__(
        cls, settings: WaveformSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> Any:
        from edge_agent.sources.waveforms.files import WaveformFiles
        from edge_agent.sources.waveforms.topic import WaveformTopic

        return (WaveformFiles if settings.path else WaveformTopic)(settings, tags, saved, clock)


def by_channel(tags: Iterable[Tag]) -> dict[str, dict[str, str]]:
    """The wanted features of each channel, with their tags' names."""
    wanted: dict[str, dict[str, str]] = {}
    for name, quality, *_ in sorted(tags, key=str):
        channel, _, feature = name.rpartition(".")
        if quality:
            raise SkidwatchError(f"tag {name!r}: a waveform has no quality tag; bad blocks are found by themselves")
        if channel and feature in FEATURES:
            wanted.setdefault(channel, {})[feature] = name
        elif name != SPEED_TAG:
            raise SkidwatchError(f"tag {name!r} is not CHANNEL.FEATURE, such as '1.rms'; {choices('', FEATURES)}")
    if not wanted:
        raise SkidwatchError("no channel reads a feature of this source, such as '1.rms'")
    return wanted


def complaint(reduced: Reduced, features: Iterable[str]) -> str | None:
    """The block's problem, if it touches these features."""
    return reduced.problem if reduced.doubted or any(math.isnan(reduced.values[f]) for f in features) else None
