"""Raising an alarm again when its indicator reaches a higher state.

A gateway raises an alarm once. The states that follow are in the outlooks, summaries and transitions that every
release sends and every import stores, so the hub reads them there.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sqlite_utils import Database

from hub.store.alarm_kinds import sort_of
from hub.store.alarm_log import RAISED_AGAIN, AlarmKey, AlarmLog, Entry
from hub.store.facts import Facts
from hub.store.summary_rows import decode_indicators
from shared.text import number
from shared.vibration.limits import TRIP
from shared.wire.indicators import Measured


class Mark(NamedTuple):
    """The state that people know an alarm to have, as of the readings up to `time`."""

    state: int
    time: float


class Reading(NamedTuple):
    time: float
    state: int | None
    level: float | None
    unit: str = ""
    stopped: bool = False


class Rises:
    """Write inside a transaction."""

    def __init__(self, db: Database) -> None:
        self._db, self._facts, self._log = db, Facts(db), AlarmLog(db)

    def present(self, asset: str, indicator: str) -> Reading | None:
        """The latest word on a further indicator, or with no name on the asset's own level."""
        outlook, described = self._facts.outlook(asset), self._facts.descriptions.of(asset)
        if outlook is None or described is None:
            return None
        if not indicator:
            return Reading(outlook.time, outlook.state, outlook.level, described[0].unit, outlook.stopped)
        units = {series.name: series.unit for series in described[0].indicators}
        if (own := outlook.indicators.get(indicator)) is None:
            return None
        return Reading(outlook.time, own.state, own.level, units.get(indicator, ""), outlook.stopped)

    def mark(self, key: AlarmKey) -> Mark | None:
        sql = "SELECT state, time FROM alarm_marks WHERE (asset, kind, raised) = (?, ?, ?)"
        return next(map(Mark._make, self._db.execute(sql, key).fetchall()), None)

    def mark_present(self, key: AlarmKey) -> Mark:
        """For an alarm that somebody has just dealt with. Any state above the present one is then news again."""
        outlook, present = self._facts.outlook(key.asset), self.present(key.asset, key.kind.partition(":")[2])
        mark = Mark(1, max(key.raised, outlook.time if outlook else 0))
        if present and present.state and present.time >= int(key.raised):
            mark = mark._replace(state=present.state)
        self._put(key, mark)
        return mark

    def running_since(self, asset: str, time: float) -> float:
        """In seconds, over the periods that began after that time."""
        sql = "SELECT total(running) FROM summaries WHERE asset = ? AND start > ?"
        return float(self._db.execute(sql, [asset, time]).fetchone()[0])

    def follow(self, asset: str, since: float = 0, imported: bool = False) -> None:
        """Look at the readings of an asset's open alarms. Periods that began before `since` have been looked at."""
        sql = "SELECT kind, max(time), active FROM alarms WHERE asset = ? GROUP BY kind"
        for kind, raised, active in self._db.execute(sql, [asset]).fetchall():
            if active and sort_of(kind) == "alarm":
                self._follow(AlarmKey(asset, kind, raised), since, imported)

    def _follow(self, key: AlarmKey, since: float, imported: bool) -> None:
        stored = mark = self.mark(key)
        if mark is None and (shelf := self._log.shelf(key)):
            mark = Mark(shelf.state, key.raised)
        # The history that an import brings with a new alarm is no news.
        is_news = mark is not None or not imported
        present = self.present(key.asset, key.kind.partition(":")[2])
        start = mark.time if mark else key.raised
        readings = list(self._periods(key, start, since if stored else 0))
        if present and present.time >= int(start):
            readings = [*(own for own in readings if own.time < int(present.time)), present]
        unit = present.unit if present else ""

        for reading in readings:
            if not reading.state:
                continue
            if mark is None or (mark.state == TRIP and reading.state < TRIP):  # it may restart still in alarm
                mark = Mark(reading.state, reading.time)
            elif reading.state > mark.state:
                mark = Mark(reading.state, reading.time)
                self._raise_again(key, reading._replace(unit=unit), is_news)
        if mark and (brief := self._highest_transition(key, mark)):
            mark = Mark(brief.state or 0, brief.time)
            self._raise_again(key, brief, is_news)
        if mark and mark != stored:
            self._put(key, mark)

    def _periods(self, key: AlarmKey, after: float, since: float) -> Iterator[Reading]:
        """Each one's last state. A mean may be far under the level that gave that state, so the peak is taken."""
        indicator = key.kind.partition(":")[2]
        sql = """SELECT start + last, state, peak, indicators FROM summaries
                 WHERE asset = :asset AND start + last >= :after AND start >= :since AND start >= coalesce(
                     (SELECT max(start) FROM summaries WHERE asset = :asset AND start <= :after), 0) ORDER BY start"""
        asked = {"asset": key.asset, "after": int(after), "since": since}
        for time, state, peak, further in self._db.execute(sql, asked):
            if not indicator:
                yield Reading(time, state, peak)
            elif further:
                own = decode_indicators(further).get(indicator, Measured())
                yield Reading(time, own.state, own.level)

    def _highest_transition(self, key: AlarmKey, mark: Mark) -> Reading | None:
        """A higher state that came and went within one period. Only the asset's own level has transitions."""
        if key.kind != "alarm":
            return None
        sql = """SELECT time, target FROM transitions WHERE asset = ? AND time > ? AND target > ? AND target < ?
                 ORDER BY target DESC, time LIMIT 1"""
        row = self._db.execute(sql, [key.asset, mark.time, mark.state, TRIP]).fetchone()
        return Reading(time=row[0], state=row[1], level=None) if row else None

    def _raise_again(self, key: AlarmKey, reading: Reading, is_news: bool) -> None:
        name = key.kind.partition(":")[2] or "level"
        if reading.level is not None:
            name = f"{name} {number(reading.level)} {reading.unit}".rstrip()
        text = f"{name} has reached alarm state {reading.state} of {TRIP - 1}"
        if reading.state == TRIP:
            text, is_news = f"{name} has reached its limit", False  # the trip is an alarm of its own
        self._log.add(key, Entry(reading.time, RAISED_AGAIN, text=text, state=reading.state), is_news)

    def _put(self, key: AlarmKey, mark: Mark) -> None:
        self._db.execute("REPLACE INTO alarm_marks VALUES (?, ?, ?, ?, ?)", [*key, *mark])
