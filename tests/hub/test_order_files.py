"""Orders, registers and rates as SAP and spreadsheets write them. All records here are made up."""

from datetime import datetime

import pytest

from hub.records.codes import standard
from shared.durations import period_hours
from tests.support.files import write
from tests.support.processes import hub

NEW_PUMPS = "--default-type", "failure", "--add-assets", "pump"


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "s.db"


@pytest.fixture
def orders(tmp_path, db):
    return lambda *rows: ("import", "events", write(tmp_path / "orders.csv", *rows), *db, *NEW_PUMPS)


def hours_down(db):
    rows = hub.rows("export", "events", *db)
    spans = [datetime.fromisoformat(row["end"] or row["time"]) - datetime.fromisoformat(row["time"]) for row in rows]
    return [span.total_seconds() / 3600 for span in spans]


def reliability(db):
    return hub.json("status", *db)["assets"][0]["reliability"]


@pytest.mark.parametrize(
    ("names", "first", "second", "options"),
    [
        ("Downtime [min]", "30", "2160", ()),
        ("days_down", "0,0208333333", "1,5", ("--hours", "days_down")),
        ("Ausfalldauer;Einheit", "30;MIN", "1,5;TAG", ()),
        ("Work;Unit;Downtime;Unit", "3;DAY;0,5;STD", "4;MIN;36;H", ()),
        ("Downtime;Unit", "0,5;A", "36;U-200", ("--hours", "Downtime")),
        ("Downtime", "0:30", "36:00:00", ()),
        ("Downtime", "30 min", "1d 12h", ()),
        ("Downtime (mm:ss)", "30:00", "2160:00", ()),
        ("Stop (h)", "30", "2160", ("--hours", "Stop (h)", "--hours-unit", "min")),
        ("In;Stop", "min;30", "h;36", ("--hours", "Stop", "--hours-unit", "In")),
        ("hours", "0,5", "36", ()),
    ],
)
def test_down_time_is_read_in_the_unit_that_is_stated(db, orders, names, first, second, options):
    hub(*orders(f"asset;date;{names}", f"A;2025-03-01;{first}", f"A;2025-04-01;{second}"), *options)
    assert hours_down(db) == [0.5, 36]


def test_a_row_of_units_counts(db, orders):
    hub(*orders("asset,date,Downtime", ",,min", "A,2025-03-01,45"))
    assert hours_down(db) == [0.75]


def test_a_unit_in_doubt_is_named(orders):
    rows = "A,2025-03-01,5,H", "A,2025-04-01,5,SHIFT", "A,2025-05-01,5,MIN", "A,2025-06-01,5:30,MIN"
    message = hub.error(*orders("asset,date,Downtime (h),Unit", *rows))
    assert "line 2" not in message
    for text in ("has 'SHIFT' for its unit", "has the unit 'MIN' beside it", "may be h:mm or mm:ss"):
        assert text in message
    assert "give --hours 'Duration'" in hub(*orders("asset,date,Duration", "A,2025-03-01,5")).stderr


def test_an_hour_meter_is_not_taken_for_dates(db, orders):
    assert "--time-format hours" in hub.error(*orders("asset,time", "A,35000", "A,41000"))
    assert "--time-format hours" in hub.error(*orders("asset,Run hours", "A,44000", "A,45000"), "--time", "Run hours")
    assert "read as dates" in hub(*orders("asset,time", "A,44000", "A,45000"), "--dry-run").stderr
    assert "hour meter" not in hub(*orders("asset,date", "A,35000", "A,41000"), "--dry-run").stderr
    hub(*orders("asset,time", "A,35000", "A,41000"), "--time-format", "hours")
    assert reliability(db)["mtbf_hours"]["value"] == 6000


def test_leading_zeros_make_no_second_asset(tmp_path, db, orders):
    hub("import", "assets", write(tmp_path / "a.csv", "asset,kind", "0071,pump", "08,pump", "008,pump"), *db)
    found = hub.json(*orders("asset,date", "71,2025-03-01", "008,2025-03-02", "090,2025-04-01", "90,2025-05-01"))
    assert found["assets_added"] == ["090"]
    assert sorted(row["asset"] for row in hub.rows("export", "events", *db)) == ["0071", "008", "090", "090"]
    assert "asset 8 may be" in hub.error(*orders("asset,date", "8,2025-06-01"))


def test_a_file_of_one_machine_needs_no_asset_column(orders):
    command = orders("date,text", "2025-03-01,leak")
    assert "--default-asset NAME" in hub.error(*command)
    assert "--default-asset NAME" in hub.error(*command, "--asset", "P-7")
    assert hub.json(*command, "--default-asset", "P-7")["assets_added"] == ["P-7"]


