"""The writes of `roll-up`."""

from collections.abc import Iterator

from hub.store.blocks import score_summaries
from hub.store.summary_rows import origin_of, summary_of, summary_row
from hub.store.tables import Tables
from shared.times import DAY
from shared.wire.records import Summary

_SCORE_SPAN = 7 * DAY  # of running, that one row of kept scores is for


class Rolling(Tables):
    def older(self, asset: str, time: float) -> Iterator[tuple[Summary, str]]:
        """Summaries that ended by then, with their origins. An asset's newest may yet be revised, and is left out."""
        sql = """SELECT * FROM summaries WHERE asset = :asset AND start < :time AND start + seconds <= :time
                 AND start < (SELECT max(start) FROM summaries WHERE asset = :asset) ORDER BY start"""
        return ((summary_of(row), origin_of(row)) for row in self._db.execute(sql, {"asset": asset, "time": time}))

    def replace(self, merged: Summary, origin: str, parts: int, failed_life: tuple[int, int] | None) -> bool:
        """False, with nothing changed, if the parts are no longer what they were.

        Their forecasts are scored for good if they fall between the ages of `failed_life`.
        """
        where, span = "WHERE asset = ? AND start >= ? AND start < ?", (merged.start, merged.start + merged.seconds)
        found = self._db.execute(f"SELECT count(*), sum(rows) FROM summaries {where}", (merged.asset, *span)).fetchone()
        if found != (parts, merged.rows):
            return False
        if failed_life and merged.running:
            self._keep_scores(merged, *failed_life)
        self._db.execute(f"DELETE FROM summaries {where}", (merged.asset, *span))
        row = summary_row(merged, origin)
        self._db.execute(f"INSERT INTO summaries VALUES ({', '.join('?' * len(row))})", row)
        return True

    def free_bytes(self) -> int:
        sql = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        return int(self._db.execute(sql).fetchone()[0])

    def _keep_scores(self, merged: Summary, first_age: int, end_age: int) -> None:
        parts = "(SELECT * FROM summaries WHERE asset = :asset AND start >= :start AND start < :stop) s"
        asked = {"asset": merged.asset, "life": merged.life, "first": first_age, "end": end_age}
        span = {"start": merged.start, "stop": merged.start + merged.seconds}
        scores = score_summaries(self._db, parts, asked | span)
        week = max(first_age, max(0, merged.age - merged.running) // _SCORE_SPAN * _SCORE_SPAN)
        self._db.conn.executemany(
            """INSERT INTO kept_scores VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
               ON CONFLICT (asset, life, end_age, first_age, method) DO UPDATE
               SET forecasts = forecasts + excluded.forecasts, smape = smape + excluded.smape,
                   coverage = coverage + excluded.coverage, pinball = pinball + excluded.pinball""",
            [(merged.asset, merged.life, end_age, week, *sums) for sums in scores],
        )
