"""What was imported, kept as it came, so that it can be judged again with other limits or with rows that come later."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import astuple

from hub.store.alarm_kinds import ADVISORY, DUE, sort_of
from hub.store.alarm_log import AlarmLog
from hub.store.alerts import Alerts
from hub.store.descriptions import IMPORTED
from hub.store.summary_rows import summary_of
from hub.store.tables import Tables
from shared.arrays import Floats, Indices, Mask
from shared.indicators.settings import AssetSettings
from shared.kinds import KINDS
from shared.times import Duration
from shared.wire.records import Alarm, Summary

_JUST_AFTER = 0.001  # seconds
_JUDGED_AGAIN = "the readings were judged again, and no longer raise this alarm"


class Setup(NamedTuple):
    """How an asset was measured for some of its history."""

    settings: AssetSettings
    period_seconds: int
    from_summaries: bool = False  # release 0.2 imported that part, and kept no readings


class Values(NamedTuple):
    """One channel's raw readings, at rising times."""

    times: Floats
    values: Floats
    doubted: Mask

    def at(self, rows: Mask | Indices | slice) -> "Values":
        return Values(self.times[rows], self.values[rows], self.doubted[rows])


class Piece(NamedTuple):
    """Stored `Values`. No two of a channel share a time, and those of two setups never overlap."""

    id: int
    setup: int
    channel: str
    first: float
    last: float
    size: int
    hold: float  # the seconds for which a long file's reading stands; 0 for a wide file


class ImportMemory(NamedTuple):
    """The monitor at the end of the imported readings, and the replacements that it went by."""

    saved: bytes
    archive: bytes
    replacements: tuple[int, ...]


class _StoredSetup(msgspec.Struct):
    kind: str
    settings: msgspec.Raw
    period_seconds: int
    from_summaries: bool


NO_VALUES = Values(np.empty(0), np.empty(0), np.empty(0, bool))


