"""An asset's further indicators, as they travel inside its records."""

from typing import Annotated

import msgspec

from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.times import LATEST

_Size = Annotated[float, msgspec.Meta(ge=-1e101, le=1e101)]


class Series(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What an indicator measures and is judged by, in the periods that start at `since` or later."""

    name: Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
    unit: str = ""
    sensor: str = ""
    since: Annotated[int, msgspec.Meta(ge=0, le=LATEST)] = 0
    alarm: _Size | None = None
    limit: _Size | None = None
    low_alarm: _Size | None = None
    low_limit: _Size | None = None


class Measured(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """Over a period, the mean and the extremes while running. In an outlook, `level` is the last reading."""

    state: Annotated[int, msgspec.Meta(ge=0, le=4)] | None = None
    level: _Size | None = None
    lowest: _Size | None = None
    highest: _Size | None = None
    finding: Finding | None = None
    forecast: Forecast | None = None
