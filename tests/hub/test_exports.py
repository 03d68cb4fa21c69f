"""Exports, read as a spreadsheet or a BI tool reads them. All readings are simulated."""

import io
import os
import subprocess
import sys
import zipfile
from contextlib import closing
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from hub.fitting.fleet import fit_fleet
from hub.store.hub import HubStore
from hub.store.records import Registered
from hub.views import exports
from hub.views.exports import workbook
from shared.times import DAY, HOUR, iso
from tests.support import desk
from tests.support.machines import BEARING, LUBE, SHAFT, Machine
from tests.support.processes import hub
from tests.support.site import T0

AWKWARD = ["#N/A", "007", "bell\x07", "_x0041_", "Åsgård"]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "skidwatch.db"
    machine = Machine(SHAFT + BEARING + LUBE, step=600)
    machine.run(x=90 + np.arange(60) % 3, bearing=70 + np.arange(60) % 6, lube=2.5 + np.arange(60) % 2 / 10)
    records = [machine.monitor.describe(T0)]
    fahrenheit = 'channels.bearing = { tag = "bearing", unit = "degF", alarm = 200, limit = 230 }\n'
    wobble = np.arange(60) % 2
    machine.run(SHAFT + fahrenheit + LUBE, x=90 + wobble, bearing=210 + wobble, lube=2.5 + wobble / 10)
    with closing(HubStore(path, create=True)) as store:
        desk.fill(store, np.random.default_rng(0))
        desk.send(store, "gw-2", [*records, machine.monitor.describe(T0 + 1), *machine.records])
        with store.transaction():
            store.records.enter([Registered(name, "fan", "fans") for name in AWKWARD])
            store.records.enter([Registered("K", "compressor", "compressor", "north")])
        fit_fleet(store, desk.NOW)
    return path


def frame(db, *arguments, times=()):
    return pd.read_csv(io.StringIO(hub("export", *arguments, "--db", db).stdout), parse_dates=list(times))


def sheet(path):
    header, *rows = CalamineWorkbook.from_path(str(path)).get_sheet_by_index(0).to_python()
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_indicators_have_a_flat_row_for_each_asset_indicator_and_period(db):
    rows = frame(db, "indicators", times=["start", "end"])
    assert set(rows.indicator) == {"vibration", "erosion", "efficiency", "bearing", "lube"}
    assert not rows.duplicated(["asset", "indicator", "start"]).any()
    assert str(rows.start.dt.tz) == "UTC"
    numbers = ["level", "lowest", "highest", "state", "alarm", "limit", "low_limit", "running_hours", "p50"]
    assert set(numbers) <= set(rows.select_dtypes("number"))
    assert len(rows[rows.indicator.isin(["vibration", "erosion"])]) == len(frame(db, "summaries"))

    own = rows[rows.asset == "K"]
    assert own.groupby("indicator").size().to_dict() == {"vibration": 20, "bearing": 20, "lube": 20}
    assert set(own.site) == {"north"}
    bearing = own[own.indicator == "bearing"]
    assert list(zip(bearing.unit, bearing.limit, strict=True)) == [("degC", 110)] * 10 + [("degF", 230)] * 10
    assert bearing.iloc[5][["level", "lowest", "highest", "running_hours"]].tolist() == [72.5, 70, 75, 1]
    assert set(own[own.indicator == "lube"].low_limit) == {1.0}
    efficiency = rows[rows.indicator == "efficiency"]
    assert (len(efficiency), efficiency.level.max(), set(efficiency.running_hours)) == (45, 0.8, {24})


@pytest.mark.parametrize(
    ("table", "column"),
    [("summaries", "end"), ("indicators", "end"), ("transitions", "time"), ("events", "end"), ("alarms", "time")],
)
def test_since_keeps_the_rows_that_reach_past_it(db, table, column):
    since = desk.NOW - (100 if table == "events" else 6) * DAY + HOUR // 2
    whole = hub.rows("export", table, "--db", db)
    part = hub.rows("export", table, "--since", iso(since), "--db", db)
    assert part == [row for row in whole if row[column] > iso(since)]
    assert 0 < len(part) < len(whole)


def test_since_keeps_days_and_lives_that_are_under_way_and_needs_times(db):
    since = iso(desk.NOW - 3 * DAY + HOUR)
    assert len(frame(db, "performance", "--since", since)) == 3
    since = iso(desk.NOW - 100 * DAY)
    whole, lives = (frame(db, "lives", "--class", desk.FORMULA, *more) for more in ([], ["--since", since]))
    assert len(lives[lives.end.isna()]) == desk.PUMPS
    assert list(lives.end.dropna()) == [end for end in whole.end.dropna() if end >= since]
    assert desk.PUMPS < len(lives) < len(whole)
    for table in ("assets", "covariates", "ranking"):
        assert "--since needs rows with times" in hub.error("export", table, "--since", since, "--db", db)


