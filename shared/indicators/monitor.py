"""What every kind of asset has: settings, channels and a monitor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import msgspec

from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.parameters import Models
from shared.runtime.inference import Runner
from shared.times import Duration
from shared.wire.records import Asset, Name, Outlook, Record, Summary


class Tag(NamedTuple):
    name: str
    quality: str | None = None  # the tag that says whether this one's value is good
    is_switch: bool = False  # its values may be words, such as Running and Off


class Channel(msgspec.Struct, frozen=True, kw_only=True):
    """The tag's value times `scale` plus `offset` is the reading in `unit` or, for a `loop`, the current in mA."""

    source: str
    tag_name: str = msgspec.field(name="tag")
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    range: tuple[float, float] | None = None
    quality: str | None = None
    extra: bool = False  # summarised for the learned model, but no part of the level
    loop: tuple[float, float] | None = None  # the readings at 4 and at 20 mA
    frozen_after: Duration | None = None

    def __post_init__(self) -> None:
        if self.range and not self.range[0] < self.range[1]:
            raise SkidwatchError("range must be [lowest, highest]")
        if self.scale == 0:
            raise SkidwatchError("scale cannot be 0")
        if self.loop and not 0 < abs(self.loop[1] - self.loop[0]) < math.inf:
            raise SkidwatchError("loop must be [the reading at 4 mA, the reading at 20 mA], and they must differ")

    def in_unit(self, raw: Floats) -> Floats:
        """The readings that a tag's values stand for, whether plausible or not."""
        scaled = raw * self.scale + self.offset
        return self.loop[0] + (scaled - 4) / 16 * (self.loop[1] - self.loop[0]) if self.loop else scaled

    @property
    def tag(self) -> Tag:
        return Tag(self.tag_name, self.quality)


class AssetSettings(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    asset_class: Name | None = msgspec.field(name="class", default=None)
    channels: dict[str, Channel]
    max_gap: Duration | None = None

    @property
    def class_name(self) -> str:
        return self.asset_class or self.kind


@dataclass(frozen=True)
class Readings:
    """One channel's raw values at an asset's row times."""

    values: Floats
    present: Mask  # False in rows that only another source has
    doubted: Mask
    stale: Mask | None = None  # only from a live source: it had nothing fresh, and the value is NaN

    def __getitem__(self, rows: slice) -> "Readings":
        stale = None if self.stale is None else self.stale[rows]
        return Readings(self.values[rows], self.present[rows], self.doubted[rows], stale)


def rows_after(time: float | None, times: Floats, readings: dict[str, Readings]) -> tuple[Floats, dict[str, Readings]]:
    """The rows that are later than `time`; all of them if that is None."""
    if time is None or not len(times) or time < times[0]:
        return times, readings
    new = slice(times.searchsorted(time, "right"), None)
    return times[new], {name: channel[new] for name, channel in readings.items()}


@dataclass(frozen=True)
class Tuning:
    """All that the hub has said about an asset. `runners` are its ONNX models, loaded, by hash."""

    models: Models = field(default_factory=Models)
    version: int = 0
    replacements: tuple[int, ...] = ()
    runners: Mapping[str, Runner] = field(default_factory=dict)


Past = Callable[[], Sequence[Summary]]


class Monitor(ABC):
    """Gives the same facts from the same rows, however they are cut into blocks and across restarts."""

    Settings: ClassVar[type[AssetSettings]]
    past_summaries: ClassVar[int]

    @abstractmethod
    def __init__(self, name: str, settings: Any, period_seconds: int, saved: bytes | None, past: Past):
        """`saved` is from `save`, and `past` gives the latest `past_summaries` that the monitor `needs`."""

    def problems(self) -> list[str]:
        return []

    def needs(self, summary: Summary) -> bool:
        return True

    def spare_forecasts(self, before: float) -> None:  # noqa: B027
        """Periods that end before this time need not each get a forecast. One that is flushed still does."""

    def archive(self) -> bytes:
        """Memory that is large and seldom changes. It is stored apart, to spare the flash."""
        return b""

    def restore(self, archive: bytes) -> None:  # noqa: B027
        """Take back what `archive` gave."""

    @abstractmethod
    def describe(self, time: float) -> Asset: ...

    @abstractmethod
    def use(self, tuning: Tuning) -> list[Record]:
        """Forecast with these parameters from now on."""

    @abstractmethod
    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        """Judge rows. Those at or before the latest time already judged are ignored."""

    @abstractmethod
    def flush(self, ended_before: float) -> list[Record]:
        """The open period's summary so far, if the period ends before that time and has news."""

    @abstractmethod
    def outlook(self) -> Outlook | None:
        """The condition as of the last row; None before the first."""

    @abstractmethod
    def save(self) -> bytes: ...
