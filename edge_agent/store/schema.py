"""The gateway store's migrations. A released one is never edited; a change is a new one."""

from sqlite_utils import Database, Migrations

from shared.runtime.database import run_script

migrations = Migrations("gateway")


@migrations()
def m001_first_tables(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE streams (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, lane INTEGER NOT NULL, next_seq INTEGER NOT NULL
        );
        CREATE TABLE outbox (
            id INTEGER PRIMARY KEY, stream INTEGER NOT NULL REFERENCES streams, seq INTEGER NOT NULL,
            digest INTEGER NOT NULL, confirmed INTEGER NOT NULL DEFAULT 0, body BLOB NOT NULL,
            UNIQUE (stream, seq)
        );
        CREATE INDEX outbox_waiting ON outbox (stream, seq) WHERE confirmed = 0;
        CREATE TABLE memory (
            topic TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, PRIMARY KEY (topic, name)
        );
        CREATE TABLE history (
            asset TEXT NOT NULL, start INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (asset, start)
        ) WITHOUT ROWID;
        CREATE TABLE models (id INTEGER PRIMARY KEY AUTOINCREMENT, sha256 TEXT NOT NULL UNIQUE, data BLOB NOT NULL);
        CREATE TABLE unreadable (id INTEGER PRIMARY KEY AUTOINCREMENT, reason TEXT NOT NULL, payload BLOB NOT NULL)
        """,
    )


@migrations()
def m002_coarsening(db: Database) -> None:
    """What an earlier release has stored may have been sent already, so all of it counts as offered."""
    run_script(
        db,
        """
        ALTER TABLE streams ADD COLUMN offered INTEGER NOT NULL DEFAULT 0;
        UPDATE streams SET offered = next_seq - 1;
        ALTER TABLE outbox ADD COLUMN merged INTEGER NOT NULL DEFAULT 0;
        CREATE TABLE losses (coarsened INTEGER NOT NULL, dropped INTEGER NOT NULL);
        INSERT INTO losses VALUES (0, 0)
        """,
    )


@migrations()
def m003_kept_blocks(db: Database) -> None:
    """See `edge_agent.store.blocks`."""
    run_script(
        db,
        """
        CREATE TABLE kept_blocks (
            asset TEXT NOT NULL, channel TEXT NOT NULL, alarm_time REAL, body BLOB NOT NULL,
            UNIQUE (asset, channel, alarm_time)
        )
        """,
    )
