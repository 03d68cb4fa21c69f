"""The facts that a gateway stores and sends. Each is complete in itself, so order does not matter."""

import zlib
from typing import Annotated

import msgspec

from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.times import LATEST
from shared.vibration.limits import Limits
from shared.wire.efficiency import SuddenChange, Wash
from shared.wire.indicators import Measured, Series
from shared.wire.normal import OpenAdvisory
from shared.wire.setup import Setup
from shared.wire.waveforms import KeptBlock, Suggestion, Trace

DIAGNOSIS_ALARM = "diagnosis"  # the kind that a finding in the waveforms raises

# The bounds keep every accepted value storable in SQLite and printable as a date.
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
Count = Annotated[int, msgspec.Meta(ge=0, lt=2**53)]
Second = Annotated[int, msgspec.Meta(ge=0, le=LATEST)]
Time = Annotated[float, msgspec.Meta(ge=0, le=LATEST)]
State = Annotated[int, msgspec.Meta(ge=0, le=4)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=1e100)]
Range = tuple[Count, Count]  # first and last sequence number


class _Record(msgspec.Struct, frozen=True, array_like=True):
    pass


class Summary(_Record, frozen=True, tag=1, gc=False):
    """One asset over one period. It may be sent before the period ends; the one with most rows stands.

    It is also sent again, under a higher `version`, when a replacement recorded late moves it to another life.
    """

    asset: Name
    start: Second
    seconds: Second  # the period's length
    last: Second  # from the start to the last row
    rows: Count
    bad: dict[str, Count]  # readings left out (for a choke, rows), by reason
    running: Second  # exposure added by these rows
    stopped: bool  # this and the next three: as of the last row
    life: Second | None  # a life is known by its start
    age: Second
    state: State | None
    level: float | None  # the mean and the highest level while running
    peak: float | None
    channels: dict[str, float]  # each channel's mean while running
    forecast: Forecast | None
    version: Count  # of the parameters behind the forecast
    indicator: str = ""  # a choke's: whether its level comes from the physics or the network
    finding: Finding | None = None  # None where the gateway did not judge this period, as release 0.2 never did
    indicators: dict[str, Measured] = {}  # the further ones; `state`, `level` and `forecast` are of its kind's own

    @property
    def further_states(self) -> tuple[tuple[str, int | None], ...]:
        return tuple((name, own.state) for name, own in self.indicators.items())

    def outlook(self) -> "Outlook":
        return Outlook(
            asset=self.asset,
            time=self.start + self.last,
            stopped=self.stopped,
            life=self.life,
            age=self.age,
            state=self.state,
            level=self.level,
            forecast=self.forecast,
            version=self.version,
            indicator=self.indicator,
            finding=self.finding,
            indicators=self.indicators,
        )


class Outlook(_Record, frozen=True, tag=2):
    """An asset's condition now, sent when it changes between summaries."""

    asset: Name
    time: Time
    stopped: bool
    life: Second | None
    age: Second
    state: State | None
    level: float | None
    forecast: Forecast | None
    version: Count
    issued: Time = 0  # by the gateway's clock; orders two outlooks on the same row
    indicator: str = ""
    from_new: bool = False  # this, `life` and `age` go by recorded repairs too, which a summary's do not
    finding: Finding | None = None
    indicators: dict[str, Measured] = {}


class Transition(_Record, frozen=True, tag=3):
    """A change of state, dated to when the level crossed. A life's first has no `source`."""

    asset: Name
    time: Time
    life: Second
    age: Second
    source: State | None
    target: State


class Alarm(_Record, frozen=True, tag=4):
    """Raised or cleared. Kinds: `alarm`, `trip`, `doubt`, `efficiency`, `instrument:CHANNEL`, `clock` and `store`.

    A further indicator's are `alarm:NAME` and `trip:NAME`, and a whole source's `instrument:source NAME` and
    `instrument:silent source NAME`. A departure from normal is `advisory:NAME`.
    """

    asset: Name
    time: Time
    kind: str
    active: bool
    text: str


class Life(_Record, frozen=True, tag=5):
    """Sent when a life begins, and again with `end` and `age` when it ends in failure."""

    asset: Name
    start: Second
    from_new: bool  # False when the machine was already in service, at an unknown age
    end: Time | None = None
    age: Second | None = None


