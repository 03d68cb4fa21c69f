"""Alarms as people deal with them: each raising, and who has acknowledged it."""

from typing import NamedTuple

from hub.store.attention import Attention
from hub.store.tables import Tables


class Raising(NamedTuple):
    asset: str
    kind: str
    time: float
    text: str
    open: bool  # nothing later is known of this asset and kind, and nothing else has ended it
    cleared: float | None
    acknowledged: float | None
    who: str | None
    note: str | None
    ended_by: str | None = None  # see `Attention.alarm_ended_by`


class Alerts(Tables):
    def raisings(self, now: float, asset: str | None = None, only_open: bool = True) -> list[Raising]:
        """The newest first. They go by the alarms' own times, so the order of arrival does not matter."""
        rows = "alarms" if asset is None else "(SELECT * FROM alarms WHERE asset = :asset)"
        if only_open:
            rows = f"(SELECT asset, kind, max(time) AS time, active, text FROM {rows} GROUP BY asset, kind)"
        later = "FROM alarms WHERE asset = a.asset AND kind = a.kind AND time > a.time"
        found = self._db.query(
            f"""SELECT a.asset, a.kind, a.time, text, NOT EXISTS (SELECT 1 {later}) AS open,
                       (SELECT min(time) {later} AND NOT active) AS cleared, k.time AS acknowledged, who, note
                FROM {rows} AS a
                LEFT JOIN acknowledgements AS k ON (k.asset, k.kind, raised) = (a.asset, a.kind, a.time)
                WHERE active ORDER BY a.time DESC, a.asset, a.kind""",
            {"asset": asset},
        )
        raisings, attention = [], Attention(self._db)
        for row in found:
            ended_by = attention.alarm_ended_by(row["asset"], row["time"], now) if row["open"] else None
            raisings.append(Raising(**row)._replace(open=bool(row["open"]) and not ended_by, ended_by=ended_by))
        return [raising for raising in raisings if raising.open or not only_open]

    def acknowledge(self, raising: Raising, time: float, who: str, note: str) -> None:
        self._db.table("acknowledgements").insert(
            {
                "asset": raising.asset,
                "kind": raising.kind,
                "raised": raising.time,
                "time": time,
                "who": who,
                "note": note,
            },
            replace=True,
        )

    def withdraw(self, raising: Raising) -> None:
        self._db.table("acknowledgements").delete_where(
            "asset = ? AND kind = ? AND raised = ?", [raising.asset, raising.kind, raising.time]
        )
