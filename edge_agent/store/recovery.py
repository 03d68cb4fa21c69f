"""A damaged store is set aside, and what can still be read of it goes into a new one.

Damage to the file's first page loses everything. The gateway then trusts its `hub_key` again, until the hub has
handed down any newer key.
"""

import contextlib
import hashlib
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from edge_agent.store.gateway import GatewayStore
from shared.link.signing import Signed, read_document
from shared.wire.records import Summary, decode_record, record_digest

log = logging.getLogger(__name__)

_SUFFIXES = "", "-wal", "-shm"
_PLACES = "monitor", "archive", "source", "readers", "watch", "outlook", "efficiency", "served"


class Damage(msgspec.Struct, frozen=True):
    text: str
    time: float | None = None  # when its alarm was raised


def is_damage(error: BaseException) -> bool:
    """Whether this error means that the store's content is wrong, and not that the disk is full or busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or isinstance(error, msgspec.DecodeError)


def find_damage(path: Path) -> str | None:
    if not path.exists():
        return None
    try:
        with closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA cache_size = -256")
            (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        return str(error) if is_damage(error) else None
    return None if verdict == "ok" else str(verdict).splitlines()[-1]


def start_afresh(path: Path, why: str, rereadable: bool, trust_memory: bool = True) -> None:
    """Only the latest damaged file is kept. Where records are lost, `rereadable` sources start from their beginning."""
    aside = path.with_suffix(".damaged.db")
    for suffix in _SUFFIXES[::-1]:
        Path(f"{aside}{suffix}").unlink(missing_ok=True)
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").replace(f"{aside}{suffix}")
    with closing(GatewayStore(path)) as store, closing(sqlite3.connect(aside)) as old, store.transaction():
        failures: list[Exception] = []
        saved = 0
        for digest, body in _readable(old, "SELECT digest, body FROM outbox NOT INDEXED WHERE NOT confirmed", failures):
            try:
                if record_digest(body) != digest:
                    raise ValueError("the checksum differs")
                store.outbox.append([decode_record(body)])
                saved += 1
            except (ValueError, TypeError) as error:
                failures.append(error)
        whole = not failures
        if trust_memory:
            _copy_memory(old, store, places=whole or not rereadable)
        outcome = (
            f"all {saved:,} undelivered records were saved"
            if whole
            else f"{saved:,} undelivered records were saved, and others may be lost"
        )
        text = f"the gateway's store was damaged ({why[:100]}) and is set aside as {aside.name}; {outcome}"
        store.remember("status", "damage", Damage(text))
    log.warning("%s", text)


def _copy_memory(old: sqlite3.Connection, store: GatewayStore, places: bool) -> None:
    failures: list[Exception] = []
    memory = list(_readable(old, "SELECT topic, name, body FROM memory NOT INDEXED", failures))
    # A source's place without its monitors' memory, or the reverse, would skip rows.
    topics = ["alarms", "status", "setup", "diagnosis", "baselines", "findings"]
    if places and not failures:
        topics += _PLACES
    for topic, name, body in memory:
        if topic in topics and isinstance(name, str) and isinstance(body, bytes):
            store.remember(topic, name, body)
    if "monitor" in topics:
        for asset, body in _readable(old, "SELECT asset, body FROM history", []):
            with contextlib.suppress(ValueError, TypeError):
                store.extend_history(asset, [msgspec.json.decode(body, type=Summary)], kept=10**6)
    saved: set[str] = set()
    for sha256, data in _readable(old, "SELECT sha256, data FROM models NOT INDEXED", []):
        if isinstance(data, bytes) and hashlib.sha256(data).hexdigest() == sha256:
            saved.add(sha256)
            store.save_model_bytes(sha256, data, saved)
    for name, body in ((name, body) for topic, name, body in memory if topic == "document"):
        with contextlib.suppress(ValueError, TypeError):  # the hub sends again what is left out here
            models = read_document(msgspec.json.decode(body, type=Signed).body).models
            if all(model.sha256 in saved for model in models.files):
                store.remember("document", name, body)


def _readable(db: sqlite3.Connection, sql: str, failures: list[Exception]) -> Iterator[tuple[Any, ...]]:
    try:
        yield from db.execute(sql)
    except sqlite3.DatabaseError as error:
        failures.append(error)
