"""An asset's summaries as spells of running and of standing still, so that its outages can be found in a few rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from hub.store.tables import Tables
from shared.runtime.database import transaction

END_PERIODS = 8  # whose median is the level at either end of a spell

_ROWS = "SELECT start, seconds, last, running, stopped, level FROM summaries WHERE asset = :asset"


class Spell(NamedTuple):
    """At most a block's worth of unbroken periods. The levels are medians, and None where there is no level."""

    start: int
    end: int
    stopped: bool
    running: int  # seconds
    levels: int  # the periods that have one
    level: float | None
    first: float | None
    last: float | None


@dataclass
class _Open:
    start: int
    end: int
    stopped: bool
    running: int = 0
    levels: list[float] = field(default_factory=list)

    def closed(self) -> Spell:
        own = self.levels
        medians = [median(part) if own else None for part in (own, own[:END_PERIODS], own[-END_PERIODS:])]
        return Spell(self.start, self.end, self.stopped, self.running, len(own), *medians)


class Spells(Tables):
    def of(self, asset: str, settled: bool) -> list[Spell]:
        """In time order. Unless its blocks are `settled`, they are worked out from its summaries."""
        if not settled:
            return list(_spells(self._db.conn.execute(f"{_ROWS} ORDER BY start", {"asset": asset})))
        sql = """SELECT start, "end", stopped, running, levels, level, first, last FROM spells
                 WHERE asset = ? ORDER BY start, "end" """
        return list(map(Spell._make, self._db.conn.execute(sql, [asset])))

    def fill_once(self) -> None:
        """For a store from before there were spells. It reads every summary."""
        marker = "FROM settings WHERE name = 'spells_to_fill'"
        if not self._db.execute(f"SELECT 1 {marker}").fetchone():
            return
        with transaction(self._db):
            blocks = "SELECT DISTINCT asset, seconds, start - start % max(1, 168 * seconds) FROM summaries"
            for key in self._db.execute(blocks).fetchall():
                self.rebuild(*key)
            self._db.execute(f"DELETE {marker}")

    def rebuild(self, asset: str, seconds: int, block: int) -> None:
        key, execute = {"asset": asset, "seconds": seconds, "block": block}, self._db.conn.execute
        execute("DELETE FROM spells WHERE (asset, seconds, block) = (:asset, :seconds, :block)", key)
        within = "seconds = :seconds AND start BETWEEN :block AND :block + max(1, 168 * :seconds) - 1"
        spells = list(_spells(execute(f"{_ROWS} AND {within} ORDER BY start", key)))
        self._db.conn.executemany(
            "INSERT INTO spells VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [(asset, seconds, block, number, *spell) for number, spell in enumerate(spells)],
        )


def _spells(periods: Iterable[tuple[int, int, int, int, bool, float | None]]) -> Iterator[Spell]:
    """A period in which the probes were at fault is in no spell. Rows may be further apart than periods are."""
    now: _Open | None = None
    for start, seconds, last, running, stopped, level in periods:
        if running or level is not None:
            if now is None or now.stopped or start - running > now.end:
                if now:
                    yield now.closed()
                now = _Open(min(start, start + seconds - running), start, stopped=False)
            now.end, now.running = start + seconds, now.running + running
            if level is not None:
                now.levels.append(level)
            if stopped:
                now.end = start + min(running, last)
                yield now.closed()
                now = _Open(now.end, start + seconds, stopped=True)
        elif stopped and now and now.stopped:
            now.end = start + seconds
        elif stopped:
            if now:
                yield now.closed()
            now = _Open(start, start + seconds, stopped=True)
    if now:
        yield now.closed()
