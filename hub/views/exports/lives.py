"""The tables that are derived from assets' lives."""

import math
from collections.abc import Iterator

from hub.lives.covariates import risk_rows
from hub.lives.stops import Stop
from hub.lives.timeline import Timeline, timelines
from hub.records.members import classes
from hub.store.hub import HubStore
from hub.views.exports.table import Query, Row, Table, hours_cell, time_cell

_LIFE_COLUMNS = (
    "asset class start end running_hours failed from_new excursions entry_hours repair_hours source "
    "subunit item mode severity"
)


def life_table(store: HubStore, query: Query) -> Table:
    lines = _timelines(store, query)
    return Table(_LIFE_COLUMNS.split(), lambda: (row for line in lines for row in _lives(line, query)))


def covariate_table(store: HubStore, query: Query) -> Table:
    rows = list(risk_rows(store.facts, _timelines(store, query)))
    names = list(dict.fromkeys(name for row in rows for name in row.covariates))
    return Table(
        ["asset", "start", "stop", "failed", *names],
        lambda: ([row.asset, row.start, row.stop, row.failed, *map(row.covariates.get, names)] for row in rows),
    )


def _timelines(store: HubStore, query: Query) -> list[Timeline]:
    """An asset's lives depend on its class's, so the whole class is read."""
    assets = query.assets(store)
    wanted = classes(store, assets[query.asset].entry.asset_class if query.asset else query.asset_class)
    return [line for own in wanted.values() for line in timelines(store, own) if line.member.name in assets]


def _lives(line: Timeline, query: Query) -> Iterator[Row]:
    asset = line.member.entry
    for life in line.lives:
        stop = life.stop
        if stop is None and not life.hours and len(line.lives) > 1:
            continue
        is_under_way = stop is None and life is line.lives[-1] and not asset.retired
        if not query.wants(math.inf if is_under_way else life.end):
            continue
        failure = stop.failures[0] if stop and stop.failures else None
        yield [
            asset.asset,
            asset.asset_class,
            time_cell(life.start),
            time_cell(stop.time) if stop else None,
            round(life.age, 4),
            life.failed,
            life.entry == 0,
            sum(part.excursions for part in line.watched_lives if life.start < part.last_time <= life.end),
            life.entry,
            hours_cell(stop.repair_seconds) if stop and stop.repair_seconds else None,
            _source(stop) if stop else "",
            *(getattr(failure, name, None) for name in ("subunit", "item", "mode", "severity")),
        ]


def _source(stop: Stop) -> str:
    """Who knows of a stop: "gateway", "record" or "gateway+record"."""
    knows = {"gateway": stop.tripped or stop.is_seen, "record": stop.failures or stop.repaired}
    return "+".join(source for source, known in knows.items() if known)