class Asset(_Record, frozen=True, tag=6):
    """How an asset is configured. The latest stands."""

    asset: Name
    time: Time
    kind: Name
    asset_class: Name
    unit: str
    alarm: float | None  # a machine with no probes has neither
    limit: float | None
    zone_b: float | None
    switch: float | None
    level_name: str = ""  # if the level is not what its kind usually measures
    sensor: str = ""  # this and the next are of the level's series
    since: Second = 0
    indicators: list[Series] = []  # the further ones
    setup: Setup | None = None  # an import has none, and nor has a gateway that cannot be configured from the hub
    duty: dict[str, str] | None = None  # the channels that normal depends on, with their units; release 0.2 says none
    extras: dict[str, str] = {}  # those that are summarised and have no limits

    def __post_init__(self) -> None:
        if (self.alarm, self.limit) != (None, None) and not 0 < (self.alarm or 0) < (self.limit or 0):
            raise ValueError("alarm must be above 0 and below limit")

    @property
    def series_starts(self) -> list[int]:
        """When its present sensors took over from others."""
        return [since for since in (self.since, *(series.since for series in self.indicators)) if since]

    @property
    def limits(self) -> Limits:
        """Raises for an asset that has none."""
        return Limits(self.alarm or 0, self.limit or 0, self.zone_b, self.switch)


class Refusal(_Record, frozen=True, tag=7):
    """A parameter document that the gateway would not use."""

    time: Time
    digest: str
    reason: str


class Loss(_Record, frozen=True, tag=8):
    """Names records that will never be sent: merged into summaries of a longer period, or dropped."""

    time: Time
    stream: Name
    replaces: list[Range]
    coarsened: Annotated[int, msgspec.Meta(gt=-(2**53), lt=2**53)]  # negative if these are dropped after all
    dropped: Count


class Performance(_Record, frozen=True, tag=9):
    """A compressor over one UTC day. It may be sent before the day ends; the one with most rows stands."""

    asset: Name
    start: Second
    rows: Count
    left_out: dict[str, Count]  # rows, by reason
    hours: Annotated[float, msgspec.Meta(ge=0, le=1e9)]  # of running, from its first row to this day's last
    efficiency: Share | None  # these three are means over steady running
    ratio: Positive | None
    flow: Positive | None


class EfficiencyOutlook(_Record, frozen=True, tag=10):
    """The chance that the efficiency's trend is under its limit in 30 running days, or why that is not known."""

    asset: Name
    time: Time
    version: Count
    reason: str = ""
    risk: Share | None = None
    trend: float | None = None
    baseline: float | None = None
    limit: float | None = None
    risk_now: Share | None = None  # that it is under the limit already
    forecast: Forecast | None = None  # only while it is clearly falling, or likely to be under within the month
    interval: tuple[float, float] | None = None  # 95%, of the trend
    gas_drift: Share | None = None  # how far another gas would move the efficiency; 0 where the gas is known
    sudden: SuddenChange | None = None
    wash: Wash | None = None  # the latest
    at_present_duty: float | None = None  # the last week's efficiency, where the duty puts it well under the trend


class Samples(_Record, frozen=True, tag=11):
    """A part of the raw rows that the hub has asked for, in each channel's configured unit. None is no value."""

    asset: Name
    request: Count
    part: Count  # from 1
    parts: Count
    times: list[Time]
    channels: dict[str, list[float | None]]
    note: str = ""  # why there is less than was asked for
    block: KeptBlock | None = None  # in place of rows, where a waveform block was asked for

    def __post_init__(self) -> None:
        if any(len(values) != len(self.times) for values in self.channels.values()):
            raise ValueError("each channel needs a value for each time")


class Trip(_Record, frozen=True, tag=12):
    """A further indicator `reached` its limit, and the machine then stopped. The level's own trip ends a `Life`."""

    asset: Name
    indicator: Name
    reached: Time
    end: Time


class NormalOutlook(_Record, frozen=True, tag=13):
    """How an asset stands against its model of normal, sent when that changes. The latest stands."""

    asset: Name
    time: Time
    reason: str = ""  # why there is no verdict
    learned_until: Time | None = None  # of a model that is in use
    unknown_rows: Count = 0  # summaries at a duty that the model has never seen
    advisories: list[OpenAdvisory] = []


class Diagnosis(_Record, frozen=True, tag=14):
    """All that an asset's waveforms suggest, the strongest first. It is sent when that changes; the latest stands."""

    asset: Name
    time: Time
    findings: list[Suggestion]


class Spectra(_Record, frozen=True, tag=15):
    """One channel's spectrum at the alarm of that time and kind, and the healthy one."""

    asset: Name
    time: Time
    kind: str
    channel: str
    rpm: Positive | None
    healthy_time: Time | None
    healthy_rpm: Positive | None
    traces: Annotated[list[Trace], msgspec.Meta(max_length=4)]


Record = (
    Summary
    | Outlook
    | Transition
    | Alarm
    | Life
    | Asset
    | Refusal
    | Loss
    | Performance
    | EfficiencyOutlook
    | Samples
    | Trip
    | NormalOutlook
    | Diagnosis
    | Spectra
)

encode_record = msgspec.json.Encoder().encode
decode_record = msgspec.json.Decoder(Record).decode
record_digest = zlib.crc32
