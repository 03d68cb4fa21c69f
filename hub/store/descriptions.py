"""How each asset is configured now, and the series that its indicators have had. An old series keeps its unit."""

import logging
from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from hub.store.normals import Normals
from hub.store.tables import Tables
from shared.kinds import level_indicator
from shared.tables.layout import tidy
from shared.units import find_unit
from shared.wire.indicators import Series
from shared.wire.records import Asset, encode_record

log = logging.getLogger(__name__)

IMPORTED = "(imported)"  # in place of a gateway's id

_COLUMNS = 'asset, time, kind, class, unit, alarm, "limit", zone_b, switch, gateway, body'

_decode_asset = msgspec.json.Decoder(Asset).decode


class Descriptions(Tables):
    def all(self) -> dict[str, tuple[Asset, str]]:
        """Each watched asset and its gateway, by name."""
        return {row[0]: _described(row) for row in self._db.execute(f"SELECT {_COLUMNS} FROM assets ORDER BY asset")}

    def of(self, asset: str) -> tuple[Asset, str] | None:
        row = self._db.execute(f"SELECT {_COLUMNS} FROM assets WHERE asset = ?", [asset]).fetchone()
        return _described(row) if row else None

    def level_series(self, asset: str) -> list[Series]:
        """Those of its kind's own level, oldest first."""
        if found := self._series(asset, is_level=True, name=""):
            return found
        stored = self.of(asset)  # a store that was written before there were series
        return [_level_series(stored[0])] if stored and stored[0].alarm is not None else []

    def further_series(self, asset: str) -> dict[str, list[Series]]:
        """By indicator, oldest first. Those that are no longer watched are there too."""
        names = self._db.execute("SELECT DISTINCT name FROM series WHERE asset = ? AND NOT is_level", [asset])
        return {name: self._series(asset, is_level=False, name=name) for (name,) in names.fetchall()}

    def take(self, asset: Asset, gateway: str) -> None:
        """The latest stands. An import's time is 0, so it stands over an earlier import and never over a gateway."""
        known, origin = self.of(asset.asset) or (None, None)
        if known and known.time >= asset.time and not origin == gateway == IMPORTED:
            return
        if known is None and gateway != IMPORTED:
            self._warn_of_alike(asset.asset, gateway)
        if origin == IMPORTED and gateway != IMPORTED:
            self._drop_open_alarms(asset.asset)
            Normals(self._db).drop_outlook(asset.asset)
        if asset.alarm is not None:
            level = self._continue(asset.asset, True, self.level_series(asset.asset), _level_series(asset))
            asset = replace(asset, since=level.since)
        earlier = self.further_series(asset.asset)
        further = [self._continue(asset.asset, False, earlier.get(own.name, []), own) for own in asset.indicators]
        asset = replace(asset, indicators=further)
        row = *msgspec.structs.astuple(asset)[:9], gateway, encode_record(asset).decode()
        self._db.execute(f"REPLACE INTO assets ({_COLUMNS}) VALUES ({', '.join('?' * len(row))})", row)

    def _warn_of_alike(self, name: str, gateway: str) -> None:
        """A gateway's name is kept as it is, since the documents that it is sent must match it."""
        sql = """SELECT asset FROM (SELECT asset FROM assets UNION ALL SELECT asset FROM register)
                 WHERE asset != :name AND (asset = :tidy OR asset GLOB '*[^!-~]*')"""
        others = self._db.execute(sql, {"name": name, "tidy": tidy(name)}).fetchall()
        for other in {other for (other,) in others if tidy(other) == tidy(name)}:
            log.warning(
                "%s: its asset %a looks like %a, but counts as another; if they are one, join them with `rename`",
                gateway,
                name,
                other,
            )

    def _continue(self, asset: str, is_level: bool, earlier: Sequence[Series], new: Series) -> Series:
        """Store it as the latest series, or as a further one if its unit or its sensor is another."""
        since = 0
        if earlier:
            last = earlier[-1]
            self._store(asset, is_level, last)
            since = last.since
            if (find_unit(last.unit), last.sensor) != (find_unit(new.unit), new.sensor):
                # A wiped gateway, or one of release 0.2, does not say when the change came.
                since = new.since if new.since > last.since else max(last.since, self._end_of_summaries(asset))
        self._store(asset, is_level, new := replace(new, since=since))
        return new

    def _store(self, asset: str, is_level: bool, series: Series) -> None:
        row = asset, is_level, "" if is_level else series.name, series.since, encode_record(series).decode()
        self._db.execute("REPLACE INTO series VALUES (?, ?, ?, ?, ?)", row)

    def _series(self, asset: str, is_level: bool, name: str) -> list[Series]:
        sql = "SELECT body FROM series WHERE (asset, is_level, name) = (?, ?, ?) ORDER BY since"
        return [msgspec.json.decode(body, type=Series) for (body,) in self._db.execute(sql, [asset, is_level, name])]

    def _end_of_summaries(self, asset: str) -> int:
        sql = "SELECT start + seconds FROM summaries WHERE asset = ? ORDER BY start DESC LIMIT 1"
        row = self._db.execute(sql, [asset]).fetchone()
        return int(row[0]) if row else 0

    def _drop_open_alarms(self, asset: str) -> None:
        """A gateway that takes over would never clear an import's. It raises its own, if they still hold."""
        self._db.execute(
            """DELETE FROM alarms WHERE asset = :asset AND active
               AND time = (SELECT max(time) FROM alarms AS a WHERE asset = :asset AND a.kind = alarms.kind)
               AND time <= coalesce((SELECT time FROM outlooks WHERE asset = :asset), 0) + 1""",
            {"asset": asset},
        )


def series_at(series: Sequence[Series], start: int) -> Series | None:
    """The one that a period with this start belongs to."""
    return next((own for own in reversed(series) if own.since <= start), None)


def _level_series(asset: Asset) -> Series:
    return Series(
        name=level_indicator(asset).name,
        unit=asset.unit,
        sensor=asset.sensor,
        since=asset.since,
        alarm=asset.alarm,
        limit=asset.limit,
    )


def _described(row: Sequence[Any]) -> tuple[Asset, str]:
    """The body adds the fields that have no column."""
    *columns, gateway, body = row
    further = msgspec.structs.astuple(_decode_asset(body))[len(columns) :] if body else ()
    return Asset(*columns, *further), gateway
