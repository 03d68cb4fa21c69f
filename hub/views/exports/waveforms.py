"""A fetched waveform block as a table that `analyze waveform` reads."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from msgspec.structs import replace

from shared.diagnosis.kept import unpack
from shared.errors import SkidwatchError, choices
from shared.text import significant
from shared.wire.waveforms import KeptBlock


def block_table(pieces: Sequence[KeptBlock], channel: str | None) -> tuple[list[str], Iterator[list[object]]]:
    """The header and the rows, from all of a request's pieces in their order."""
    blocks = []
    for _, group in groupby(pieces, lambda piece: piece.channel):
        own = list(group)
        blocks.append(replace(own[0], samples=b"".join(piece.samples for piece in own)))
    names = [block.channel for block in blocks]
    if channel is not None and channel not in names:
        raise SkidwatchError(f"the block has no channel {channel!r}; {choices(channel, names)}")
    blocks = [block for block in blocks if channel in (None, block.channel)]
    if len({(block.rate, len(block.samples)) for block in blocks}) > 1:
        raise SkidwatchError(f"its channels differ in rate or length, so name one with --channel; {choices('', names)}")
    rate, rpm = blocks[0].rate, blocks[0].rpm
    header = ["time (s)" if rate else "sample"]
    header += [f"{block.channel} [{block.unit}]" if block.unit else block.channel for block in blocks]
    speed = [rpm] if rpm else []
    samples = zip(*([significant(value, 7) for value in unpack(block).tolist()] for block in blocks), strict=True)
    rows: Iterator[list[object]] = ([round(i / rate, 9) if rate else i, *row, *speed] for i, row in enumerate(samples))
    return header + ["rpm"] * len(speed), rows
