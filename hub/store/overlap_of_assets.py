"""The hours for which two assets both have readings: whether they agree, and keeping them once."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import merge
from statistics import fmean

from sqlite_utils import Database

from hub.store.alarm_log import AlarmLog
from hub.store.facts import Facts
from shared.wire.records import Summary

_SAME_ROWS = 1e-4  # the relative difference that rounding explains
_OTHER_ROWS = 0.1  # and that another sampling of one signal does


@dataclass(frozen=True)
class Shared:
    """A run of periods of two assets that overlap one another. Usually it is one period of each."""

    earlier: list[Summary]
    later: list[Summary]

    @property
    def later_has_more(self) -> bool:
        return _rows(self.later) > _rows(self.earlier)

    @property
    def has_same_rows(self) -> bool:
        return _rows(self.later) == _rows(self.earlier)

    def agrees(self) -> bool | None:
        """None if there is nothing to compare, as when both stood still."""
        ours, theirs = _readings(self.earlier), _readings(self.later)
        if not (names := ours.keys() & theirs.keys()):
            one_stood_still = self.earlier[-1].stopped != self.later[-1].stopped
            return False if one_stood_still else None
        is_exact = self.has_same_rows and len(self.earlier) == len(self.later) == 1
        tolerance = _SAME_ROWS if is_exact else _OTHER_ROWS
        return all(math.isclose(ours[name], theirs[name], rel_tol=tolerance) for name in names)


class Overlap:
    """`earlier` is the asset whose summaries begin first. Where both have an hour, its account of it stands."""

    def __init__(self, db: Database, earlier: str, later: str) -> None:
        self._db, self._facts, self.earlier, self.later = db, Facts(db), earlier, later

    def comparisons(self) -> list[tuple[int, bool]]:
        """The start of each period or day that both have, and whether their readings agree in it."""
        found = [(run.earlier[0].start, run.has_same_rows, run.agrees()) for run in self._runs()]
        # Where one ends and the other begins, each may have only a part of the period.
        edges = {found[0][0], found[-1][0]} if found else set()
        periods = [
            (start, agrees) for start, whole, agrees in found if agrees is not None and (whole or start not in edges)
        ]
        days = self._db.execute(
            """SELECT start, abs(a.efficiency - b.efficiency) <= ? FROM performance a JOIN performance b
               USING (start, rows) WHERE a.asset = ? AND b.asset = ? AND a.efficiency + b.efficiency IS NOT NULL""",
            [_SAME_ROWS, self.earlier, self.later],
        )
        return sorted(periods + [(start, bool(agrees)) for start, agrees in days])

    def first_time_imported_twice(self) -> float | None:
        sql = """SELECT min(max(a.first, b.first)) FROM imported_readings a JOIN imported_readings b
                 ON b.asset = ? AND b.first <= a.last AND a.first <= b.last WHERE a.asset = ?"""
        time: float | None = self._db.execute(sql, [self.later, self.earlier]).fetchone()[0]
        return time

    def keep_once(self) -> int:
        """Delete what repeats the earlier asset's hours. Returns the number of summaries deleted."""
        newest = self._facts.newest_summary(self.earlier)
        repeats: list[tuple[str, int]] = []
        spans: list[tuple[int, int]] = []
        for run in self._runs():
            first, last = run.earlier[0], run.earlier[-1]
            spans.append((first.start, last.start + (last.last + 1 if last == newest else last.seconds)))
            was_unfinished = last == newest and run.later_has_more
            repeats += [(own.asset, own.start) for own in (run.earlier if was_unfinished else run.later)]
        self._db.conn.executemany("DELETE FROM summaries WHERE asset = ? AND start = ?", repeats)
        self._db.conn.executemany(
            "DELETE FROM transitions WHERE asset = ? AND time >= ? AND time < ?", [(self.later, *own) for own in spans]
        )
        self._keep_lives_once(spans)
        self._keep_alarms_once(spans)
        return len(repeats)

    def _runs(self) -> Iterator[Shared]:
        both = merge(self._facts.summaries(self.earlier), self._facts.summaries(self.later), key=lambda own: own.start)
        run, end = Shared([], []), 0
        for summary in both:
            if summary.start >= end:
                if run.earlier and run.later:
                    yield run
                run = Shared([], [])
            (run.earlier if summary.asset == self.earlier else run.later).append(summary)
            end = max(end, summary.start + summary.seconds)
        if run.earlier and run.later:
            yield run

    def _keep_lives_once(self, spans: Sequence[tuple[int, int]]) -> None:
        known = {life.start for life in self._facts.lives(self.earlier)}
        with_summaries = self._facts.watched(self.later)
        for life in self._facts.lives(self.later):
            key = self.later, life.start
            if life.start in known:
                self._db.execute(
                    'UPDATE lives SET "end" = ?, age = ? WHERE asset = ? AND start = ? AND "end" IS NULL',
                    [life.end, life.age, self.earlier, life.start],
                )
            elif _is_within(life.start, spans):
                # A life that is not from new counts only for the hours that no earlier life covers.
                self._db.execute("UPDATE lives SET from_new = 0 WHERE asset = ? AND start = ?", key)
            if life.start not in with_summaries:
                self._db.execute("DELETE FROM kept_scores WHERE asset = ? AND life = ?", key)

    def _keep_alarms_once(self, spans: Sequence[tuple[int, int]]) -> None:
        """An alarm stays if somebody has worked on it, or if it outlasts those hours and only the later has it."""
        earlier = self._facts.alarms(self.earlier)
        same = {(alarm.kind, alarm.time) for alarm in earlier}
        left_open = {alarm.kind: alarm.active for alarm in earlier}
        worked_on = {(key.kind, key.raised) for key in AlarmLog(self._db).worked_on(self.later)}
        within = [alarm for alarm in self._facts.alarms(self.later) if _is_within(alarm.time, spans)]
        last_times = {alarm.kind: alarm.time for alarm in within}
        awaits_clearing: dict[str, bool] = {}
        for alarm in within:
            key = alarm.kind, alarm.time
            if alarm.active:
                outlasts = alarm.time == last_times[alarm.kind] and not left_open.get(alarm.kind)
                stays = outlasts or key in worked_on
            else:
                stays = awaits_clearing.get(alarm.kind, False)
            awaits_clearing[alarm.kind] = alarm.active and stays
            if not stays and key not in same:
                self._db.execute("DELETE FROM alarms WHERE asset = ? AND kind = ? AND time = ?", [self.later, *key])


def _is_within(time: float, spans: Sequence[tuple[int, int]]) -> bool:
    place = bisect_right(spans, (time, math.inf))
    return place > 0 and time < spans[place - 1][1]


def _rows(summaries: Sequence[Summary]) -> int:
    return sum(summary.rows for summary in summaries)


def _readings(summaries: Sequence[Summary]) -> dict[str, float]:
    """Each indicator's mean. A choke's level also depends on its past, so its Cv is what was measured."""
    found: dict[str, list[tuple[float, int]]] = {}
    for summary in summaries:
        levels = {name: own.level for name, own in summary.indicators.items()}
        levels[""] = summary.channels.get("cv") if summary.indicator else summary.level
        for name, level in levels.items():
            if level is not None:
                found.setdefault(name, []).append((level, max(1, summary.running)))
    return {name: fmean([level for level, _ in own], [weight for _, weight in own]) for name, own in found.items()}