def test_the_ranking_is_what_status_says(db):
    options = "--risk", 0.3, "--before", "2999-01-01"
    status, rows = (
        hub.json("status", *options, "--db", db)["assets"],
        hub.rows("export", "ranking", *options, "--db", db),
    )
    assert [int(row["rank"]) for row in rows] == list(range(1, len(status) + 1))
    for asset, row in zip(status, rows, strict=True):
        assert row["asset"].removeprefix("'") == asset["asset"]
        assert (row["maintain_by"] or None, row["reason"]) == (asset["maintain_by"], asset["reason"])
        assert row["failure_probability"] == str(asset["failure_probability"] or "")
        assert (int(row["stale"]), int(row["open_alarms"])) == (asset["stale"], len(asset["alarms"]))
    (row,) = hub.rows("export", "ranking", "--asset", "K", *options, "--db", db)
    assert row in rows
    assert (row["leading_indicator"], row["level"], row["unit"], row["site"]) == ("bearing", "210.5", "degF", "north")
    assert "for the ranking" in hub.error("export", "alarms", "--risk", 0.1, "--db", db)


def test_a_workbook_has_dates_numbers_and_plain_text(db, tmp_path):
    hub("export", "ranking", "--out", path := tmp_path / "plan.xlsx", "--db", db)
    rows = {row["asset"]: row for row in sheet(path)}
    assert {desk.FORMULA, desk.MARKUP, *AWKWARD} <= rows.keys()
    assert rows["K"]["data_to"] == datetime(2025, 1, 1, 19, 50)
    assert (rows["K"]["level"], rows["K-9"]["rank"]) == (210.5, 1)
    assert isinstance(rows["P-3"]["maintain_by"], date)
    with zipfile.ZipFile(path) as book:
        xml = book.read("xl/worksheets/sheet1.xml").decode()
    assert "<f>" not in xml
    assert 'state="frozen"' in xml
    assert f'<autoFilter ref="A1:S{len(rows) + 1}"' in xml
    assert 'width="62"' in xml


@pytest.mark.parametrize("table", exports.TABLES)
def test_every_table_goes_to_either_kind_of_file(db, tmp_path, table):
    for name in ("table.csv", "table.XLSX"):
        hub("export", table, "--out", tmp_path / name, "--db", db)
    assert (tmp_path / "table.csv").read_bytes() == hub("export", table, "--db", db).stdout_bytes
    workbook_frame = pd.read_excel(tmp_path / "table.XLSX", engine="calamine")
    assert workbook_frame.shape == pd.read_csv(tmp_path / "table.csv").shape


def test_a_file_is_written_whole_or_not_at_all_and_never_over_the_store(db, tmp_path, monkeypatch):
    def refusal(name):
        return hub.error("export", "summaries", "--out", tmp_path / name, "--db", db)

    def full(_):
        raise OSError(28, "No space left on device")

    for name in ("old.csv", "old.xlsx"):
        (tmp_path / name).write_text("last week's")
    (tmp_path / "link.csv").symlink_to(db)
    assert "fleet store" in refusal("link.csv")
    assert "fleet store" in refusal(db)
    assert ".csv or .xlsx" in refusal("table.xls")
    assert "no folder" in refusal("missing/table.csv")
    monkeypatch.setattr(workbook, "MOST_ROWS", 100)
    assert "a sheet holds 100 rows" in refusal("old.xlsx")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal("old.csv")
    assert {path.name for path in tmp_path.iterdir()} == {"old.csv", "old.xlsx", "link.csv"}
    assert {path.read_text() for path in tmp_path.glob("old.*")} == {"last week's"}


def test_alarms_have_the_ids_that_ack_takes_and_their_acknowledgements(tmp_path):
    machine, db = Machine(SHAFT + BEARING), tmp_path / "skidwatch.db"
    wobble = np.arange(20) % 2
    machine.run(x=160 + wobble, bearing=70 + wobble).run(x=90 + wobble, bearing=100 + wobble)
    with closing(HubStore(db, create=True)) as store:
        desk.send(store, "gw", [machine.monitor.describe(T0), *machine.records])
    rows = frame(db, "alarms").sort_values(["kind", "time"])
    assert list(rows)[:5] == ["asset", "time", "kind", "event", "text"]
    assert rows[["indicator", "event", "open"]].to_numpy().tolist() == [
        ["vibration", "raised", 0],
        ["vibration", "cleared", 0],
        ["bearing", "raised", 1],
    ]
    first, cleared, bearing = rows.id
    assert first == cleared
    hub("alarms", "ack", bearing, "--by", "night shift", "--note", "order 4711", "--db", db)
    seen = frame(db, "alarms", times=["acknowledged_at"]).dropna(subset="acknowledged_at")
    assert seen[["id", "acknowledged_by", "note"]].to_numpy().tolist() == [[bearing, "night shift", "order 4711"]]


def test_openpyxl_is_not_loaded_for_status_or_csv():
    code = "import sys, hub.cli.fleet; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
