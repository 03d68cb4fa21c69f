"""Lives from records, and what `fit` and `status` make of them. All records here are made up."""

import numpy as np
import pytest
from pytest import approx

from tests.support.files import day, write
from tests.support.processes import hub


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "s.db"


@pytest.fixture
def load(tmp_path, db):
    def load(events, *options, assets=(("P", 0),)):
        """Events are an asset, a type, a day, and perhaps an end day and a severity."""
        register = (f"{name},pump,{'' if installed is None else day(installed)}" for name, installed in assets)
        hub("import", "assets", write(tmp_path / "a.csv", "asset,kind,installed", *register), *db)
        padded = ((*event, None, "")[:5] for event in events)
        rows = (f"{a},{kind},{day(t)},{'' if end is None else day(end)},{s or ''}" for a, kind, t, end, s in padded)
        hub("import", "events", write(tmp_path / "e.csv", "asset,type,time,end,severity", *rows), *options, *db)
        return [
            (
                row["entry_hours"] and float(row["entry_hours"]) / 24,
                float(row["running_hours"]) / 24,
                int(row["failed"]),
            )
            for row in hub.rows("export", "lives", *db)
        ]

    return load


def test_repair_time_is_excluded_and_the_last_life_is_censored(load, db):
    events = [("P", "failure", 10, 12), ("P", "failure", 11), ("P", "failure", 20, None, "incipient")]
    events += [("P", "failure", 32), ("P", "repair", 33, 36), ("P", "replacement", 76, 77)]
    assert load(events, "--until", day(100)) == [(0, 10, 1), (0, 20, 1), (0, 40, 0), (0, 23, 0)]
    own = hub.json("status", *db)["assets"][0]["reliability"]
    figures = [own[key]["value"] for key in ("mtbf_hours", "mttr_hours", "availability")]
    assert figures == approx([93 * 24 / 2, 3 * 24, 46.5 / 49.5])
    assert "MTBF in hours (95%): 1116 (309 to 9215)" in hub.words("status", "P", *db)


def test_late_entry_an_unknown_age_and_an_asset_with_no_row(load):
    assets = ("A", 0), ("B", None), ("C", 60)
    lives = load([("A", "failure", 70), ("B", "failure", 80)], "--from", day(50), "--until", day(100), assets=assets)
    assert lives == [(50, 70, 1), (0, 30, 0), ("", 30, 1), (0, 20, 0), (0, 40, 0)]


def test_running_periods_replace_the_calendar(load):
    events = [("P", "running", 0, 10), ("P", "running", 5, 12), ("P", "running", 30, 50), ("P", "failure", 35, 40)]
    assert load(events, "--until", day(100)) == [(0, 17, 1), (0, 10, 0)]


def test_records_that_begin_long_after_installation_do_not_make_one_long_life(load):
    lives = load([("P", "failure", n) for n in range(300, 400, 10)], assets=[("P", -3000)])
    assert lives == [("", 10, 1)] + [(0, 10, 1)] * 9


def test_a_fleet_fit_recovers_the_simulated_life_and_ranks_by_age(load, db):
    rng, events = np.random.default_rng(0), []
    for name in range(40):
        time = 0
        while (time := time + 200 * rng.weibull(2.5)) < 595:
            events.append((name, "failure", time, time := time + rng.uniform(1, 3)))
    load(events, "--until", day(600), assets=[(name, 0) for name in range(40)])
    (report,) = hub.json("fit", *db)["classes"]
    weibull = report["life"]["fits"]["weibull"]
    assert weibull["intervals"]["shape"][0] < 2.5 < weibull["intervals"]["shape"][1]
    assert weibull["scale"] == approx(200 * 24, rel=0.08)
    ages = [asset["age_hours"] for asset in hub.json("status", *db)["assets"]]
    assert ages == sorted(ages, reverse=True)
    assert "The 30-day risk uses the" in hub("fit", *db).stdout
    assert "(age)" in hub.words("status", *db)
    assert hub.json("replacement-age", "--planned-cost", 1, "--unplanned-cost", 9, *db)["classes"][0][
        "replace_at_hours"
    ]


def test_failures_that_speed_up_are_warned_of(load, db):
    load([("P", "failure", 600 * (n / 20) ** 0.3 + n % 3) for n in range(1, 21)], "--from", day(0))
    assert hub.json("fit", *db)["classes"][0]["reliability"]["speeding_up"] == ["P"]
    assert "failures are coming faster" in hub.words("status", *db)


@pytest.mark.parametrize("kind", ["failure", "replacement"])
def test_with_one_failure_or_none_nothing_is_released(load, db, kind):
    load([("P", kind, 90)])
    assert "No life distribution: not enough data" in hub("fit", "--all", *db).stdout
    assert "nothing to push" in hub.error("push", *db)
    assert hub.json("status", *db)["assets"][0]["risk_30_days"] is None


def test_stated_bounds_keep_a_gap_between_exports_and_can_be_corrected(load, db):
    def days():
        return hub.json("status", *db)["assets"][0]["reliability"]["running_hours"] / 24

    load([("P", "failure", 10)], "--from", day(0), "--until", day(300))
    load([("P", "failure", 10)], "--until", day(50))
    assert days() == 50
    load([("P", "failure", 420)], "--from", day(400), "--until", day(450))
    load([("P", "failure", 10)], "--until", day(50))
    assert days() == 100
    load([("P", "failure", 470)], "--until", day(500))
    assert days() == 500 - 350