def test_the_failure_that_opens_the_records_counts_in_the_mttr_only(db, orders):
    hub(*orders("asset,date,hours", "A,2025-03-01,20", "A,2025-03-11,4"))
    found = reliability(db)
    assert (found["failures"], found["mtbf_hours"]["value"], found["mttr_hours"]["value"]) == (1, 220, 12)


def test_modes_are_known_as_handbooks_spell_them():
    spellings = {
        "ftc": "FTC",
        "Fail to open on demand": "FTO",
        "Leakage in closed position": "LCP",
        "DOP - Delayed operation": "DOP",
        "Spurious operation (SPO)": "SPO",
        "Plugged/choked": "PLU",
        "External leakage - process medium": "ELP",
        "External leakage": None,
        "???": None,
    }
    assert {text: standard("mode", text) for text in spellings} == spellings


def test_a_failed_formula_is_no_covariate(tmp_path, db):
    file = write(tmp_path / "a.csv", "asset,kind,load", "A,pump,0.5", "B,pump,#DIV/0!", "C,pump,#REF!")
    assert "2 cells count as missing" in hub("import", "assets", file, *db).stderr
    assert [row["load"] for row in hub.rows("export", "assets", *db)] == ["0.5", "", ""]


@pytest.mark.parametrize(
    ("label", "hours"),
    [
        ("Rate [1/a]", 8760),
        ("λ (1e-6/h)", 1e6),
        ("Rate per 1,000 hrs", 1e3),
        ("Rate (h⁻¹)", 1),
        ("per 1E6 h", 1e6),
        ("%/1000 h", 1e5),
        ("Rate (best fit)", None),
    ],
)
def test_a_rates_period_is_read_from_its_label(label, hours):
    assert period_hours(label) == pytest.approx(hours)


def test_rates_are_per_what_the_file_states(tmp_path, db):
    def rates(*rows):
        return "import", "rates", write(tmp_path / "r.csv", *rows), "--class", "pump", *db

    for rows in (["item,Failure rate (/1000 h)", "seals,2"], ["item,rate,Unit", "seals,2,per 1000 hours"]):
        assert hub.json(*rates(*rows))["rate_per_hour"] == pytest.approx(0.002)
        assert "--per year contradicts" in hub.error(*rates(*rows), "--per", "year")
    assert "one unit" in hub.error(*rates("item,rate,unit", "seals,2,/yr", "shaft,3,FIT"))
    assert "no rate in time" in hub.error(*rates("item,rate,unit", "seals,2,per demand"), "--per", "year")


@pytest.mark.parametrize(
    ("name", "options", "hours"),
    [
        ("min2.csv", [], [4, 1.5, 10]),
        ("sapunit.csv", ["--asset=Equipment", "--time=Malf.start", "--hours=Breakdown dur."], [16, 1.5, 48]),
        ("hhmm.csv", ["--time=Reported Date", "--hours=Duration"], [16, 1.5, 48]),
        ("hhmm.xlsx", ["--time=Reported Date", "--hours=Duration"], [16, 1.5, 48]),
        ("sap24.xlsx", ["--asset=Equipment", "--time=Start+At", "--end=End+Until"], [16, 18, 0]),
        ("hours.csv", [], [4, 16.5, 48, 1200.5]),
        ("saplist.txt", ["--asset=Equipment", "--time=Malf.start", "--hours=Breakdn dur."], [16, 10.5, 1204, 3]),
        ("html.xls", ["--time=Reported Date"], [0]),
    ],
)
def test_the_field_cases_give_their_down_times(field_data, db, name, options, hours):
    hub("import", "events", field_data / "cases/orders" / name, *db, *NEW_PUMPS, *options)
    assert sorted(hours_down(db)) == sorted(hours)


def test_the_field_cases_in_doubt_are_named(field_data, db):
    folder = field_data / "cases/orders"
    assert "--time-format hours" in hub.error("import", "events", folder / "meter.csv", *db, *NEW_PUMPS)
    rates = "import", "rates", folder / "rates.csv", *db, "--class=compressor", "--rate=Rate (per year)"
    assert "contradicts" in hub.error(*rates, "--per=million-hours")


def test_the_field_case_of_overlapping_orders(field_data, db):
    hub("import", "events", field_data / "cases/orders/overlap.csv", *db, *NEW_PUMPS)
    assert reliability(db)["mttr_hours"]["value"] == 53


def test_the_field_case_of_leading_zeros(field_data, db):
    hub("import", "assets", field_data / "cases/orders/reg0.csv", *db, "--default-kind=pump")
    assert hub.json("import", "events", field_data / "cases/orders/ev0.csv", *db, *NEW_PUMPS)["assets_added"] == []
    own = [asset["reliability"] for asset in hub.json("status", *db)["assets"]]
    assert len(own) == 2
    assert sum(each["running_hours"] for each in own) / sum(each["failures"] for each in own) == 34128
