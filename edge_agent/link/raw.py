"""Answering the hub's requests for raw rows, and for the waveform blocks that are kept."""

import math
from itertools import islice

from msgspec.structs import replace

from edge_agent.config.load import Config
from edge_agent.link.updates import Parameters
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.ring import Ring
from shared.indicators.periods import DIGITS
from shared.parameters import HEALTHY_BLOCK, RawRequest
from shared.text import significant
from shared.times import iso
from shared.wire.records import Record, Samples

_LAST_ROW_SECONDS = 10  # for the rows at the end of a request to come in
_MOST_VALUES = 30_000
_PART_VALUES = 700  # keeps a part under the size of a first batch
_PART_BYTES = 2800  # of a block, likewise


def answer_requests(config: Config, store: GatewayStore, ring: Ring, parameters: Parameters, now: float) -> None:
    """Queue the rows of each request once, as soon as its end has passed."""
    for name, asset in config.assets.items():
        due = [request for request in parameters.requests(name) if _is_due(request, now)]
        served = (store.recall_as("served", name, list[int]) or []) if due else []
        if new := [request for request in due if request.id not in served]:
            with store.transaction():
                for request in new:
                    if request.block:
                        store.outbox.append(_block_answer(store, name, request))
                    else:
                        store.outbox.append(_answer(ring, name, len(asset.channels), request))
                store.remember("served", name, [request.id for request in due])


def _is_due(request: RawRequest, now: float) -> bool:
    return bool(request.block) or request.end + _LAST_ROW_SECONDS < now


def _block_answer(store: GatewayStore, asset: str, request: RawRequest) -> list[Record]:
    if request.block == HEALTHY_BLOCK:
        blocks, note = store.blocks.healthy(asset), "the gateway holds no healthy block of this asset"
    else:
        blocks = store.blocks.at_alarm(asset, request.start, request.end)
        note = "the gateway holds no block of an alarm at that time; there was none, or it has made room for others"
    pieces = [
        replace(block, samples=block.samples[first : first + _PART_BYTES])
        for block in blocks
        for first in range(0, len(block.samples), _PART_BYTES)
    ]
    if not pieces:
        return [Samples(asset=asset, request=request.id, part=1, parts=1, times=[], channels={}, note=note)]
    return [
        Samples(asset=asset, request=request.id, part=number, parts=len(pieces), times=[], channels={}, block=piece)
        for number, piece in enumerate(pieces, 1)
    ]


def _answer(ring: Ring, asset: str, channels: int, request: RawRequest) -> list[Record]:
    most, step = _MOST_VALUES // (channels + 1), max(1, _PART_VALUES // (channels + 2))
    rows = list(islice(ring.rows(asset, request.start, request.end), most + 1))
    note = ""
    if not rows:
        note = "the gateway holds no rows of that time; they were never read, or have been overwritten"
    elif len(rows) > most:
        note = f"cut at {most:,} rows; ask again from {iso(math.floor(rows.pop()[0]))} for the rest"
    names = dict.fromkeys(name for _, row in rows for name in row)
    parts = [rows[first : first + step] for first in range(0, len(rows), step)] or [[]]
    return [
        Samples(
            asset=asset,
            request=request.id,
            part=number,
            parts=len(parts),
            times=[round(time, 3) for time, _ in part],
            channels={name: [_sendable(row.get(name, math.nan)) for _, row in part] for name in names},
            note=note,
        )
        for number, part in enumerate(parts, 1)
    ]


def _sendable(value: float) -> float | None:
    return significant(value, DIGITS) if math.isfinite(value) else None
