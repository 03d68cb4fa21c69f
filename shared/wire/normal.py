"""Advisories, as they travel inside an asset's records."""

from typing import Annotated

import msgspec

from shared.times import LATEST

ADVISORY = "advisory"  # an alarm's kind is this, a colon, and the first signal that left normal

_Size = Annotated[float, msgspec.Meta(ge=-1e101, le=1e101)]


class OutOfNormal(msgspec.Struct, frozen=True, array_like=True):
    """`size` is the recent remainder. `measured` and `expected` are of the last period that had a verdict."""

    name: str
    unit: str
    size: _Size
    measured: _Size
    expected: _Size


class OpenAdvisory(msgspec.Struct, frozen=True, array_like=True):
    kind: str  # of its alarm
    onset: Annotated[float, msgspec.Meta(ge=0, le=LATEST)]
    text: str
    signals: list[OutOfNormal]
