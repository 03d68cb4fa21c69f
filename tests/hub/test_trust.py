"""From imported history through the gate to a gateway, and back as a track record and decisions."""

import time

import msgspec
import numpy as np
import pytest

from hub.analysis.history import file_cases, find_pace, read_sheet
from hub.backtest.run import run_backtest
from hub.backtest.training import train
from hub.fitting.class_fit import deployed_for
from hub.lives.cases import stored_cases
from hub.lives.timeline import timeline_of
from hub.ranking.status import fleet_status
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.monitor import Readings, Tuning
from shared.indicators.settings import Channel
from shared.tables.options import TableOptions
from shared.tables.table import read_table
from shared.times import iso
from shared.vibration.forecaster import METHODS, Forecaster
from shared.wire.records import Summary
from tests.support.loop import NOW, stored_facts, undisturbed
from tests.support.processes import agent, hub
from tests.support.runs import LIMITS, run
from tests.support.site import T0, query

TRIP_AND_STOP = [230, 231, 0.5, 0.5]


def lives(seed, count, **arguments):
    rng = np.random.default_rng(seed)
    return [level for _ in range(count) for level in [*np.minimum(run(rng, **arguments), 215), *TRIP_AND_STOP]]


@pytest.fixture
def db(loop):
    return "--db", loop.db


@pytest.fixture
def imported(loop, db):
    def load(levels_by_asset, *options, start=0, command=hub.json):
        rows = (
            f"{a},{iso(T0 + 3600 * h)},{x}\n" for a, own in levels_by_asset.items() for h, x in enumerate(own, start)
        )
        (loop.folder / "h.csv").write_text("asset,time,K\n" + "".join(rows))
        columns = "--unit", "asset", "--time", "time", "--value", "x=K", "--rpm", 3600, "--class", "gas"
        return command("import", "readings", loop.folder / "h.csv", *columns, *db, *options)

    return load


@pytest.fixture
def history(imported):
    imported({f"H{unit}": lives(unit, 3) for unit in range(5)})


def test_an_import_stores_what_a_gateway_would_have_in_any_number_of_files_and_only_once(loop, imported, db):
    levels = lives(0, 3) + [90, 91, 89] * 3
    (first,) = imported({"K": levels[:150]})["assets"]
    (second,) = imported({"K": levels[100:]}, start=100)["assets"]
    (again,) = imported({"K": levels})["assets"]
    assert (first["summaries"], second["rows_passed_over"], again["summaries"]) == (150, 50, 0)
    ours, theirs = stored_facts(loop.db), undisturbed(loop.folder, levels)
    assert [ours[t] for t in ("summaries", "transitions", "lives")] == [
        theirs[t] for t in ("summaries", "transitions", "lives")
    ]
    (asset,) = hub.json("status", *db)["assets"]
    assert (asset["track_record"], asset["gateway"], asset["alarms"]) == (None, None, [])

    site = loop.site()
    site.add([*levels, 91])
    loop.start(site)
    loop.settle()
    assert (len(loop.facts()["summaries"]), loop.status()["assets"][0]["gateway"]) == (len(levels) + 1, "gw")
    assert loop.status()["gateways"][0]["problems"] == []


@pytest.mark.parametrize(
    ("levels", "options", "message"),
    [
        ([100, 100], ("--kind", "pump"), "is stored with the kind 'compressor', not 'pump'"),
        ([9e4] * 9, (), "same unit as the limits"),
        ([100], ("--asset", "K"), "either --unit"),
        ([100], ("--period", "1.5s"), "whole seconds"),
        ([100], ("--extra", "nothing"), "no column 'nothing'"),
    ],
)
def test_a_bad_import_stores_nothing(loop, imported, levels, options, message):
    imported({"K": [100, 100]})
    before = loop.facts()
    assert message in imported({"L": [100] * 5, "K": levels}, *options, start=5, command=hub.error)
    assert loop.facts() == before


