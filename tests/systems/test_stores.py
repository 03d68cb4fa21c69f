"""Both stores through a short working life. `.ci/oldest` repeats this on old SQLite libraries."""

import os
import sqlite3
from contextlib import closing

import pytest
from python_calamine import CalamineWorkbook
from sqlite_utils import Database

from edge_agent.store.gateway import GatewayStore
from edge_agent.store.outbox import BULK, URGENT
from hub.store.hub import HubStore
from hub.store.schema import migrations
from shared.runtime import database
from shared.wire.records import Alarm, decode_record
from tests.released.stores import Installation, write_hourly
from tests.support.processes import agent, hub
from tests.support.site import T0, Site, lives, query


def schema(path):
    return query(path, "SELECT type, name, sql FROM sqlite_master ORDER BY type, name")


def test_the_sqlite_that_was_asked_for_is_the_one_in_use():
    asked = os.environ.get("SKIDWATCH_SQLITE")
    if not asked:
        pytest.skip("SKIDWATCH_SQLITE names no version")
    assert query(":memory:", "SELECT sqlite_version()") == [(asked,)]


def test_a_gateway_with_no_link_stores_what_it_reads(tmp_path):
    site = Site(tmp_path)
    site.add([90, 90, 160, 160])
    agent("check", site.path)
    agent("run", site.path, "--once")
    status = agent.json("status", site.path)
    assert [asset["state"] for asset in status["assets"]] == [1]
    assert status["backlog"] == len(site.records()) > 4


def test_a_new_fleet_from_first_reading_to_backup(loop, tmp_path):
    db = "--db", loop.db
    site = loop.site()
    site.add([*lives(4, rows=60), 90, 160, 160, 160])
    loop.start(site)
    loop.settle()
    assert len(hub.rows("export", "summaries", *db)) == site.rows

    levels = [*lives(2, seed=1, rows=60), 90, 91]
    history = write_hourly(tmp_path / "history.csv", "time,x", T0, levels)
    options = "--time", "time", "--value", "x", "--class", "gas", "--rpm", 3600
    for _ in range(2):
        hub("import", "readings", history, "--asset", "K-2", *options, *db)
    assert len(hub.rows("export", "summaries", "--asset", "K-2", *db)) == len(levels)

    assert loop.fit_and_push("markov")
    loop.settle()
    assert agent.json("status", site.path)["assets"][0]["parameter_version"] > 0

    (alarm,) = (each for each in hub.json("alarms", "--asset", "K", *db)["alarms"] if each["open"])
    hub("alarms", "ack", alarm["id"], "--by", "operator", *db)
    hub("rename", "K", "K-1", *db)
    (alarm,) = (each for each in hub.json("alarms", "--asset", "K-1", *db)["alarms"] if each["open"])
    assert alarm["acknowledged"]["by"] == "operator"
    assert len(hub.json("replay", *db)["failures"]) > 0
    assert "failure" in {each["finding"] for each in hub.json("review", *db)["findings"]}

    hub("export", "ranking", "--out", tmp_path / "ranking.xlsx", *db)
    sheet = CalamineWorkbook.from_path(str(tmp_path / "ranking.xlsx")).get_sheet_by_index(0).to_python()
    assert "K-1" in sheet[1]

    hub("backup", tmp_path / "copy.db", *db)
    hub("forget", "K-2", "--yes", *db)
    for store, expected in ((loop.db, {"K-1": 1}), (tmp_path / "copy.db", {"K-1": 1, "K-2": 0})):
        assert {each["asset"]: each["state"] for each in hub.json("status", "--db", store)["assets"]} == expected


def test_a_long_backlog_is_renumbered_in_order(tmp_path):
    with closing(GatewayStore(tmp_path / "gateway.db")) as store:
        outbox = store.outbox
        outbox.append([Alarm(asset="K", time=time, kind="level", active=True, text="") for time in range(2500)])
        old = outbox.next_run(URGENT, {}, 1).stream
        outbox.mark(old, (1, 100), confirmed=True)
        outbox.fork(old)
        outbox.append([Alarm(asset="K", time=2500, kind="level", active=True, text="")])
        assert outbox.next_run(URGENT, {}, 1).stream != old
        assert outbox.next_run(BULK, {}, 1) is None
    waiting = query(tmp_path / "gateway.db", "SELECT seq, body FROM outbox WHERE NOT confirmed ORDER BY seq")
    assert [(seq, decode_record(body).time) for seq, body in waiting] == list(enumerate(range(100, 2501), 1))


def test_a_new_store_has_the_schema_of_one_that_release_0_2_began(tmp_path):
    """The migrations that made the latter have since been restated for old SQLite."""
    old = Installation(tmp_path)
    HubStore(old.hub_store).close()
    HubStore(tmp_path / "new.db", create=True).close()
    assert schema(tmp_path / "new.db") == schema(old.hub_store)


def test_the_restated_migration_finds_the_trips_that_release_0_2_found(tmp_path):
    old = Installation(tmp_path)
    HubStore(old.hub_store).close()
    with closing(Database(tmp_path / "earlier.db")) as earlier:
        migrations.apply(earlier, stop_before="m010_blocks")
        earlier.execute("ATTACH ? AS released", [str(old.hub_store)])
        for table in ("summaries", "transitions"):
            columns = ", ".join(column.name for column in earlier[table].columns)
            earlier.execute(f"INSERT INTO main.{table} SELECT {columns} FROM released.{table}")
        earlier.execute("DETACH released")
        migrations.apply(earlier, stop_before="m011_kept_scores")
    blocks = "SELECT asset, life, method, block, first_age, last_age, trip_age, trip_time, end_age FROM blocks"
    found = query(tmp_path / "earlier.db", blocks)
    assert found == query(old.hub_store, blocks)
    assert any(trip_age for *_, trip_age, _, _ in found)


def test_a_store_of_release_0_2_is_backed_up_before_it_is_first_opened(tmp_path):
    old = Installation(tmp_path)
    hub("backup", tmp_path / "copy.db", *old.db)
    assert query(tmp_path / "copy.db", "SELECT count(*) FROM _sqlite_migrations") == [(12,)]
    assert len(hub.rows("export", "summaries", "--db", tmp_path / "copy.db")) == 2477


def test_too_old_an_sqlite_is_named_before_anything_is_written(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.add([90])
    before = set(tmp_path.rglob("*"))
    monkeypatch.setattr(database.sqlite3, "sqlite_version_info", (3, 22, 0))
    monkeypatch.setattr(database.sqlite3, "sqlite_version", "3.22.0")
    importing = "import", "readings", site.csv, "--asset", "K", "--time", "time", "--value", "K", "--rpm", 3600
    refusals = [
        agent.error("check", site.path),
        agent.error("run", site.path, "--once"),
        hub.error(*importing, "--db", tmp_path / "hub" / "skidwatch.db"),
    ]
    for refusal in refusals:
        assert "has SQLite 3.22.0, and Skidwatch needs 3.26 or later" in refusal
    assert set(tmp_path.rglob("*")) == before


def test_an_sqlite_without_json_is_named_by_the_hub(tmp_path, monkeypatch):
    class WithoutJson(sqlite3.Connection):
        def execute(self, sql, *parameters):
            return super().execute(sql.replace("json_", "absent_"), *parameters)

    monkeypatch.setattr(database.sqlite3, "connect", WithoutJson)
    assert "without its JSON functions" in hub.error("enroll", "a", "--out", tmp_path / "a", "--db", tmp_path / "s.db")
    assert list(tmp_path.iterdir()) == []
