"""The store as a whole: the outbox, and what the agent must remember across a restart."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Literal, TypeVar

import msgspec

from edge_agent.store.backlog import Backlog
from edge_agent.store.blocks import KeptBlocks
from edge_agent.store.outbox import Outbox
from edge_agent.store.schema import migrations
from shared.runtime.database import Store
from shared.wire.records import Summary, encode_record

T = TypeVar("T")

Topic = Literal[
    "source", "readers", "monitor", "archive", "description", "outlook", "efficiency", "alarms", "document", "status",
    "served", "setup", "watch", "normal", "diagnosis", "baselines", "findings",
]  # fmt: skip

LOG_BYTES = 800_000  # of the write-ahead log, between transactions

_KEPT_UNREADABLE = 100
_KEPT_MODELS = 10  # besides those in use, so that a rollback costs no transfer


class GatewayStore(Store):
    def __init__(self, path: Path) -> None:
        super().__init__(path, migrations)
        self._db.execute("PRAGMA cache_size = -256")  # kB; the system caches the file anyway
        self._db.execute(f"PRAGMA wal_autocheckpoint = {LOG_BYTES // 4096 // 2}")
        self._db.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        self.outbox, self.backlog = Outbox(self._db), Backlog(self._db)
        self.blocks = KeptBlocks(self._db)

    def recall(self, topic: Topic, name: str) -> bytes | None:
        row = self._db.execute("SELECT body FROM memory WHERE topic = ? AND name = ?", [topic, name]).fetchone()
        return row[0] if row else None

    def recall_as(self, topic: Topic, name: str, kind: type[T]) -> T | None:
        body = self.recall(topic, name)
        return None if body is None else msgspec.json.decode(body, type=kind)

    def remember(self, topic: Topic, name: str, value: object) -> None:
        """Bytes are kept as they are and anything else as JSON. An unchanged value costs the flash no write."""
        self._db.execute(
            "INSERT INTO memory VALUES (?, ?, ?) ON CONFLICT (topic, name) DO UPDATE SET body = excluded.body "
            "WHERE body != excluded.body",
            [topic, name, value if isinstance(value, bytes) else msgspec.json.encode(value)],
        )

    def extend_history(self, asset: str, summaries: Sequence[Summary], kept: int) -> None:
        """Keep the latest summaries, which a monitor needs even after the outbox has let them go."""
        summaries = summaries[-kept - 1 :]
        if not summaries:
            return
        self._db.conn.executemany(
            "REPLACE INTO history VALUES (?, ?, ?)", [(asset, s.start, encode_record(s)) for s in summaries]
        )
        self._db.execute(
            "DELETE FROM history WHERE asset = :asset AND start <= "
            "(SELECT start FROM history WHERE asset = :asset ORDER BY start DESC LIMIT 1 OFFSET :kept)",
            {"asset": asset, "kept": kept},
        )

    def history(self, asset: str) -> list[Summary]:
        rows = self._db.execute("SELECT body FROM history WHERE asset = ? ORDER BY start", [asset])
        return [msgspec.json.decode(body, type=Summary) for (body,) in rows]

    def model_bytes(self, sha256: str) -> bytes:
        """As much of a model as has arrived."""
        row = self._db.execute("SELECT data FROM models WHERE sha256 = ?", [sha256]).fetchone()
        return row[0] if row else b""

    def save_model_bytes(self, sha256: str, data: bytes, needed: Collection[str]) -> None:
        self._db.execute("REPLACE INTO models (sha256, data) VALUES (?, ?)", [sha256, data])
        stored = self._db.execute("SELECT sha256 FROM models ORDER BY id DESC").fetchall()
        spare = [row for row in stored if row[0] not in needed]
        self._db.conn.executemany("DELETE FROM models WHERE sha256 = ?", spare[_KEPT_MODELS:])

    def keep_unreadable(self, reason: str, payload: bytes) -> None:
        with self.transaction():
            sql = "INSERT INTO unreadable (reason, payload) VALUES (?, ?)"
            number = self._db.execute(sql, [reason, payload[:65536]]).lastrowid or 0
            self._db.execute("DELETE FROM unreadable WHERE id <= ?", [number - _KEPT_UNREADABLE])

    def unreadable(self) -> tuple[int, str] | None:
        """How many messages from the hub's side could not be read, and the latest reason."""
        row = self._db.execute("SELECT id, reason FROM unreadable ORDER BY id DESC LIMIT 1").fetchone()
        return (row[0], row[1]) if row else None
