"""`replay` on simulated histories: it says what `status` would have, and nothing later reaches a week's answer."""

import sqlite3
import tempfile
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest

from hub.fitting.fleet import fit_fleet
from hub.ranking.forecasts import refresh_forecasts
from hub.ranking.status import fleet_status
from hub.releases.publishing import push
from hub.replay import rerun
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import HOUR
from tests.support.faults import DAY, after_steady, fault, noisy
from tests.support.past_fleet import START, WEEK, Machine, at, import_fleet
from tests.support.processes import hub, wait_for

CUT = 14 * WEEK  # the Monday of the first fit


def history():
    """Three trips and a leak before the cut. At the cut, A and C have growing faults, and D's order is open."""
    return {
        "A": Machine().runs(400).trips(after=600).runs(600).trips(after=900).runs(2000),
        "B": Machine(70).runs(500).trips(after=700).runs(400).leaks().runs(900).recovers(after=800).runs(1500),
        "C": Machine(50).runs(1700).is_caught(after=900).runs(2000),
        "D": Machine(80).runs(1500).trips(after=800).runs(2300),
    }


def up_to_the_cut():
    fleet = history()
    for own in fleet.values():
        del own.levels[CUT:]
        own.orders = [order for order in own.orders if order[1] < CUT]
    return fleet


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return import_fleet(hub, tmp_path_factory.mktemp("history"), history())


@pytest.fixture(scope="module")
def whole(db):
    return hub.json("replay", "--db", db)


def weeks_until(result, hour):
    return [week for week in result["weeks"] if week["monday"] <= at(hour)]


@pytest.mark.long
def test_changing_everything_after_a_week_does_not_move_its_answer(whole, tmp_path):
    other = up_to_the_cut()
    other["A"].stands(DAY).runs(1000).leaks().runs(500)
    other["B"].trips(after=1).runs(200).trips(after=300).runs(300).trips(after=200).runs(100)
    other["C"].trips(after=100).runs(1500)
    other["D"].stands(30 * DAY).runs(300).trips(after=400)
    other["A"].orders.append((CUT - 20 * DAY, CUT + 1, "failure", "BRD"))  # begun before the cut, and closed after it
    other["C"].orders.append((CUT - 2 * DAY, CUT + DAY, "repair", ""))
    changed = import_fleet(hub, tmp_path, other)
    import_fleet(hub, tmp_path, {"E": Machine(levels=[np.nan] * CUT).runs(300).trips(after=300).runs(200)})
    hub("retire", "D", "--at", at(CUT + 1), "--db", changed)
    hub("fit", "--db", changed)
    hub("push", "--db", changed)

    result = hub.json("replay", "--db", changed)
    assert weeks_until(result, CUT) == weeks_until(whole, CUT)
    assert result["fits"][0] == whole["fits"][0] == {"class": "gas", "time": at(CUT), "not_released": None}
    last, following = (weeks_until(result, hour)[-1]["answers"] for hour in (CUT, CUT + WEEK))
    assert last["A"]["warning"] == last["C"]["warning"] == "forecast"
    assert following != weeks_until(whole, CUT + WEEK)[-1]["answers"]


def test_a_week_gets_the_answer_of_status_on_a_store_that_ends_then(whole, tmp_path):
    now = START + CUT * HOUR
    with closing(HubStore(import_fleet(hub, tmp_path, up_to_the_cut()))) as store:
        refresh_forecasts(store, now)
        unfitted = {own.asset: own.remaining_hours for own in fleet_status(store, now).assets}
        fit_fleet(store, now)
        push(store, now)
        refresh_forecasts(store, now)
        fitted = {own.asset: own.remaining_hours for own in fleet_status(store, now).assets}
    answers = weeks_until(whole, CUT)[-1]["answers"]
    assert fitted["A"] != unfitted["A"]
    assert {name: [own.get(key) for key in ("p10", "p50", "p90")] for name, own in answers.items()} == {
        name: [hours.p10, hours.p50, hours.p90] for name, hours in fitted.items()
    }


def test_growing_faults_are_warned_of_and_a_leak_is_not(whole):
    failures = [(own["asset"], own["mode"], own["warned_hours"] > WEEK) for own in whole["failures"]]
    assert failures == [
        ("A", "VIB", True),
        ("B", "VIB", True),
        ("B", "ELP", False),
        ("D", "VIB", True),
        ("A", "VIB", True),
    ]
    assert whole["failures"][2]["warned_hours"] == 0
    assert [own["asset"] for own in whole["false_warnings"]] == ["B"]
    assert {own["asset"] for own in whole["other_warnings"] if own["outcome"] == "repair"} == {"C"}
    years = sum(own["mondays"] for own in whole["machines"]) * 7 / 365.25
    assert whole["false_per_asset_year"] == pytest.approx(1 / years, abs=0.001)


