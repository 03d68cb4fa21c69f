"""Records on their way to the hub, numbered in streams. Confirmed ones stay while there is room."""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlite_utils import Database

from shared.runtime.database import numbered_runs, transaction, used_bytes
from shared.wire.messages import MAX_BATCH_RECORDS
from shared.wire.packing import pack_record
from shared.wire.records import Alarm, Loss, Performance, Range, Record, Samples, Spectra, Summary, record_digest

# Each lane has its own stream, so that alarms pass a backlog of summaries without leaving holes in it.
URGENT, BULK, RAW = 0, 1, 2

_LANES: dict[type, int] = {Summary: BULK, Performance: BULK, Samples: RAW, Spectra: RAW}
_ROW_OVERHEAD_BYTES = 45
_STREAM = "stream = (SELECT id FROM streams WHERE name = ?)"


@dataclass(frozen=True)
class Run:
    """Waiting records with consecutive numbers."""

    stream: str
    first: int
    bodies: list[bytes]

    @property
    def last(self) -> int:
        return self.first + len(self.bodies) - 1


def lane_of(record: Record) -> int:
    return _LANES.get(type(record), URGENT)


class Outbox:
    def __init__(self, db: Database) -> None:
        self._db = db

    def append(self, records: Sequence[Record]) -> None:
        with transaction(self._db):
            for lane in (URGENT, BULK, RAW):
                self._append(lane, [pack_record(r) for r in records if lane_of(r) == lane])
            for loss in (record for record in records if isinstance(record, Loss)):
                sql = "UPDATE losses SET coarsened = coarsened + ?, dropped = dropped + ?"
                self._db.execute(sql, [loss.coarsened, loss.dropped])

    def losses(self) -> tuple[int, int]:
        """How many records have been coarsened, and how many dropped."""
        coarsened, dropped = self._db.execute("SELECT coarsened, dropped FROM losses").fetchone()
        return coarsened, dropped

    def next_run(
        self, lane: int, sent_up_to: dict[str, int], max_bytes: int, confirmed_too: bool = False
    ) -> Run | None:
        """The oldest waiting records past those already sent: at least one, and then up to `max_bytes`."""
        which = "WHERE" if confirmed_too else "INDEXED BY outbox_waiting WHERE confirmed = 0 AND"
        for stream, name in self._db.execute("SELECT id, name FROM streams WHERE lane = ?", [lane]).fetchall():
            rows = self._db.execute(
                f"SELECT seq, body FROM outbox {which} stream = ? AND seq > ? ORDER BY seq LIMIT ?",
                [stream, sent_up_to.get(name, 0), MAX_BATCH_RECORDS],
            )
            run, room = None, max_bytes
            for seq, body in rows:
                room -= len(body)
                if run is None:
                    run = Run(name, seq, [body])
                elif room < 0 or seq != run.last + 1:
                    break
                else:
                    run.bodies.append(body)
            rows.close()
            if run:
                return run
        return None

    def offer(self, run: Run) -> None:
        """Call before a run leaves. The hub may have it from then on, so it is never rewritten."""
        sql = "UPDATE streams SET offered = :last WHERE name = :stream AND offered < :last"
        self._db.execute(sql, {"last": run.last, "stream": run.stream})

    def urgent_waits(self, alarms_only: bool) -> bool:
        start = f"[{Alarm.__struct_config__.tag}," if alarms_only else "["
        sql = f"""SELECT 1 FROM streams CROSS JOIN outbox INDEXED BY outbox_waiting ON stream = streams.id
                  WHERE lane = {URGENT} AND confirmed = 0 AND substr(body, 1, ?) = ? LIMIT 1"""
        return self._db.execute(sql, [len(start), start.encode()]).fetchone() is not None

    def waiting(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM outbox WHERE confirmed = 0").fetchone()[0])

    def is_drained(self) -> bool:
        return self._db.execute("SELECT 1 FROM outbox WHERE confirmed = 0 LIMIT 1").fetchone() is None

    def mark(self, stream: str, numbers: Range, confirmed: bool) -> None:
        self._db.execute(
            f"UPDATE outbox SET confirmed = ? WHERE {_STREAM} AND seq BETWEEN ? AND ?", [confirmed, stream, *numbers]
        )

    def confirmed_ranges(self) -> list[tuple[str, Range]]:
        numbers = f"SELECT seq, digest FROM outbox WHERE {_STREAM} AND confirmed"
        return [
            (name, (first, last))
            for (name,) in self._db.execute("SELECT name FROM streams ORDER BY id").fetchall()
            for first, last, _ in numbered_runs(self._db, numbers, (name,))
        ]

    def reconcile(self, believed: Iterable[tuple[str, Range]], held: Sequence[tuple[str, Range, int]]) -> None:
        """Queue again whatever was believed delivered, but is not in the hub with the same content."""
        with transaction(self._db):
            for stream, (start, end) in believed:
                for name, (first, last), checksum in sorted(held):
                    inside = name == stream and start <= first <= last <= end
                    if inside and self._checksum(stream, (first, last)) == checksum:
                        self.mark(stream, (start, first - 1), confirmed=False)
                        start = last + 1
                self.mark(stream, (start, end), confirmed=False)

    def confirm(self, held: Iterable[tuple[str, Range, int]]) -> None:
        """Take the hub's word, brought by hand, on which records it has."""
        with transaction(self._db):
            clashing = set()
            for stream, numbers, checksum in held:
                sql = f"SELECT count(*), min(confirmed) FROM outbox WHERE {_STREAM} AND seq BETWEEN ? AND ?"
                here, confirmed = self._db.execute(sql, [stream, *numbers]).fetchone()
                if self._checksum(stream, numbers) == checksum:
                    self.mark(stream, numbers, confirmed=True)
                elif here and not confirmed:  # a clone's under our numbers, or a part that cannot be checked
                    clashing.add(stream)
            for stream in sorted(clashing):
                self.fork(stream)

    def fork(self, stream: str) -> None:
        """Renumber a stream's waiting records in a new one, which its lane uses from now on."""
        with transaction(self._db):
            old, lane = self._db.execute("SELECT id, lane FROM streams WHERE name = ?", [stream]).fetchone()
            new = self._new_stream(lane)
            moved = 0
            # A few at a time, since a backlog can hold millions. Those that have moved are not found again.
            oldest = """SELECT id FROM outbox INDEXED BY outbox_waiting
                        WHERE stream = ? AND confirmed = 0 ORDER BY seq LIMIT 1000"""
            while rows := self._db.execute(oldest, [old]).fetchall():
                numbered = [(new, seq, row_id) for seq, (row_id,) in enumerate(rows, moved + 1)]
                self._db.conn.executemany("UPDATE outbox SET stream = ?, seq = ? WHERE id = ?", numbered)
                moved += len(rows)
            self._db.execute("UPDATE streams SET next_seq = ?, offered = ? WHERE id = ?", [moved + 1, moved, new])

    def make_room(self, limit_bytes: int) -> None:
        """Forget the oldest confirmed records while the store is over its limit. Waiting ones always stay."""
        while self.used_bytes() > limit_bytes:
            oldest = "SELECT id FROM outbox WHERE confirmed ORDER BY id LIMIT 1000"
            if not self._db.execute(f"DELETE FROM outbox WHERE id IN ({oldest})").rowcount:
                break

    def sizes(self) -> tuple[int, int, float | None]:
        """Bytes on disk of waiting records, of confirmed ones, and of a recent summary."""
        size = f"length(body) + {_ROW_OVERHEAD_BYTES}"
        by_state = dict(self._db.execute(f"SELECT confirmed, sum({size}) FROM outbox GROUP BY confirmed"))
        (summary,) = self._db.execute(
            f"""SELECT avg(size) FROM (SELECT {size} AS size FROM outbox JOIN streams ON streams.id = stream
                WHERE lane = {BULK} ORDER BY outbox.id DESC LIMIT 1000)"""
        ).fetchone()
        return by_state.get(0, 0), by_state.get(1, 0), summary

    def used_bytes(self) -> int:
        return used_bytes(self._db.conn)

    def _checksum(self, stream: str, numbers: Range) -> int:
        sql = f"SELECT coalesce(sum(digest), -1) FROM outbox WHERE {_STREAM} AND seq BETWEEN ? AND ?"
        return int(self._db.execute(sql, [stream, *numbers]).fetchone()[0])

    def _append(self, lane: int, bodies: list[bytes]) -> None:
        if not bodies:
            return
        latest = "SELECT id, next_seq FROM streams WHERE lane = ? ORDER BY id DESC LIMIT 1"
        stream, first = self._db.execute(latest, [lane]).fetchone() or (self._new_stream(lane), 1)
        self._db.conn.executemany(
            "INSERT INTO outbox (stream, seq, digest, body) VALUES (?, ?, ?, ?)",
            [(stream, seq, record_digest(body), body) for seq, body in enumerate(bodies, first)],
        )
        self._db.execute("UPDATE streams SET next_seq = ? WHERE id = ?", [first + len(bodies), stream])

    def _new_stream(self, lane: int) -> int | None:
        sql = "INSERT INTO streams (name, lane, next_seq) VALUES (?, ?, 1)"
        return self._db.execute(sql, [secrets.token_hex(8), lane]).lastrowid
