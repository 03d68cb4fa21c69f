"""What a gateway makes of waveforms, as it travels inside its records."""

from typing import Annotated

import msgspec

from shared.times import LATEST

_Size = Annotated[float, msgspec.Meta(ge=0, le=1e100)]
_Time = Annotated[float, msgspec.Meta(ge=0, le=LATEST)]
_Lines = Annotated[bytes, msgspec.Meta(max_length=4096)]


class Suggestion(msgspec.Struct, frozen=True, array_like=True):
    """A fault that a channel's waveforms suggest, and have since that time."""

    channel: str
    fault: str
    evidence: str
    since: _Time


class Trace(msgspec.Struct, frozen=True, array_like=True):
    """A spectrum over the healthy one. A line's byte counts half decibels under `top`."""

    is_envelope: bool
    unit: str
    span: _Size  # of all the lines: in orders of the shaft's speed, or in Hz where that is not known
    top: _Size
    lines: _Lines
    healthy: _Lines  # empty if there is no healthy block


class KeptBlock(msgspec.Struct, frozen=True, array_like=True):
    """One channel's samples, or a part of them. Each is `offset` plus `step` times a little-endian 16-bit number."""

    channel: str
    time: _Time
    rate: _Size | None
    rpm: _Size | None
    unit: str
    offset: float
    step: _Size
    samples: bytes

    def __post_init__(self) -> None:
        if len(self.samples) % 2:
            raise ValueError("a sample has two bytes")
