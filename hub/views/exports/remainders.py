"""`export remainders`: each signal's measured and expected level by period, under the model of normal in force."""

import math
from collections.abc import Iterator

from hub.ranking.expected import expected_history
from hub.records.members import Member
from hub.store.hub import HubStore
from hub.views.exports.table import Query, Row, time_cell
from shared.text import significant

REMAINDER_COLUMNS = "asset signal start measured expected remainder unit learned"


def remainder_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    found = expected_history(store, asset.watched, query.since or 0) if asset.watched else None
    if found is None:
        return
    for start, time, measured, expected in zip(
        found.starts, found.rows.times.tolist(), found.rows.measured.tolist(), found.expected.tolist(), strict=True
    ):
        is_learned = time <= found.normal.learned_until
        for signal, level, normal in zip(found.normal.signals, measured, expected, strict=True):
            figures = [None if math.isnan(own) else significant(own, 9) for own in (level, normal, level - normal)]
            yield [asset.name, signal.name, time_cell(start), *figures, signal.unit, int(is_learned)]
