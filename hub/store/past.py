"""Filling a scratch store with what another store knew at a past time, for `replay`."""

from collections.abc import Mapping

from msgspec.structs import replace

from hub.store.descriptions import IMPORTED, Descriptions, series_at
from hub.store.facts import Facts
from hub.store.tables import Tables
from shared.wire.records import Asset, Summary

_JUDGEMENT = "method", "p10", "p50", "p90", "evidence", "finding"  # of a summary; the hub makes its own

# A machine that logs nothing while it is down is seen to have stopped only when it runs again.
_STOP_IS_SEEN = """
    SELECT 1 FROM summaries WHERE asset = :asset AND start > :time - 31 * 86400 AND start + last + 1 > :time
    AND (stopped OR (start > :time AND (running > 0 OR level IS NOT NULL))) LIMIT 1"""


class Past(Tables):
    def extent(self, asset: str) -> tuple[int, int] | None:
        """From the start of its first summary to the end of its last."""
        sql = "SELECT start, start + seconds FROM summaries WHERE asset = ? ORDER BY start {} LIMIT 1"
        first, last = (self._db.execute(sql.format(order), [asset]).fetchone() for order in ("ASC", "DESC"))
        return (first[0], last[1]) if first else None

    def has_readings(self, asset: str, start: float, end: float) -> bool:
        """Whether a summary of that time shows it running or standing. None is longer than 31 days."""
        sql = """SELECT 1 FROM summaries WHERE asset = :asset AND start BETWEEN :start - 31 * 86400 AND :end
                 AND start + seconds > :start AND (stopped OR running > 0) ORDER BY start DESC LIMIT 1"""
        return self._db.execute(sql, {"asset": asset, "start": start, "end": end}).fetchone() is not None

    def give_up_durability(self) -> None:
        """For a scratch store, which nobody opens after a crash."""
        self._db.execute("PRAGMA synchronous = OFF")

    def catch_up(self, source: "Past", asset: str, time: int) -> None:
        """Add what `source` knew of an asset by then. Call in a transaction, with rising times, and then `settle`."""
        self._copy_records(source, asset, time)
        self._copy_summaries(source, asset, time)
        newest, described = Facts(self._db).newest_summary(asset), Descriptions(source._db).of(asset)
        if newest is None or described is None:
            return
        self._describe(source, described[0], newest)
        self._copy_lives(source, newest)
        self._copy_transitions(source, newest)
        self._copy_trips(source, newest)
        asked = {"asset": asset, "seen_until": _seen_until(newest)}
        self._copy(source, "alarms", "asset = :asset AND time < :seen_until AND kind NOT LIKE 'advisory%'", asked)

    def _copy_records(self, source: "Past", asset: str, time: int) -> None:
        """An order that bears only a date was closed during that day, so one of this very time is not yet known."""
        asked = {"asset": asset, "time": time}
        self._copy(source, "events", 'asset = :asset AND max(time, coalesce("end", time)) < :time', asked)
        for table in ("coverage", "register"):
            self._db.execute(f"DELETE FROM {table} WHERE asset = ?", [asset])
        self._copy(source, "coverage", "asset = :asset AND start < :time", asked, end='min("end", :time)')
        in_service = "asset = :asset AND coalesce(installed, 0) <= :time"
        self._copy(source, "register", in_service, asked, retired="CASE WHEN retired <= :time THEN retired END")

    def _copy_summaries(self, source: "Past", asset: str, time: int) -> None:
        sql = "SELECT coalesce(max(start), -1) FROM summaries WHERE asset = ?"
        (copied,) = self._db.execute(sql, [asset]).fetchone()
        ended = "asset = :asset AND start > :copied AND start < :time AND start + seconds <= :time"
        asked = {"asset": asset, "copied": copied, "time": time, "imported": IMPORTED}
        self._copy(source, "summaries", ended, asked, gateway=":imported", version="0", **dict.fromkeys(_JUDGEMENT))

    def _describe(self, source: "Past", today: Asset, newest: Summary) -> None:
        """As an import, with the series that were in force. Each has the last limits that it was given."""
        name, known = today.asset, Descriptions(source._db)
        further = [series_at(series, newest.start) for series in known.further_series(name).values()]
        then = replace(today, time=0, setup=None, indicators=[series for series in further if series])
        level = series_at(known.level_series(name), newest.start)
        if level and (level.since != today.since or today.alarm is None):
            then = replace(
                then,
                unit=level.unit,
                sensor=level.sensor,
                since=level.since,
                alarm=level.alarm,
                limit=level.limit,
                zone_b=None,
                switch=None,
            )
        own = Descriptions(self._db)
        if own.of(name) != (then, IMPORTED):
            self._copy(source, "series", "asset = :asset AND since <= :start", {"asset": name, "start": newest.start})
            own.take(then, IMPORTED)

    def _copy_lives(self, source: "Past", newest: Summary) -> None:
        """A life is dated back to its first good reading, so it is known once a summary names it."""
        asked = {"asset": newest.asset, "life": newest.life}
        self._copy(source, "lives", "asset = :asset AND start <= :life", asked, end=None, age=None)
        sql = 'SELECT start, "end", age FROM lives WHERE asset = :asset AND start <= :life AND "end" IS NOT NULL'
        for start, end, age in source._db.execute(sql, asked).fetchall():
            if start != newest.life or self._is_stop_seen(newest.asset, end):
                self._db.execute(
                    'UPDATE lives SET "end" = ?, age = ? WHERE asset = ? AND start = ? AND "end" IS NULL',
                    [end, age, newest.asset, start],
                )

    def _copy_transitions(self, source: "Past", newest: Summary) -> None:
        """One is dated back to the crossing, so those after the last to the summary's own state were still to come."""
        asked = {"asset": newest.asset, "life": newest.life, "state": newest.state, "seen_until": _seen_until(newest)}
        confirmed = """SELECT max(time) FROM transitions
                       WHERE asset = :asset AND life = :life AND target = :state AND time < :seen_until"""
        known = f"asset = :asset AND time < :seen_until AND (life < :life OR (life = :life AND time <= ({confirmed})))"
        self._copy(source, "transitions", known, asked)

    def _copy_trips(self, source: "Past", newest: Summary) -> None:
        last_seen = -1.0
        for trip in Facts(source._db).trips(newest.asset):
            if self._is_stop_seen(newest.asset, trip.end):
                last_seen = trip.end
        asked = {"asset": newest.asset, "last_seen": last_seen}
        self._copy(source, "indicator_trips", 'asset = :asset AND "end" <= :last_seen', asked)

    def _is_stop_seen(self, asset: str, time: float) -> bool:
        return self._db.execute(_STOP_IS_SEEN, {"asset": asset, "time": time}).fetchone() is not None

    def _copy(self, source: "Past", table: str, where: str, asked: Mapping[str, object], **changed: str | None) -> None:
        """The rows that are not yet here, with whatever columns they have.

        `changed` gives an SQL expression in place of a column's value, or None to leave the column empty.
        """
        names = [column[0] for column in source._db.execute(f"SELECT * FROM {table} LIMIT 0").description]
        values = {name: value for name in names if (value := changed.get(name, f'"{name}"'))}
        rows = source._db.conn.execute(f"SELECT {', '.join(values.values())} FROM {table} WHERE {where}", dict(asked))
        columns, places = ", ".join(f'"{name}"' for name in values), ", ".join("?" * len(values))
        self._db.conn.executemany(f"INSERT INTO {table} ({columns}) VALUES ({places}) ON CONFLICT DO NOTHING", rows)


def _seen_until(newest: Summary) -> int:
    """Just after its last row, whose time it gives in whole seconds."""
    return newest.start + newest.last + 1
