"""Parameter documents: what the hub learned for a class or for one asset.

The annotations are the allowed ranges, enforced on decoding. A gateway ignores keys that it does not
know, so a newer hub can add models without breaking it.
"""

from itertools import pairwise
from typing import Annotated, Literal, get_args

import msgspec

from shared.normal.model import Normal
from shared.runtime.onnx_model import OnnxModel as OnnxModel
from shared.times import LATEST

Scope = Literal["class", "asset"]
Distribution = Literal["exponential", "weibull", "lognormal", "normal", "gumbel"]
DISTRIBUTIONS: tuple[Distribution, ...] = get_args(Distribution)
IN_LOG_TIME = ("exponential", "weibull", "lognormal")
Version = Annotated[int, msgspec.Meta(ge=0, lt=2**53)]

MIN_RATE, MAX_RATE = 1e-9, 3600.0  # per hour: from once in 100,000 years to once a second
MIN_RATIO, MAX_RATIO = 1e-3, 1e4
MIN_POWER, MAX_POWER = 0.2, 5.0
MIN_SHAPE, MAX_SHAPE = 0.1, 20.0
MAX_SCALE = 10

_Rate = Annotated[float, msgspec.Meta(ge=0, le=MAX_RATE)]
_Row = Annotated[tuple[_Rate, ...], msgspec.Meta(min_length=5, max_length=5)]
_Positive = Annotated[float, msgspec.Meta(ge=1e-40, le=1e40)]
_Six = Annotated[tuple[float, ...], msgspec.Meta(min_length=6, max_length=6)]
_Hours = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
_Second = Annotated[int, msgspec.Meta(ge=0, le=LATEST)]
_Modest = Annotated[float, msgspec.Meta(ge=-1e30, le=1e30)]
_Ratio = Annotated[float, msgspec.Meta(ge=MIN_RATIO, le=MAX_RATIO)]


class MarkovRates(msgspec.Struct, frozen=True, cache_hash=True):
    """Rates per running hour between the five states, and the number of failures behind them."""

    rates: Annotated[tuple[_Row, ...], msgspec.Meta(min_length=5, max_length=5)]
    failures: Annotated[int, msgspec.Meta(ge=1, le=10**9)]

    def __post_init__(self) -> None:
        if any(0 < rate < MIN_RATE for row in self.rates for rate in row):
            raise ValueError(f"a rate is neither zero nor at least {MIN_RATE:g} an hour")


class TrendErrors(msgspec.Struct, frozen=True):
    """True remaining life over the trend line's, at 10, 50 and 90%."""

    ratios: tuple[_Ratio, _Ratio, _Ratio]
    failures: Annotated[int, msgspec.Meta(ge=0, le=10**9)]

    def __post_init__(self) -> None:
        if list(self.ratios) != sorted(self.ratios):
            raise ValueError("the trend's quantiles cross")


class GammaWear(msgspec.Struct, frozen=True):
    """Wear up to age t is Gamma(shape c·t^b, rate u), and u varies between units as Gamma(alpha, rate beta)."""

    c: _Positive
    b: Annotated[float, msgspec.Meta(ge=MIN_POWER, le=MAX_POWER)]
    alpha: _Positive
    beta: _Positive
    paths: Annotated[int, msgspec.Meta(ge=0, le=10**9)] = 0
    oldest: _Positive | None = None  # the age beyond which a fitted power must not be trusted


class Network(msgspec.Struct, frozen=True):
    """A choke's δCv, or its gain since a well test, from six inputs. Valid between `low` and `high`."""

    model: OnnxModel
    low: _Six
    high: _Six

    def __post_init__(self) -> None:
        if (len(self.model.test_input), len(self.model.test_output)) != (6, 1):
            raise ValueError("a choke's network has six inputs and one output")


class BaselineNetwork(msgspec.Struct, frozen=True):
    """A choke's unworn Cv from four inputs, valid between the `low` and `high` that it was trained on."""

    model: OnnxModel
    low: tuple[float, float, float, float]
    high: tuple[float, float, float, float]

    def __post_init__(self) -> None:
        if (len(self.model.test_input), len(self.model.test_output)) != (4, 1):
            raise ValueError("a choke's baseline network has four inputs and one output")


