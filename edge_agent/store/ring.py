"""The latest raw rows, in a file of fixed size. Those around an alarm are the last to be overwritten.

Nothing else depends on it, so it is not synced, and it starts afresh if it is damaged.
"""

import contextlib
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.indicators.monitor import Readings
from shared.indicators.settings import Channel
from shared.runtime.database import used_bytes
from shared.wire.records import Alarm, Record

log = logging.getLogger(__name__)

AROUND_ALARM_SECONDS = 15 * 60

_CHUNK_VALUES = 8000
_HELD_BLOCKS = 300
_TABLES = """
    CREATE TABLE IF NOT EXISTS chunks (
        id INTEGER PRIMARY KEY, asset TEXT NOT NULL, start REAL NOT NULL, "end" REAL NOT NULL,
        names TEXT NOT NULL, times BLOB NOT NULL, readings BLOB NOT NULL
    );
    CREATE TABLE IF NOT EXISTS alarms (asset TEXT NOT NULL, time REAL NOT NULL, PRIMARY KEY (asset, time)) WITHOUT ROWID
"""
_KEPT_ALARMS = 200
_NEAR_ALARM = f"""EXISTS (SELECT 1 FROM alarms WHERE alarms.asset = chunks.asset
                  AND time BETWEEN start - {AROUND_ALARM_SECONDS} AND "end" + {AROUND_ALARM_SECONDS})"""


class Ring:
    def __init__(self, path: Path, limit_bytes: int) -> None:
        self._path, self._limit = path, limit_bytes
        self._held: dict[str, tuple[Mapping[str, Channel], list[tuple[Floats, dict[str, Readings]]]]] = {}
        self._connection: sqlite3.Connection | None = None
        self._complained = False
        if not limit_bytes:
            self._delete()

    def add(self, asset: str, channels: Mapping[str, Channel], times: Floats, readings: dict[str, Readings]) -> None:
        if self._limit:
            blocks = self._held.setdefault(asset, (channels, []))[1]
            blocks.append((times, readings))
            if len(blocks) >= _HELD_BLOCKS:
                self.save([])

    def save(self, records: Iterable[Record]) -> None:
        """Write the rows that were added, and keep those around any alarm among these records for longer."""
        held, self._held = self._held, {}
        if not held:
            return
        alarms = [(r.asset, r.time) for r in records if isinstance(r, Alarm) and r.active]
        with self._opened() as db, db or contextlib.nullcontext():
            if db is None:
                return
            if alarms:
                db.executemany("INSERT OR IGNORE INTO alarms VALUES (?, ?)", alarms)
                oldest = "SELECT time FROM alarms ORDER BY time DESC LIMIT 1 OFFSET ?"
                db.execute(f"DELETE FROM alarms WHERE time <= ({oldest})", [_KEPT_ALARMS])
            for asset, (channels, blocks) in held.items():
                for chunk in _chunks(channels, blocks):
                    self._make_room(db, len(chunk[3]) + len(chunk[4]))
                    db.execute("INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?)", (asset, *chunk))

    def rows(self, asset: str, start: float, end: float) -> Iterator[tuple[float, dict[str, float]]]:
        """In time order, each once. A value that was missing or marked bad is NaN."""
        self.save([])
        chunks, last = [], -1.0
        if self._limit:
            with self._opened() as db:
                sql = """SELECT names, times, readings FROM chunks
                         WHERE asset = ? AND "end" >= ? AND start <= ? ORDER BY start"""
                chunks = db.execute(sql, [asset, start, end]).fetchall() if db else []
        for text, packed_times, packed in chunks:
            names = msgspec.json.decode(text)
            values = np.frombuffer(packed, "<f4").reshape(-1, len(names))
            for time, row in zip(np.frombuffer(packed_times, "<f8").tolist(), values.tolist(), strict=True):
                if start <= time <= end and time > last:
                    last = time
                    yield time, dict(zip(names, row, strict=True))

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _make_room(self, db: sqlite3.Connection, size: int) -> None:
        """Rows around alarms go only when they would leave the latest rows less than half of the ring."""
        while used_bytes(db) + size > 0.9 * self._limit:
            oldest = db.execute("SELECT min(id) FROM chunks").fetchone()[0]
            if oldest is None:
                return
            spare = db.execute(f"SELECT id FROM chunks WHERE NOT {_NEAR_ALARM} ORDER BY id LIMIT 1").fetchone()
            if spare and spare[0] != oldest:
                kept = "SELECT total(length(times) + length(readings)) FROM chunks WHERE id < ?"
                spare = spare if db.execute(kept, spare).fetchone()[0] < 0.4 * self._limit else None
            db.execute("DELETE FROM chunks WHERE id = ?", spare or [oldest])

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection | None]:
        try:
            if self._connection is None:
                if self._path.exists() and self._path.stat().st_size > self._limit + 1e5:  # the limit has been lowered
                    self._delete()
                self._connection = sqlite3.connect(self._path)
                pragmas = "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; PRAGMA cache_size = -256;"
                self._connection.executescript(pragmas + _TABLES)
        except (sqlite3.Error, OSError) as error:
            self._give_up(error)
        try:
            yield self._connection
        except sqlite3.Error as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        """On a full disk this also hands the ring's room to the store, which matters more."""
        if not self._complained:
            log.warning("the raw rows in %s are given up, and it starts afresh: %s", self._path, error)
        self._complained = True
        self._delete()

    def _delete(self) -> None:
        self.close()
        with contextlib.suppress(OSError):
            self._path.unlink()


def _chunks(
    channels: Mapping[str, Channel], blocks: list[tuple[Floats, dict[str, Readings]]]
) -> Iterator[tuple[float, float, str, bytes, bytes]]:
    times = np.concatenate([times for times, _ in blocks])
    values = np.empty((len(times), len(channels)), "<f4")
    with np.errstate(over="ignore"):
        for column, (name, channel) in enumerate(channels.items()):
            raw = np.concatenate([readings[name].values for _, readings in blocks])
            doubted = np.concatenate([readings[name].doubted for _, readings in blocks])
            values[:, column] = np.where(doubted, np.nan, channel.in_unit(raw))
    names, step = msgspec.json.encode(list(channels)).decode(), max(1, _CHUNK_VALUES // (len(channels) + 2))
    for first in range(0, len(times), step):
        part = times[first : first + step]
        yield (
            float(part[0]),
            float(part[-1]),
            names,
            part.astype("<f8").tobytes(),
            values[first : first + step].tobytes(),
        )
