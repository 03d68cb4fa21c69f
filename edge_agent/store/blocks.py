"""The waveform blocks that are kept: each channel's healthy one, and those at alarms while there is room."""

import msgspec
from sqlite_utils import Database

from shared.wire.waveforms import KeptBlock

_DECODER = msgspec.msgpack.Decoder(KeptBlock)


class KeptBlocks:
    def __init__(self, db: Database) -> None:
        self._db = db

    def keep(self, asset: str, block: KeptBlock, alarm_time: float | None, limit_bytes: int) -> None:
        """With no `alarm_time` it is the healthy one. The oldest alarms' blocks make room first."""
        if alarm_time is None:
            self.forget_healthy(asset, block.channel)
        body = msgspec.msgpack.encode(block)
        self._db.execute("REPLACE INTO kept_blocks VALUES (?, ?, ?, ?)", [asset, block.channel, alarm_time, body])
        while self._db.execute("SELECT total(length(body)) FROM kept_blocks").fetchone()[0] > limit_bytes:
            oldest = "SELECT rowid FROM kept_blocks ORDER BY alarm_time IS NULL, rowid LIMIT 1"
            self._db.execute(f"DELETE FROM kept_blocks WHERE rowid = ({oldest})")

    def forget_healthy(self, asset: str, channel: str) -> None:
        sql = "DELETE FROM kept_blocks WHERE asset = ? AND channel = ? AND alarm_time IS NULL"
        self._db.execute(sql, [asset, channel])

    def healthy(self, asset: str, channel: str | None = None) -> list[KeptBlock]:
        sql = """SELECT body FROM kept_blocks WHERE asset = ? AND channel = coalesce(?, channel) AND alarm_time IS NULL
                 ORDER BY channel"""
        return [_DECODER.decode(body) for (body,) in self._db.execute(sql, [asset, channel])]

    def at_alarm(self, asset: str, start: float, end: float) -> list[KeptBlock]:
        """Those of the alarm that is nearest to the middle of that time."""
        nearest = """SELECT alarm_time FROM kept_blocks WHERE asset = :asset AND alarm_time BETWEEN :start AND :end
                     ORDER BY abs(alarm_time - (:start + :end) / 2.0) LIMIT 1"""
        sql = f"SELECT body FROM kept_blocks WHERE asset = :asset AND alarm_time = ({nearest}) ORDER BY channel"
        return [
            _DECODER.decode(body) for (body,) in self._db.execute(sql, {"asset": asset, "start": start, "end": end})
        ]