class WeibullLife(msgspec.Struct, frozen=True):
    shape: Annotated[float, msgspec.Meta(ge=MIN_SHAPE, le=MAX_SHAPE)]
    scale_hours: Annotated[float, msgspec.Meta(ge=1e-4, le=1e12)]
    failures: Annotated[int, msgspec.Meta(ge=1, le=10**9)]


class GrowthPrior(msgspec.Struct, frozen=True):
    """How a class's faults grow over the last four fifths of the way from the baseline to the limit."""

    hours: Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)]  # the median
    hours_spread: Annotated[float, msgspec.Meta(ge=0.05, le=10)]  # the standard deviation of their logarithm
    bend: Annotated[float, msgspec.Meta(ge=0, le=100)]  # the rate of rise grows by e^bend on that way
    bend_spread: Annotated[float, msgspec.Meta(ge=0.05, le=100)]
    faults: Annotated[int, msgspec.Meta(ge=1, le=10**9)]


class ClassRecord(msgspec.Struct, frozen=True):
    """At what age a class's machines have reached the limit, and the share that did so with no growth to warn of it."""

    life: WeibullLife
    sudden_share: Annotated[float, msgspec.Meta(ge=0, le=1)]


class Learned(msgspec.Struct, frozen=True):
    """Remaining hours at 10, 50 and 90% from `Averages.features(channels, scale)` of summaries of that period."""

    model: OnnxModel
    period_seconds: Annotated[int, msgspec.Meta(ge=1)]
    channels: tuple[str, ...]
    scale: Annotated[int, msgspec.Meta(ge=0, le=MAX_SCALE)]
    failures: Annotated[int, msgspec.Meta(ge=1, le=10**9)]

    def __post_init__(self) -> None:
        if (len(self.model.test_input), len(self.model.test_output)) != (9 + 8 * len(self.channels), 3):
            raise ValueError("the learned model's inputs and outputs do not match its channels and three quantiles")


class LifeLaw(msgspec.Struct, frozen=True):
    """Running hours to a failure of any kind, or their logarithm, as a location and a scale."""

    distribution: Distribution
    location: Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
    scale: Annotated[float, msgspec.Meta(ge=1e-6, le=1e12)]
    covariance: tuple[_Modest, _Modest, _Modest]  # of the location, of it with the scale's logarithm, and of that
    failures: Annotated[int, msgspec.Meta(ge=1, le=10**9)]
    longest_hours: _Hours  # of the lives behind it


class SurvivalCurve(msgspec.Struct, frozen=True):
    """One asset's own cumulative hazard from new, at rising ages. `doubt` is the standard error of its logarithm."""

    points: Annotated[tuple[tuple[_Hours, _Hours], ...], msgspec.Meta(min_length=1, max_length=64)]
    doubt: Annotated[float, msgspec.Meta(ge=0, le=10)]
    failures: Annotated[int, msgspec.Meta(ge=1, le=10**9)]

    def __post_init__(self) -> None:
        if any(later[0] <= earlier[0] or later[1] < earlier[1] for earlier, later in pairwise(((0, 0), *self.points))):
            raise ValueError("a cumulative hazard must rise with the hours")


class PriorAge(msgspec.Struct, frozen=True):
    """The running hours that an asset had had when its gateway first saw the life with that start."""

    life: int
    hours: _Hours


class EfficiencyLimit(msgspec.Struct, frozen=True):
    """An efficiency; or, if `relative`, the share of its own baseline that a machine may lose."""

    value: Annotated[float, msgspec.Meta(gt=0, lt=1)]
    relative: bool