def test_the_gateway_and_the_backtest_give_the_same_quantiles_from_the_same_readings(tmp_path):
    rng = np.random.default_rng(0)
    runs = [np.minimum(run(rng), 215) for _ in range(6)]
    oil = [np.linspace(0, 1, len(levels)).round(4) for levels in runs]
    rows = (f"{u},{iso(T0 + 3600 * h)},{x},{oil[u][h]}\n" for u, own in enumerate(runs) for h, x in enumerate(own))
    (tmp_path / "r.csv").write_text("u,t,x,oil\n" + "".join(rows))
    sheet = read_sheet(read_table(tmp_path / "r.csv", ["u", "t", "x", "oil"], TableOptions()), "u", "t", ["x", "oil"])
    fleet = file_cases(sheet, find_pace(sheet), LIMITS, None)
    result = run_backtest(fleet).whole
    points = np.flatnonzero(result.life == 0)

    channels = {
        "x": Channel(source="s", tag_name="x", unit="um"),
        "oil": Channel(source="s", tag_name="oil", extra=True),
    }
    settings = VibrationSettings(kind="compressor", channels=channels, rpm=3600)
    for method in METHODS:
        if method == "age":  # scored alone, but on a gateway it never stands in for a fault that shows
            continue
        trained, saved, issued = train(method, fleet[1:]), None, []
        for hour, values in enumerate(zip(runs[0], oil[0], strict=True)):  # a restart at every row
            monitor = VibrationMonitor("K", settings, 3600, saved, lambda issued=issued: issued)
            monitor.use(Tuning(trained.models, 1, runners=trained.runners() if hour - 1 in result.rows[points] else {}))
            yes = np.ones(1, bool)
            row = {name: Readings(np.array([value]), yes, ~yes) for name, value in zip(channels, values, strict=True)}
            issued += [r for r in monitor.feed(np.array([T0 + 3600.0 * hour]), row) if isinstance(r, Summary)]
            saved = monitor.save()
        on_gateway = [issued[row].forecast for row in result.rows[points]]
        assert [[f.p10, f.p50, f.p90] for f in on_gateway] == result.quantiles[method][points].tolist()


@pytest.mark.long
def test_history_teaches_a_model_that_a_gateway_runs_and_the_hub_can_reproduce(loop, db, history, monkeypatch):
    monkeypatch.setattr("edge_agent.pipeline._OLD_SECONDS", NOW)
    (report,) = hub.json("fit", "--method", "learned", *db)["classes"]
    assert hub.json("backtest", *db)["methods"] == report["backtest"]["methods"]
    hub("push", *db)
    site = loop.site()
    loop.start(site)
    loop.settle()
    site.add(lives(9, 2))
    loop.settle()

    facts, trained = loop.store.facts, deployed_for(loop.store, "gas").trained
    last = stored_cases(facts, timeline_of(loop.store, "K"))[-1]
    forecaster = Forecaster(LIMITS, trained.models, trained.runners())
    issued = [s.forecast for s in site.records(Summary) if s.forecast and s.forecast.method == "learned"]
    assert [forecaster.forecast(moment) for moment in last.moments(range(len(last.ages)))][-30:] == issued[-30:]

    record = hub.json("status", "K", *db)["assets"][0]["track_record"]
    assert (record["failures"], list(record["methods"])) == (2, ["learned"])
    assert record["smape"] < report["backtest"]["methods"]["age"]["smape"]
    assert "Track record" in hub.words("status", "K", *db)
    (kept,) = hub.json("versions", 1, *db)["releases"][0]["classes"]
    assert (kept["failures"], kept["settings"], kept["backtest"]) == (15, report["settings"], report["backtest"])
    assert "Backtest on 15 lives" in hub.words("versions", 1, *db)


def test_a_gateway_with_another_period_does_not_run_the_model_and_says_so(loop, db, history):
    loop.fit_and_push("learned")
    site = loop.site(top='summary_period = "2h"')
    site.add([90] * 20)
    loop.start(site)
    loop.settle()
    (asset,) = hub.json("status", "K", *db)["assets"]
    assert (asset["method"], "first reading" in asset["notes"][0]) == ("age", True)
    assert "summaries of 3600 s" in loop.status()["gateways"][0]["problems"][0]


@pytest.mark.long
def test_push_refuses_a_worse_method_unless_forced(loop, db, history):
    assert hub.json("fit", *db)["classes"][0]["method"] != "age"
    hub("push", *db)
    hub("fit", "--method", "age", *db)
    assert "age is worse than" in hub.error("push", *db)
    assert hub.json("push", "--force", *db)["version"] == 2
    assert [release["action"] for release in hub.json("versions", *db)["releases"]] == ["push", "forced push"]


@pytest.mark.long
def test_push_refuses_a_refit_that_bad_data_have_spoilt(loop, db, imported):
    imported({f"H{unit}": lives(unit, 2) for unit in range(5)})
    loop.fit_and_push("age")
    imported({f"wrong{unit}": lives(unit, 1, typical=600) for unit in range(3)}, start=-2000)
    imported({f"new{unit}": lives(9 + unit, 1) for unit in range(4)}, start=2000)
    hub("fit", "--method", "age", *db)
    assert "on the lives that failed since, it is worse than version 1" in hub.error("push", *db)


