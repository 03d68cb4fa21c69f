"""Opening, migrating and locking the two SQLite stores."""

import shutil
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from shared.errors import SkidwatchError

# sqlite-utils loads pandas wherever it is installed, which would cost a gateway 40 MB for nothing.
_pandas = sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
from sqlite_utils import Database, Migrations  # noqa: E402

if _pandas is None:
    del sys.modules["pandas"]

OLDEST_SQLITE = (3, 26)  # that of RHEL 8. `.ci/oldest` runs both stores on it.

_BUSY_SECONDS = 20
_LEAST_FREE_BYTES = 100_000


class Store:
    def __init__(self, path: Path, migrations: Migrations) -> None:
        self.path = path
        self._db = _open(path, migrations)

    def close(self) -> None:
        self._db.close()

    def transaction(self) -> AbstractContextManager[None]:
        return transaction(self._db)

    def snapshot(self) -> AbstractContextManager[object]:
        """Reads that see one moment of a store that another process is writing."""
        return self._db.atomic()


def require_sqlite(json_functions: bool = False) -> None:
    """Refuse an SQLite that could open a store but not run all of its statements. Call before anything is written."""
    found = f"this Python ({sys.executable}) has SQLite {sqlite3.sqlite_version}"
    mend = "use a newer system, or a Python that brings its own SQLite, such as conda-forge's"
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        major, minor = OLDEST_SQLITE
        raise SkidwatchError(f"{found}, and Skidwatch needs {major}.{minor} or later; {mend}")
    if json_functions:
        try:
            with closing(sqlite3.connect(":memory:")) as db:
                db.execute("SELECT json_array()")
        except sqlite3.OperationalError:
            raise SkidwatchError(f"{found} without its JSON functions, which the hub needs; {mend}") from None


def _open(path: Path, migrations: Migrations) -> Database:
    """Open or create a store and bring it up to date. Anything else is refused untouched."""
    require_sqlite()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        db = Database(sqlite3.connect(path, timeout=_BUSY_SECONDS), execute_plugins=False)
    except (OSError, sqlite3.Error) as error:
        raise SkidwatchError(f"cannot open {path}: {error}") from None
    try:
        with db.atomic():
            _check_origin(db, path, migrations)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # "committed" has to survive a power cut
        db.execute("PRAGMA temp_store = MEMORY")  # a gateway may be allowed to write its own folder only
        if migrations.pending(db):
            with transaction(db):
                migrations.apply(db)
    except (sqlite3.Error, SkidwatchError) as error:
        db.close()
        if isinstance(error, SkidwatchError):
            raise
        raise SkidwatchError(
            f"cannot open {path} as a {migrations.name} store: {'the disk is full' if disk_is_full(path) else error}"
        ) from None
    return db


def disk_is_full(path: Path) -> bool:
    """SQLite often says no more of that than "disk I/O error"."""
    return shutil.disk_usage(path.parent).free < _LEAST_FREE_BYTES


def _check_origin(db: Database, path: Path, migrations: Migrations) -> None:
    applied = {migration.name for migration in migrations.applied(db)}
    if db.table_names() and not applied:
        raise SkidwatchError(f"{path} is a database, but not a {migrations.name} store")
    with closing(Database(memory=True, execute_plugins=False)) as empty:
        known = {migration.name for migration in migrations.pending(empty)}
    if applied - known:
        raise SkidwatchError(f"{path} was written by a newer Skidwatch; upgrade this installation to open it")


def copy_store(path: Path, copy: Path, migrations: Migrations) -> None:
    """Copy one moment of a store that may be in use into a single file, and check it. The store is not migrated."""
    with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as source, closing(sqlite3.connect(copy)) as target:
        _check_origin(Database(source, execute_plugins=False), path, migrations)
        target.execute("PRAGMA journal_mode = OFF")  # a copy that fails is thrown away whole
        source.backup(target)  # in one step, which is one read transaction and holds no writer up
    with closing(sqlite3.connect(copy)) as written:
        written.execute("PRAGMA journal_mode = DELETE")
        (verdict,) = written.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict)


def run_script(db: Database, script: str) -> None:
    """Run statements inside the open transaction, which `executescript` would commit."""
    for statement in script.split(";"):
        db.execute(statement)


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """All or nothing. Takes the write lock first, because a read cannot wait to become a write."""
    if db.conn.in_transaction:
        yield
        return
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.commit()
    except BaseException:
        db.rollback()
        raise


def used_bytes(db: sqlite3.Connection) -> int:
    """The file's size less its free pages."""
    sql = """SELECT (page_count - freelist_count) * page_size
             FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    return int(db.execute(sql).fetchone()[0])


def numbered_runs(db: Database, numbers: str, parameters: tuple[object, ...]) -> list[tuple[int, int, int]]:
    """First, last and sum of digests for each unbroken run in a query that gives `seq` and `digest`."""
    first, last, rows, total = db.execute(
        f"SELECT min(seq), max(seq), count(*), sum(digest) FROM ({numbers})", parameters
    ).fetchone()
    if not rows:
        return []
    if rows == last - first + 1:
        return [(first, last, total)]
    return db.execute(
        f"""SELECT min(seq), max(seq), sum(digest)
            FROM (SELECT seq, digest, seq - row_number() OVER (ORDER BY seq) AS run FROM ({numbers}))
            GROUP BY run ORDER BY 1""",
        parameters,
    ).fetchall()


@contextmanager
def sole_user(path: Path, complaint: str, wait_seconds: float = 2) -> Iterator[None]:
    """Hold a lock that the system frees when the process dies, however it dies."""
    with closing(sqlite3.connect(path, timeout=wait_seconds)) as lock:
        if not _take(lock):
            raise SkidwatchError(complaint)
        yield


def in_use(path: Path) -> bool:
    """Whether some process is inside `sole_user(path)`."""
    if not path.exists():
        return False
    with closing(sqlite3.connect(path, timeout=0.1)) as lock:
        return not _take(lock)


def _take(lock: sqlite3.Connection) -> bool:
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True
