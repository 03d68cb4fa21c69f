"""What the signal says of a fault, as sent and stored."""

from typing import Annotated

import msgspec

from shared.times import LATEST

_Size = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]

STEADY = "steady"
GROWING = "growing"
UNCLEAR = "unclear"  # the level is up, by too little or for too short a time to tell
JUMPED = "jumped"  # the level has just stepped up, and has not yet shown whether it will go on
SLOWED = "slowed"  # a choke wears more slowly than it did
UNKNOWN = "unknown"  # too few readings since the start or the last repair


class Finding(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """A verdict; and unless the level is steady or unknown, the rise behind it."""

    verdict: Annotated[str, msgspec.Meta(max_length=40)]
    baseline: _Size | None = None
    level: _Size | None = None  # now, without scatter
    onset_hours: Annotated[float, msgspec.Meta(ge=0, le=1e100)] | None = None  # running hours since the rise began
    by_hub: bool = False  # the hub made it, and the forecast beside it, from the stored summaries
    since: Annotated[int, msgspec.Meta(ge=0, le=LATEST)] | None = None  # when a choke's pace changed
