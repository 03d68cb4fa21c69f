"""What a file says of its own columns: units, validity and time zones."""

from contextlib import closing

import pytest

from shared.errors import SkidwatchError
from shared.indicators.settings import Channel
from shared.tables.labels import stated_unit
from shared.tables.layout import is_filler
from shared.times import HOUR, iso
from tests.support.files import write
from tests.support.processes import hub
from tests.support.site import T0
from tests.tables.readers import Follower, by_agent, by_hub

EIGHT = 1741852800  # 2025-03-13 08:00 UTC


def hourly(path, header, cells, rows=30):
    return write(path, header, *(f"{iso(T0 + i * HOUR)},{cells(i)}" for i in range(rows)))


@pytest.mark.parametrize(
    ("name", "under", "unit"),
    [
        ("Shaft [mil]", [], "mil"),
        ("Shaft (DE) (mils pk-pk)", [], "mils"),
        ("vib_mm_s_rms", [], "mm/s"),
        ("Shaft", ["drive end", "(µm pp)"], "μm"),
        ("p", ["[bar (g)]"], "barg"),
        ("p", ["bar(g)"], "barg"),
        ("T (deg F)", [], "degF"),
        ("Power HP", [], None),
        ("Temperature K", [], None),
        ("family", ["Sm3"], "Sm3"),
        ("p1 (barg)", [], "barg"),
        ("p1 (kg/cm²(g))", [], "kg/cm2g"),
        ("p1 [kPa] gauge", [], "kPag"),
        ("p1_MPa_g", [], "MPag"),
        ("T (degF) (C)", [], "degF"),
        ("gas_MSm3_d", [], "MSm3/d"),
        ("gas (1000 m³/d)", [], "1000 m3/d"),
        ("p1 (ftH2O)", [], "ftH2O"),
        ("p1", ["pieze"], "pieze"),
        ("Pump PA", [], None),
        ("Vib (10-1000 Hz)", ["VT-101", "Average"], None),
        ("Vib (X/Y) [horizontal]", ["drive end", "-"], None),
        ("Temp (in)", [], None),
    ],
)
def test_only_a_plainly_stated_unit_is_found(name, under, unit):
    assert stated_unit(name, under) == unit


@pytest.mark.parametrize(
    ("header", "name", "row"),
    [
        ("time,x [mil]", "x [mil]", "8"),
        ("time,x\n,mils", "x", "8"),
        ("time,tag,value,UoM", "x", "x,8,mil"),
        ("time,x,x_uom", "x", "8,mil"),
    ],
)
def test_a_standards_limits_follow_the_files_unit(tmp_path, header, name, row):
    trend = "analyze", "trend", hourly(tmp_path / "a.csv", header, lambda i: row), "--time", "time", "--value", name
    found = hub.json(*trend, "--rpm", 3600)
    assert (found["state"], found["limit"]) == (3, pytest.approx(220 / 25.4, rel=1e-4))
    assert "states mil" in hub(*trend, "--rpm", 3600).stderr
    assert hub.json(*trend, "--rpm", 3600, "--alarm", 7, "--limit", 9)["limit"] == 9
    assert "--value-unit mil" in hub.error(*trend, "--rpm", 3600, "--limit", 9)
    assert hub.json(*trend, "--rpm", 3600, "--limit", 9, "--value-unit", "mil")["limit"] == 9
    overruled = hub(*trend, "--rpm", 3600, "--value-unit", "um")
    assert "limit 220" in overruled.stdout
    assert "read as um" in overruled.stderr


def test_an_import_converts_the_files_unit_and_refuses_another_quantity(tmp_path):
    file, db = hourly(tmp_path / "a.csv", "time,v (in/s)", lambda i: 0.25 + i / 1e4), tmp_path / "hub.db"
    command = "import", "readings", file, "--db", db, "--asset", "P", "--time", "time", "--value", "v (in/s)"
    assert "--value-unit" in hub.error(*command, "--rpm", 3600)
    assert "states in/s" in hub(*command, "--velocity-table", "10816-7/II-large").stderr
    assert "6.42" in hub.words("status", "--db", db)


def test_a_backtest_refuses_to_predict_in_another_unit(tmp_path):
    files = [hourly(tmp_path / f"{u}.csv", f"time,m,x\n,,{u}", lambda i: f"A,{i + 9}") for u in ("mil", "um")]
    columns = "--unit", "m", "--time", "time", "--value", "x", "--rpm", 3600
    assert "is in mil" in hub.error("backtest", files[0], *columns, "--predict", files[1])


