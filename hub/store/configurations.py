"""The settings that the hub has released for each asset, and every description that its gateway has sent."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from hub.store.tables import Tables
from shared.configuration.tables import Difference
from shared.wire.records import Asset
from shared.wire.setup import Author, Configuration


@dataclass(frozen=True, kw_only=True)
class Released:
    version: int
    configuration: Configuration
    differences: list[Difference]  # as its author was shown them


class Configurations(Tables):
    def add(self, asset: str, configuration: Configuration, differences: Sequence[Difference]) -> None:
        """`number` must follow in the same transaction."""
        texts = (msgspec.json.encode(part).decode() for part in (configuration, differences))
        sql = "INSERT INTO configurations VALUES (?, ?, NULL, ?, ?)"
        self._db.execute(sql, [asset, configuration.author.time, *texts])

    def number(self, version: int) -> None:
        """Those just added have gone out in that release."""
        self._db.execute("UPDATE configurations SET version = ? WHERE version IS NULL", [version])

    def latest(self, asset: str) -> Configuration | None:
        sql = "SELECT body FROM configurations WHERE asset = ? ORDER BY time DESC LIMIT 1"
        row = self._db.execute(sql, [asset]).fetchone()
        return msgspec.json.decode(row[0], type=Configuration) if row else None

    def released(self, asset: str) -> list[Released]:
        """Oldest first."""
        sql = "SELECT version, body, differences FROM configurations WHERE asset = ? ORDER BY time"
        return [
            Released(
                version=version,
                configuration=msgspec.json.decode(body, type=Configuration),
                differences=msgspec.json.decode(differences, type=list[Difference]),
            )
            for version, body, differences in self._db.execute(sql, [asset])
        ]

    def authors_of(self, version: int) -> dict[str, Author]:
        """By asset."""
        rows = self._db.execute("SELECT asset, body FROM configurations WHERE version = ? ORDER BY asset", [version])
        return {asset: msgspec.json.decode(body, type=Configuration).author for asset, body in rows}

    def descriptions(self, asset: str) -> list[Asset]:
        """Those from gateways, oldest first."""
        rows = self._db.execute("SELECT body FROM asset_history WHERE asset = ? ORDER BY time", [asset])
        return [msgspec.json.decode(body, type=Asset) for (body,) in rows]
