"""What every kind of asset is configured with: its channels, and the indicators that have limits of their own."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from shared.arrays import Floats
from shared.errors import SkidwatchError, choices
from shared.indicators.bounds import Bounds
from shared.indicators.derived import TYPES
from shared.marks import USUAL_MARKS, BitMask, GoodMarks, MarkList
from shared.times import HOUR, Duration
from shared.units import DISPLACEMENT, VIBRATIONS, find_unit
from shared.wire.indicators import Series
from shared.wire.records import Name

_POSITION = re.compile("axial|thrust|position|gap|drop|expansion", re.IGNORECASE)


class Tag(NamedTuple):
    name: str
    quality: str | None = None  # the tag that says whether this one's value is good
    is_switch: bool = False  # its values may be words, such as Running and Off
    marks: GoodMarks = USUAL_MARKS  # the values of the quality tag that mean good


class Channel(Bounds, frozen=True, kw_only=True):
    """The tag's value times `scale` plus `offset` is the reading in `unit` or, for a `loop`, the current in mA."""

    source: str = ""
    tag_name: str = msgspec.field(name="tag")
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    range: tuple[float, float] | None = None
    quality: str | None = None
    quality_mask: BitMask | None = None
    quality_good: MarkList | None = None
    extra: bool = False  # summarised for the learned model, but no part of the level
    loop: tuple[float, float] | None = None  # the readings at 4 and at 20 mA
    frozen_after: Duration | None = None
    role: Literal["running", "duty", "well_test"] | None = None
    sensor: Annotated[str, msgspec.Meta(max_length=100)] = ""  # any label; another one starts a new series

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.range and not self.range[0] < self.range[1]:
            raise SkidwatchError("range must be [lowest, highest]")
        if self.scale == 0:
            raise SkidwatchError("scale cannot be 0")
        if self.loop and not 0 < abs(self.loop[1] - self.loop[0]) < math.inf:
            raise SkidwatchError("loop must be [the reading at 4 mA, the reading at 20 mA], and they must differ")
        if self.tag.is_switch and (self.sides or self.extra):
            raise SkidwatchError(f'a channel with role = "{self.role}" takes no limits, and cannot be an extra')
        if self.quality in (None, "", "none") and not self.tag.marks.is_usual:
            raise SkidwatchError("quality_mask and quality_good need quality, the tag that they are about")
        self.tag.marks.check()

    def in_unit(self, raw: Floats) -> Floats:
        """The readings that a tag's values stand for, whether plausible or not."""
        scaled = raw * self.scale + self.offset
        return self.loop[0] + (scaled - 4) / 16 * (self.loop[1] - self.loop[0]) if self.loop else scaled

    @property
    def tag(self) -> Tag:
        marks = GoodMarks(self.quality_mask, self.quality_good)
        return Tag(self.tag_name, self.quality, is_switch=self.role in ("running", "well_test"), marks=marks)

    @property
    def is_plain(self) -> bool:
        """Whether nothing says what it is for, so that its kind of asset decides."""
        return not (self.extra or self.role or self.sides)


