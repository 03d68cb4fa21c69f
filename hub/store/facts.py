"""Reading what gateways have reported."""

import math
from collections.abc import Iterator

import msgspec
from sqlite_utils import Database

from hub.store.alarm_kinds import DUE
from hub.store.attention import Attention
from hub.store.blocks import Blocks, Watched
from hub.store.descriptions import Descriptions
from hub.store.summary_rows import summary_of
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Life, Outlook, Performance, Summary, Transition, Trip

_ASSET_TABLES = (
    "outlooks", "transitions", "alarms", "lives", "set_aside", "imports", "performance", "efficiency_outlooks",
    "register", "coverage", "events", "raw_requests", "raw_samples", "kept_scores", "series", "import_setups",
    "imported_readings", "indicator_trips", "configurations", "asset_history", "shelves", "due_spells", "unreviewed",
    "normal_outlooks", "normal_memories", "relearnings", "diagnoses", "spectra",
)  # fmt: skip
_RAN = "(running > 0 OR level IS NOT NULL)"


class Facts:
    def __init__(self, db: Database) -> None:
        self._db, self.blocks = db, Blocks(db)
        self.descriptions = Descriptions(db)

    def assets(self) -> dict[str, tuple[Asset, str]]:
        """Each watched asset and its gateway, by name."""
        return self.descriptions.all()

    def summaries(self, asset: str, since: float = 0) -> Iterator[Summary]:
        """Those that end after `since`. Periods do not overlap, so at most one of them began before it."""
        sql = """SELECT * FROM summaries WHERE asset = :asset AND start + seconds > :since AND start >= coalesce(
                     (SELECT max(start) FROM summaries WHERE asset = :asset AND start <= :since), 0) ORDER BY start"""
        return map(summary_of, self._db.execute(sql, {"asset": asset, "since": since}))

    def summary_count(self) -> int:
        return self._db.table("summaries").count

    def newest_summary(self, asset: str) -> Summary | None:
        sql = "SELECT * FROM summaries WHERE asset = ? ORDER BY start DESC LIMIT 1"
        return next(map(summary_of, self._db.execute(sql, [asset]).fetchall()), None)

    def outlook(self, asset: str) -> Outlook | None:
        """The newest outlook of an asset, whether it came in a summary or by itself."""
        newest = self.newest_summary(asset)
        found = [newest.outlook()] if newest else []
        for (body,) in self._db.execute("SELECT body FROM outlooks WHERE asset = ?", [asset]):
            found.append(msgspec.json.decode(body, type=Outlook))
        return max(found, key=lambda outlook: (int(outlook.time), outlook.issued), default=None)

    def performance(self, asset: str) -> Iterator[Performance]:
        for row in self._db.query("SELECT * FROM performance WHERE asset = ? ORDER BY start", [asset]):
            yield Performance(**row | {"left_out": msgspec.json.decode(row["left_out"])})

    def running_days(self, asset: str) -> list[tuple[int, float]]:
        """Each day's start, and the running hours up to its end."""
        return self._db.execute("SELECT start, hours FROM performance WHERE asset = ? ORDER BY 1", [asset]).fetchall()

    def efficiency_outlook(self, asset: str) -> EfficiencyOutlook | None:
        row = self._db.execute("SELECT body FROM efficiency_outlooks WHERE asset = ?", [asset]).fetchone()
        return msgspec.json.decode(row[0], type=EfficiencyOutlook) if row else None

    def mean_level(self, asset: str, start: float, end: float) -> float | None:
        """Over the periods that lie wholly between these times, each by its length."""
        sql = """SELECT sum(level * seconds) / sum(seconds) FROM summaries
                 WHERE asset = ? AND start BETWEEN ? AND ? AND start + seconds <= ? AND level IS NOT NULL"""
        return self._db.execute(sql, [asset, start, end, end]).fetchone()[0]  # type: ignore[no-any-return]

    def age_at(self, asset: str, life: int, time: float) -> int:
        """A life's running seconds at the end of the last period that began before that time.

        In a merged period, that is the period of the gateway's own length, and the running is taken to be even.
        """
        if time <= life:
            return 0
        row = self._db.execute(
            """SELECT age, start, seconds, running FROM summaries
               WHERE asset = :asset AND start < :time AND start > :life - 31 * 86400 AND life = :life
               ORDER BY start DESC LIMIT 1""",
            {"asset": asset, "life": life, "time": time},
        ).fetchone()
        age, start, seconds, running = row or (0, 0, 0, 0)
        if running and time < start + seconds:
            newest = "SELECT max(seconds, 1) FROM summaries WHERE asset = ? ORDER BY start DESC LIMIT 1"  # never merged
            (period,) = self._db.execute(newest, [asset]).fetchone()
            age -= running * max(0, seconds - math.ceil((time - start) / period) * period) // seconds
        return max(0, int(age))

    def transitions(self, asset: str) -> list[Transition]:
        rows = self._db.execute("SELECT * FROM transitions WHERE asset = ? ORDER BY time", [asset])
        return [Transition(*row) for row in rows]

    def alarms(self, asset: str) -> list[Alarm]:
        sql = "SELECT time, kind, active, text FROM alarms WHERE asset = ? ORDER BY time, kind"
        return [Alarm(asset, time, kind, bool(on), text) for time, kind, on, text in self._db.execute(sql, [asset])]

    def open_alarms(self, asset: str, now: float) -> list[Alarm]:
        """Those that its monitor has raised and not cleared, whatever people have done about them."""
        sql = "SELECT max(time), kind, active, text FROM alarms WHERE asset = ? AND kind != ? GROUP BY kind ORDER BY 1"
        rows = self._db.execute(sql, [asset, DUE])
        found = [Alarm(asset, time, kind, True, text) for time, kind, on, text in rows if on]
        return [alarm for alarm in found if not Attention(self._db).alarm_ended_by(asset, alarm.time, now)]

    def lives(self, asset: str) -> list[Life]:
        rows = self._db.execute('SELECT start, from_new, "end", age FROM lives WHERE asset = ? ORDER BY start', [asset])
        return [Life(asset, start, bool(new), end, age) for start, new, end, age in rows]

    def trips(self, asset: str) -> list[Trip]:
        """Of its further indicators, in time order."""
        rows = self._db.execute('SELECT * FROM indicator_trips WHERE asset = ? ORDER BY "end"', [asset])
        return [Trip(*row) for row in rows]

    def next_running(self, asset: str, time: float) -> int | None:
        """The start of the first period after that time in which it ran."""
        sql = "SELECT start FROM summaries WHERE asset = ? AND start > ? AND running > 0 ORDER BY start LIMIT 1"
        row = self._db.execute(sql, [asset, time]).fetchone()
        return int(row[0]) if row else None

    def running_before(self, asset: str, time: float, most: int) -> list[Summary]:
        """The last periods in which it ran that ended by then, going back a month at most. Oldest first."""
        sql = f"""SELECT * FROM summaries WHERE asset = :asset AND start BETWEEN :time - 31 * 86400 AND :time
                  AND start + seconds <= :time AND {_RAN} ORDER BY start DESC LIMIT :most"""
        return list(map(summary_of, self._db.conn.execute(sql, {"asset": asset, "time": time, "most": most})))[::-1]

    def running_from(self, asset: str, time: float, most: int, until: float = math.inf) -> list[Summary]:
        """The first periods in which it ran, from the one that holds that time."""
        sql = f"""SELECT * FROM summaries WHERE asset = :asset AND start <= :until AND start >= coalesce(
                      (SELECT max(start) FROM summaries WHERE asset = :asset AND start <= :time), 0)
                  AND start + seconds > :time AND {_RAN} ORDER BY start LIMIT :most"""
        asked = {"asset": asset, "time": time, "most": most, "until": until}
        return list(map(summary_of, self._db.conn.execute(sql, asked)))

    def watched(self, asset: str) -> dict[int, Watched]:
        return self.blocks.watched(asset)

    def forget(self, asset: str) -> int:
        """Delete an asset's facts, and the asset too if no gateway still watches it. Returns its summaries' count."""
        deleted = self._db.execute("DELETE FROM summaries WHERE asset = ?", [asset]).rowcount
        for table in _ASSET_TABLES:
            self._db.table(table).delete_where("asset = ?", [asset])
        self._db.execute(
            "DELETE FROM assets WHERE asset = ? AND asset NOT IN (SELECT name FROM holdings WHERE scope = 'asset')",
            [asset],
        )
        self.blocks.settle()
        return deleted
