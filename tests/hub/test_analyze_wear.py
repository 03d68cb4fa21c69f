import csv
import datetime

import numpy as np
import openpyxl
import pytest

from hub.demo.chokes import CURVE, UNITS, simulate_valve
from tests.support.processes import hub
from tests.support.wells import days, steady

COLUMNS = [part for name in UNITS for part in (f"--{name}", name)]
VOLVE = """
unit = "NPD_WELL_BORE_NAME"
time = "DATEPRD"
upstream = "AVG_WHP_P"
drop = "DP_CHOKE_SIZE"
pressure_unit = "barg"
temperature = "AVG_WHT_P"
opening = "AVG_CHOKE_SIZE_P"
oil = "BORE_OIL_VOL"
gas = "BORE_GAS_VOL"
water = "BORE_WAT_VOL"
hours = "ON_STREAM_HRS"
"""


@pytest.mark.parametrize(
    ("file", "columns", "power", "expected"),
    [
        ("gaaslaser", ("unit", "hours", "increase", 10), 1, (1, 0.0287836, 14.12409, 69.63518)),
        ("alloya", ("specimen", "megacycles", "inches", 1.6), 1, (1, 364.829, 64.4131, 529.48977)),
        ("alloya", ("specimen", "megacycles", "inches", 1.6), "fit", (1.38445, 1322.84, 101.742, 581.16538)),
    ],
)
def test_gamma_on_public_degradation_paths(field_data, file, columns, power, expected):
    options = [part for pair in zip(("--unit", "--time", "--value", "--limit"), columns, strict=True) for part in pair]
    found = hub.json("analyze", "gamma", field_data / f"data/degradation_paths/{file}.csv", *options, "--power", power)
    assert [found[key] for key in ("b", "c", "u", "log_likelihood")] == pytest.approx(expected, rel=1e-5)


@pytest.fixture
def gamma(tmp_path):
    def arguments(paths, *options):
        rows = (f"{unit},{t},{wear}\n" for unit, path in paths.items() for t, wear in enumerate(path))
        (tmp_path / "g.csv").write_text("u,t,x\n" + "".join(rows))
        return (
            "analyze",
            "gamma",
            tmp_path / "g.csv",
            "--unit",
            "u",
            "--time",
            "t",
            "--value",
            "x",
            "--limit",
            9,
            *options,
        )

    return arguments


def test_gamma_forecasts_each_unit_and_moves_maintain_by_with_the_risk(gamma, tmp_path):
    paths = {"a": [1, 2, 2.5, 4, 5], "b": [0, 0.5, 1.5, 1.5, 3], "c": [3, 5, 6, 8, 9.5]}
    a, b, c = hub.json(*gamma(paths))["units"]
    assert 0 == c["remaining"]["p90"] < a["remaining"]["p50"] < b["remaining"]["p50"]
    assert (c["failed"], a["maintain_by"]) == (True, pytest.approx(4 + a["remaining"]["p10"]))
    assert hub.json(*gamma(paths, "--risk", 0.01))["units"][0]["maintain_by"] < a["maintain_by"]
    assert "1 step with no wear" in hub(*gamma(paths, "--plot", tmp_path / "g.svg")).stderr
    assert "the next to fail: a, b" in (tmp_path / "g.svg").read_text()


def test_a_falling_path_is_named_unless_it_is_called_noisy(gamma):
    rng = np.random.default_rng(0)
    paths = {unit: np.cumsum(rng.gamma(1, 0.05, 120)) + rng.normal(0, 0.2, 120) for unit in "abcd"}
    assert "--noisy" in (message := hub.error(*gamma(paths)))
    assert "unit a falls from" in message
    found = hub.json(*gamma(paths, "--noisy"))
    assert found["c"] / found["u"] == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize(
    ("paths", "options", "message"),
    [
        ({"a": [1, 2]}, (), "not enough data"),
        ({"a": [1] * 9}, (), "not enough data"),
        ({"a": [10, 11, 12, 14]}, (), "starts at or over the limit"),
        ({"a": [1, 2, 4, 5]}, ("--power", 9), "0.2<=x<=5"),
        ({"a": [1, 2, 4, 5]}, ("--power", "free"), "not a valid float"),
    ],
)
def test_gamma_errors(gamma, paths, options, message):
    assert message in hub.error(*gamma(paths, *options))


def table(valves):
    yield ["well", "day", *UNITS]
    for name, readings in valves.items():
        for day, values in enumerate(zip(*(readings[key].tolist() for key in UNITS), strict=True)):
            yield [name, datetime.date(2025, 1, 1) + datetime.timedelta(day), *values]


@pytest.fixture
def choke(tmp_path):
    (tmp_path / "curve.csv").write_text("Opening,Cv\n" + "".join(f"{opening},{cv}\n" for opening, cv in CURVE))

    def arguments(valves, *options):
        with (tmp_path / "c.csv").open("w", newline="") as file:
            csv.writer(file).writerows(table(valves))
        fixed = "--unit", "well", "--time", "day", *COLUMNS, "--curve", tmp_path / "curve.csv"
        return "analyze", "choke", tmp_path / "c.csv", *fixed, *options

    return arguments


