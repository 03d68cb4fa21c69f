"""The hub store's migrations. A released one is never edited; a change is a new one."""

from sqlite_utils import Database, Migrations

from shared.runtime.database import run_script

migrations = Migrations("hub")


@migrations()
def m001_link(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE gateways (
            id TEXT PRIMARY KEY, last_seen REAL, software TEXT, problems TEXT NOT NULL DEFAULT '[]',
            unreadable INTEGER NOT NULL DEFAULT 0
        );
        CREATE TABLE streams (
            id INTEGER PRIMARY KEY, gateway TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (gateway, name)
        );
        CREATE TABLE receipts (
            stream INTEGER NOT NULL, seq INTEGER NOT NULL, digest INTEGER NOT NULL, PRIMARY KEY (stream, seq)
        ) WITHOUT ROWID;
        CREATE TABLE set_aside (
            id INTEGER PRIMARY KEY, gateway TEXT NOT NULL, digest BLOB NOT NULL, time REAL NOT NULL, asset TEXT,
            acknowledged INTEGER NOT NULL, reason TEXT NOT NULL, payload BLOB NOT NULL, UNIQUE (gateway, digest)
        )
        """,
    )


@migrations()
def m002_facts(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE assets (
            asset TEXT PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, class TEXT NOT NULL, unit TEXT NOT NULL,
            alarm REAL NOT NULL, "limit" REAL NOT NULL, zone_b REAL, switch REAL, gateway TEXT NOT NULL
        );
        CREATE TABLE summaries (
            asset TEXT NOT NULL, start INTEGER NOT NULL, seconds INTEGER NOT NULL, last INTEGER NOT NULL,
            rows INTEGER NOT NULL, bad TEXT, running INTEGER NOT NULL, stopped INTEGER NOT NULL,
            life INTEGER, age INTEGER NOT NULL, state INTEGER, level REAL, peak REAL, channels TEXT NOT NULL,
            method TEXT, p10 REAL, p50 REAL, p90 REAL, evidence INTEGER, version INTEGER NOT NULL,
            indicator TEXT NOT NULL, gateway TEXT NOT NULL, PRIMARY KEY (asset, start)
        ) WITHOUT ROWID;
        CREATE TABLE outlooks (
            asset TEXT PRIMARY KEY, time REAL NOT NULL, issued REAL NOT NULL, body TEXT NOT NULL
        );
        CREATE TABLE transitions (
            asset TEXT NOT NULL, time REAL NOT NULL, life INTEGER NOT NULL, age INTEGER NOT NULL,
            source INTEGER, target INTEGER NOT NULL, PRIMARY KEY (asset, time)
        ) WITHOUT ROWID;
        CREATE TABLE alarms (
            asset TEXT NOT NULL, time REAL NOT NULL, kind TEXT NOT NULL, active INTEGER NOT NULL,
            text TEXT NOT NULL, PRIMARY KEY (asset, kind, time)
        ) WITHOUT ROWID;
        CREATE TABLE lives (
            asset TEXT NOT NULL, start INTEGER NOT NULL, from_new INTEGER NOT NULL, "end" REAL, age INTEGER,
            PRIMARY KEY (asset, start)
        ) WITHOUT ROWID;
        CREATE TABLE losses (
            gateway TEXT NOT NULL, time REAL NOT NULL, stream TEXT NOT NULL, replaces TEXT NOT NULL,
            coarsened INTEGER NOT NULL, dropped INTEGER NOT NULL, PRIMARY KEY (gateway, stream, replaces)
        )
        """,
    )


