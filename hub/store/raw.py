"""Requests for raw rows, and what has come of them."""

from dataclasses import dataclass

import msgspec

from hub.store.tables import Tables
from shared.parameters import RawRequest
from shared.wire.records import Samples

_ASKED_AT_ONCE = 10


@dataclass(frozen=True)
class Request:
    id: int
    asset: str
    time: float
    start: int
    end: int
    block: str  # see `RawRequest`
    received: int
    parts: int | None  # known once the first has come
    rows: int  # or a block's samples
    note: str | None


class RawRows(Tables):
    def ask(self, asset: str, time: float, start: int, end: int, block: str = "") -> int:
        """A request is numbered by its time, so that a restored store does not use a number twice."""
        sql = "INSERT INTO raw_requests SELECT max(coalesce(max(id), 0) + 1, ?), ?, ?, ?, ?, ? FROM raw_requests"
        return self._db.execute(sql, [int(time), asset, time, start, end, block]).lastrowid or 0

    def latest(self, asset: str) -> tuple[RawRequest, ...]:
        """Those that the asset's parameter document names."""
        sql = 'SELECT id, start, "end", block FROM raw_requests WHERE asset = ? ORDER BY id DESC LIMIT ?'
        return tuple(RawRequest(*row) for row in self._db.execute(sql, [asset, _ASKED_AT_ONCE]))[::-1]

    def requests(self) -> list[Request]:
        """A block's samples are two bytes each, in base 64."""
        rows = self._db.execute(
            """SELECT r.*, count(part), max(parts),
                      coalesce(sum(json_array_length(body, '$[5]')), 0)
                      + coalesce(sum(length(rtrim(json_extract(body, '$[8][7]'), '=')) * 3 / 8), 0),
                      nullif(max(json_extract(body, '$[7]')), '')
               FROM raw_requests r LEFT JOIN raw_samples s ON (s.asset, request) = (r.asset, id)
               GROUP BY id ORDER BY id"""
        )
        return [Request(*row) for row in rows]

    def parts(self, request: Request) -> list[Samples]:
        sql = "SELECT body FROM raw_samples WHERE asset = ? AND request = ? ORDER BY part"
        return [
            msgspec.json.decode(body, type=Samples) for (body,) in self._db.execute(sql, [request.asset, request.id])
        ]
