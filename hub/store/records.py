"""What people have recorded: the asset register, events and the time that they cover, and handbook rates."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgspec

from hub.store.tables import Tables
from shared.errors import SkidwatchError

FAILURE, REPAIR, REPLACEMENT, RUNNING = TYPES = "failure", "repair", "replacement", "running"
SPURIOUS = "spurious"  # strikes out a trip
WASH = "wash"  # renews a compressor's efficiency, and ends no life

_COLUMNS = 'asset, type, time, "end", subunit, item, mode, severity, text, reference, cost, currency'


class Registered(NamedTuple):
    asset: str
    kind: str
    asset_class: str
    installation: str = ""
    installed: int | None = None
    retired: int | None = None
    covariates: dict[str, float | str] = {}  # noqa: RUF012 (it is never changed)
    failure_cost: float | None = None  # with lost production, and with no standby machine to take over
    planned_cost: float | None = None
    currency: str = ""
    standby_group: str = ""  # the machines of one installation that stand in for each other


class Event(NamedTuple):
    """`end` is when the machine was back in service, or for a running period when it stopped."""

    asset: str
    type: str
    time: int
    end: int | None = None
    subunit: str = ""
    item: str = ""
    mode: str = ""
    severity: str = ""
    text: str = ""
    reference: str = ""
    cost: float | None = None
    currency: str = ""

    def filled_from(self, other: "Event") -> "Event":
        """With the other's values where it has none. A cost of 0 is a value."""
        return Event._make(theirs if ours in (None, "") else ours for ours, theirs in zip(self, other, strict=True))


class Stored(NamedTuple):
    """`original` is the event before any correction by hand, by which a repeated import knows it."""

    id: int
    event: Event
    withdrawn: bool
    original: Event | None
    by_hand: bool = False  # entered or corrected by a person, whom the readings do not overrule


class HandbookRow(NamedTuple):
    subunit: str
    item: str
    mode: str
    severity: str
    rate: float  # per running hour


class Handbook(NamedTuple):
    rows: list[HandbookRow]
    weight: float  # as a prior, in failures


_COVARIATES = Registered._fields.index("covariates")


class Records(Tables):
    def register(self) -> dict[str, Registered]:
        rows = self._db.execute("SELECT * FROM register ORDER BY asset")
        return {row[0]: _registered(row) for row in rows}

    def registered(self, asset: str) -> Registered | None:
        row = self._db.execute("SELECT * FROM register WHERE asset = ?", [asset]).fetchone()
        return _registered(row) if row else None

    def enter(self, assets: Iterable[Registered]) -> None:
        rows = [(*asset[:_COVARIATES], _as_json(asset.covariates), *asset[_COVARIATES + 1 :]) for asset in assets]
        self._db.conn.executemany(f"REPLACE INTO register VALUES ({_places(len(Registered._fields))})", rows)

    def currencies(self) -> list[tuple[str, str]]:
        """Each that the register or the standing events have, and the first asset that has it."""
        sql = """SELECT currency, min(asset) FROM (
                     SELECT currency, asset FROM register
                     UNION ALL SELECT currency, asset FROM events WHERE NOT withdrawn
                 ) WHERE currency != '' GROUP BY currency"""
        return self._db.execute(sql).fetchall()

    def strike(self, asset: str) -> None:
        """From the register."""
        self._db.execute("DELETE FROM register WHERE asset = ?", [asset])

    def coverage(self, asset: str) -> list[tuple[int, int]]:
        return self._db.execute('SELECT start, "end" FROM coverage WHERE asset = ? ORDER BY 1', [asset]).fetchall()

    def cover(self, asset: str, spans: Iterable[tuple[int, int]]) -> None:
        self._db.execute("DELETE FROM coverage WHERE asset = ?", [asset])
        self._db.conn.executemany("INSERT INTO coverage VALUES (?, ?, ?)", [(asset, *span) for span in spans])

    def handbook(self, owner: str) -> Handbook | None:
        """Of a class or a kind."""
        row = self._db.execute("SELECT body FROM handbooks WHERE owner = ?", [owner]).fetchone()
        return msgspec.json.decode(row[0], type=Handbook) if row else None

    def set_handbook(self, owner: str, handbook: Handbook) -> None:
        self._db.table("handbooks").insert(
            {"owner": owner, "body": msgspec.json.encode(handbook).decode()}, replace=True
        )

    def events(self, asset: str) -> list[Event]:
        """Those that stand, in time order, with a failure ahead of its repair."""
        sql = f"SELECT {_COLUMNS} FROM events WHERE asset = ? AND NOT withdrawn ORDER BY time, type, id"
        return list(map(Event._make, self._db.execute(sql, [asset])))

    def standing(self, asset: str) -> list[Stored]:
        """The same, as stored. Their order does not depend on that of the imports."""
        sql = f"""SELECT id, withdrawn, original, by_hand, {_COLUMNS} FROM events WHERE asset = ? AND NOT withdrawn
                  ORDER BY time, type, {_COLUMNS}"""
        return list(map(_stored, self._db.conn.execute(sql, [asset])))

    def stored(self, asset: str | None = None) -> list[Stored]:
        where, values = ("WHERE asset = ?", [asset]) if asset is not None else ("", [])
        sql = f"SELECT id, withdrawn, original, by_hand, {_COLUMNS} FROM events {where} ORDER BY asset, time, id"
        return list(map(_stored, self._db.execute(sql, values)))

    def by_id(self, number: int) -> Stored:
        row = self._db.execute(
            f"SELECT id, withdrawn, original, by_hand, {_COLUMNS} FROM events WHERE id = ?", [number]
        ).fetchone()
        if row is None:
            raise SkidwatchError(f"there is no event {number}; `skidwatch-hub export events` lists them")
        return _stored(row)

    def add(self, events: Sequence[Event], by_hand: bool = False) -> int:
        """Returns the last one's id."""
        self._db.conn.executemany(
            f"INSERT INTO events (by_hand, {_COLUMNS}) VALUES ({int(by_hand)}, {_places(len(Event._fields))})", events
        )
        return int(self._db.execute("SELECT last_insert_rowid()").fetchone()[0])

    def delete(self, numbers: Iterable[int]) -> None:
        self._db.conn.executemany("DELETE FROM events WHERE id = ?", [(number,) for number in numbers])

    def change(self, changed: Iterable[Stored]) -> None:
        places = _places(3 + len(Event._fields))
        self._db.conn.executemany(
            f"UPDATE events SET (withdrawn, original, by_hand, {_COLUMNS}) = ({places}) WHERE id = ?",
            [(s.withdrawn, s.original and _as_json(s.original), s.by_hand, *s.event, s.id) for s in changed],
        )


def _places(count: int) -> str:
    return ", ".join("?" * count)


def _as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _registered(row: Sequence[Any]) -> Registered:
    return Registered._make(row)._replace(covariates=msgspec.json.decode(row[_COVARIATES]))


def _stored(row: Sequence[Any]) -> Stored:
    number, withdrawn, original, by_hand, *event = row
    return Stored(
        number,
        Event(*event),
        bool(withdrawn),
        msgspec.json.decode(original, type=Event) if original else None,
        bool(by_hand),
    )
