"""An asset's model of normal, as the hub releases it."""

from typing import Annotated

import msgspec

from shared.runtime.onnx_model import OnnxModel
from shared.times import LATEST

SPANS = (1, 4, 16, 64, 256)  # rows over which a remainder is averaged; a small departure needs a long one

_Size = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]
_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e100)]
_Time = Annotated[float, msgspec.Meta(ge=0, le=LATEST)]


class Signal(msgspec.Struct, frozen=True, array_like=True):
    """A watched quantity. `thresholds` are of its remainder's mean, over as many of the `SPANS` as could be set."""

    name: str
    unit: str
    usual: _Size  # its mean in healthy running
    thresholds: Annotated[tuple[_Positive, ...], msgspec.Meta(min_length=1, max_length=len(SPANS))]
    form: str = ""  # of its dependence on the duty, for reports
    is_level: bool = False  # of the asset's kind
    common: tuple[_Size, _Size] | None = None  # the range of its expected level at all but the rarest duties

    @property
    def key(self) -> str:
        """What a summary has it under; "" for the level."""
        return "" if self.is_level else self.name


class Duty(msgspec.Struct, frozen=True, array_like=True):
    """A channel that the signals depend on, and the range in which it is known."""

    name: str
    unit: str
    low: _Size
    high: _Size

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise ValueError("a duty's range must rise")


class Normal(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """`model` takes the `duty` and gives what it adds to each signal's usual level. With none, it adds nothing.

    A duty is known if it lies in each channel's range, and within `reach` of one of the `points`. These two are in
    shares of the ranges.
    """

    signals: Annotated[tuple[Signal, ...], msgspec.Meta(min_length=1, max_length=500)]
    duty: tuple[Duty, ...] = ()
    points: Annotated[tuple[tuple[_Size, ...], ...], msgspec.Meta(max_length=100)] = ()
    reach: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0
    model: OnnxModel | None = None
    rows_are_long: bool = False  # one row may then raise an advisory; else it takes two of three
    period_seconds: Annotated[int, msgspec.Meta(ge=0)] = 0  # of the summaries that it was learned on
    learned_from: _Time = 0
    learned_until: _Time = 0
    notes: tuple[str, ...] = ()  # on what could not be learned

    def __post_init__(self) -> None:
        if any(len(point) != len(self.duty) for point in self.points) or bool(self.duty) != bool(self.points):
            raise ValueError("the known points do not match the duty channels")
        model = self.model
        if model and (len(model.test_input), len(model.test_output)) != (len(self.duty), len(self.signals)):
            raise ValueError("the model of normal does not match its duty channels and signals")
