"""What the webhook has been told, and what waits to be posted. Write inside a transaction."""

from typing import NamedTuple

from hub.store.alarm_kinds import DUE
from hub.store.alarm_log import AlarmKey
from hub.store.attention import Attention
from hub.store.intake import IMPORTED
from hub.store.tables import Tables
from shared.times import DAY

Subject = tuple[str, str, str]  # "asset", "gateway" or "broker"; its name; and an alarm's kind


class Announced(NamedTuple):
    """The state of a subject that the webhook was last given."""

    time: float
    active: bool


class Change(NamedTuple):
    time: float
    active: bool
    text: str
    imported: bool


class Arrival(NamedTuple):
    """Alarm records of one asset and kind that have not been looked at yet."""

    asset: str
    kind: str
    number: int  # rises with each record
    last_seen: float | None


class Queued(NamedTuple):
    id: int
    body: str
    rejections: int


class Backlog(NamedTuple):
    waiting: int
    oldest: float | None
    error: str | None  # of the message that is next
    given_up: int  # of the last week's


class Announcements(Tables):
    def begin(self, now: float) -> float:
        """When a webhook was first used with this store. What was stored by then counts as told."""
        if self._db.execute("INSERT OR IGNORE INTO settings VALUES ('webhook_since', ?)", [now]).rowcount:
            self._db.execute(
                "REPLACE INTO announced SELECT 'asset', asset, kind, max(time), active FROM alarms GROUP BY asset, kind"
            )
            attention = Attention(self._db)
            for key, _ in self.uncleared():
                if attention.alarm_ended_by(key.asset, key.raised, now):
                    self.note(("asset", key.asset, key.kind), Announced(key.raised, False))
            self._db.execute("UPDATE alarm_log SET told = 1 WHERE NOT told")
        return float(self._db.execute("SELECT value FROM settings WHERE name = 'webhook_since'").fetchone()[0])

    def arrivals(self) -> list[Arrival]:
        rows = self._db.execute(
            """SELECT asset, kind, number, last_seen
               FROM (SELECT asset, kind, max(id) AS number FROM alarm_arrivals GROUP BY asset, kind)
               LEFT JOIN (SELECT asset, gateway FROM assets) USING (asset)
               LEFT JOIN gateways ON gateways.id = gateway"""
        )
        return list(map(Arrival._make, rows))

    def settle(self, arrival: Arrival) -> None:
        self._db.table("alarm_arrivals").delete_where(
            "asset = ? AND kind = ? AND id <= ?", [arrival.asset, arrival.kind, arrival.number]
        )

    def changes(self, asset: str, kind: str, after: float, recent: float) -> list[Change]:
        """Of an alarm's changes after that time, those from `recent` on, and the last before them."""
        rows = self._db.execute(
            """SELECT time, active, text,
                      (SELECT gateway = :imported FROM assets WHERE asset = :asset) OR
                      (SELECT gateway = :imported AND a.time <= start + last FROM summaries
                       WHERE asset = :asset AND start <= a.time ORDER BY start DESC LIMIT 1)
                      -- once a gateway watches the asset, an alarm that is open is the gateway's
                      AND (NOT active OR time < (SELECT max(time) FROM alarms WHERE asset = :asset AND kind = :kind))
               FROM alarms AS a WHERE asset = :asset AND kind = :kind AND time > :after AND time >= coalesce(
                   (SELECT max(time) FROM alarms WHERE asset = :asset AND kind = :kind AND time < :recent), 0)
               ORDER BY time""",
            {"asset": asset, "kind": kind, "after": after, "recent": recent, "imported": IMPORTED},
        )
        is_own = kind == DUE  # the hub's forecast is of today, whatever brought the readings
        return [
            Change(time, bool(active), text, bool(imported) and not is_own) for time, active, text, imported in rows
        ]

    def told(self, subject: Subject) -> Announced | None:
        sql = "SELECT time, active FROM announced WHERE (scope, name, kind) = (?, ?, ?)"
        row = self._db.execute(sql, subject).fetchone()
        return Announced(time=row[0], active=bool(row[1])) if row else None

    def uncleared(self) -> list[tuple[AlarmKey, bool]]:
        """The raisings that were told of and that no record has cleared, and whether the last word was "raised"."""
        rows = self._db.execute(
            """SELECT name, told.kind, told.time, told.active FROM announced AS told
               JOIN alarms ON (asset, alarms.kind, alarms.time) = (name, told.kind, told.time)
               WHERE scope = 'asset' AND alarms.active AND NOT EXISTS (
                   SELECT 1 FROM alarms WHERE asset = name AND kind = told.kind AND time > told.time)"""
        )
        return [(AlarmKey(asset, kind, time), bool(active)) for asset, kind, time, active in rows]

    def note(self, subject: Subject, state: Announced) -> None:
        self._db.execute("REPLACE INTO announced VALUES (?, ?, ?, ?, ?)", [*subject, *state])

    def tell(self, subject: Subject, state: Announced | None, now: float, body: bytes) -> None:
        """With no `state`, the message changes nothing of whether its subject is raised."""
        scope, name, _ = subject
        if state:
            self.note(subject, state)
        self._db.table("webhook_queue").insert(
            {"time": now, "asset": name if scope == "asset" else None, "body": body.decode()}
        )

    def next(self) -> Queued | None:
        sql = "SELECT id, body, rejections FROM webhook_queue WHERE NOT given_up ORDER BY id LIMIT 1"
        return next(map(Queued._make, self._db.execute(sql).fetchall()), None)

    def delivered(self, message: Queued) -> None:
        self._db.table("webhook_queue").delete_where("id = ?", [message.id])

    def failed(self, message: Queued, error: str, rejected: bool, give_up: bool) -> None:
        sql = "UPDATE webhook_queue SET rejections = rejections + ?, error = ?, given_up = ? WHERE id = ?"
        self._db.execute(sql, [rejected, error, give_up, message.id])

    def backlog(self, now: float) -> Backlog:
        row = self._db.execute(
            """SELECT count(*), min(time), (SELECT error FROM webhook_queue WHERE NOT given_up ORDER BY id LIMIT 1),
                      (SELECT count(*) FROM webhook_queue WHERE given_up AND time > ?)
               FROM webhook_queue WHERE NOT given_up""",
            [now - 7 * DAY],
        ).fetchone()
        return Backlog._make(row)