class Imports(Tables):
    def setups(self, asset: str) -> dict[int, Setup]:
        found = {}
        for number, body in self._db.execute("SELECT id, body FROM import_setups WHERE asset = ? ORDER BY id", [asset]):
            stored = msgspec.json.decode(body, type=_StoredSetup)
            kind = KINDS[stored.kind].monitor.Settings
            settings = msgspec.json.decode(stored.settings, type=kind, dec_hook=lambda _, value: Duration(value))
            found[number] = Setup(settings, stored.period_seconds, stored.from_summaries)
        return found

    def save_setup(self, asset: str, setup: Setup, number: int | None = None) -> int:
        settings = msgspec.Raw(msgspec.json.encode(setup.settings, enc_hook=float))
        body = msgspec.json.encode(_StoredSetup(setup.settings.kind, settings, *setup[1:])).decode()
        return self._db.execute("REPLACE INTO import_setups VALUES (?, ?, ?)", [number, asset, body]).lastrowid or 0

    def pieces(self, asset: str) -> list[Piece]:
        """By their first times."""
        sql = (
            "SELECT id, setup, channel, first, last, count, hold FROM imported_readings WHERE asset = ? ORDER BY first"
        )
        return list(map(Piece._make, self._db.execute(sql, [asset])))

    def read(self, piece: Piece) -> Values:
        (packed,) = self._db.execute("SELECT data FROM imported_readings WHERE id = ?", [piece.id]).fetchone()
        data, size = zlib.decompress(packed), piece.size
        return Values(
            times=np.frombuffer(data, "<i8", size).cumsum() / 1000,
            values=np.frombuffer(data, "<f8", size, offset=8 * size),
            doubted=np.frombuffer(data, bool, size, offset=16 * size),
        )

    def add(self, asset: str, setup: int, channel: str, rows: Values, hold: float) -> None:
        if not len(rows.times):
            return
        steps = np.diff(np.rint(rows.times * 1000).astype("<i8"), prepend=0)  # nearly all alike, so they pack well
        data = zlib.compress(steps.tobytes() + rows.values.astype("<f8").tobytes() + rows.doubted.tobytes(), 1)
        self._insert(asset, setup, channel, float(rows.times[0]), float(rows.times[-1]), len(steps), hold, data)

    def add_span(self, asset: str, setup: int, first: float, last: float) -> None:
        """A stretch of a setup that is known from its summaries alone."""
        self._insert(asset, setup, "", first, last, 0, 0, b"")

    def remove(self, piece: Piece) -> None:
        self._db.execute("DELETE FROM imported_readings WHERE id = ?", [piece.id])

    def memory(self, asset: str) -> ImportMemory | None:
        row = self._db.execute("SELECT memory, archive, replacements FROM imports WHERE asset = ?", [asset]).fetchone()
        return ImportMemory(row[0], row[1] or b"", tuple(msgspec.json.decode(row[2] or "[]"))) if row else None

    def save_memory(self, asset: str, memory: ImportMemory) -> None:
        row = asset, memory.saved, memory.archive, msgspec.json.encode(memory.replacements).decode()
        self._db.execute("REPLACE INTO imports (asset, memory, archive, replacements) VALUES (?, ?, ?, ?)", row)

    def summaries(self, asset: str, first: float = 0, last: float = np.inf) -> list[Summary]:
        """The imported ones whose rows lie between these times."""
        sql = """SELECT * FROM summaries WHERE asset = ? AND start BETWEEN ? AND ? AND start + last <= ?
                 AND gateway = ? ORDER BY start"""
        return list(map(summary_of, self._db.execute(sql, [asset, first, last, last, IMPORTED])))

    def summary_count(self, asset: str) -> int:
        return int(self._db.execute("SELECT count(*) FROM summaries WHERE asset = ?", [asset]).fetchone()[0])

    def drop_judgement(self, asset: str, has_gateway: bool) -> None:
        """Delete what was made of the imported readings, but for the alarms. What a gateway has sent stands."""
        asked = {"asset": asset, "imported": IMPORTED}
        if has_gateway:
            lives = """(SELECT life FROM summaries WHERE asset = :asset AND gateway = :imported
                        EXCEPT SELECT life FROM summaries WHERE asset = :asset AND gateway != :imported)"""
            self._db.execute(f"DELETE FROM lives WHERE asset = :asset AND start IN {lives}", asked)
            self._db.execute(f"DELETE FROM transitions WHERE asset = :asset AND life IN {lives}", asked)
        else:
            for table in ("lives", "transitions", "indicator_trips", "performance", "series", "assets", "kept_scores"):
                self._db.execute(f"DELETE FROM {table} WHERE asset = :asset", asked)
        self._db.execute("DELETE FROM normal_memories WHERE asset = :asset", asked)
        self._db.execute("DELETE FROM summaries WHERE asset = :asset AND gateway = :imported", asked)

    def drop_outlooks(self, asset: str) -> None:
        """A new one may have the same time as the old, or an earlier one."""
        for table in ("outlooks", "efficiency_outlooks"):
            self._db.execute(f"DELETE FROM {table} WHERE asset = ?", [asset])

    def keep_alarms(self, asset: str, alarms: Sequence[Alarm]) -> None:
        """Delete all but these and the hub's own. Nothing that people have written about an alarm is lost."""
        wanted = {(alarm.kind, alarm.time): alarm for alarm in [*alarms, *self._rescue_logs(asset, alarms)]}
        key = "WHERE (asset, kind, time) = (?, ?, ?)"
        for kind, time, active in self._db.execute(
            "SELECT kind, time, active FROM alarms WHERE asset = ? AND kind != ?", [asset, DUE]
        ).fetchall():
            if (alarm := wanted.get((kind, time))) and alarm.active == active:
                self._db.execute(f"UPDATE alarms SET text = ? {key}", [alarm.text, asset, kind, time])
            elif sort_of(kind) != ADVISORY:
                self._db.execute(f"DELETE FROM alarms {key}", [asset, kind, time])

    def _rescue_logs(self, asset: str, alarms: Sequence[Alarm]) -> list[Alarm]:
        """Hand each log to the alarm that now holds at its time. Where none does, the old alarm stays, and is cleared.

        Returns the records that stay for that.
        """
        log, staying = AlarmLog(self._db), []
        for key in log.worked_on(asset):
            earlier = [alarm for alarm in alarms if alarm.kind == key.kind and alarm.time <= key.raised]
            holding = max(earlier, key=lambda alarm: alarm.time, default=None)
            if sort_of(key.kind) in (DUE, ADVISORY) or (holding and holding.active and holding.time == key.raised):
                continue
            if holding and holding.active:
                Alerts(self._db).keep_id(key)
                log.hand_over(key, holding.time)
                continue
            raised = key.raised
            if holding and holding.time == raised:  # a clearing now has its very time
                raised += _JUST_AFTER
                Alerts(self._db).keep_id(key)
                log.hand_over(key, raised)
            sql = "SELECT text FROM alarms WHERE (asset, kind, time) = (?, ?, ?)"
            (text,) = self._db.execute(sql, key).fetchone()
            staying.append(Alarm(asset, raised, key.kind, True, text))
            staying.append(Alarm(asset, raised + _JUST_AFTER, key.kind, False, _JUDGED_AGAIN))
        self._db.conn.executemany("INSERT OR IGNORE INTO alarms VALUES (?, ?, ?, ?, ?)", map(astuple, staying))
        return staying

    def _insert(self, *row: object) -> None:
        self._db.execute("INSERT INTO imported_readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", row)


def joined_values(parts: Sequence[Values]) -> Values:
    """In time order."""
    if len(parts) < 2:
        return parts[0] if parts else NO_VALUES
    whole = Values(*map(np.concatenate, zip(*parts, strict=True)))
    return whole.at(np.argsort(whole.times, kind="stable"))