@migrations()
def m003_parameters(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE settings (name TEXT PRIMARY KEY, value NOT NULL);
        CREATE TABLE fits (id INTEGER PRIMARY KEY, time REAL NOT NULL, candidates TEXT NOT NULL, report TEXT NOT NULL);
        CREATE TABLE releases (
            version INTEGER PRIMARY KEY, time REAL NOT NULL, action TEXT NOT NULL, restores INTEGER,
            fit INTEGER REFERENCES fits
        );
        CREATE TABLE documents (
            scope TEXT NOT NULL, name TEXT NOT NULL, version INTEGER NOT NULL REFERENCES releases,
            body TEXT NOT NULL, signature BLOB NOT NULL, PRIMARY KEY (scope, name, version)
        );
        CREATE TABLE holdings (
            gateway TEXT NOT NULL, scope TEXT NOT NULL, name TEXT NOT NULL, version INTEGER NOT NULL,
            digest TEXT NOT NULL, issued REAL NOT NULL, PRIMARY KEY (gateway, scope, name)
        );
        CREATE TABLE refusals (
            gateway TEXT NOT NULL, time REAL NOT NULL, digest TEXT NOT NULL, reason TEXT NOT NULL,
            PRIMARY KEY (gateway, digest, reason)
        )
        """,
    )


@migrations()
def m004_models_and_replacements(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE models (sha256 TEXT PRIMARY KEY, data BLOB NOT NULL);
        CREATE TABLE replacements (asset TEXT NOT NULL, time INTEGER NOT NULL, PRIMARY KEY (asset, time))
        """,
    )


@migrations()
def m005_imports(db: Database) -> None:
    db.execute("CREATE TABLE imports (asset TEXT PRIMARY KEY, memory BLOB NOT NULL)")


@migrations()
def m006_records(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE register (
            asset TEXT PRIMARY KEY, kind TEXT NOT NULL, class TEXT NOT NULL, installation TEXT NOT NULL,
            installed INTEGER, retired INTEGER, covariates TEXT NOT NULL
        );
        CREATE TABLE coverage (
            asset TEXT NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL, PRIMARY KEY (asset, start)
        );
        CREATE TABLE events (
            id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, type TEXT NOT NULL, time INTEGER NOT NULL,
            "end" INTEGER, subunit TEXT NOT NULL DEFAULT '', item TEXT NOT NULL DEFAULT '',
            mode TEXT NOT NULL DEFAULT '', severity TEXT NOT NULL DEFAULT '', text TEXT NOT NULL DEFAULT '',
            reference TEXT NOT NULL DEFAULT '', withdrawn INTEGER NOT NULL DEFAULT 0, original TEXT
        );
        CREATE INDEX events_by_asset ON events (asset, time);
        INSERT INTO events (asset, type, time) SELECT asset, 'replacement', time FROM replacements;
        DROP TABLE replacements
        """,
    )


@migrations()
def m007_efficiency(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE performance (
            asset TEXT NOT NULL, start INTEGER NOT NULL, rows INTEGER NOT NULL, left_out TEXT NOT NULL,
            hours REAL NOT NULL, efficiency REAL, ratio REAL, flow REAL, PRIMARY KEY (asset, start)
        ) WITHOUT ROWID;
        CREATE TABLE efficiency_outlooks (
            asset TEXT PRIMARY KEY, time REAL NOT NULL, version INTEGER NOT NULL, body TEXT NOT NULL
        );
        ALTER TABLE assets RENAME TO old_assets;
        CREATE TABLE assets (
            asset TEXT PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, class TEXT NOT NULL, unit TEXT NOT NULL,
            alarm REAL, "limit" REAL, zone_b REAL, switch REAL, gateway TEXT NOT NULL
        );
        INSERT INTO assets SELECT * FROM old_assets;
        DROP TABLE old_assets
        """,
    )


@migrations()
def m008_handbooks(db: Database) -> None:
    db.execute("CREATE TABLE handbooks (owner TEXT PRIMARY KEY, body TEXT NOT NULL)")


@migrations()
def m009_unattended_gateways(db: Database) -> None:
    run_script(
        db,
        """
        ALTER TABLE gateways ADD COLUMN health TEXT;
        ALTER TABLE gateways ADD COLUMN revoked REAL;
        CREATE TABLE raw_requests (
            id INTEGER PRIMARY KEY, asset TEXT NOT NULL, time REAL NOT NULL, start INTEGER NOT NULL,
            "end" INTEGER NOT NULL
        );
        CREATE TABLE raw_samples (
            asset TEXT NOT NULL, request INTEGER NOT NULL, part INTEGER NOT NULL, parts INTEGER NOT NULL,
            body TEXT NOT NULL, PRIMARY KEY (asset, request, part)
        )
        """,
    )


