"""Moving all of an asset's rows to another name, which may have rows of its own. Call inside a transaction."""

import math
from collections.abc import Mapping, Sequence

import msgspec
from msgspec.structs import replace

from hub.store.alerts import Alerts
from hub.store.descriptions import IMPORTED
from hub.store.facts import Facts
from hub.store.overlap_of_assets import Overlap
from hub.store.tables import Tables
from shared.link.signing import Signed, read_document
from shared.parameters import Document
from shared.units import find_unit
from shared.wire.indicators import Series
from shared.wire.records import encode_record

_WORKED_OUT_AGAIN = "blocks", "spells", "unsettled"
# The tables with a record as JSON, its column, and where the asset's name is in it.
_NAMES_IN_JSON = (
    ("assets", "body", "$[1]"),
    ("asset_history", "body", "$[1]"),
    ("outlooks", "body", "$[1]"),
    ("efficiency_outlooks", "body", "$[1]"),
    ("normal_outlooks", "body", "$[1]"),
    ("raw_samples", "body", "$[1]"),
    ("diagnoses", "body", "$[1]"),
    ("spectra", "body", "$[1]"),
    ("events", "original", "$[0]"),
)
_JUST_AFTER = 0.001  # seconds


class Moving(Tables):
    def overlap(self, old: str, new: str) -> Overlap:
        def first_start(asset: str) -> float:
            (start,) = self._db.execute("SELECT min(start) FROM summaries WHERE asset = ?", [asset]).fetchone()
            return math.inf if start is None else start

        earlier, later = sorted([old, new], key=first_start)
        return Overlap(self._db, earlier, later)

    def move(self, old: str, new: str, current: str) -> tuple[int, int]:
        """`current` is whichever of the two names has the settings that now hold.

        Returns the number of summaries that `new` then has, and the number left out as repeats.
        """
        overlap, facts = self.overlap(old, new), Facts(self._db)
        previous = new if current == old else old
        self._clear_alarms(previous, current)
        self._keep_latest(overlap, current)
        self._db.execute("DELETE FROM normal_memories WHERE asset IN (?, ?)", [old, new])
        repeats = overlap.keep_once()
        self._join_series(previous, current, follows=current == overlap.later)

        for name in (old, new):
            Alerts(self._db).keep_ids(name)
        # Deleting an alarm deletes what refers to it, so alarms go last.
        tables = [table.name for table in self._db.tables if "asset" in table.columns_dict]
        self._move_announcements(old, new)
        for table in sorted(set(tables) - set(_WORKED_OUT_AGAIN), key=lambda name: (name == "alarms", name)):
            on_conflict = "REPLACE" if overlap.earlier == old and table != "alarms" else "IGNORE"
            self._db.execute(f'UPDATE OR {on_conflict} "{table}" SET asset = ? WHERE asset = ?', [new, old])
            self._db.execute(f'DELETE FROM "{table}" WHERE asset = ?', [old])
        for table, column, path in _NAMES_IN_JSON:
            sql = f"UPDATE {table} SET {column} = json_set({column}, :path, :new) WHERE asset = :new"
            self._db.execute(sql, {"path": path, "new": new})

        # A trip that has moved scores forecasts in blocks whose summaries have not.
        self._db.execute(
            "INSERT OR IGNORE INTO unsettled SELECT asset, seconds, block FROM spells WHERE asset IN (?, ?)", [old, new]
        )
        facts.blocks.settle()
        return self._db.table("summaries").count_where("asset = ?", [new]), repeats

    def take_documents(self, asset: str) -> list[Document]:
        """Delete every version of its parameter document, and return them."""
        where = "FROM documents WHERE scope = 'asset' AND name = ?"
        documents = [read_document(body) for (body,) in self._db.execute(f"SELECT body {where}", [asset])]
        self._db.execute(f"DELETE {where}", [asset])
        return documents

    def put_documents(self, asset: str, by_version: Mapping[int, Signed]) -> None:
        rows = [(asset, version, signed.body, signed.signature) for version, signed in by_version.items()]
        self._db.conn.executemany("REPLACE INTO documents VALUES ('asset', ?, ?, ?, ?)", rows)

    def rewrite_fit(self, fit: int, candidates: Sequence[Document], report: object) -> None:
        texts = (msgspec.json.encode(part).decode() for part in (candidates, report))
        self._db.execute("UPDATE fits SET candidates = ?, report = ? WHERE id = ?", [*texts, fit])

    def _clear_alarms(self, previous: str, current: str) -> None:
        """The monitor that goes on would never clear an alarm that only the other one raised."""
        facts = Facts(self._db)
        ended, goes_on = _end_of_data(facts, previous), _end_of_data(facts, current)
        if goes_on == 0 or goes_on < ended:  # it may yet read those hours, and raise the same
            return
        latest = {alarm.kind: alarm for alarm in facts.alarms(current)}
        for alarm in {alarm.kind: alarm for alarm in facts.alarms(previous)}.values():
            other = latest.get(alarm.kind)
            if alarm.active and not (other and (other.active or other.time > ended)):
                row = previous, max(ended, alarm.time + _JUST_AFTER), alarm.kind, f"{current} does not have this alarm"
                self._db.execute("INSERT OR IGNORE INTO alarms VALUES (?, ?, ?, 0, ?)", row)

    def _keep_latest(self, overlap: Overlap, current: str) -> None:
        """Of the rows that say how things now stand, and of days that both have, delete the lesser."""
        both = {"a": overlap.earlier, "b": overlap.later, "current": current, "imported": IMPORTED}
        last_import = "(SELECT max(start) FROM summaries WHERE asset = t.asset AND gateway = :imported)"
        best_first = {
            "outlooks": "time DESC, asset != :current",
            "efficiency_outlooks": "time DESC, asset != :current",
            "normal_outlooks": "time DESC, asset != :current",
            "imports": f"{last_import} DESC",
        }
        for table, order in best_first.items():
            lesser = f"SELECT asset FROM {table} AS t WHERE asset IN (:a, :b) ORDER BY {order} LIMIT 1 OFFSET 1"
            self._db.execute(f"DELETE FROM {table} WHERE asset IN ({lesser})", both)
        self._db.execute(
            """DELETE FROM performance WHERE asset = :a
               AND rows < (SELECT rows FROM performance AS p WHERE asset = :b AND p.start = performance.start)""",
            both,
        )

    def _join_series(self, previous: str, current: str, follows: bool) -> None:
        """Leave one description, with the series of both. `follows` if its summaries begin after the other's."""
        facts = Facts(self._db)
        described = facts.descriptions.of(current)
        if described is None or facts.descriptions.of(previous) is None:
            return
        last = facts.newest_summary(previous)
        series = _all_series(facts, previous)
        for key, own in _all_series(facts, current).items():
            if last and follows and series.get(key) and own:
                series[key] = _continued(series[key], own, last.start + last.seconds)
            elif own:
                series[key] = own
        self._db.execute("DELETE FROM series WHERE asset IN (?, ?)", [previous, current])
        self._db.conn.executemany(
            "INSERT INTO series VALUES (?, ?, ?, ?, ?)",
            [(current, *key, own.since, encode_record(own).decode()) for key in series for own in series[key]],
        )
        asset, _ = described
        if asset.alarm is not None:
            asset = replace(asset, since=series[True, ""][-1].since)
        asset = replace(asset, indicators=[series[False, own.name][-1] for own in asset.indicators])
        self._db.execute("UPDATE assets SET body = ? WHERE asset = ?", [msgspec.json.encode(asset).decode(), current])
        self._db.execute("DELETE FROM assets WHERE asset = ?", [previous])

    def _move_announcements(self, old: str, new: str) -> None:
        self._db.execute(
            """INSERT INTO announced SELECT scope, ?, kind, time, active FROM announced
               WHERE scope = 'asset' AND name = ?
               ON CONFLICT (scope, name, kind)
               DO UPDATE SET time = excluded.time, active = excluded.active WHERE excluded.time > time""",
            [new, old],
        )
        self._db.execute("DELETE FROM announced WHERE scope = 'asset' AND name = ?", [old])


def _end_of_data(facts: Facts, asset: str) -> float:
    return max((own.time for own in (facts.outlook(asset), facts.efficiency_outlook(asset)) if own), default=0)


def _all_series(facts: Facts, asset: str) -> dict[tuple[bool, str], list[Series]]:
    """By the `is_level` and `name` of their table."""
    further = {(False, name): own for name, own in facts.descriptions.further_series(asset).items()}
    return {(True, ""): facts.descriptions.level_series(asset)} | further


def _continued(earlier: list[Series], later: list[Series], boundary: int) -> list[Series]:
    """The earlier series up to the boundary, and the later ones from there. One sensor in one unit stays one series."""
    before = [own for own in earlier if own.since < boundary] or earlier[:1]
    after = [own for own in later if own.since > boundary]
    at_boundary = [own for own in later if own.since <= boundary]
    if not at_boundary:
        return before + after
    last, first = before[-1], at_boundary[-1]
    if (find_unit(last.unit), last.sensor) == (find_unit(first.unit), first.sensor) or last.since >= boundary:
        return [*before[:-1], replace(first, since=min(last.since, boundary)), *after]
    return [*before, replace(first, since=boundary), *after]
