"""Chokes with allocated rates or a new pace, as users meet them: on a gateway, in an import and in a file."""

import csv
import time

import msgspec
import numpy as np
import pytest

from hub.demo.chokes import CURVE, SETTINGS, UNITS, Well, observe
from shared.times import DAY, iso
from tests.support.choke_fleets import breakthrough
from tests.support.processes import hub
from tests.support.wells import days, watch

MONTHLY = Well(test_days=30, error=0.05)
TODAY = int(time.time() // DAY * DAY)
FLAG = 'channels.tested = {{ tag = "{name}.well_test", role = "well_test" }}\n'


def write(folder, wells, flag=""):
    """A wide export that ends yesterday, and its assets. Returns the arguments that import them."""
    columns = {f"{name}.{key}": values.tolist() for name, own in wells.items() for key, values in own.items()}
    for name in wells:
        columns[f"{name}.well_test"] = ["Test" if mark else "" for mark in columns[f"{name}.well_test"]]
    rows = list(zip(*columns.values(), strict=True))
    with (folder / "wells.csv").open("w", newline="") as file:
        stamped = ([iso(TODAY - (len(rows) - day) * DAY), *row] for day, row in enumerate(rows))
        csv.writer(file).writerows([["time", *columns], *stamped])
    text = ""
    for name in wells:
        text += f"[assets.{name}]\n{SETTINGS}\n{flag.format(name=name)}"
        text += "".join(
            f'channels.{key} = {{ tag = "{name}.{key}", unit = "{unit}" }}\n' for key, unit in UNITS.items()
        )
    (folder / "assets.toml").write_text(text)
    (folder / "curve.csv").write_text("opening,cv\n" + "".join(f"{opening},{cv}\n" for opening, cv in CURVE))
    return "import", "readings", folder / "wells.csv", "--time", "time", "--assets", folder / "assets.toml"


def analysis(folder, name):
    columns = [part for key in UNITS for part in (f"--{key}", f"{name}.{key}")]
    fixed = "--time", "time", "--curve", folder / "curve.csv", "--limit", 16
    return "analyze", "choke", folder / "wells.csv", *fixed, *columns


@pytest.mark.parametrize("flagged", [True, False])
def test_a_gateway_an_import_and_a_file_agree_on_allocated_rates(tmp_path, flagged):
    readings, db = observe(np.random.default_rng(0), np.linspace(0, 11, 330), MONTHLY), ("--db", tmp_path / "db")
    hub(*write(tmp_path, {"A": readings}, FLAG if flagged else ""), *db)
    (imported,) = hub.json("status", *db)["assets"]
    (in_file,) = hub.json(*analysis(tmp_path, "A"), *(["--well-test", "A.well_test"] if flagged else []))["valves"]
    summaries = days({key: values for key, values in readings.items() if flagged or key != "well_test"})
    on_gateway = summaries[-1]
    assert imported["level"] == on_gateway.level == pytest.approx(in_file["erosion_level"], abs=0.001)
    assert imported["remaining_hours"]["p50"] == on_gateway.forecast.p50
    assert 24 * in_file["remaining_days"]["p50"] == pytest.approx(on_gateway.forecast.p50, rel=0.01)
    assert in_file["well_tests"] == readings["well_test"].sum() == sum("delta" in d.channels for d in summaries[1:])
    assert imported["alarms"] == []
    assert any("well tests" in note for note in imported["notes"])


def test_restarts_change_no_record_with_hourly_rows_and_blanks_between_tests():
    daily = observe(np.random.default_rng(0), np.linspace(0, 5, 100), MONTHLY)
    readings = {key: values.repeat(24) for key, values in daily.items()}
    readings["well_test"] *= np.tile(np.arange(24) >= 18, 100)
    for rate in ("oil", "gas", "water"):
        readings[rate][readings["well_test"] == 0] = np.nan
    whole, cut = (watch(readings, step=3600, cuts=cuts) for cuts in ((), (5, 700, 1501)))
    assert sorted(map(msgspec.json.encode, cut)) == sorted(map(msgspec.json.encode, whole))
    assert (whole[-1].level, whole[-1].age) == (
        pytest.approx(days(daily)[-1].level, abs=0.05),
        pytest.approx(100 * DAY, abs=DAY),
    )


def test_a_meter_whose_rates_stand_still_can_be_vouched_for():
    readings = observe(np.random.default_rng(0), np.zeros(40), Well(test_days=999))
    del readings["well_test"]
    assert (days(readings)[-1].level, days(readings, metered=True)[-1].level is None) == (None, False)


def test_status_says_since_when_and_calls_no_wear_by_its_name(tmp_path):
    rng, db = np.random.default_rng(0), ("--db", tmp_path / "db")
    wears = {"SAND": breakthrough(rng, 300, pace=0.14, c=5)[:360], "CLEAN": np.zeros(360)}
    hub(*write(tmp_path, {name: observe(rng, wear, Well()) for name, wear in wears.items()}), *db)
    sand, clean = hub.json("status", *db)["assets"]
    near = [iso(TODAY - ago * DAY)[:10] for ago in range(53, 68)]
    assert any(f"Its erosion has sped up since about {date}" in sand["reason"] for date in near)
    assert (clean["basis"], clean["maintain_by"], clean["state"]) == ("no wear to speak of", None, 0)
    assert hub.json(*analysis(tmp_path, "SAND"))["valves"][0]["pace_change"]["since"] in near
    (in_file,) = hub.json(*analysis(tmp_path, "CLEAN"))["valves"]
    assert (in_file["verdict"], in_file["maintain_by"]) == ("no wear to speak of", None)
    hub("report", "--out", tmp_path / "r.html", *db)
    assert "sped up since about" in (tmp_path / "r.html").read_text("utf-8")


def test_chokes_are_backtested_and_replayed(tmp_path):
    rng, db = np.random.default_rng(0), ("--db", tmp_path / "db")
    ends = {"A": 19, "B": 18, "C": 10, "D": 0}
    wells = {name: observe(rng, np.linspace(0, end, 140), Well()) for name, end in ends.items()}
    hub(*write(tmp_path, wells), *db)
    tested = hub.json("backtest", "--plot", tmp_path / "b.svg", *db)
    assert (tested["lives_scored"], tested["failures"], tested["selected"]) == (3, 2, "gamma")
    assert tested["methods"]["gamma"]["smape"] < min(15, tested["methods"]["age"]["smape"])
    replayed = hub.json("replay", *db)
    assert (replayed["left_out"], replayed["false_warnings"]) == ([], [])
    warned_days = {own["asset"]: own["warned_hours"] / 24 for own in replayed["failures"]}
    assert warned_days == {"A": pytest.approx(35, abs=10), "B": pytest.approx(35, abs=10)}


def test_a_wrong_flag_is_named(tmp_path):
    readings = observe(np.random.default_rng(0), np.zeros(20), Well(test_days=999))
    importing = write(tmp_path, {"A": readings}, FLAG + "metered = true\n")
    assert "either metered or from well tests" in hub.error(*importing, "--db", tmp_path / "db")
    assert "marks no well test" in hub.error(*analysis(tmp_path, "A"), "--well-test", "A.well_test")


def test_a_flag_that_marks_every_row_gets_a_warning(tmp_path):
    write(tmp_path, {"A": observe(np.random.default_rng(0), np.zeros(40), Well(test_days=10))})
    assert "marks every row" in hub(*analysis(tmp_path, "A"), "--well-test", "A.opening").stderr
    assert "marks every row" not in hub(*analysis(tmp_path, "A"), "--well-test", "A.well_test").stderr
