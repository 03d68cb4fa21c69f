"""The names that renamed assets had, for the gateways and the files that still use them.

An alias belongs to one gateway, since another's asset of that name is another machine. A name is translated once
and never in a chain, so two assets can swap names while their gateway keeps both.
"""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from hub.store.tables import Tables
from shared.wire.records import Asset, Loss, Record, Refusal

IN_FILES = ""  # in place of a gateway's id


class Alias(NamedTuple):
    old: str
    new: str
    in_use: bool  # the gateway's latest report has the old name
    given_up: float | None  # by the gateway's clock, when it was configured with the new name
    sent_digest: str | None  # of the latest document that was signed under the old name
    released_digest: str | None  # of that document as it was released


class Aliases(Tables):
    def of(self, gateway: str) -> dict[str, Alias]:
        """By old name."""
        sql = "SELECT old, new, in_use, given_up, sent_digest, released_digest FROM aliases WHERE gateway = ?"
        return {row[0]: Alias._make(row) for row in self._db.execute(sql, [gateway])}

    def add(self, old: str, new: str, gateway: str | None) -> None:
        """Note a change of name, and put the gateways' latest reports in its terms. `gateway` is the asset's own."""
        execute, names = self._db.execute, {"old": old, "new": new, "gateway": gateway}
        if gateway is not None:
            # None is added if the gateway has a third name for this machine, or means another machine by `old`.
            execute(
                """INSERT OR IGNORE INTO aliases (gateway, old, new, in_use) SELECT :gateway, :old, :new,
                       EXISTS (SELECT 1 FROM holdings WHERE (gateway, scope, name) = (:gateway, 'asset', :old))
                   WHERE NOT EXISTS (SELECT 1 FROM aliases WHERE gateway = :gateway AND new = :old AND in_use)""",
                names,
            )
            execute("UPDATE holdings SET name = :new WHERE (gateway, scope, name) = (:gateway, 'asset', :old)", names)
        execute("REPLACE INTO aliases (gateway, old, new) VALUES (?, ?, ?)", [IN_FILES, old, new])
        execute("UPDATE aliases SET new = :new WHERE new = :old", names)
        execute("DELETE FROM aliases WHERE old = new OR (gateway, old) = (?, ?)", [IN_FILES, new])

    def end(self, gateway: str, old: str) -> None:
        self._db.execute("DELETE FROM aliases WHERE gateway = ? AND old = ?", [gateway, old])

    def note_in_use(self, gateway: str, listed: Collection[str]) -> None:
        rows = [(old in listed, gateway, old) for old in self.of(gateway)]
        self._db.conn.executemany("UPDATE aliases SET in_use = ? WHERE gateway = ? AND old = ?", rows)

    def note_given_up(self, gateway: str, new: str, time: float) -> None:
        sql = "UPDATE aliases SET given_up = ? WHERE gateway = ? AND new = ? AND given_up IS NULL"
        self._db.execute(sql, [time, gateway, new])

    def note_sent(self, gateway: str, old: str, sent_digest: str, released_digest: str) -> None:
        sql = "UPDATE aliases SET sent_digest = ?, released_digest = ? WHERE gateway = ? AND old = ?"
        self._db.execute(sql, [sent_digest, released_digest, gateway, old])

    def translated(self, gateway: str, record: Record, aliases: dict[str, Alias]) -> Record:
        """A gateway's record in the hub's names. `aliases` are its own, read once for a batch and kept up to date."""
        if not aliases or isinstance(record, Loss):
            return record
        if isinstance(record, Refusal):
            digests = {alias.sent_digest: alias.released_digest for alias in aliases.values()}
            return replace(record, digest=digests.get(record.digest) or record.digest)
        if isinstance(record, Asset):
            self._follow_settings(gateway, record, aliases)
        return replace(record, asset=aliases[record.asset].new) if record.asset in aliases else record

    def _follow_settings(self, gateway: str, asset: Asset, aliases: dict[str, Alias]) -> None:
        """An old name that is configured again after it was given up is another machine's.

        The gateway's report would show that too, but its first records may come before the report.
        """
        alias = aliases.get(asset.asset)
        if alias and alias.given_up is not None and asset.time > alias.given_up:
            self.end(gateway, alias.old)
            del aliases[alias.old]
        elif alias is None:
            self.note_given_up(gateway, asset.asset, asset.time)
            aliases.update(self.of(gateway))