class Models(msgspec.Struct, frozen=True, omit_defaults=True):
    """A document's content. An empty one withdraws whatever came before.

    `steady` and `growing` hold a method that takes the growth forecast's place in that stage of life. `method` stands
    for `steady` too, and is the only one that a gateway of release 0.2 reads, which uses it for a whole life.
    """

    method: str | None = None  # for compressors and pumps
    age: WeibullLife | None = None
    markov: MarkovRates | None = None
    trend_errors: TrendErrors | None = None
    switch: Annotated[float, msgspec.Meta(ge=-10, le=10)] | None = None  # 0 is the alarm level and 1 the limit
    rise: GammaWear | None = None  # of the level, in running hours
    learned: Learned | None = None
    erosion: GammaWear | None = None  # in Cv and running days
    network: Network | None = None
    life: LifeLaw | None = None
    survival: SurvivalCurve | None = None  # in place of the class's `life`, where the age is known
    prior_age: PriorAge | None = None
    efficiency_limit: EfficiencyLimit | None = None
    growth: GrowthPrior | None = None
    record: ClassRecord | None = None
    steady: "Models | None" = None
    growing: "Models | None" = None
    normal: Normal | None = None  # an asset's own
    between_tests: Network | None = None  # for a choke whose rates are held from well tests
    unworn: BaselineNetwork | None = None

    @property
    def networks(self) -> list[Network | BaselineNetwork]:
        """A choke's."""
        return [network for network in (self.network, self.between_tests, self.unworn) if network]

    @property
    def files(self) -> list[OnnxModel]:
        own = [part.model for part in (*self.networks, self.learned) if part]
        if self.normal and self.normal.model:
            own.append(self.normal.model)
        staged = [model for stage in (self.steady, self.growing) if stage for model in stage.files]
        return list(dict.fromkeys(own + staged))

    @property
    def chosen(self) -> str | None:
        """One name for a compressor's or pump's models: the method that replaces the default, if any does."""
        method = self.in_stage(growing=True).method or self.in_stage(growing=False).method
        return method or ("growth" if self.growth or self.record else None)

    def in_stage(self, growing: bool) -> "Models":
        """The method and its models while a fault is growing, or while none is. No method means the default."""
        if not growing:
            return self.steady.over(self) if self.steady else self
        return self.growing.over(self) if self.growing else msgspec.structs.replace(self, method=None)

    def over(self, base: "Models") -> "Models":
        """These models, with `base` filling in what they leave out."""
        pairs = zip(msgspec.structs.astuple(self), msgspec.structs.astuple(base), strict=True)
        return Models(*(inherited if own is None else own for own, inherited in pairs))


ALARM_BLOCK, HEALTHY_BLOCK = "alarm", "healthy"


class RawRequest(msgspec.Struct, frozen=True, array_like=True):
    """Asks for an asset's raw rows between two times; or for a `block`, the healthy one or that of an alarm then."""

    id: Annotated[int, msgspec.Meta(ge=0, lt=2**53)]
    start: Annotated[int, msgspec.Meta(ge=0, le=LATEST)]
    end: Annotated[int, msgspec.Meta(ge=0, le=LATEST)]
    block: str = ""


class CarriedAge(msgspec.Struct, frozen=True):
    """The gateway's `life` followed a trip that was no failure. By then it had run `seconds`, from `since` on."""

    life: _Second
    since: _Second
    seconds: _Second
    from_new: bool


class Document(msgspec.Struct, frozen=True, kw_only=True):
    """Models for the class or asset `name`, valid for assets of that `kind` and class only."""

    format: Literal[1] = 1
    scope: Scope
    name: str
    kind: str
    asset_class: str = msgspec.field(name="class")
    version: Version
    issued: Annotated[float, msgspec.Meta(ge=0)]
    models: Models
    replacements: tuple[_Second, ...] = ()  # when an asset was renewed
    jobs: tuple[_Second, ...] = ()  # when other work was done, at which its efficiency may step
    carried: CarriedAge | None = None
    requests: Annotated[tuple[RawRequest, ...], msgspec.Meta(max_length=20)] = ()
    # An asset's `shared.wire.setup.Configuration`. It is checked apart, so that a bad one holds up nothing else.
    # A document without one leaves the gateway's settings as they are.
    configuration: object = msgspec.UNSET
    washes: tuple[_Second, ...] = ()  # of a compressor
