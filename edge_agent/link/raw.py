"""Answering the hub's requests for raw rows."""

import math
from itertools import islice

from edge_agent.config.load import Config
from edge_agent.link.updates import Parameters
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.ring import Ring
from shared.indicators.periods import DIGITS
from shared.parameters import RawRequest
from shared.text import significant
from shared.times import iso
from shared.wire.records import Record, Samples

_LAST_ROW_SECONDS = 10  # for the rows at the end of a request to come in
_MOST_VALUES = 30_000
_PART_VALUES = 700  # keeps a part under the size of a first batch


def answer_requests(config: Config, store: GatewayStore, ring: Ring, parameters: Parameters, now: float) -> None:
    """Queue the rows of each request once, as soon as its end has passed."""
    for name, asset in config.assets.items():
        due = [request for request in parameters.requests(name) if request.end + _LAST_ROW_SECONDS < now]
        served = (store.recall_as("served", name, list[int]) or []) if due else []
        if new := [request for request in due if request.id not in served]:
            with store.transaction():
                for request in new:
                    store.outbox.append(_answer(ring, name, len(asset.channels), request))
                store.remember("served", name, [request.id for request in due])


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