def test_a_part_of_the_history_gets_the_same_answers_and_is_not_kept(db, whole):
    def dump():
        with closing(sqlite3.connect(db)) as connection:
            return list(connection.iterdump())

    before = dump()
    part = hub.json("replay", "--since", at(CUT - WEEK), "--until", at(CUT + 2 * WEEK), "--class", "gas", "--db", db)
    assert part["weeks"] == weeks_until(whole, CUT + 2 * WEEK)[-4:]
    assert [own["time"] for own in part["failures"]] == [own["time"] for own in whole["failures"][-2:]]
    assert dump() == before


def test_a_refused_push_leaves_the_default_forecast_in_force(db, whole, monkeypatch):
    def refuse(store, now):
        raise SkidwatchError("class gas: it is worse\nNothing is released")

    monkeypatch.setattr(rerun, "push", refuse)
    result = hub.json("replay", "--since", at(CUT), "--until", at(CUT + 1), "--db", db)
    assert [own["not_released"] for own in result["fits"]] == ["class gas: it is worse"]
    answer = result["weeks"][0]["answers"]["A"]
    assert answer["method"] == "growth"
    assert answer != weeks_until(whole, CUT)[-1]["answers"]["A"]


def test_the_report_shows_the_latest_whole_replay(tmp_path):
    db = import_fleet(hub, tmp_path, {"<K>": Machine().runs(1500).trips(after=900).runs(500)})
    report, plot = tmp_path / "report.html", tmp_path / "replay.svg"
    hub("report", "--out", report, "--db", db)
    assert "replay</code> has not been run" in report.read_text()

    done = hub("replay", "--plot", plot, "--db", db)
    first, second, *_ = done.stdout.splitlines()
    assert first.startswith("Skidwatch would have warned of 1 of 1 failure, ")
    assert second.startswith("It would have given no false warning in ")
    assert "Replaying the weeks" in done.stderr
    assert "failure, warned" in plot.read_text()
    hub("report", "--out", report, "--db", db)
    assert f"{first} {second}" in report.read_text()


def test_a_short_history_without_a_failure_is_not_enough_data(tmp_path):
    db = import_fleet(hub, tmp_path, {"K": Machine().runs(5 * WEEK)})
    result = hub.json("replay", "--db", db)
    assert (result["failures"], result["false_warnings"], result["false_per_asset_year"]) == ([], [], None)
    assert hub("replay", "--db", db).stdout.count("not enough data") == 2


def test_an_empty_store_has_nothing_to_replay(tmp_path):
    HubStore(tmp_path / "s.db", create=True).close()
    done = hub("replay", "--plot", tmp_path / "replay.png", "--db", tmp_path / "s.db")
    assert done.stdout.startswith("There is not enough data to replay")


def test_bad_options_are_refused_before_any_work(db, tmp_path):
    assert "is not before --until" in hub.error("replay", "--since", "2024-01-01", "--until", "2023-01-01", "--db", db)
    assert "no class 'gaz'" in hub.error("replay", "--class", "gaz", "--db", db)
    assert "end the name in .png" in hub.error("replay", "--plot", tmp_path / "a.txt", "--db", db)
    assert "there is no folder" in hub.error("replay", "--plot", tmp_path / "none" / "a.png", "--db", db)


def test_a_killed_replay_removes_its_scratch_store(db, processes, tmp_path, monkeypatch):
    tempfile.gettempdir()  # so that this process keeps its own
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    process = processes.start("hub", "replay", "--db", db)
    wait_for(lambda: list(scratch.glob("*/scratch.db")), "the scratch store")
    process.terminate()
    assert process.wait(60) == 143
    assert list(scratch.iterdir()) == []


def import_with_bearing(folder, temperatures):
    folder.mkdir()
    (folder / "plant.toml").write_text(
        '[assets.K]\nkind = "compressor"\nrpm = 3600\nchannels.x = { tag = "x", unit = "um" }\n'
        'channels.bearing = { tag = "t", unit = "degC", alarm = 95, limit = 110 }\n'
    )
    rows = [f"{at(hour)},{0.5 if heat < 30 else 60 + hour % 3},{heat}\n" for hour, heat in enumerate(temperatures)]
    (folder / "plant.csv").write_text("time,x,t\n" + "".join(rows))
    options = "--time=time", "--assets", folder / "plant.toml", "--db", folder / "s.db"
    hub("import", "readings", folder / "plant.csv", *options)
    return folder / "s.db"


def test_a_hot_bearing_is_warned_of_as_its_monitor_would_have(tmp_path):
    heating = noisy(after_steady(1500, fault(70, 108, 1200)), scatter=0.003, wander=0.002)
    temperatures = [*heating, 115, 115, *[20] * 48, *heating[:500]]
    result = hub.json("replay", "--db", import_with_bearing(tmp_path / "whole", temperatures))
    (failure,) = result["failures"]
    assert failure["warned_hours"] > 2 * WEEK
    assert [(own["indicator"], own["outcome"]) for own in result["other_warnings"]] == [("bearing", "failure")]

    week = weeks_until(result, 15 * WEEK)[-1]
    with closing(HubStore(import_with_bearing(tmp_path / "cut", temperatures[: 15 * WEEK]))) as store:
        (then,) = fleet_status(store, datetime.fromisoformat(week["monday"]).timestamp()).assets
    assert week["answers"]["K"]["p50"] == then.remaining_hours.p50
