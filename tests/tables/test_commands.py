"""The one reader, as each of the hub's commands shows it."""

import zipfile
from datetime import date, time

import openpyxl
import pytest

from hub.sheets.files import read_file
from shared.errors import SkidwatchError
from shared.tables.options import TableOptions
from shared.tables.series import by_time
from shared.times import DAY, HOUR, iso
from tests.support.files import write
from tests.support.processes import hub
from tests.support.site import T0

TREND = "--time", "time", "--value", "x", "--rpm", 3600
PROCESS = {"ps": 20, "pd": 60, "Ts": 30, "Td": 150}
WELL = {"up": 60, "dp": 25, "open": 50, "water": 2000}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("command", "values"),
    [
        ("trend --value x --rpm 3600", lambda i: {"x": 100 + 3 * i}),
        ("gamma --unit unit --value x --limit 900", lambda i: {"x": 9 * i + i * i % 7}),
        ("markov --exact-times --unit unit --state x", lambda i: {"x": i // 8}),
        ("choke --unit unit --upstream up --drop dp --opening open --water water", lambda i: WELL | {"open": 50 + i}),
        (
            "efficiency --suction-pressure ps --discharge-pressure pd --suction-temperature Ts "
            "--discharge-temperature Td --k 1.3",
            lambda i: PROCESS | {"Td": 150 + i / 100},
        ),
    ],
    ids=["trend", "gamma", "markov", "choke", "efficiency"],
)
def test_a_long_file_sorted_by_tag_gives_the_wide_files_result(tmp_path, command, values):
    rows = [
        (f"{iso(T0 + i * 6 * HOUR)},{unit}", values(i)) for i in range(17) for unit in "AB"[: 1 + ("--unit" in command)]
    ]
    names = list(rows[0][1])
    wide = [",".join(map(str, [key, *own.values()])) for key, own in rows]
    long = [f"{key},{name},{own.get(name, 0)}" for name in [*names, "other"] for key, own in rows]
    files = (
        write(tmp_path / "w.csv", ",".join(["time,unit", *names]), *wide),
        write(tmp_path / "l.csv", "time,unit,tag,value", *long),
    )
    first, second = (hub.json("analyze", *command.split(), "--time", "time", file) for file in files)
    assert first == second


def test_status_words_and_bad_marks_are_missing_and_counted(tmp_path):
    cells = ["100,1", "Bad,1", "Configure,1", "Comm Fail,1", "I/O Timeout,1", "210,0", "102,1"]
    file = write(tmp_path / "t.csv", "time,x,Validity", *(f"{iso(T0 + i * 60)},{c}" for i, c in enumerate(cells)))
    assert (
        "line 7: '210' in column 'x' is marked '0' in column 'Validity'" in hub("analyze", "trend", file, *TREND).stderr
    )
    assert hub.json("analyze", "trend", file, *TREND)["rows_skipped"] == 5
    db = "--db", tmp_path / "hub.db"
    assert hub.json("import", "readings", file, "--asset", "K", *TREND, *db)["assets"][0]["bad_readings"] == 5
    assert float(hub.rows("export", "summaries", *db)[0]["level"]) == 101


def test_marks_that_leave_nothing_name_the_option(tmp_path):
    file = write(tmp_path / "t.csv", "time,x,quality", "1,100,0", "2,101,0")
    assert "--good" in hub.error("analyze", "trend", file, *TREND)
    assert hub.json("analyze", "trend", file, *TREND, "--good", 0)["level"] == 101


@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda row: row[-1])])
def test_machines_that_share_a_file_each_have_their_repeated_hour(tmp_path, order):
    rows = [f"2025-10-26 0{hour}:00,{i},{unit}" for i, hour in enumerate([1, 2, 2, 3]) for unit in "AB"]
    file = write(tmp_path / "t.csv", "time,x,unit", *order(rows))
    table, axis = by_time(read_file(file, ["time", "x", "unit"], TableOptions(timezone="Europe/Oslo")), "time", "unit")
    assert (iso(axis.origin), axis.values.tolist()) == ("2025-10-25T23:00:00Z", table.numbers("x").tolist())


def test_two_values_for_one_tag_and_time_are_refused(tmp_path):
    file = write(tmp_path / "t.csv", "time,tag,value", "1,x,100", "1,y,5", "1,x,101")
    assert "lines 2 and 4 give different values" in hub.error("analyze", "trend", file, *TREND)