@pytest.mark.parametrize(
    ("command", "units", "options"),
    [
        (
            "efficiency --suction-pressure a --discharge-pressure b --suction-temperature c "
            "--discharge-temperature d --k 1.3",
            "psig,psig,°F,°F",
            "--pressure-unit psig --temperature-unit degF",
        ),
        (
            "choke --drop a --upstream b --opening c --water d",
            "psi,psi,%,m3/h",
            "--pressure-unit psi --liquid-unit m3/h",
        ),
    ],
)
def test_process_columns_are_read_in_the_files_units(tmp_path, command, units, options):
    def run(header, *more):
        file = hourly(tmp_path / "a.csv", header, lambda i: f"300,900,60,{280 + i / 100}", rows=72)
        return hub.json("analyze", *command.split(), file, "--time", "time", *more)

    assert run(f"time,a,b,c,d\n,{units}") == run("time,a,b,c,d", *options.split()) != run("time,a,b,c,d")


@pytest.mark.parametrize("read", [by_hub, by_agent])
@pytest.mark.parametrize(
    ("names", "marks"),
    [
        ("OPCQuality", ["Good", "Bad", "Uncertain"]),
        ("IsGood", ["True", "False", "False"]),
        ("Questionable", ["False", "True", "1"]),
        ("IsGood,Questionable", ["True,False", "True,True", "False,False"]),
    ],
)
def test_plainly_named_validity_columns_are_followed(tmp_path, read, names, marks):
    file = hourly(tmp_path / "a.csv", f"time,x,{names}", lambda i: f"5,{marks[i]}", rows=3)
    assert [x for _, x in read(file, "time", ["x"])] == [5, None, None]


@pytest.mark.parametrize("read", [by_hub, by_agent])
def test_an_unused_column_of_good_and_bad_is_warned_of(tmp_path, caplog, read):
    file = hourly(tmp_path / "a.csv", "time,x,y,y quality,Health", lambda i: "5,6,Good,Good", rows=3)
    read(file, "time", ["x"], quality_column="none")
    assert not caplog.messages
    read(file, "time", ["x"])
    assert ["--quality-column Health" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(("header", "name"), [("Time (UTC+8),x", "Time (UTC+8)"), ("Time,x\nGMT+08:00,", "Time")])
def test_a_zone_that_the_header_names_is_not_passed_over(tmp_path, caplog, header, name):
    file = write(tmp_path / "a.csv", header, "2025-03-13 08:00:00,5")
    with pytest.raises(SkidwatchError, match=r"--timezone \+0?8"):
        by_hub(file, name, ["x"])
    for read in (by_hub, by_agent):
        assert read(file, name, ["x"], timezone="UTC") == [(EIGHT, 5)]
        assert read(write(tmp_path / "b.csv", header, "2025-03-13T16:00:00+08:00,5"), name, ["x"]) == [(EIGHT, 5)]
    assert not caplog.messages
    assert by_agent(file, name, ["x"]) == [(EIGHT, 5)]
    assert "--timezone" in caplog.text


def test_the_agent_warns_once_of_a_unit_that_the_file_contradicts(tmp_path, caplog):
    file = hourly(tmp_path / "a.csv", "time,x,y\n,mil,mil", lambda i: "5,6", rows=2)
    with closing(Follower(file, "time", ["x", "y"])) as follower:
        follower.source.expect(Channel(source="", tag_name=n, unit="um", scale=s) for n, s in [("x", 1), ("y", 25.4)])
        follower.read()
        assert follower.read(final=True)[0][1:] == (5, 6)
        assert ["mil for 'x'" in message for message in caplog.messages] == [True]


def test_a_new_asset_spelt_like_another_is_warned_of(tmp_path):
    def load(*names):
        file = write(tmp_path / "e.csv", "asset,time,type", *(f"{name},2024-03-01,failure" for name in names))
        return hub("import", "events", file, "--db", tmp_path / "hub.db", "--add-assets", "pump").stderr

    assert "almost like" not in load("K-101", "K-102")
    assert "'k-101' beside 'K-101'" in load("k-101")


@pytest.mark.parametrize(
    ("row", "holds_units"),
    [
        (",barg,Mcf/d,0-100%", True),
        (",barg,Mcf/d,4-20 mA", True),
        ("13.03.25,barg,Mcf/d,", False),
        ("2025-03-13 08:00,barg,Mcf/d,", False),
        (",barg,Mcf/d,45", False),
    ],
)
def test_a_remark_with_digits_does_not_undo_a_row_of_units_but_a_reading_does(row, holds_units):
    assert is_filler(row.split(","), under_header=True) == holds_units
