"""Waveform blocks from files or an MQTT topic, reduced to tags such as `1.p2p` and `x.2x`."""

from collections.abc import Callable, Set
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from edge_agent.sources.base import Source
from edge_agent.sources.subscriber import ByteLimit, SubscriberSettings
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.options import TableOptions
from shared.times import Duration
from shared.waveforms.envelope import BearingOrders, check_bearing
from shared.waveforms.sensor_units import vibration_unit

SPEED_TAG = "rpm"

_Positive = Annotated[float, msgspec.Meta(gt=0)]
_Orders = tuple[float, float, float]
_FILE_KEYS = ("every", "time_format", "timezone", "decimal", "encoding")
_TOPIC_KEYS = ("url", "topic", "format", "continuous")


class WaveformSettings(SubscriberSettings, frozen=True, kw_only=True):
    rate: _Positive | None = None
    rpm: _Positive | None = None
    rpm_tag: str | None = None
    speed_tolerance: Annotated[float, msgspec.Meta(ge=0, le=0.1)] = 0.02
    clip: _Positive | None = None
    unit: str | None = None
    bearing_orders: _Orders | dict[str, _Orders] | None = None  # for all channels, or by channel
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
        if self.unit is not None and vibration_unit(self.unit) is None:
            raise SkidwatchError(f'unit is that of the samples, such as "um", "mm/s" or "g", and not {self.unit!r}')
        for channel in self.bearing_orders if isinstance(self.bearing_orders, dict) else [""]:
            self.bearing(channel)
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

    def bearing(self, channel: str) -> BearingOrders | None:
        orders = self.bearing_orders.get(channel) if isinstance(self.bearing_orders, dict) else self.bearing_orders
        return check_bearing(BearingOrders(*orders)) if orders else None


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
