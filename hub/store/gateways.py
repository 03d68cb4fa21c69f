"""What the hub knows of each gateway, and what it has set aside from it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec

from hub.store.alarm_kinds import DUE
from hub.store.tables import Tables
from shared.wire.messages import MAX_MESSAGE_BYTES, Held, Report, Vitals
from shared.wire.records import Refusal

_SILENT_SECONDS = 4 * 3600
_KEPT_UNREADABLE = 1000
_KEPT_UNREADABLE_BYTES = 50_000_000


@dataclass(frozen=True)
class Gateway:
    id: str
    last_seen: float | None
    software: str | None
    problems: list[str]
    unreadable: int  # messages
    set_aside: int  # records
    last_reason: str | None  # for either
    coarsened: int
    dropped: int
    held: list[Held]
    refusals: list[Refusal]  # the newest first
    revoked: float | None = None
    health: Vitals | None = None

    def is_silent(self, now: float) -> bool:
        """It has been heard once, and has since missed its heartbeats. Its forecasts are then stale."""
        closed = self.health.closed_seconds if self.health else 0
        return self.last_seen is not None and now > self.last_seen + closed + _SILENT_SECONDS


class Gateways(Tables):
    def note(self, gateway: str, seen: float | None = None) -> None:
        self._db.execute(
            "INSERT INTO gateways (id, last_seen) VALUES (?, ?) "
            "ON CONFLICT (id) DO UPDATE SET last_seen = coalesce(excluded.last_seen, last_seen)",
            [gateway, seen],
        )

    def set_revoked(self, gateway: str, time: float | None) -> None:
        """From that time on the hub takes nothing from the gateway. None lets it in again."""
        self._db.execute("UPDATE gateways SET revoked = ? WHERE id = ?", [time, gateway])

    def is_revoked(self, gateway: str) -> bool:
        sql = "SELECT 1 FROM gateways WHERE id = ? AND revoked IS NOT NULL"
        return self._db.execute(sql, [gateway]).fetchone() is not None

    def take_report(self, gateway: str, report: Report) -> None:
        problems = msgspec.json.encode(report.problems).decode()
        health = msgspec.json.encode(report.vitals).decode() if report.vitals else None
        sql = "UPDATE gateways SET software = ?, problems = ?, health = ? WHERE id = ?"
        self._db.execute(sql, [report.software, problems, health, gateway])
        self._db.execute("DELETE FROM holdings WHERE gateway = ?", [gateway])
        self._db.conn.executemany(
            "REPLACE INTO holdings VALUES (?, ?, ?, ?, ?, ?)",
            [(gateway, *msgspec.structs.astuple(held)) for held in report.documents],
        )
        self._db.conn.executemany(
            """INSERT OR IGNORE INTO alarms
               SELECT asset, ?2, kind, 0, 'the gateway no longer has this alarm, as after the loss of its store'
               FROM (SELECT asset, max(time) AS raised, kind, active FROM alarms WHERE asset = ?1 GROUP BY kind)
               WHERE active AND raised < ?2 AND kind != ?5 AND kind NOT IN (SELECT value FROM json_each(?3))
                 AND EXISTS (SELECT 1 FROM assets WHERE asset = ?1 AND gateway = ?4)""",
            [
                (asset, time, msgspec.json.encode(kinds).decode(), gateway, DUE)
                for asset, time, kinds in report.open_alarms
            ],
        )

    def keep_unreadable(self, gateway: str, time: float, reason: str, payload: bytes) -> None:
        """Count a message that got no answer. Its sender still has it, so only the latest are kept."""
        self.note(gateway)
        self._db.execute("UPDATE gateways SET unreadable = unreadable + 1 WHERE id = ?", [gateway])
        self._set_aside(gateway, time, None, False, reason, payload[:MAX_MESSAGE_BYTES])
        self._db.execute(
            """DELETE FROM set_aside WHERE id IN (
                   SELECT id FROM (SELECT id, row_number() OVER latest AS n, sum(length(payload)) OVER latest AS size
                                   FROM set_aside WHERE NOT acknowledged WINDOW latest AS (ORDER BY id DESC))
                   WHERE n > ? OR size > ?)""",
            [_KEPT_UNREADABLE, _KEPT_UNREADABLE_BYTES],
        )

    def keep_record(self, gateway: str, time: float, asset: str | None, reason: str, body: bytes) -> None:
        """Keep for good a record that is acknowledged but cannot join the facts."""
        self._set_aside(gateway, time, asset, True, reason, body)

    def receipt_blocks(self, gateway: str, size: int) -> list[tuple[str, int]]:
        """The stream and first number of each block of that many numbers in which the hub has a record."""
        sql = """SELECT DISTINCT name, seq / :size * :size FROM streams JOIN receipts ON stream = streams.id
                 WHERE gateway = :gateway"""
        return self._db.execute(sql, {"gateway": gateway, "size": size}).fetchall()

    def set_aside(self) -> Iterator[tuple[str, float, str | None, str, bytes]]:
        return self._db.execute("SELECT gateway, time, asset, reason, payload FROM set_aside ORDER BY id")

    def all(self) -> list[Gateway]:
        rows = self._db.query(
            """SELECT *, (SELECT count(*) FROM set_aside WHERE gateway = g.id AND acknowledged) AS set_aside,
                      (SELECT reason FROM set_aside WHERE gateway = g.id ORDER BY id DESC LIMIT 1) AS last_reason,
                      (SELECT total(coarsened) FROM losses WHERE gateway = g.id) AS coarsened,
                      (SELECT total(dropped) FROM losses WHERE gateway = g.id) AS dropped
               FROM gateways g ORDER BY id"""
        )
        held = "SELECT scope, name, version, digest, issued FROM holdings WHERE gateway = ?"
        refused = "SELECT time, digest, reason FROM refusals WHERE gateway = ? ORDER BY time DESC, rowid DESC"
        return [
            Gateway(
                id=row["id"],
                last_seen=row["last_seen"],
                software=row["software"],
                problems=msgspec.json.decode(row["problems"]),
                unreadable=row["unreadable"],
                set_aside=row["set_aside"],
                last_reason=row["last_reason"],
                coarsened=int(row["coarsened"]),
                dropped=int(row["dropped"]),
                held=[Held(*own) for own in self._db.execute(held, [row["id"]])],
                refusals=[Refusal(*own) for own in self._db.execute(refused, [row["id"]])],
                revoked=row["revoked"],
                health=msgspec.json.decode(row["health"], type=Vitals) if row["health"] else None,
            )
            for row in rows
        ]

    def _set_aside(
        self, gateway: str, time: float, asset: str | None, acknowledged: bool, reason: str, payload: bytes
    ) -> None:
        self._db.execute(
            "INSERT OR IGNORE INTO set_aside VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            [gateway, hashlib.sha256(payload).digest(), time, asset, acknowledged, reason[:500], payload],
        )
