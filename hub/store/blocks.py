"""Totals over blocks of 168 summaries, so that lives and track records need not read a year of rows.

Triggers list a block in `unsettled` whenever one of its summaries changes or its life trips, whoever does the writing.
`settle` works those blocks out afresh from their rows, so neither order nor repeats matter. Until then, readers
pass over the stored totals of an asset that has an unsettled block.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from sqlite_utils import Database

from hub.store.spells import Spell, Spells
from hub.store.tables import Tables
from shared.scoring import forecast_scores


class Watched(NamedTuple):
    """The stretch of a life that stored summaries cover. Ages are running seconds."""

    first_age: int
    last_age: int
    last_time: int
    last_state: int | None
    trip_age: int | None  # of the first summary at the limit
    trip_time: int | None


class ScoreSums(NamedTuple):
    """The scores of `shared.scoring`, each summed over one method's forecasts."""

    method: str
    forecasts: int
    smape: float
    coverage: float
    pinball: float


_SPANS = """
    SELECT spans.life, max(0, first_age), age, start + last, state, trip_age, trip_time
    FROM (SELECT life, min({first_age}) AS first_age, max({start}) AS latest,
                 min({trip_age}) AS trip_age, min({trip_time}) AS trip_time
          FROM {table} WHERE asset = :asset AND life IS NOT NULL GROUP BY life) AS spans
    CROSS JOIN summaries ON asset = :asset AND start = latest"""
_SPANS_BY_BLOCK = _SPANS.format(
    table="blocks", first_age="first_age", start="last_start", trip_age="trip_age", trip_time="trip_time"
)
_SPANS_BY_ROW = _SPANS.format(
    table="summaries",
    first_age="age - running",
    start="start",
    trip_age="CASE WHEN state = 4 THEN age END",
    trip_time="CASE WHEN state = 4 THEN start END",
)

# A block has a row for each life and method. `end_age` is the age at that life's last trip.
_REBUILD = """
    INSERT INTO blocks (asset, life, method, seconds, block, first_start, last_start, first_age, last_age,
                        trip_age, trip_time, end_age)
    SELECT :asset, life, coalesce(method, ''), :seconds, :block, min(start), max(start), min(age - running), max(age),
           min(CASE WHEN state = 4 THEN age END), min(CASE WHEN state = 4 THEN start END),
           (SELECT max(age) FROM transitions WHERE asset = :asset AND life = s.life AND target = 4)
    FROM summaries s
    WHERE asset = :asset AND start BETWEEN :block AND :block + max(1, 168 * :seconds) - 1
      AND seconds = :seconds AND life IS NOT NULL
    GROUP BY life, 3"""
_THIS_BLOCK = "(asset, seconds, block) = (:asset, :seconds, :block)"
_ROWS_OF_BLOCK = """(SELECT * FROM summaries WHERE asset = :asset AND seconds = :seconds
                     AND start BETWEEN :block AND :block + max(1, 168 * :seconds) - 1) s"""

# Stored totals can be used if they were scored against the failure that is asked for, and lie wholly in its life.
_USABLE = "(end_age IS :end AND max(0, first_age) >= :first)"
_TOTALS = f"""
    SELECT method, sum(forecasts), total(smape), total(coverage), total(pinball) FROM {{}}
    WHERE asset = :asset AND life = :life AND {_USABLE} AND forecasts > 0 GROUP BY method"""
_KEPT_TOTALS = _TOTALS.format("kept_scores")
_ALL_TOTALS = f"{_TOTALS.format('blocks')} UNION ALL {_KEPT_TOTALS}"
# Those of a block that a repair cuts; and all of a choke's, whose trip is no transition.
_ROWS_WITHOUT_TOTALS = f"""blocks b CROSS JOIN summaries s
    ON b.asset = :asset AND b.life = :life AND NOT {_USABLE} AND last_age >= :first AND b.method NOT IN ('', 'limit')
    AND start BETWEEN first_start AND last_start AND s.seconds = b.seconds AND s.method = b.method"""


def score_summaries(db: Database, source: str, asked: Mapping[str, str | int | None]) -> list[ScoreSums]:
    """Score the forecasts in `source`, an SQL table expression that names its summaries `s`.

    `asked` holds its parameters, the `asset` and the `life`, and two ages in running seconds: the `first` to
    score, and the `end` at which the life failed.
    """
    sql = f"""SELECT s.method, p10, p50, p90, (:end - age) / 3600.0 FROM {source}
              WHERE s.asset = :asset AND s.life = :life AND age >= :first AND age < :end AND running > 0
                AND s.method != 'limit'"""
    by_method = defaultdict[str, list[float]](list)
    for row in db.conn.execute(sql, asked):
        by_method[row[0]] += row[1:]
    found = []
    for method, numbers in by_method.items():
        table = np.array(numbers, dtype=float).reshape(-1, 4)
        sums = np.nansum(forecast_scores(quantiles=table[:, :3], truth=table[:, 3]), axis=1)
        found.append(ScoreSums(method, len(table), *sums.tolist()))
    return found


class Blocks(Tables):
    def settle(self) -> None:
        """Call in the transaction that changed summaries or transitions."""
        execute = self._db.conn.execute
        for asset, seconds, block in execute("SELECT asset, seconds, block FROM unsettled").fetchall():
            key = {"asset": asset, "seconds": seconds, "block": block}
            execute(f"DELETE FROM blocks WHERE {_THIS_BLOCK}", key)
            execute(_REBUILD, key)
            Spells(self._db).rebuild(asset, seconds, block)
            tripped = execute(f"SELECT DISTINCT life, end_age FROM blocks WHERE {_THIS_BLOCK} AND end_age > 0", key)
            for life, end_age in tripped.fetchall():
                asked = key | {"life": life, "first": 0, "end": end_age}
                self._db.conn.executemany(
                    f"""UPDATE blocks SET forecasts = :forecasts, smape = :smape, coverage = :coverage,
                                          pinball = :pinball
                        WHERE {_THIS_BLOCK} AND life = :life AND method = :method""",
                    [asked | sums._asdict() for sums in score_summaries(self._db, _ROWS_OF_BLOCK, asked)],
                )
            execute(f"DELETE FROM unsettled WHERE {_THIS_BLOCK}", key)

    def watched(self, asset: str) -> dict[int, Watched]:
        sql = _SPANS_BY_BLOCK if self._settled(asset) else _SPANS_BY_ROW
        return {life: Watched(*rest) for life, *rest in self._db.conn.execute(sql, {"asset": asset})}

    def spells(self, asset: str) -> list[Spell]:
        return Spells(self._db).of(asset, self._settled(asset))

    def scores(self, asset: str, life: int, first_age: int, end_age: int) -> list[ScoreSums]:
        """Of a life's forecasts from one age up to its failure. A method may come more than once."""
        asked: dict[str, str | int] = {"asset": asset, "life": life, "first": first_age, "end": end_age}
        totals, rows = (_ALL_TOTALS, _ROWS_WITHOUT_TOTALS) if self._settled(asset) else (_KEPT_TOTALS, "summaries s")
        return [*map(ScoreSums._make, self._db.conn.execute(totals, asked)), *score_summaries(self._db, rows, asked)]

    def _settled(self, asset: str) -> bool:
        return not self._db.conn.execute("SELECT 1 FROM unsettled WHERE asset = ? LIMIT 1", [asset]).fetchone()
