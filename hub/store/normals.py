"""Early warning: each asset's latest outlook, the hub's own watch of imported readings, and orders to learn anew."""

import msgspec

from hub.store.tables import Tables
from shared.wire.records import NormalOutlook, encode_record


class Normals(Tables):
    def outlook(self, asset: str) -> NormalOutlook | None:
        row = self._db.execute("SELECT body FROM normal_outlooks WHERE asset = ?", [asset]).fetchone()
        return msgspec.json.decode(row[0], type=NormalOutlook) if row else None

    def take(self, outlook: NormalOutlook) -> None:
        """The latest stands."""
        self._db.execute("DELETE FROM normal_outlooks WHERE asset = ? AND time <= ?", [outlook.asset, outlook.time])
        row = outlook.asset, outlook.time, encode_record(outlook).decode()
        self._db.execute("INSERT OR IGNORE INTO normal_outlooks VALUES (?, ?, ?)", row)

    def drop_outlook(self, asset: str) -> None:
        self._db.execute("DELETE FROM normal_outlooks WHERE asset = ?", [asset])

    def memory(self, asset: str) -> bytes | None:
        row = self._db.execute("SELECT body FROM normal_memories WHERE asset = ?", [asset]).fetchone()
        return row[0] if row else None

    def save_memory(self, asset: str, body: bytes) -> None:
        self._db.execute("REPLACE INTO normal_memories VALUES (?, ?)", [asset, body])

    def drop_memory(self, asset: str) -> None:
        self._db.execute("DELETE FROM normal_memories WHERE asset = ?", [asset])

    def relearn_from(self, asset: str) -> int | None:
        """The time before which its readings no longer count as normal."""
        row = self._db.execute("SELECT time FROM relearnings WHERE asset = ?", [asset]).fetchone()
        return row[0] if row else None

    def set_relearn_from(self, asset: str, time: int | None) -> None:
        self._db.execute("DELETE FROM relearnings WHERE asset = ?", [asset])
        if time is not None:
            self._db.execute("INSERT INTO relearnings VALUES (?, ?)", [asset, time])
