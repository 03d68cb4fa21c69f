"""Shrinking what waits in the outbox. Every record that is merged or dropped is counted in a `Loss`."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from sqlite_utils import Database

from edge_agent.store.coarsening import coarsen
from edge_agent.store.outbox import BULK, RAW, URGENT, Outbox
from shared.runtime.database import transaction
from shared.wire.messages import MAX_BATCH_RECORDS
from shared.wire.packing import pack_record
from shared.wire.records import Loss, Range, decode_record, record_digest

_MERGED_AT_ONCE = 2000
_DROPPED_AT_ONCE = 200
_WAITING = "FROM streams CROSS JOIN outbox INDEXED BY outbox_waiting ON stream = streams.id WHERE confirmed = 0"


class _Row(NamedTuple):
    id: int
    stream: str
    seq: int
    merged: int  # how many records it stands for; 0 if it is as it was made
    body: bytes


class Backlog:
    def __init__(self, db: Database) -> None:
        self._db, self._outbox = db, Outbox(db)

    def unsent_bytes(self) -> int:
        """Of the summaries that can still be merged."""
        return int(
            self._db.execute(f"SELECT total(length(body)) {_WAITING} AND lane = {BULK} AND seq > offered").fetchone()[0]
        )

    def coarsen(self, seconds: int, after: int, now: float) -> int | None:
        """Merge the oldest unsent summaries past the row `after`. Returns the row to go on from; None at the end.

        The hub has never seen their numbers, so the merged ones take the first of those and keep their turn.
        """
        with transaction(self._db):
            size = max(_MERGED_AT_ONCE, 100 * self._assets())  # some days of each
            rows = self._rows(f"lane = {BULK} AND seq > offered AND outbox.id > {after}", size)
            if not rows:
                return None
            merged = coarsen([decode_record(row.body) for row in rows], seconds)
            if len(merged) < len(rows):
                for row, (record, positions) in zip(rows, merged, strict=False):
                    parts, body = [rows[position].merged for position in positions], pack_record(record)
                    weight = parts[0] if len(parts) == 1 else sum(part or 1 for part in parts)
                    sql = "UPDATE outbox SET body = ?, digest = ?, merged = ? WHERE id = ?"
                    self._db.execute(sql, [body, record_digest(body), weight, row.id])
                coarsened = sum(not rows[p].merged for _, positions in merged if len(positions) > 1 for p in positions)
                self._remove(rows[len(merged) :], now, coarsened, 0)
            return rows[-1].id

    def drop(self, now: float) -> bool:
        """Drop a few: raw rows first, then the oldest summaries, and alarms last. False if none is left."""
        with transaction(self._db):
            (offered,) = self._db.execute(f"SELECT count(*) {_WAITING} AND lane = {BULK} AND seq <= offered").fetchone()
            # A few offered ones are on their way. Many have left by hand, or had been delivered before a restore.
            first = "seq <= offered" if offered > 2 * MAX_BATCH_RECORDS else "seq > offered"
            no_loss = f"substr(body, 1, 3) != CAST('[{Loss.__struct_config__.tag},' AS BLOB)"
            for which in (f"{RAW}", f"{BULK} AND {first}", f"{BULK}", f"{URGENT} AND {no_loss}"):
                if rows := self._rows(f"lane = {which}", _DROPPED_AT_ONCE):
                    merged = sum(row.merged for row in rows)
                    self._remove(rows, now, -merged, merged + sum(not row.merged for row in rows))
                    return True
            return False

    def _assets(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM memory WHERE topic = 'monitor'").fetchone()[0])

    def _rows(self, condition: str, limit: int) -> list[_Row]:
        """The oldest that wait in one stream."""
        sql = f"SELECT outbox.id, name, seq, merged, body {_WAITING} AND {condition} ORDER BY streams.id, seq LIMIT ?"
        rows = [_Row(*row) for row in self._db.execute(sql, [limit])]
        return [row for row in rows if row.stream == rows[0].stream]

    def _remove(self, rows: Sequence[_Row], now: float, coarsened: int, dropped: int) -> None:
        self._db.conn.executemany("DELETE FROM outbox WHERE id = ?", [(row.id,) for row in rows])
        ranges: list[Range] = []
        for _, run in groupby(enumerate(rows), lambda each: each[1].seq - each[0]):
            numbers = [row.seq for _, row in run]
            ranges.append((numbers[0], numbers[-1]))
        self._outbox.append([Loss(round(max(now, 0), 3), rows[0].stream, ranges, coarsened, dropped)])