def test_with_too_few_failures_gateways_keep_the_default(loop, db):
    site = loop.site()
    site.add(lives(0, 4) + [90] * 9)
    loop.start(site)
    loop.settle()
    assert "The candidate for release is the growth forecast with that prior" in hub("fit", *db).stdout
    assert "4 failures in 5 lives" in hub.error("backtest", *db)
    hub("push", *db)
    loop.settle()
    assert agent.json("status", site.path)["assets"][0]["basis"] == "not enough data"


def test_the_track_record_scores_what_was_issued_against_the_trip(loop, db):
    site = loop.site()
    site.add([90] * 4 + TRIP_AND_STOP)
    loop.start(site)
    loop.settle()
    query(loop.db, "UPDATE summaries SET method = 'age', p10 = 1.5, p50 = 2, p90 = 9, evidence = 5 WHERE state = 0")
    record = loop.status()["assets"][0]["track_record"]  # the truths are 3, 2 and 1 hours
    assert (record["forecasts"], record["coverage"]) == (3, pytest.approx(2 / 3))
    assert record["smape"] == pytest.approx((40 + 0 + 200 / 3) / 3)


def test_risk_before_a_date_and_maintain_by_follow_the_forecast(loop, db):
    site = loop.site()
    site.add(range(120, 170))
    loop.start(site)
    loop.settle()
    forecast = site.records(Summary)[-1].forecast
    now = T0 + 49 * 3600

    def asset(**arguments):
        return msgspec.to_builtins(fleet_status(loop.store, now, **arguments).assets[0])

    assert asset(before=now + forecast.p50 * 3600)["failure_probability"] == pytest.approx(0.5)
    assert [asset(risk=risk)["maintain_by"] for risk in (0.1, 0.5)] == [
        iso(round(now + hours * 3600)) for hours in (forecast.p10, forecast.p50)
    ]
    assert asset(risk=0.01)["maintain_by"] < asset()["maintain_by"]
    shown = hub.words("status", "K", "--before", iso(now + forecast.p50 * 3600), *db)
    assert "is 50%." in shown
    assert "Fails before 2025-01-05" in hub.words("status", "--before", "2025-01-05", *db)


def test_replacement_age_by_class(db, history, imported):
    imported({"lone": lives(0, 1)}, "--class", "other")
    costs = "replacement-age", "--planned-cost", 1, "--unplanned-cost"
    gas, other = hub.json(*costs, 10, *db)["classes"]
    assert 0 < gas["replace_at_hours"] < hub.json(*costs, 3, *db)["classes"][0]["replace_at_hours"]
    assert other["replace_at_hours"] is None
    assert other["reason"] == "not enough data: 0 failures at a known age, and 5 are needed"
    assert "as cheap to run to failure" in hub(*costs, 1, *db).stdout
    assert "gas: replace at" in hub(*costs, 10, *db).stdout


def test_a_reading_dated_in_the_future_stops_the_import(tmp_path, db):
    (tmp_path / "h.csv").write_text("time,x\n2025-01-01 00:00,90\n2962-01-01 01:00,90\n")
    options = "--asset", "K", "--time", "time", "--value", "x", "--rpm", 3600
    assert "line 3: 2962-01-01T01:00:00Z is in the future" in hub.error(
        "import", "readings", tmp_path / "h.csv", *options, *db
    )


def test_recent_imported_readings_get_the_forecast_that_a_gateway_would_make(loop, db, history, imported):
    rising = np.minimum(run(np.random.default_rng(7)), 215)[:-25].tolist()
    start = int(time.time() - T0) // 3600 - len(rising)
    imported({"K": rising}, start=start)
    hub("fit", *db)
    hub("push", *db)
    found = {asset["asset"]: asset for asset in hub.json("status", *db)["assets"]}
    assert (found["H0"]["method"], "over 90 days ago" in found["H0"]["notes"][0]) == (None, True)
    assert (found["K"]["calibrated"], found["K"]["stale"], found["K"]["track_record"]) == (True, False, None)

    site = loop.site(assets=["twin"])
    site.rows = start
    site.add(rising)
    loop.start(site)
    loop.settle()
    twin = next(asset for asset in loop.status()["assets"] if asset["asset"] == "twin")
    assert (found["K"]["method"], found["K"]["remaining_hours"]) == (twin["method"], twin["remaining_hours"])

    hub("record", "repair", "K", "--at", iso(time.time()), *db)
    assert hub.json("status", "K", *db)["assets"][0]["remaining_hours"] != found["K"]["remaining_hours"]


def test_a_trip_and_a_stop_in_hourly_rows_raise_no_doubt(imported):
    assert "no trip seen" not in imported({"K": lives(0, 3)}, command=hub).stderr