def test_numbers_that_may_be_dates_are_not_passed_over_in_silence(tmp_path):
    file = write(tmp_path / "t.csv", "time,x", "45658,100", "45659,101")
    assert "--time-format excel" in hub("analyze", "trend", file, *TREND).stderr
    assert hub("analyze", "trend", file, *TREND, "--time-format", "number").stderr == ""
    assert hub.json("analyze", "trend", file, *TREND, "--time-format", "excel")["origin"] == iso(T0)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("date,time", "2025-01-01,12:00", ()),
        ("Start,At", "2025-01-01,12:00", ("--time", "Start+At")),
        ("date", "45658.5", ()),
    ],
)
def test_an_events_time_from_two_columns_or_a_serial(tmp_path, header, cells, options):
    file, db = write(tmp_path / "e.csv", f"asset,type,{header}", f"P,failure,{cells}"), ("--db", tmp_path / "hub.db")
    hub("import", "events", file, "--add-assets", "pump", *options, *db)
    assert [row["time"] for row in hub.rows("export", "events", *db)] == [iso(T0 + DAY / 2)]


def test_a_total_is_not_a_life(tmp_path):
    file = write(tmp_path / "t.csv", "pump,hours", "A,10", "B,20", "Total,30")
    assert "line 4: it sums up" in hub.error("analyze", "life", file, "--time", "hours")


def test_one_name_stays_one_name_whichever_program_wrote_it(tmp_path):
    (file := tmp_path / "t.csv").write_bytes("n,unit\n1,Kå\n2,Ka\u030a\n3,Kå\0\n".encode() + "4,Kå\n".encode("cp1252"))
    assert read_file(file, ["unit"], TableOptions()).cells["unit"] == ["Kå"] * 4
    file.write_bytes("n,unit\n1,Насос\n".encode("cp1251"))
    with pytest.raises(SkidwatchError, match=r"line 2 reads as .*--encoding"):
        read_file(file, ["unit"], TableOptions())


def test_labels_that_look_alike_are_one_or_are_pointed_out(tmp_path):
    file = write(tmp_path / "t.csv", "hours,site", "10,North Sea", "20,North\xa0Sea", "30,north sea")
    command = "analyze", "life", file, "--time", "hours", "--group", "site"
    assert {name: own["n"] for name, own in hub.json(*command)["groups"].items()} == {"North Sea": 2, "north sea": 1}
    assert "'North Sea' and 'north sea' in column 'site' count as two" in hub(*command).stderr


def test_a_vendors_curve_takes_the_decimal_option_when_it_needs_it(tmp_path):
    file = write(tmp_path / "t.csv", "time,up,dp,open,water", "1,60,25,50,2000")
    curve = write(tmp_path / "c.csv", "opening\tcv", "10%\t1,125", "90%\t9,125")
    options = ["--time=time", "--upstream=up", "--drop=dp", "--opening=open", "--water=water", "--curve", curve]
    assert "--decimal" in hub.error("analyze", "choke", file, *options)
    (day,) = hub.json("analyze", "choke", file, *options, "--decimal", ",")["valves"][0]["daily"]
    assert day["cv"] - day["delta_cv"] == pytest.approx(5.125, abs=0.01)


def test_a_long_workbook_with_true_numbers_beside_text(tmp_path):
    rows = [
        ["Date", "Time", "Tag", "Value"],
        *([date(2025, 1, 1), time(i), "x", v] for i, v in enumerate(["100,5", 101.125])),
    ]
    file = workbook(tmp_path / "t.xlsx", notes=[["time"]], January=rows, February=rows)
    options = "analyze", "trend", file, *TREND, "--decimal", ","
    found = hub.json(*options)
    assert (found["origin"], found["last_time"], found["rows"], found["level"]) == (iso(T0), 1, 2, 101.125)
    assert "only sheet 'January' is read, though 'February'" in hub(*options).stderr


def test_files_over_the_limits_are_refused_before_they_are_loaded(tmp_path, monkeypatch):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(501_000_000)
    assert "over the limit of 500 MB" in hub.error("analyze", "trend", tmp_path / "t.csv", *TREND)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD5000"] = "time", "stray"
    book.save(tmp_path / "t.xlsx")
    assert "column XFD and row 5,000" in hub.error("analyze", "trend", tmp_path / "t.xlsx", *TREND)
    monkeypatch.setattr("hub.sheets.files.MAX_FILE_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", " " * 2_000_000)
    assert "inflates to 2 MB" in hub.error("analyze", "trend", tmp_path / "t.xlsx", *TREND)
