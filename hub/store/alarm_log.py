"""What has been said and done about each raising of an alarm. Entries are added, and never changed."""

from collections.abc import Sequence
from typing import NamedTuple

from hub.store.alarm_kinds import sort_of
from hub.store.tables import Tables

ACKNOWLEDGED = "acknowledged"
UNACKNOWLEDGED = "unacknowledged"
NOTED = "noted"
SHELVED = "shelved"
UNSHELVED = "unshelved"
CLOSED = "closed"
RAISED_AGAIN = "raised_again"


class AlarmKey(NamedTuple):
    """One raising."""

    asset: str
    kind: str
    raised: float


class Entry(NamedTuple):
    time: float  # by the hub's clock; but of the readings, if they raised the alarm again
    event: str
    who: str | None = None  # None for the hub itself
    text: str = ""
    state: int | None = None  # that it was raised again for
    until: float | None = None  # the end of a shelving
    work_order: str | None = None


class Untold(NamedTuple):
    """An entry that has not been considered for the webhook."""

    number: int
    key: AlarmKey
    entry: Entry


class Shelf(NamedTuple):
    raised: float  # the alarm that was shelved
    until: float
    state: int  # at that time

    def covers(self, key: AlarmKey) -> bool:
        """An alarm that comes and goes is what shelving is for, so later raisings are covered too. No later trip is."""
        if sort_of(key.kind) == "trip":
            return key.raised == self.raised
        return key.raised >= self.raised


class Standing(NamedTuple):
    """The entries that still hold."""

    acknowledged: Entry | None
    closed: Entry | None
    raised_again: Entry | None


def standing_of(log: Sequence[Entry]) -> Standing:
    acknowledged = closed = raised_again = None
    for entry in log:
        if entry.event == ACKNOWLEDGED:
            acknowledged = entry
        elif entry.event in (UNACKNOWLEDGED, UNSHELVED):
            acknowledged = None
        elif entry.event == CLOSED:
            closed = entry
        elif entry.event == RAISED_AGAIN:
            acknowledged, closed, raised_again = None, None, entry
    return Standing(acknowledged, closed, raised_again)


_COLUMNS = ", ".join(Entry._fields)


class AlarmLog(Tables):
    """Write inside a transaction."""

    def add(self, key: AlarmKey, entry: Entry, is_news: bool = True) -> None:
        sql = f"INSERT INTO alarm_log (asset, kind, raised, {_COLUMNS}, told) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
        self._db.execute(sql, [*key, *entry, not is_news])
        if entry.event in (RAISED_AGAIN, UNSHELVED, CLOSED) and self.shelf(key):
            self.remove_shelf(key.asset, key.kind)

    def of(self, key: AlarmKey) -> list[Entry]:
        sql = f"SELECT {_COLUMNS} FROM alarm_log WHERE (asset, kind, raised) = (?, ?, ?) ORDER BY id"
        return list(map(Entry._make, self._db.conn.execute(sql, key)))

    def worked_on(self, asset: str) -> list[AlarmKey]:
        """The raisings in whose logs somebody has written."""
        sql = "SELECT DISTINCT asset, kind, raised FROM alarm_log WHERE asset = ? AND who IS NOT NULL"
        return list(map(AlarmKey._make, self._db.execute(sql, [asset])))

    def hand_over(self, key: AlarmKey, raised: float) -> None:
        """Give a raising's log, mark and id to the raising that takes its place."""
        for table in ("alarm_log", "alarm_marks", "alarm_ids", "shelves"):
            sql = f"UPDATE OR IGNORE {table} SET raised = ? WHERE (asset, kind, raised) = (?, ?, ?)"
            self._db.execute(sql, [raised, *key])

    def untold(self) -> list[Untold]:
        sql = f"SELECT id, asset, kind, raised, {_COLUMNS} FROM alarm_log WHERE NOT told ORDER BY id"
        return [Untold(row[0], AlarmKey._make(row[1:4]), Entry._make(row[4:])) for row in self._db.execute(sql)]

    def settle(self, untold: Untold) -> None:
        self._db.execute("UPDATE alarm_log SET told = 1 WHERE id = ?", [untold.number])

    def shelf(self, key: AlarmKey) -> Shelf | None:
        """The one that covers this raising, also if its time is up and it has not been removed yet."""
        sql = "SELECT raised, until, state FROM shelves WHERE asset = ? AND kind = ?"
        row = self._db.conn.execute(sql, [key.asset, key.kind]).fetchone()
        return Shelf._make(row) if row and Shelf._make(row).covers(key) else None

    def put_shelf(self, asset: str, kind: str, shelf: Shelf) -> None:
        self._db.execute("REPLACE INTO shelves VALUES (?, ?, ?, ?, ?)", [asset, kind, *shelf])

    def remove_shelf(self, asset: str, kind: str) -> None:
        self._db.execute("DELETE FROM shelves WHERE asset = ? AND kind = ?", [asset, kind])

    def ended_shelves(self, now: float) -> list[tuple[str, str]]:
        """Their assets and kinds."""
        return self._db.execute("SELECT asset, kind FROM shelves WHERE until <= ?", [now]).fetchall()

    def closed_and_uncleared(self) -> list[AlarmKey]:
        """The raisings that stand closed, though nothing has cleared them."""
        sql = """SELECT DISTINCT asset, kind, raised FROM alarm_log AS own WHERE event = ? AND NOT EXISTS (
                     SELECT 1 FROM alarms WHERE asset = own.asset AND kind = own.kind AND time > own.raised)"""
        keys = map(AlarmKey._make, self._db.execute(sql, [CLOSED]).fetchall())
        return [key for key in keys if standing_of(self.of(key)).closed]
