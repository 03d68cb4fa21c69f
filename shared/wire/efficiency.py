"""The parts of an `EfficiencyOutlook`. Gains and losses are shares of the machine's best efficiency."""

from typing import Annotated

import msgspec

from shared.times import LATEST

_Second = Annotated[int, msgspec.Meta(ge=0, le=LATEST)]


class Wash(msgspec.Struct, frozen=True, array_like=True):
    """A wash that is on record, or a gain that looks like one."""

    time: _Second
    gain: float
    is_recorded: bool


class SuddenChange(msgspec.Struct, frozen=True, array_like=True):
    """A `loss` too fast for fouling that has not come back, or a gain as a negative one.

    `loss` is what stands of all such changes. `time`, `days` and `fall` are the start, length and size of the latest.
    """

    time: _Second
    days: int
    fall: float
    loss: float
