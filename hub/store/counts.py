"""Figures about the store that are cheap enough to ask for every few seconds."""

from hub.store.tables import Tables


class Counts(Tables):
    def assets(self) -> int:
        return self._db.table("assets").count

    def records(self) -> dict[str, int]:
        """By gateway, from the ends of its streams: counting the receipts would read them all."""
        ends = "FROM receipts WHERE stream = streams.id"
        sql = f"""SELECT gateway, coalesce(sum((SELECT max(seq) {ends}) - (SELECT min(seq) {ends}) + 1), 0)
                  FROM streams GROUP BY gateway"""
        return dict(self._db.execute(sql))

    def last_fit_time(self) -> float | None:
        row = self._db.execute("SELECT time FROM fits ORDER BY id DESC LIMIT 1").fetchone()
        return row[0] if row else None
