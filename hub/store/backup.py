"""Backing up the store while it is in use, and on request the private files beside it.

The store is not migrated, so this also serves before an upgrade. The broker's folder is left out, since
`setup-broker` writes it anew. After a restore, the webhook may repeat messages under their old ids, and a gateway
that runs newer parameters keeps them until the next `push`.
"""

import glob
import os
import shutil
import sqlite3
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hub.store.hub import require_store
from hub.store.old_sqlite import restate_for_old_sqlite
from hub.store.schema import migrations
from shared.errors import SkidwatchError
from shared.runtime.database import copy_store
from shared.runtime.signals import uninterrupted

_PRIVATE = ".signing*.key", ".access"  # after the store's stem: the signing keys, and the certificate authority
_WORKING = "-wal", "-shm", "-journal", ".lock"


@dataclass(frozen=True)
class Backup:
    file: Path
    size_bytes: int
    keys_copied: list[Path]
    keys_left_out: list[Path]


def back_up(db: Path, file: Path, with_keys: bool = False, force: bool = False) -> Backup:
    """The copy appears whole and checked, or not at all. Keys are named after it, so it works as a store as it lies."""
    require_store(db)
    keys = _private_files(db)
    copies = {key: file.with_name(file.stem + key.name.removeprefix(db.stem)) for key in keys if with_keys}
    _check_target(db, file, with_keys, force)
    restate_for_old_sqlite(db)
    try:
        with tempfile.TemporaryDirectory(prefix=f".{file.name}.partial-", dir=file.parent) as folder:
            staged = Path(folder, file.name)
            secrets = _contents(keys) if with_keys else {}
            staged.touch(db.stat().st_mode & 0o666 | 0o600)  # no more readable than the store
            copy_store(db, staged, migrations)
            if with_keys and _contents(_private_files(db)) != secrets:
                raise SkidwatchError("the keys changed during the backup, so none is written; run it again")
            for key, copy in copies.items():
                _stage(key, staged.with_name(copy.name), secrets)
            _sync(staged)
            _check_target(db, file, with_keys, force)  # again, since copying can take minutes
            with uninterrupted():  # or the earlier backup might be left without its keys
                for old in _private_files(file) if with_keys else []:
                    old.replace(Path(folder, f"{old.name}.old"))
                for copy in (*copies.values(), file):
                    staged.with_name(copy.name).replace(copy)
            with suppress(OSError):  # not every system can open a folder
                _sync(file.parent)
    except (OSError, sqlite3.Error) as error:
        raise SkidwatchError(f"no backup is written: {_explain(error, db, file)}") from None
    return Backup(file, file.stat().st_size, list(copies.values()), [] if with_keys else keys)


def _private_files(db: Path) -> list[Path]:
    return [path for pattern in _PRIVATE for path in sorted(db.parent.glob(glob.escape(db.stem) + pattern))]


def _check_target(db: Path, file: Path, with_keys: bool, force: bool) -> None:
    if not file.parent.is_dir():
        raise SkidwatchError(f"there is no folder {file.parent}; make it, or mount its disk")
    if file.resolve() == db.resolve() or (file.exists() and file.samefile(db)):
        raise SkidwatchError(f"{file} is the store itself; name another file for the copy")
    if file.name.endswith((*_WORKING, ".key", ".access")):
        raise SkidwatchError(f"{file} is named like a store's own files; end its name in .db")
    if with_keys and file.stem == db.stem and file.parent.samefile(db.parent):
        raise SkidwatchError(f"the keys of {file} would be those of {db}; choose another name or folder")
    if any(Path(f"{file}{suffix}").exists() for suffix in ("-wal", "-journal")):
        raise SkidwatchError(f"{file} is a database in use, or was not closed; name another file")
    taken = [path for path in (file, *(_private_files(file) if with_keys else [])) if os.path.lexists(path)]
    if taken and not force:
        raise SkidwatchError(f"{taken[0]} exists; name another file, or replace it with --force")
    if file.exists() and not (file.is_file() and _is_database(file)):
        raise SkidwatchError(f"{file} is no earlier backup, so --force does not replace it; name another file")


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16) in (b"SQLite format 3\0", b"")


def _contents(keys: list[Path]) -> dict[Path, bytes]:
    paths = [path for key in keys for path in (key, *key.rglob("*")) if path.is_file()]
    return {path: path.read_bytes() for path in paths}


def _stage(key: Path, copy: Path, secrets: dict[Path, bytes]) -> None:
    if key.is_dir():
        copy.mkdir(0o700)
        for inner in key.iterdir():
            _stage(inner, copy / inner.name, secrets)
    elif key in secrets:
        copy.touch(0o600)
        copy.write_bytes(secrets[key])
        _sync(copy)


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _explain(error: OSError | sqlite3.Error, db: Path, file: Path) -> str:
    if isinstance(error, OSError):
        place = error.filename if error.filename and ".partial-" not in str(error.filename) else file.parent
        return f"{place}: {error.strerror}"
    if isinstance(error, sqlite3.OperationalError):
        size, free = db.stat().st_size / 1e6, shutil.disk_usage(file.parent).free / 1e6
        return f"{error}. The store needs about {size:,.1f} MB, and {file.parent} has {free:,.1f} MB free"
    return f"{db} is damaged or is no store ({' '.join(str(error).split())}). Keep the earlier backups"
