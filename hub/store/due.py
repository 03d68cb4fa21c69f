"""Which machines a forecast has made due, and whose forecasts have changed since that was last looked at."""

from collections.abc import Iterable
from typing import NamedTuple

from hub.store.alarm_kinds import DUE
from hub.store.tables import Tables

_JUST_AFTER = 0.001  # seconds


class DueSpell(NamedTuple):
    indicator: str  # a further one's name, or "" for the asset's own level
    seen: float  # the last reading whose forecast was near
    text: str  # the latest forecast

    @property
    def alarm_kind(self) -> str:
        return f"alarm:{self.indicator}" if self.indicator else "alarm"


class Unreviewed(NamedTuple):
    number: int  # rises with each change
    asset: str


class Due(Tables):
    """Write inside a transaction."""

    def ask_for_review(self, assets: Iterable[str]) -> None:
        self._db.conn.executemany("REPLACE INTO unreviewed (asset) VALUES (?)", [(asset,) for asset in assets])

    def unreviewed(self, most: int | None = None) -> list[Unreviewed]:
        sql = "SELECT id, asset FROM unreviewed ORDER BY id LIMIT ?"
        return list(map(Unreviewed._make, self._db.execute(sql, [-1 if most is None else most])))

    def take(self, asked: Unreviewed) -> bool:
        """False if another process has taken it, or if the asset has changed again."""
        return bool(self._db.execute("DELETE FROM unreviewed WHERE id = ?", [asked.number]).rowcount)

    def spell(self, asset: str) -> DueSpell | None:
        sql = "SELECT indicator, seen, text FROM due_spells WHERE asset = ?"
        return next(map(DueSpell._make, self._db.execute(sql, [asset]).fetchall()), None)

    def put_spell(self, asset: str, spell: DueSpell) -> None:
        self._db.execute("REPLACE INTO due_spells VALUES (?, ?, ?, ?)", [asset, *spell])

    def end_spell(self, asset: str) -> None:
        self._db.execute("DELETE FROM due_spells WHERE asset = ?", [asset])

    def set_alarm(self, asset: str, time: float, active: bool, text: str) -> None:
        """Raise or clear the asset's `due` alarm, unless it is so already."""
        sql = "SELECT max(time), active FROM alarms WHERE asset = ? AND kind = ?"
        last, is_active = self._db.execute(sql, [asset, DUE]).fetchone()
        if bool(is_active) != active:
            time = max(time, round((last or 0) + _JUST_AFTER, 3))
            self._db.execute("INSERT INTO alarms VALUES (?, ?, ?, ?, ?)", [asset, time, DUE, active, text])