@migrations()
def m010_blocks(db: Database) -> None:
    """See `hub.store.blocks`. A block is known by its summaries' length and its own start.

    It has a row for each life and method. Forecasts are scored against `end_age`, the age at that life's last trip.
    """
    run_script(
        db,
        """
        CREATE TABLE unsettled (
            asset TEXT NOT NULL, seconds INTEGER NOT NULL, block INTEGER NOT NULL, PRIMARY KEY (asset, seconds, block)
        ) WITHOUT ROWID;
        CREATE TABLE blocks (
            asset TEXT NOT NULL, life INTEGER NOT NULL, method TEXT NOT NULL, seconds INTEGER NOT NULL,
            block INTEGER NOT NULL, first_start INTEGER NOT NULL, last_start INTEGER NOT NULL,
            first_age INTEGER NOT NULL, last_age INTEGER NOT NULL, trip_age INTEGER, trip_time INTEGER,
            end_age INTEGER, forecasts INTEGER, smape REAL, coverage REAL, pinball REAL,
            PRIMARY KEY (asset, life, method, seconds, block)
        ) WITHOUT ROWID;
        CREATE INDEX blocks_by_time ON blocks (asset, seconds, block);
        CREATE INDEX trips ON transitions (asset, life, age) WHERE target = 4;
        CREATE VIEW settling AS SELECT * FROM unsettled
        """,
    )
    # Inserting a block's key here works its totals out again.
    db.execute(
        """CREATE TRIGGER settle INSTEAD OF INSERT ON settling BEGIN
            DELETE FROM blocks WHERE (asset, seconds, block) = (new.asset, new.seconds, new.block);
            INSERT INTO blocks
                SELECT new.asset, life, coalesce(method, ''), new.seconds, new.block, min(start), max(start),
                       min(age - running), max(age), min(CASE WHEN state = 4 THEN age END),
                       min(CASE WHEN state = 4 THEN start END),
                       (SELECT max(age) FROM transitions WHERE asset = new.asset AND life = s.life AND target = 4),
                       NULL, NULL, NULL, NULL
                FROM summaries s
                WHERE asset = new.asset AND start BETWEEN new.block AND new.block + max(1, 168 * new.seconds) - 1
                  AND seconds = new.seconds AND life IS NOT NULL
                GROUP BY life, 3;
            UPDATE blocks SET (forecasts, smape, coverage, pinball) = (
                SELECT count(*), total(200 * abs(p50 - truth) / (p50 + truth)), total(truth BETWEEN p10 AND p90),
                       total(max(0.1 * (truth - p10), 0.9 * (p10 - truth)) + 0.5 * abs(truth - p50)
                             + max(0.9 * (truth - p90), 0.1 * (p90 - truth))) / 3
                FROM (SELECT p10, p50, p90, (end_age - age) / 3600.0 AS truth FROM summaries s
                      WHERE s.asset = blocks.asset AND start BETWEEN first_start AND last_start AND running > 0
                        AND (s.seconds, s.life, s.method) = (blocks.seconds, blocks.life, blocks.method)
                        AND age < end_age))
            WHERE (asset, seconds, block) = (new.asset, new.seconds, new.block)
              AND end_age IS NOT NULL AND method NOT IN ('', 'limit');
        END"""
    )
    mark = "INSERT INTO unsettled {} ON CONFLICT DO NOTHING;"
    new, old = (
        mark.format(f"VALUES ({r}.asset, {r}.seconds, {r}.start - {r}.start % max(1, 168 * {r}.seconds))")
        for r in ("new", "old")
    )
    tripped = mark.format("SELECT asset, seconds, block FROM blocks WHERE asset = new.asset AND life = new.life")
    db.execute(f"CREATE TRIGGER summary_added AFTER INSERT ON summaries BEGIN {new} END")
    db.execute(f"CREATE TRIGGER summary_revised AFTER UPDATE ON summaries BEGIN {old} {new} END")
    db.execute(f"CREATE TRIGGER summary_deleted AFTER DELETE ON summaries BEGIN {old} END")
    db.execute(f"CREATE TRIGGER life_tripped AFTER INSERT ON transitions WHEN new.target = 4 BEGIN {tripped} END")
    db.execute(
        "INSERT INTO settling SELECT DISTINCT asset, seconds, start - start % max(1, 168 * seconds) FROM summaries"
    )


