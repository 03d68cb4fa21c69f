"""Alarms as people deal with them: each raising, with its id and its log."""

import base64
import hashlib
from typing import NamedTuple

import msgspec

from hub.store.alarm_log import AlarmKey, AlarmLog, Entry, Standing, standing_of
from hub.store.attention import Attention
from hub.store.tables import Tables


class Raising(NamedTuple):
    asset: str
    kind: str
    time: float
    text: str
    active: bool  # nothing later is known of this asset and kind, and nothing else has ended it
    cleared: float | None
    ended_by: str | None  # see `Attention.alarm_ended_by`
    log: list[Entry]
    shelved_until: float | None

    @property
    def key(self) -> AlarmKey:
        return AlarmKey(self.asset, self.kind, self.time)

    @property
    def standing(self) -> Standing:
        return standing_of(self.log)

    @property
    def open(self) -> bool:
        return self.active and self.standing.closed is None


def alarm_id(asset: str, kind: str, time: float) -> str:
    """Made from the alarm itself, so it outlasts a restored store and a gateway that sends its history again."""
    digest = hashlib.sha256(msgspec.json.encode([asset, kind, float(time)])).digest()
    return base64.b32encode(digest[:5]).decode().lower()


class Alerts(Tables):
    def raisings(self, now: float, asset: str | None = None, only_active: bool = True) -> list[Raising]:
        """The newest first. They go by the alarms' own times, so the order of arrival does not matter."""
        rows = "alarms" if asset is None else "(SELECT * FROM alarms WHERE asset = :asset)"
        if only_active:
            rows = f"(SELECT asset, kind, max(time) AS time, active, text FROM {rows} GROUP BY asset, kind)"
        found = self._read(rows, {"asset": asset}, now)
        return [raising for raising in found if raising.active or not only_active]

    def raising(self, key: AlarmKey, now: float) -> Raising | None:
        rows = "(SELECT * FROM alarms WHERE (asset, kind, time) = (:asset, :kind, :raised))"
        return next(iter(self._read(rows, key._asdict(), now)), None)

    def id_of(self, key: AlarmKey) -> str:
        execute = self._db.conn.execute
        if kept := execute("SELECT id FROM alarm_ids WHERE (asset, kind, raised) = (?, ?, ?)", key).fetchone():
            return str(kept[0])
        name = alarm_id(*key)
        # Another asset may have had this name, and this very alarm, before it was renamed.
        while execute("SELECT 1 FROM alarm_ids WHERE id = ?", [name]).fetchone():
            name = alarm_id(name, key.kind, key.raised)
        return name

    def keep_id(self, key: AlarmKey) -> None:
        """Call before a raising gets another asset name or time, since its id is made from those."""
        self._db.execute("INSERT OR IGNORE INTO alarm_ids VALUES (?, ?, ?, ?)", [*key, self.id_of(key)])

    def keep_ids(self, asset: str) -> None:
        for row in self._db.execute("SELECT asset, kind, time FROM alarms WHERE asset = ? AND active", [asset]):
            self.keep_id(AlarmKey._make(row))

    def _read(self, rows: str, asked: dict[str, object], now: float) -> list[Raising]:
        later = "FROM alarms WHERE asset = a.asset AND kind = a.kind AND time > a.time"
        found = self._db.execute(
            f"""SELECT asset, kind, time, text, NOT EXISTS (SELECT 1 {later}),
                       (SELECT min(time) {later} AND NOT active),
                       EXISTS (SELECT 1 FROM alarm_log WHERE asset = a.asset AND kind = a.kind AND raised = a.time)
                FROM {rows} AS a WHERE active ORDER BY time DESC, asset, kind""",
            asked,
        )
        raisings, attention, log = [], Attention(self._db), AlarmLog(self._db)
        for asset, kind, time, text, is_latest, cleared, has_log in found.fetchall():
            key = AlarmKey(asset, kind, time)
            ended_by = attention.alarm_ended_by(asset, time, now) if is_latest else None
            shelf = log.shelf(key) if is_latest or has_log else None
            raisings.append(
                Raising(
                    asset=asset,
                    kind=kind,
                    time=time,
                    text=text,
                    active=bool(is_latest) and not ended_by,
                    cleared=cleared,
                    ended_by=ended_by,
                    log=log.of(key) if has_log else [],
                    shelved_until=shelf.until if shelf and shelf.until > now else None,
                )
            )
        return raisings