class Derived(Bounds, frozen=True, kw_only=True):
    """An indicator that is worked out from the channels that it is `of`."""

    type: str
    of: list[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.type not in TYPES:
            raise SkidwatchError(f"unknown type {self.type!r}; {choices(self.type, TYPES)}")
        if not self.sides:
            raise SkidwatchError("give at least one of alarm, limit, low_alarm and low_limit")


@dataclass(frozen=True, kw_only=True)
class Further:
    """An indicator beside the one of its kind of asset. `measure` takes its channels' readings, in their units."""

    bounds: Bounds
    unit: str
    sensor: str
    channels: list[str]
    measure: Callable[..., Floats]
    is_vibration: bool = False  # it has a true zero, and is next to nothing while the machine stands
    is_position: bool = False  # a stop does not pull it down, as it does a pressure or a flow

    @property
    def standstill_level(self) -> float:
        """Of a vibration, as for the level."""
        return 0.05 * (self.bounds.alarm or self.bounds.size)

    @property
    def plausible(self) -> tuple[float, float]:
        lowest, highest = self.bounds.plausible
        return -self.standstill_level if self.is_vibration else lowest, highest


class AssetSettings(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    asset_class: Name | None = msgspec.field(name="class", default=None)
    channels: dict[str, Channel]
    indicators: dict[str, Derived] = {}
    max_gap: Duration | None = None
    hysteresis: Annotated[float, msgspec.Meta(ge=0, le=0.3)] = 0.05
    dwell: Duration = Duration(30)
    recovery: Duration = Duration(HOUR / 2)
    trip_hold: Duration = Duration(3 * HOUR)

    @property
    def class_name(self) -> str:
        return self.asset_class or self.kind

    @property
    def further(self) -> dict[str, Further]:
        found = {name: _channel_indicator(name, channel) for name, channel in self.channels.items() if channel.sides}
        return found | {name: self._derived(name, derived) for name, derived in self.indicators.items()}

    @property
    def own_channels(self) -> dict[str, Channel]:
        """Those that the monitor of its kind reads, and raises the instrument alarms of."""
        return self.channels

    @property
    def has_level(self) -> bool:
        return True

    @property
    def duty(self) -> dict[str, str]:
        """The summarised channels that its normal depends on, each with its unit."""
        return {}

    @property
    def extras(self) -> dict[str, str]:
        """The same for those that have no limits, and are watched for a departure from normal alone."""
        return {}

    @property
    def has_stop_signal(self) -> bool:
        """Whether a speed or a running signal shows a stop at once. Vibration takes a while to die away."""
        return False

    @property
    def unit_doubt(self) -> str | None:
        """What a channel's unit leaves open. An import stops for it; a gateway warns, and goes on watching."""
        return None

    def check_indicators(self, *taken: str) -> None:
        """`taken` are the names of its kind's own indicators."""
        for name in self.further:
            if not 0 < len(name) <= 100:
                raise SkidwatchError("an indicator's name has 1 to 100 characters")
            if name in taken or (name in self.indicators and name in self.channels):
                raise SkidwatchError(f"the name {name!r} is in use; give the indicator another")

    def _derived(self, name: str, derived: Derived) -> Further:
        for channel in derived.of:
            if channel not in self.channels:
                raise SkidwatchError(f"indicator {name}: no channel {channel!r}; {choices(channel, self.channels)}")
        inputs, derivation = [self.channels[channel] for channel in derived.of], TYPES[derived.type]
        try:
            unit = derivation.unit([channel.unit for channel in inputs])
        except SkidwatchError as error:
            raise SkidwatchError(f"indicator {name}: {error}") from None
        sensor = ", ".join(channel.sensor for channel in inputs if channel.sensor)
        return Further(
            bounds=derived.only_bounds(), unit=unit, sensor=sensor, channels=derived.of, measure=derivation.measure
        )


def further_of(series: Series) -> Further:
    """That of a channel with this name, unit and limits, which is all that the hub knows of a series."""
    limits = {key: getattr(series, key) for key in Bounds.__struct_fields__}
    return _channel_indicator(series.name, Channel(tag_name=series.name, unit=series.unit, **limits))


def _channel_indicator(name: str, channel: Channel) -> Further:
    """A position's limits hold in both directions, as a thrust monitor's do, unless low ones are stated."""
    bounds, base = channel.only_bounds(), find_unit(channel.unit).base
    is_amplitude = all(side.sign > 0 and (side.alarm or side.limit or 0) > 0 for side in bounds.sides)
    is_position = base == DISPLACEMENT and bool(_POSITION.search(name))
    if is_amplitude and is_position:
        bounds = replace(bounds, low_alarm=_negated(bounds.alarm), low_limit=_negated(bounds.limit))
    return Further(
        bounds=bounds,
        unit=channel.unit,
        sensor=channel.sensor,
        channels=[name],
        measure=lambda readings: readings,
        is_vibration=is_amplitude and base in VIBRATIONS and not is_position,
        is_position=base == DISPLACEMENT and (is_position or not is_amplitude),
    )


def _negated(level: float | None) -> float | None:
    return None if level is None else -level