@migrations()
def m011_kept_scores(db: Database) -> None:
    """What the forecasts that `roll-up` has merged away scored, by week of a life."""
    db.execute(
        """CREATE TABLE kept_scores (
            asset TEXT NOT NULL, life INTEGER NOT NULL, end_age INTEGER NOT NULL, first_age INTEGER NOT NULL,
            method TEXT NOT NULL, forecasts INTEGER NOT NULL, smape REAL, coverage REAL, pinball REAL,
            PRIMARY KEY (asset, life, end_age, first_age, method)
        ) WITHOUT ROWID"""
    )


@migrations()
def m012_alerts(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE acknowledgements (
            asset TEXT NOT NULL, kind TEXT NOT NULL, raised REAL NOT NULL, time REAL NOT NULL, who TEXT NOT NULL,
            note TEXT NOT NULL, PRIMARY KEY (asset, kind, raised)
        ) WITHOUT ROWID;
        CREATE TABLE alarm_arrivals (id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, kind TEXT NOT NULL);
        CREATE TABLE announced (
            scope TEXT NOT NULL, name TEXT NOT NULL, kind TEXT NOT NULL, time REAL NOT NULL, active INTEGER NOT NULL,
            PRIMARY KEY (scope, name, kind)
        ) WITHOUT ROWID;
        CREATE TABLE webhook_queue (
            id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, asset TEXT, body TEXT NOT NULL,
            rejections INTEGER NOT NULL DEFAULT 0, error TEXT, given_up INTEGER NOT NULL DEFAULT 0
        )
        """,
    )
    # Triggers, so that whichever process stores or forgets an alarm keeps these tables right in the same commit.
    db.execute(
        """CREATE TRIGGER alarm_arrived AFTER INSERT ON alarms
           WHEN EXISTS (SELECT 1 FROM settings WHERE name = 'webhook_since')
           BEGIN INSERT INTO alarm_arrivals (asset, kind) VALUES (new.asset, new.kind); END"""
    )
    db.execute(
        """CREATE TRIGGER alarm_forgotten AFTER DELETE ON alarms BEGIN
               DELETE FROM acknowledgements WHERE (asset, kind, raised) = (old.asset, old.kind, old.time);
               DELETE FROM announced WHERE (scope, name, kind, time) = ('asset', old.asset, old.kind, old.time);
               DELETE FROM webhook_queue
               WHERE asset = old.asset AND NOT EXISTS (SELECT 1 FROM alarms WHERE asset = old.asset);
           END"""
    )


@migrations()
def m013_findings(db: Database) -> None:
    db.execute("ALTER TABLE summaries ADD COLUMN finding TEXT")
    # Its trigger `settle` goes with it. `hub.store.blocks` keeps the same totals, with the backtest's own scorer.
    db.execute("DROP VIEW settling")


@migrations()
def m014_indicators(db: Database) -> None:
    """`assets.body` is the whole record, where there is one; see `hub.store.descriptions` and `hub.store.imports`."""
    run_script(
        db,
        """
        ALTER TABLE summaries ADD COLUMN indicators TEXT;
        ALTER TABLE assets ADD COLUMN body TEXT;
        CREATE TABLE series (
            asset TEXT NOT NULL, is_level INTEGER NOT NULL, name TEXT NOT NULL, since INTEGER NOT NULL,
            body TEXT NOT NULL, PRIMARY KEY (asset, is_level, name, since)
        ) WITHOUT ROWID;
        CREATE TABLE indicator_trips (
            asset TEXT NOT NULL, indicator TEXT NOT NULL, reached REAL NOT NULL, "end" REAL NOT NULL,
            PRIMARY KEY (asset, "end", indicator)
        ) WITHOUT ROWID;
        CREATE TABLE import_setups (id INTEGER PRIMARY KEY, asset TEXT NOT NULL, body TEXT NOT NULL);
        CREATE TABLE imported_readings (
            id INTEGER PRIMARY KEY, asset TEXT NOT NULL, setup INTEGER NOT NULL, channel TEXT NOT NULL,
            first REAL NOT NULL, last REAL NOT NULL, count INTEGER NOT NULL, hold REAL NOT NULL, data BLOB NOT NULL
        );
        CREATE INDEX imported_readings_by_asset ON imported_readings (asset, first);
        ALTER TABLE imports ADD COLUMN archive BLOB;
        ALTER TABLE imports ADD COLUMN replacements TEXT
        """,
    )


@migrations()
def m015_configurations(db: Database) -> None:
    """See `hub.store.configurations`. A trigger keeps each description that a gateway's later one replaces."""
    run_script(
        db,
        """
        CREATE TABLE configurations (
            asset TEXT NOT NULL, time REAL NOT NULL, version INTEGER, body TEXT NOT NULL, differences TEXT NOT NULL,
            PRIMARY KEY (asset, time)
        );
        CREATE TABLE asset_history (
            asset TEXT NOT NULL, time REAL NOT NULL, body TEXT NOT NULL, PRIMARY KEY (asset, time)
        );
        INSERT INTO asset_history
        SELECT asset, time,
               coalesce(body, json_array(6, asset, time, kind, class, unit, alarm, "limit", zone_b, switch))
        FROM assets WHERE gateway != '(imported)'
        """,
    )
    db.execute(
        """CREATE TRIGGER asset_described AFTER INSERT ON assets
           WHEN new.gateway != '(imported)' AND new.body IS NOT NULL
           BEGIN REPLACE INTO asset_history VALUES (new.asset, new.time, new.body); END"""
    )


@migrations()
def m016_aliases(db: Database) -> None:
    """See `hub.store.aliases`."""
    run_script(
        db,
        """
        CREATE TABLE aliases (
            gateway TEXT NOT NULL, old TEXT NOT NULL, new TEXT NOT NULL, in_use INTEGER NOT NULL DEFAULT 0,
            given_up REAL, sent_digest TEXT, released_digest TEXT, PRIMARY KEY (gateway, old)
        ) WITHOUT ROWID;
        CREATE INDEX holdings_by_name ON holdings (name, scope)
        """,
    )


@migrations()
def m017_reconciliation(db: Database) -> None:
    """See `hub.store.spells`; it fills the table when the store is next opened.

    Earlier releases did not note who entered an event. One was entered by hand if no file covers its asset.
    """
    run_script(
        db,
        """
        CREATE TABLE spells (
            asset TEXT NOT NULL, seconds INTEGER NOT NULL, block INTEGER NOT NULL, number INTEGER NOT NULL,
            start INTEGER NOT NULL, "end" INTEGER NOT NULL, stopped INTEGER NOT NULL, running INTEGER NOT NULL,
            levels INTEGER NOT NULL, level REAL, first REAL, last REAL, PRIMARY KEY (asset, seconds, block, number)
        ) WITHOUT ROWID;
        INSERT INTO settings SELECT 'spells_to_fill', 1 FROM summaries LIMIT 1;
        ALTER TABLE events ADD COLUMN by_hand INTEGER NOT NULL DEFAULT 0;
        UPDATE events SET by_hand = 1 WHERE original IS NOT NULL OR asset NOT IN (SELECT asset FROM coverage)
        """,
    )


@migrations()
def m018_alarm_lives(db: Database) -> None:
    """See `hub.store.alarm_log`, `hub.store.rises` and `hub.store.due`. A raising is known by `raised`.

    Earlier releases did not note the state that was acknowledged, so it is taken to be the lowest.
    A machine that is due already has had its date in `status`, so that raises no alarm again.
    The view is for those who read the old table with SQL.
    """
    run_script(
        db,
        """
        CREATE TABLE alarm_log (
            id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, kind TEXT NOT NULL, raised REAL NOT NULL,
            time REAL NOT NULL, event TEXT NOT NULL, who TEXT, text TEXT NOT NULL, state INTEGER, until REAL,
            work_order TEXT, told INTEGER NOT NULL
        );
        CREATE INDEX alarm_log_by_raising ON alarm_log (asset, kind, raised);
        CREATE INDEX alarm_log_untold ON alarm_log (id) WHERE NOT told;
        CREATE TABLE alarm_marks (
            asset TEXT NOT NULL, kind TEXT NOT NULL, raised REAL NOT NULL, state INTEGER NOT NULL, time REAL NOT NULL,
            PRIMARY KEY (asset, kind, raised)
        ) WITHOUT ROWID;
        CREATE TABLE alarm_ids (
            asset TEXT NOT NULL, kind TEXT NOT NULL, raised REAL NOT NULL, id TEXT NOT NULL,
            PRIMARY KEY (asset, kind, raised)
        ) WITHOUT ROWID;
        CREATE INDEX alarm_ids_by_id ON alarm_ids (id);
        CREATE TABLE shelves (
            asset TEXT NOT NULL, kind TEXT NOT NULL, raised REAL NOT NULL, until REAL NOT NULL, state INTEGER NOT NULL,
            PRIMARY KEY (asset, kind)
        ) WITHOUT ROWID;
        CREATE TABLE due_spells (
            asset TEXT PRIMARY KEY, indicator TEXT NOT NULL, seen REAL NOT NULL, text TEXT NOT NULL
        );
        CREATE TABLE unreviewed (id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL UNIQUE);
        INSERT INTO alarm_log (asset, kind, raised, time, event, who, text, told)
        SELECT asset, kind, raised, time, 'acknowledged', who, note, 1 FROM acknowledgements ORDER BY time;
        INSERT INTO alarm_marks SELECT asset, kind, raised, 1, raised FROM acknowledgements;
        INSERT INTO due_spells
        SELECT asset, '', start + last, ''
        FROM (SELECT asset, (SELECT max(start) FROM summaries WHERE asset = assets.asset) AS start FROM assets)
        CROSS JOIN summaries USING (asset, start) WHERE method != 'age' AND p10 <= 720;
        INSERT INTO unreviewed (asset) SELECT asset FROM assets;
        DROP TRIGGER alarm_forgotten;
        DROP TABLE acknowledgements;
        CREATE VIEW acknowledgements AS
        SELECT asset, kind, raised, time, who, text AS note FROM alarm_log WHERE event = 'acknowledged'
        """,
    )
    db.execute(
        """CREATE TRIGGER alarm_forgotten AFTER DELETE ON alarms BEGIN
               DELETE FROM alarm_log WHERE (asset, kind, raised) = (old.asset, old.kind, old.time);
               DELETE FROM alarm_marks WHERE (asset, kind, raised) = (old.asset, old.kind, old.time);
               DELETE FROM alarm_ids WHERE (asset, kind, raised) = (old.asset, old.kind, old.time);
               DELETE FROM announced WHERE (scope, name, kind, time) = ('asset', old.asset, old.kind, old.time);
               DELETE FROM webhook_queue
               WHERE asset = old.asset AND NOT EXISTS (SELECT 1 FROM alarms WHERE asset = old.asset);
           END"""
    )


@migrations()
def m019_costs(db: Database) -> None:
    run_script(
        db,
        """
        ALTER TABLE events ADD COLUMN cost REAL;
        ALTER TABLE events ADD COLUMN currency TEXT NOT NULL DEFAULT '';
        ALTER TABLE register ADD COLUMN failure_cost REAL;
        ALTER TABLE register ADD COLUMN planned_cost REAL;
        ALTER TABLE register ADD COLUMN currency TEXT NOT NULL DEFAULT '';
        ALTER TABLE register ADD COLUMN standby_group TEXT NOT NULL DEFAULT ''
        """,
    )


@migrations()
def m020_normal(db: Database) -> None:
    """See `hub.store.normals`."""
    run_script(
        db,
        """
        CREATE TABLE normal_outlooks (asset TEXT PRIMARY KEY, time REAL NOT NULL, body TEXT NOT NULL);
        CREATE TABLE normal_memories (asset TEXT PRIMARY KEY, body BLOB NOT NULL);
        CREATE TABLE relearnings (asset TEXT PRIMARY KEY, time INTEGER NOT NULL)
        """,
    )


@migrations()
def m021_diagnoses(db: Database) -> None:
    """See `hub.store.diagnoses`. A raw request may be for a waveform block."""
    run_script(
        db,
        """
        CREATE TABLE diagnoses (asset TEXT NOT NULL, time REAL NOT NULL, body TEXT NOT NULL, PRIMARY KEY (asset, time));
        CREATE TABLE spectra (asset TEXT NOT NULL, time REAL NOT NULL, body TEXT NOT NULL, PRIMARY KEY (asset, time));
        ALTER TABLE raw_requests ADD COLUMN block TEXT NOT NULL DEFAULT ''
        """,
    )
