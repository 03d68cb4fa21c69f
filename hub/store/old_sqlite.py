"""Opening a store of release 0.2 on an SQLite that is older than the one that wrote it.

That release left a trigger with `FILTER` clauses, which came with SQLite 3.30. An earlier SQLite calls the whole store
malformed, so it cannot even run the migration that drops the trigger.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

from shared.errors import SkidwatchError

_FIRST_WITH_FILTER = (3, 30)
_RESTATE = """
    UPDATE sqlite_master
    SET sql = replace(replace(sql, 'min(age) FILTER (WHERE state = 4)', 'min(CASE WHEN state = 4 THEN age END)'),
                      'min(start) FILTER (WHERE state = 4)', 'min(CASE WHEN state = 4 THEN start END)')
    WHERE type = 'trigger' AND name = 'settle'"""


def restate_for_old_sqlite(path: Path) -> None:
    """Give that trigger words with the same meaning, if this SQLite stumbles on it. No row is touched."""
    if sqlite3.sqlite_version_info >= _FIRST_WITH_FILTER or not path.is_file() or not _stumbles(path):
        return
    try:
        with closing(sqlite3.connect(path)) as db, db:
            db.execute("PRAGMA writable_schema = ON")  # which also makes SQLite pass over what it cannot parse
            db.execute(_RESTATE)
    except sqlite3.Error as error:
        raise SkidwatchError(
            f"{path} must be adapted to SQLite {sqlite3.sqlite_version}, which failed: {error}; "
            "run this as a user who may write it, with nothing else using it"
        ) from None


def _stumbles(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as db:
            db.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error as error:
        return "malformed database schema (settle)" in str(error)
    return False
