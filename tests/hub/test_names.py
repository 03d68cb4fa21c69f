"""`rename` and `retire` on records and imported history."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from hub.fitting.fleet import fit_fleet
from hub.fitting.stored import latest_class_reports
from hub.store.hub import HubStore
from shared.times import DAY, HOUR, iso
from tests.support import desk
from tests.support.alarms import report
from tests.support.processes import hub
from tests.support.site import T0, lives, query


@pytest.fixture
def db(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load("assets", "asset,kind,site,installed,load\nK,pump,north,2020-01-01,3\nV,choke,north,,1\n")
    return tmp_path / "skidwatch.db"


def load(what, text, *options):
    Path("file.csv").write_text(text)
    return hub("import", what, "file.csv", *options)


def ranked():
    return [asset["asset"] for asset in hub.json("status")["assets"]]


def test_a_retired_asset_stays_out_of_the_ranking_until_that_is_undone(db):
    assert hub.json("retire", "K", "--at", "2024-05-01") == {"asset": "K", "retired": "2024-05-01T00:00:00Z"}
    load("assets", "asset,kind,site\nK,pump,south\n")
    assert hub.json("retire", "K")["retired"] == "2024-05-01T00:00:00Z"
    assert ranked() == ["V"]
    assert "retired on 2024-05-01" in hub.words("status", "K")
    hub("retire", "K", "--undo")
    assert ranked() == ["K", "V"]
    assert "not retired" in hub.error("retire", "K", "--undo")
    assert "installed" in hub.error("retire", "K", "--at", "2019-01-01")
    assert "not both" in hub.error("retire", "K", "--at", "2024-01-01", "--undo")
    assert "no asset" in hub.error("retire", "X")


def test_retiring_ends_the_alarms_raised_until_then(db):
    def open_kinds():
        (asset,) = hub.json("status", "C")["assets"]
        kinds = {alarm["kind"] for alarm in hub.json("alarms")["alarms"]}
        assert kinds == {alarm["kind"] for alarm in asset["alarms"]}
        return kinds

    with closing(HubStore(db)) as store:
        report(store, (T0, True), asset="C")
        report(store, (T0 + 2 * DAY, True), asset="C", kind="trip")
    hub("retire", "C", "--at", iso(int(time.time()) + DAY))
    assert (open_kinds(), "C" in ranked()) == ({"alarm", "trip"}, True)
    hub("retire", "C", "--at", iso(T0 + DAY))
    assert (open_kinds(), "C" in ranked()) == ({"trip"}, False)
    hub("retire", "C", "--undo")
    assert open_kinds() == {"alarm", "trip"}
    hub("retire", "C")
    assert (open_kinds(), "C" in ranked()) == (set(), False)


def test_files_with_the_old_name_go_to_the_new_one_until_it_is_an_asset_again(db):
    orders = "asset,time,type\nK,2021-01-01,failure\n"
    load("events", orders)
    hub("rename", "K", "N")
    assert "K has been renamed N" in load("events", orders + "K,2022-01-01,failure\nN,2022-01-01,failure\n").stderr
    assert [row["asset"] for row in hub.rows("export", "events")] == ["N", "N"]
    load("assets", "asset,site\nK,south\n")
    assert {row["asset"]: row["installation"] for row in hub.rows("export", "assets")} == {"N": "south", "V": "north"}
    assert "left out" in load("assets", "asset,site\nK,east\nN,west\n").stderr
    assert hub.rows("export", "assets")[0]["installation"] == "west"

    with closing(HubStore(db)) as store:
        report(store, asset="K")
    assert "renamed" not in load("events", orders).stderr
    assert [row["asset"] for row in hub.rows("export", "events")] == ["K", "N", "N"]


def test_records_under_both_names_are_kept_once_with_their_corrections(db):
    load("assets", "asset,kind,installed,speed\nN,pump,2020-06-01,5\n")
    header = "asset,time,type,text,reference\n"
    load("events", header + "K,2021-01-01,failure,,1\nK,2022-01-01,failure,,\nK,2022-06-01,failure,,\n")
    load("events", header + "N,2021-01-02,failure,seal,1\nN,2022-01-01,failure,,\nN,2023-01-01,failure,,\n")
    hub("record", "withdraw", 5)
    hub("retire", "K")
    assert hub.json("rename", "K", "N")["repeated_events"] == 2
    events = [(row["time"][:10], row["text"], row["withdrawn"]) for row in hub.rows("export", "events")]
    assert events == [
        ("2021-01-02", "seal", "0"),
        ("2022-01-01", "", "1"),
        ("2022-06-01", "", "0"),
        ("2023-01-01", "", "0"),
    ]
    entry = hub.rows("export", "assets")[0]
    assert [entry[key] for key in ("asset", "installation", "retired", "load", "speed")] == [
        "N",
        "north",
        "",
        "3.0",
        "5.0",
    ]
    assert entry["installed"].startswith("2020-01-01")
    assert hub.json("status", "N")["assets"][0]["reliability"]["failures"] == 3


def test_bad_renames_say_why(db):
    assert "no asset 'X'" in hub.error("rename", "X", "Y")
    assert "that name already" in hub.error("rename", "K", "K")
    assert "a pump and V is a choke" in hub.error("rename", "K", "V")
    for name in ("", "  ", "x" * 201):
        assert "1 to 200 characters" in hub.error("rename", "K", name)
    hub("rename", "K", "N")
    assert "renamed N already" in hub.error("rename", "K", "N")


def import_history(asset, levels, first=0, period="1h"):
    rows = "".join(f"{iso(T0 + hour * HOUR)},{level}\n" for hour, level in enumerate(levels) if hour >= first)
    options = "--asset", asset, "--time", "time", "--value", "x", "--rpm", 3600, "--period", period
    load("readings", "time,x\n" + rows, *options)


@pytest.mark.parametrize("period", ["1h", "6h"])
@pytest.mark.parametrize("names", ["AB", "BA"])
def test_histories_that_overlap_count_each_hour_and_failure_once(db, names, period):
    levels = [*lives(3), *[90] * 20]
    import_history("whole", levels)
    import_history("A", levels[:-10])
    import_history("B", levels, first=200, period=period)
    query(db, "DELETE FROM imported_readings")  # as in a store of release 0.2
    hub("rename", *names)
    whole, joined = (hub.json("status", name)["assets"][0]["reliability"] for name in ("whole", names[1]))
    assert joined["failures"] == whole["failures"] == 3
    assert joined["running_hours"] == pytest.approx(whole["running_hours"], abs=6)


def test_readings_imported_under_both_names_for_the_same_time_are_refused(db):
    load("assets", "asset,kind\nN,pump\n")
    insert = "INSERT INTO imported_readings VALUES (NULL, ?, 1, 'x', ?, ?, 1, 0, x'')"
    query(db, insert, "K", T0, T0 + DAY)
    query(db, insert, "N", T0 + HOUR, T0 + 2 * DAY)
    assert f"imported readings from {iso(T0 + HOUR)}" in hub.error("rename", "K", "N")
    query(db, "UPDATE imported_readings SET first = ? WHERE asset = 'N'", T0 + DAY + 1)
    hub("rename", "K", "N")
    assert query(db, "SELECT asset FROM imported_readings") == [("N",), ("N",)]


def test_the_latest_fit_follows_every_kind_of_asset(tmp_path):
    db = tmp_path / "desk.db"
    with closing(HubStore(db, create=True)) as store:
        desk.fill(store, np.random.default_rng(0))
        fit_fleet(store, desk.NOW)
    for name in ("K-9", "K-4", "P-3"):
        hub("rename", name, f"new {name}", "--db", db)
        assert f'"{name}"' not in str(query(db, "SELECT * FROM fits"))
    with closing(HubStore(db)) as store:
        assert "new P-3" in latest_class_reports(store)[desk.FORMULA].cox.assets
        assert store.facts.efficiency_outlook("new K-4").asset == "new K-4"
