"""The store's facts as CSV tables."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TextIO

from hub.lives.covariates import risk_rows
from hub.lives.stops import Stop
from hub.lives.timeline import Timeline, timelines
from hub.records.members import Member, classes, members
from hub.store.descriptions import series_at
from hub.store.hub import HubStore
from shared.times import HOUR, iso
from shared.wire.records import encode_record

Row = Sequence[object]


def _summaries(store: HubStore, asset: Member) -> Iterator[Row]:
    series = store.facts.descriptions.level_series(asset.name)
    for summary in store.facts.summaries(asset.name):
        own = series_at(series, summary.start)
        yield [
            summary.asset,
            iso(summary.start),
            iso(summary.start + summary.seconds),
            summary.state,
            summary.stopped,
            summary.level,
            summary.peak,
            own.unit if own else None,
            summary.rows,
            sum(summary.bad.values()),
            _hours(summary.running),
            iso(summary.life),
            _hours(summary.age),
            *(getattr(summary.forecast, name, None) for name in ("method", "p10", "p50", "p90")),
            summary.version,
            summary.indicator,
            encode_record(summary.channels).decode(),
            encode_record(summary.bad).decode(),
        ]


def _transitions(store: HubStore, asset: Member) -> Iterator[Row]:
    for t in store.facts.transitions(asset.name):
        yield t.asset, iso(t.time), iso(t.life), _hours(t.age), t.source, t.target


def _lives(line: Timeline) -> Iterator[Row]:
    asset = line.member.entry
    for life in line.lives:
        stop = life.stop
        if stop is None and not life.hours and len(line.lives) > 1:
            continue
        failure = stop.failures[0] if stop and stop.failures else None
        yield [
            asset.asset,
            asset.asset_class,
            iso(life.start),
            iso(stop.time) if stop else None,
            round(life.age, 4),
            life.failed,
            life.entry == 0,
            sum(part.excursions for part in line.watched_lives if life.start < part.last_time <= life.end),
            life.entry,
            _hours(stop.repair_seconds) if stop and stop.repair_seconds else None,
            _source(stop) if stop else "",
            *(getattr(failure, name, None) for name in ("subunit", "item", "mode", "severity")),
        ]


def _source(stop: Stop) -> str:
    """Who knows of a stop: "gateway", "record" or "gateway+record"."""
    knows = {"gateway": stop.tripped, "record": stop.failures or stop.repaired}
    return "+".join(source for source, known in knows.items() if known)


def _events(store: HubStore, asset: Member) -> Iterator[Row]:
    for stored in store.records.stored(asset.name):
        event = stored.event
        yield [
            stored.id,
            event.asset,
            event.type,
            iso(event.time),
            iso(event.end),
            event.subunit,
            event.item,
            event.mode,
            event.severity,
            event.text,
            event.reference,
            stored.withdrawn,
        ]


def _performance(store: HubStore, asset: Member) -> Iterator[Row]:
    for day in store.facts.performance(asset.name):
        left_out = encode_record(day.left_out).decode()
        yield day.asset, str(iso(day.start))[:10], day.hours, day.efficiency, day.ratio, day.flow, day.rows, left_out


def _alarms(store: HubStore, asset: Member) -> Iterator[Row]:
    for alarm in store.facts.alarms(asset.name):
        yield alarm.asset, iso(alarm.time), alarm.kind, "raised" if alarm.active else "cleared", alarm.text


_BY_ASSET: dict[str, tuple[str, Callable[[HubStore, Member], Iterator[Row]]]] = {
    "summaries": (
        "asset start end state stopped level peak unit rows bad_readings running_hours life_start age_hours "
        "method p10 p50 p90 parameter_version indicator channels bad_by_reason",
        _summaries,
    ),
    "transitions": ("asset time life_start age_hours from_state to_state", _transitions),
    "events": ("id asset type time end subunit item mode severity text reference withdrawn", _events),
    "performance": ("asset date running_hours efficiency ratio flow rows left_out", _performance),
    "alarms": ("asset time kind event text", _alarms),
}
TABLES = [*_BY_ASSET, "lives", "covariates", "assets", "set-aside"]


def export(store: HubStore, table: str, only: str | None, out: TextIO, only_class: str | None = None) -> None:
    with store.snapshot():
        write_csv(*_table(store, table, only, only_class), out)


def write_csv(header: Row, rows: Iterable[Row], out: TextIO) -> None:
    if isinstance(out, io.TextIOWrapper):
        out.reconfigure(encoding="utf-8", newline="")
    writer = csv.writer(out)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _table(store: HubStore, table: str, only: str | None, only_class: str | None) -> tuple[list[str], Iterable[Row]]:
    assets = {m.name: m for m in classes(store, only_class)[only_class]} if only_class else members(store, only)
    if table == "assets":
        entries = [member.entry for member in assets.values()]
        names = list(dict.fromkeys(name for entry in entries for name in entry.covariates))
        return ["asset", "kind", "class", "installation", "installed", "retired", *names], (
            [
                entry.asset,
                entry.kind,
                entry.asset_class,
                entry.installation,
                iso(entry.installed),
                iso(entry.retired),
                *map(entry.covariates.get, names),
            ]
            for entry in entries
        )
    if table in ("lives", "covariates"):
        wanted = classes(store, assets[only].entry.asset_class if only else only_class)
        lines = [line for own in wanted.values() for line in timelines(store, own) if line.member.name in assets]
    if table == "covariates":
        rows = list(risk_rows(store.facts, lines))
        names = list(dict.fromkeys(name for row in rows for name in row.covariates))
        return ["asset", "start", "stop", "failed", *names], (
            [row.asset, row.start, row.stop, row.failed, *map(row.covariates.get, names)] for row in rows
        )
    if table == "lives":
        header = "asset class start end running_hours failed from_new excursions entry_hours repair_hours source"
        return [*header.split(), "subunit", "item", "mode", "severity"], (row for line in lines for row in _lives(line))
    if table == "set-aside":
        return ["gateway", "time", "asset", "reason", "payload_hex"], (
            (gateway, iso(round(time)), asset, reason, payload.hex())
            for gateway, time, asset, reason, payload in store.gateways.set_aside()
            if asset in assets or not (only or only_class)
        )
    header, rows_of = _BY_ASSET[table]
    return header.split(), (row for asset in assets.values() for row in rows_of(store, asset))


def _hours(seconds: float) -> float:
    return round(seconds / HOUR, 4)


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return "'" + value  # a spreadsheet would run it as a formula
    return int(value) if isinstance(value, bool) else value
