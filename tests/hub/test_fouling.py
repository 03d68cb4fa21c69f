"""Washes, dates and changes of gas through the commands. The compressors are simulated."""

import time
from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from hub.views.report.words import day as report_day
from shared.times import DAY
from tests.support.files import day, write
from tests.support.fouling import CLEAN, gas, ramp, simulate
from tests.support.processes import hub

TAGS = {
    "suction_pressure": ("ps", "bar"),
    "discharge_pressure": ("pd", "bar"),
    "suction_temperature": ("ts", "degC"),
    "discharge_temperature": ("td", "degC"),
    "flow": ("flow", "kg/s"),
}
TOO_FAST = "too fast for fouling; check the gas"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def words(result):
    return " ".join(result.stdout.split())


def analyze(machine, folder):
    options = [f"--{name.replace('_', '-')}={tag}" for name, (tag, _) in TAGS.items()]
    options += [f"--gas={name}={share}" for name, share in gas(machine.methane[0]).items()]
    return "analyze", "efficiency", machine.write(folder / "r.csv"), "--time", "t", *options


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "fleet.db"


def imported(machine, folder, db, name="K"):
    """Its readings end yesterday. Gives the number of its first day."""
    first = int((time.time() - seconds(day(0))) // DAY) - len(machine.read)
    lines = [f"[assets.{name}]", 'kind = "compressor"']
    lines += [f"efficiency.gas.{part} = {share}" for part, share in gas(machine.methane[0]).items()]
    lines += [f'channels.{own} = {{ tag = "{tag}", unit = "{unit}" }}' for own, (tag, unit) in TAGS.items()]
    readings = machine.write(folder / "r.csv", first)
    hub("import", "readings", readings, "--time", "t", "--assets", write(folder / "a.toml", *lines), *db)
    return first


def test_a_change_of_gas_is_named_by_both_analyses(tmp_path):
    command = analyze(simulate(0, np.zeros(130), methane=ramp(130, 100, 110, 80, 90)), tmp_path)
    assert TOO_FAST in words(hub(*command, "--out", tmp_path / "days.csv", "--plot", tmp_path / "e.png"))
    found = hub.json("analyze", "competing-risk", tmp_path / "days.csv")
    assert (found["alarm"], TOO_FAST in found["outlook"]["sudden_loss"]["text"]) == (False, True)
    assert found["curves"]["efficiency"][0] == approx(0.93 * CLEAN, abs=0.01)
    assert hub.json("analyze", "competing-risk", tmp_path / "days.csv", "--gas-drift", 0)["alarm"]


def test_the_assumed_gas_goes_with_the_days_into_competing_risk(tmp_path):
    machine = simulate(0, ramp(120, 0, 119, 0, 0.066), methane=ramp(120, 0, 119, 90, 80), noise=0.001)
    hub(*analyze(machine, tmp_path), "--out", tmp_path / "days.csv")
    found = hub.json("analyze", "competing-risk", tmp_path / "days.csv")
    assert found["outlook"]["trend_low"] < 0.934 * CLEAN
    assert (found["trend_sd"] > 0.02, found["reliability"]["degradation"] < 0.99) == (True, True)
    assert "the gas is assumed" in words(hub("analyze", "competing-risk", tmp_path / "days.csv"))


def test_an_imported_sudden_loss_has_an_alarm_of_its_own_and_ranks_before_a_sound_machine(tmp_path, db):
    imported(simulate(1, np.zeros(50)), tmp_path, db, "A")
    imported(simulate(0, np.zeros(90), methane=ramp(90, 60, 70, 80, 90)), tmp_path, db)
    sudden, sound = hub.json("status", *db)["assets"]
    assert [(alarm["kind"], TOO_FAST in alarm["text"]) for alarm in sudden["alarms"]] == [("doubt:efficiency", True)]
    assert TOO_FAST in sudden["reason"]
    assert (sound["alarms"], sound["maintain_by"], sound["remaining_hours"]["p50"]) == ([], None, None)
    hub("report", "--out", tmp_path / "report.html", *db)
    assert TOO_FAST in (tmp_path / "report.html").read_text()


def test_a_wash_by_order_renews_the_efficiency_and_date_rank_and_risk_agree(tmp_path, db):
    first = imported(simulate(0, 0.0005 * (np.arange(120) % 70)), tmp_path, db)
    before = hub.json("status", *db)["assets"][0]
    assert before["efficiency"]["last_wash"]["recorded"] is False
    orders = f"K,{day(first + 72)},repair,Offline water wash", f"K,{day(first + 118)},ignore,Wash down the deck"
    hub("import", "events", write(tmp_path / "o.csv", "asset,time,type,text", *orders), *db)
    asset = hub.json("status", *db)["assets"][0]
    own, hours = asset["efficiency"], asset["remaining_hours"]
    assert (seconds(own["last_wash"]["time"]), own["last_wash"]["recorded"]) == (seconds(day(first + 70)), True)
    assert asset["age_hours"] == before["age_hours"]
    assert hours == asset["indicators"][0]["remaining_hours"]
    assert hours["p10"] < 51 * 24 < hours["p90"]
    assert seconds(asset["maintain_by"]) == approx(seconds(own["next_wash"]), abs=1.1 * DAY)
    at_median = hub.json("status", "--before", own["limit_dates"]["p50"], *db)["assets"][0]
    assert (at_median["failure_probability"], asset["ranked_by"]) == (approx(0.5, abs=0.05), "efficiency")
    assert f"wash it by {own['next_wash'][:10]}" in words(hub("status", "K", *db))
    hub("report", "--out", tmp_path / "report.html", *db)
    assert f"wash it by {report_day(seconds(own['next_wash']))}" in (tmp_path / "report.html").read_text()


def test_a_plan_does_not_price_fouling_as_a_failure(tmp_path, db):
    imported(simulate(0, ramp(200, 60, 200, 0, 0.04)), tmp_path, db)
    shutdown = datetime.fromtimestamp(time.time() + 300 * DAY).date()
    (asset,) = hub.json("plan", "--shutdown", shutdown, "--failure-cost", 9e6, "--planned-cost", 1e5, *db)["assets"]
    assert (asset["advice"], asset["cost_of_waiting"]) == ("before the shutdown", None)
    assert "a wash may mend" in asset["reason"]