def test_choke_gives_the_gateways_levels_and_a_forecast(choke, tmp_path):
    valves = {name: simulate_valve(np.random.default_rng(seed), 200).readings for seed, name in enumerate("ABC")}
    found = hub.json(*choke(valves, "--limit", 16, "--plot", tmp_path / "c.svg"))["valves"][0]
    on_gateway = [day.level for day in days(valves["A"]) if "smoothed" in day.channels]
    assert [day["level"] for day in found["daily"] if day["level"] is not None] == pytest.approx(on_gateway, abs=1e-4)
    assert found["verdict"] == "forecast"
    safe_days = int(found["remaining_days"]["p10"])
    assert found["maintain_by"] == str(datetime.date(2025, 1, 1) + datetime.timedelta(200 + safe_days))
    for label in ("daily δCv", "smoothed", "monotone", "forecast, 10 to 90%"):
        assert label in (tmp_path / "c.svg").read_text()
    assert hub.json(*choke(valves))["valves"][0]["reasons"] == ["no limit was given"]


def test_a_fall_starts_the_level_again_as_a_stated_replacement_does(choke):
    valves = {"A": steady([*np.linspace(0, 12, 100), *np.linspace(0, 6, 60)]), "short": steady([1] * 20)}
    fallen, short = hub.json(*choke(valves, "--limit", 16))["valves"]
    assert (fallen["verdict"], fallen["erosion_level"]) == ("forecast", pytest.approx(5.7, abs=0.05))
    assert [fall["day"] for fall in fallen["unrecorded_replacements"]] == ["2025-04-11"]
    assert "--replaced A=2025-04-11" in hub(*choke(valves, "--limit", 16)).stdout
    assert "not enough data" in short["reasons"][0]
    renewed = hub.json(*choke(valves, "--limit", 16, "--replaced", "A=2025-04-11"))["valves"][0]
    assert (renewed["verdict"], renewed["erosion_level"]) == ("forecast", pytest.approx(5.7, abs=0.05))


def test_a_workbook_with_a_mapping_file_reads_as_the_csv_does(choke, tmp_path):
    valves = {7405: steady(np.arange(50) / 8)}
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Daily")
    for row in [["Production report"], [], *table(valves)]:
        sheet.append(row)
    book.save(tmp_path / "c.xlsx")
    keys = {"unit": "well", "time": "day", "curve": "curve.csv", "limit": "99"} | {name: name for name in UNITS}
    (tmp_path / "m.toml").write_text("".join(f'{key} = "{value}"\n' for key, value in keys.items()))
    from_book = "analyze", "choke", tmp_path / "c.xlsx", "--mapping", tmp_path / "m.toml"
    ours, theirs = (hub.json(*a, "--limit", 16)["valves"][0] for a in (from_book, choke(valves)))
    assert (ours["valve"], ours["erosion_level"]) == ("7405", pytest.approx(theirs["erosion_level"]))
    assert "no sheet 'daily'; did you mean 'Daily'" in hub.error(*from_book, "--sheet", "daily")
    (tmp_path / "c.xlsx").write_bytes((tmp_path / "c.xlsx").read_bytes()[:900])
    assert "cannot read the workbook" in hub.error(*from_book)
    (tmp_path / "m.toml").write_text('upsteam = "p"')
    assert "did you mean 'upstream'" in hub.error(*from_book)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--drop", "downstream"), "two of upstream, downstream and drop"),
        (("--gas-unit", "litres"), "'litres' does not convert to Sm3/d"),
        (("--oil-density", 0.85), "--oil-density: Expected float >= 300"),
        (("--replaced", "B=2025-01-05"), "names 'B', which is not in the file"),
        (("--replaced", "A"), "VALVE=TIME"),
        (("--oil", "well"), "holds no numbers"),
    ],
)
def test_choke_errors(choke, options, message):
    assert message in hub.error(*choke({"A": steady([1] * 9)}, *options))


def test_the_volve_workbook_runs_as_it_is(field_data, tmp_path):
    folder = field_data / "data/volve_chokes"
    (tmp_path / "volve.toml").write_text(VOLVE)
    found = hub.json("analyze", "choke", folder / "volve_production.xlsx", "--mapping", tmp_path / "volve.toml")
    with (folder / "volve_daily.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def usable(row):
        keys = "ON_STREAM_HRS AVG_WHT_P AVG_CHOKE_SIZE_P AVG_WHP_P DP_CHOKE_SIZE BORE_OIL_VOL BORE_GAS_VOL BORE_WAT_VOL"
        hours, celsius, opening, gauge, drop, *volumes = (float(row[key] or "nan") for key in keys.split())
        flows = min(volumes) >= 0 and sum(volumes) > 0 and hours > 0
        return flows and celsius > 0 and 1 <= opening < 95 and 1 <= drop < gauge + 1.01325

    with_cv = {(v["valve"], day["day"]) for v in found["valves"] for day in v["daily"] if day["cv"]}
    assert with_cv == {(row["NPD_WELL_BORE_NAME"], row["DATEPRD"]) for row in rows if usable(row)}
    assert len(found["valves"]) == 7
    for valve in found["valves"]:
        assert valve["reasons"]
        assert (
            valve["level_share"] is None or valve["level_share"] == valve["days_with_level"] / valve["producing_days"]
        )
