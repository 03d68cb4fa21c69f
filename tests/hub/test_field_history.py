"""Awkward history from the field. All of it is made up, but for the public excavators."""

import time

import numpy as np
import pytest
from pytest import approx

from shared.times import DAY, HOUR, iso
from tests.support.files import day, write
from tests.support.processes import hub
from tests.support.signals import noisy


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "s.db"


@pytest.fixture
def load(tmp_path, db):
    def load(days, *options, assets=1, installed=-700):
        """Each asset fails on these days after its installation. Returns the warnings."""
        names = [f"P{number}" for number in range(assets)]
        register = (f"{name},pump,{day(installed)}" for name in names)
        hub("import", "assets", write(tmp_path / "a.csv", "asset,kind,installed", *register), *db)
        rows = (f"{name},failure,{day(installed + when)}" for name in names for when in days)
        return hub("import", "events", write(tmp_path / "e.csv", "asset,type,time", *rows), *options, *db).stderr

    return load


def totals(db):
    lives = hub.rows("export", "lives", *db)
    return sum(int(life["failed"]) for life in lives), sum(float(life["running_hours"]) for life in lives) / 24


@pytest.mark.parametrize(
    ("assets", "later", "is_unlikely"), [(1, 0, False), (1, 2, False), (1, 40, True), (5, 1, False), (5, 40, True)]
)
def test_the_thirteen_months_before_a_first_failure_count(load, db, assets, later, is_unlikely):
    days = np.linspace(395, 695, later + 1)
    warnings = load(days, assets=assets)
    assert totals(db) == (assets * len(days), approx(assets * days[-1]))
    assert ("counts as running without a failure" in warnings) == is_unlikely


def test_a_silence_too_long_to_believe_is_named_and_the_first_failure_counts(load, db):
    days = range(4000, 4400, 10)
    warnings = " ".join(load(days, installed=-4400).split())
    assert "is left out" in warnings
    assert f"--from {day(-4400)[:10]}" in warnings
    assert totals(db) == (40, approx(400))
    assert load(days, "--from", day(-4400)[:10], installed=-4400) == ""
    assert totals(db) == (40, approx(4390))


def test_a_large_fleets_silent_year_is_not_believed(load, db):
    assert "is left out" in load([395, 500, 600, 700], assets=30)
    assert totals(db) == (120, approx(30 * 305, rel=0.02))


def test_an_older_file_reaches_back_to_installation_and_a_stated_start_stands(load, db):
    load([600, 650], "--from", day(-200))
    load([600, 650])
    assert totals(db) == (2, approx(150))
    load([395, 450])
    assert totals(db) == (4, approx(650))


def test_orders_and_stops_are_both_given_where_they_differ(tmp_path, db, load):
    load([100, 200])
    assert "MTBF and lives count" not in hub("fault-tree", *db).stdout
    rows = f"P0,failure,{day(-400)},seal,", f"P0,failure,{day(-400)},bearing,", f"P0,failure,{day(-450)},seal,incipient"
    hub("import", "events", write(tmp_path / "more.csv", "asset,type,time,item,severity", *rows), *db)
    (fitted,), (tree,) = hub.json("fit", *db)["classes"], hub.json("fault-tree", *db)["classes"]
    assert (tree["failures"], tree["stops"], tree["incipient_failures"]) == (5, 3, 1)
    assert fitted["reliability"]["failures"] == fitted["fault_tree"]["stops"] == 3
    hub("report", "--out", tmp_path / "r.html", *db)
    for text in (hub("fault-tree", *db).stdout, hub("fit", *db).stdout, (tmp_path / "r.html").read_text()):
        assert "count 5 failures, one for each record. MTBF and lives count 3," in " ".join(text.split())


def test_records_that_ended_long_ago_are_stale(db, load):
    load([100, 200])
    (old,) = hub.json("status", *db)["assets"]
    assert (old["stale"], old["stale_since"][:10], "records ended" in old["reason"]) == (True, day(-500)[:10], True)
    load([100, 200], "--until", iso(time.time() - 30 * DAY))
    assert not hub.json("status", *db)["assets"][0]["stale"]


def test_the_excavators_two_counts_are_explained_and_their_records_stale(field_data, db):
    options = "--time BscStartDate --type PMType --code PM01=failure --code *=ignore --add-assets excavator"
    file = field_data / "data/excavator_work_orders/excavators.csv"
    hub("import", "events", file, *db, "--skip-bad-rows", *options.split())
    (tree,), assets = hub.json("fault-tree", *db)["classes"], hub.json("status", *db)["assets"]
    assert tree["failures"] > tree["stops"] == sum(asset["reliability"]["failures"] for asset in assets)
    assert all(asset["stale"] for asset in assets)


@pytest.mark.parametrize("stopped_rows", [0, 24])
@pytest.mark.parametrize("has_sound_probe", [False, True])
def test_an_import_whose_probes_have_all_frozen_has_no_forecast_and_says_why(
    tmp_path, db, stopped_rows, has_sound_probe
):
    x = np.append(noisy(60, 500), [61] * (1440 + stopped_rows))
    y = noisy(55, len(x), seed=1) if has_sound_probe else x
    speed = np.where(np.arange(len(x)) < 1940, 3600, 0)
    start = time.time() // HOUR * HOUR - len(x) * HOUR
    rows = (f"{iso(start + row * HOUR)},{x[row]},{y[row]},{speed[row]}" for row in range(len(x)))
    options = "--asset=K --time=time --value=x --value=y --speed=rpm --rpm=3600"
    hub("import", "readings", write(tmp_path / "h.csv", "time,x,y,rpm", *rows), *options.split(), *db)
    (status,) = hub.json("status", *db)["assets"]
    assert "frozen" in status["alarms"][0]["text"]
    assert (status["growth"]["verdict"], status["method"]) == ("steady" if has_sound_probe else "unknown", None)
    assert ("instrument fault, so they give no forecast" in status["notes"][0]) != has_sound_probe
