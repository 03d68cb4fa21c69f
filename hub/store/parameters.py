"""Fits, releases and their signed documents."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from sqlite_utils import Database

from shared.link.signing import Signed, read_document
from shared.parameters import Document, LifeLaw, Models, Scope

Address = tuple[Scope, str]


@dataclass(frozen=True)
class Release:
    version: int
    time: float
    action: str  # push, forced push, rollback, repair or renumber
    restores: int | None  # the pushed version whose parameters this one brings back; 0 for none at all
    fit: int | None

    @property
    def content(self) -> int:
        return self.version if self.restores is None else self.restores


class _Candidate(msgspec.Struct):
    scope: str
    name: str
    models: msgspec.Raw


class ParameterTables:
    def __init__(self, db: Database) -> None:
        self._db = db

    def save_fit(self, time: float, candidates: Sequence[Document], report: object) -> int | None:
        texts = (msgspec.json.encode(part).decode() for part in (candidates, report))
        return self._db.execute("INSERT INTO fits VALUES (NULL, ?, ?, ?)", [time, *texts]).lastrowid

    def latest_candidates(self) -> tuple[int, list[Document]] | None:
        """The latest fit's number, and its candidate documents."""
        row = self._db.execute("SELECT id, candidates FROM fits ORDER BY id DESC LIMIT 1").fetchone()
        return (row[0], msgspec.json.decode(row[1], type=list[Document])) if row else None

    def latest_laws(self) -> dict[str, LifeLaw | None]:
        """Each class's life distribution in the latest fit, without decoding every asset's candidate."""
        text = self._json_list("SELECT candidates FROM fits ORDER BY id DESC LIMIT 1")
        return {
            candidate.name: msgspec.json.decode(candidate.models, type=Models).life
            for candidate in msgspec.json.decode(text, type=list[_Candidate])
            if candidate.scope == "class"
        }

    def latest_report_json(self) -> str:
        """The latest fit's list of class reports, which `hub.fitting.stored` decodes."""
        return self._json_list("SELECT report FROM fits ORDER BY id DESC LIMIT 1")

    def report_json_at(self, version: int, asset_class: str) -> str:
        """The same for the fit behind a class's models as they stood at that version."""
        return self._json_list(
            """SELECT report FROM documents JOIN releases USING (version) JOIN fits ON fits.id = fit
               WHERE scope = 'class' AND name = ?
                 AND version <= (SELECT coalesce(restores, version) FROM releases WHERE version = ?)
               ORDER BY version DESC LIMIT 1""",
            asset_class,
            version,
        )

    def _json_list(self, sql: str, *parameters: str | int) -> str:
        row = self._db.execute(sql, parameters).fetchone()
        return row[0] if row else "[]"

    def save_model(self, data: bytes) -> None:
        self._db.execute("INSERT OR IGNORE INTO models VALUES (?, ?)", [hashlib.sha256(data).hexdigest(), data])

    def model_bytes(self, sha256: str, offset: int, size: int) -> bytes:
        row = self._db.execute("SELECT data FROM models WHERE sha256 = ?", [sha256]).fetchone()
        return bytes(row[0][offset : offset + size]) if row else b""

    def releases(self) -> list[Release]:
        return [Release(*row) for row in self._db.execute("SELECT * FROM releases ORDER BY version")]

    def latest_version(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(version), 0) FROM releases").fetchone()[0])

    def add_release(self, release: Release, documents: dict[Address, Signed]) -> None:
        row = [release.version, release.time, release.action, release.restores, release.fit]
        self._db.execute("INSERT INTO releases VALUES (?, ?, ?, ?, ?)", row)
        self._db.conn.executemany(
            "INSERT INTO documents VALUES (?, ?, ?, ?, ?)",
            [(*address, release.version, signed.body, signed.signature) for address, signed in documents.items()],
        )

    def document_counts(self) -> dict[int, int]:
        return dict(self._db.execute("SELECT version, count(*) FROM documents GROUP BY version"))

    def current(self, address: Address) -> tuple[Document, Signed] | None:
        sql = "SELECT body, signature FROM documents WHERE scope = ? AND name = ? ORDER BY version DESC LIMIT 1"
        row = self._db.execute(sql, address).fetchone()
        return (read_document(row[0]), Signed(*row)) if row else None

    def document_at(self, address: Address, version: int) -> Document | None:
        sql = "SELECT body FROM documents WHERE scope = ? AND name = ? AND version <= ? ORDER BY version DESC LIMIT 1"
        row = self._db.execute(sql, [*address, version]).fetchone()
        return read_document(row[0]) if row else None

    def documents_at(self, version: int) -> dict[Address, Document]:
        """What was in force once that version had been released."""
        sql = "SELECT scope, name, body, max(version) FROM documents WHERE version <= ? GROUP BY scope, name"
        return {(scope, name): read_document(body) for scope, name, body, _ in self._db.execute(sql, [version])}

    def setting(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM settings WHERE name = ?", [name]).fetchone()
        return row[0] if row else None

    def set(self, name: str, value: int | bytes) -> None:
        self._db.execute("REPLACE INTO settings VALUES (?, ?)", [name, value])
