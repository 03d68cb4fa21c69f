"""A failing machine gets a near date, by every road: import, gateway, file, and a gateway of release 0.2."""

import time
from contextlib import closing

import msgspec
import numpy as np
import pytest

from hub.backtest.run import run_backtest
from hub.fitting.fleet import fit_fleet
from hub.link.stand_in import StandIn
from hub.lives.cases import stored_cases
from hub.lives.timeline import timeline_of
from hub.ranking.status import fleet_status
from hub.releases.publishing import push
from hub.store.hub import HubStore
from shared.forecast import Forecast
from shared.parameters import MarkovRates, Models
from shared.times import HOUR, iso
from shared.vibration.forecaster import Forecaster
from shared.wire.records import Outlook, Summary
from tests.support.faults import DAY, after_steady, fault, noisy
from tests.support.history import Sender, records_of
from tests.support.loop import read_all
from tests.support.processes import agent, hub
from tests.support.runs import LIMITS, case
from tests.support.site import T0, Site

TRIP_AND_STOP = [230, 231, 0.5, 0.5, 0.5]
STOP = [0.5] * 48


def failing(left, seed=0, steady=3000, length=1500):
    return noisy(after_steady(steady, fault(60, 220, length))[:-left], seed, wander=0.01).clip(max=219)


def steady(level, hours=4000, seed=0):
    return noisy(np.full(hours, level), seed, wander=0.01)


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "skidwatch.db"


@pytest.fixture
def load(tmp_path, db):
    """Imports hourly levels that end now."""
    end = int(time.time()) // HOUR * HOUR

    def import_levels(**levels_by_asset):
        with (tmp_path / "h.csv").open("w") as file:
            file.write("asset,time,x\n")
            for asset, levels in levels_by_asset.items():
                file.writelines(f"{asset},{iso(end + HOUR * h)},{x}\n" for h, x in enumerate(levels, 1 - len(levels)))
        columns = "--unit", "asset", "--time", "time", "--value", "x", "--rpm", 3600, "--class", "gas"
        hub("import", "readings", tmp_path / "h.csv", *columns, *db)
        return end

    return import_levels


def ranking(db):
    return {asset["asset"]: asset for asset in hub.json("status", *db)["assets"]}


def test_a_fleet_that_has_never_tripped_needs_no_fit(load, db):
    load(quiet=steady(60), rough=steady(165), failing=failing(264), young=steady(165, hours=20))
    found = ranking(db)
    assert list(found) == ["young", "failing", "rough", "quiet"]
    hours = found["failing"]["remaining_hours"]
    assert (found["failing"]["method"], found["failing"]["growth"]["verdict"]) == ("growth", "growing")
    assert 100 < hours["p10"] < 264 < hours["p90"] < 720
    assert found["rough"]["reason"] == "Its vibration is in alarm but steady; no fault is growing."
    assert found["quiet"]["reason"] == "Its vibration is steady; no fault is growing."
    assert (found["rough"]["maintain_by"], found["young"]["ranked_by"]) == (None, "alarm")
    shown = hub.words("status", *db)
    assert "; at the limit in about 1" in shown
    assert "in alarm but steady" in shown


def test_old_trips_neither_hide_a_fault_nor_make_steady_machines_due(load, db):
    tripped = {
        f"T{n}": [*failing(1, n, steady=2500 + 300 * n), *TRIP_AND_STOP, *steady(60, 500, seed=n)] for n in range(5)
    }
    again = [*failing(1, 7), *TRIP_AND_STOP, *failing(532, 8, length=2000)]
    load(**tripped, again=again, old=steady(60, 9000), older=steady(70, 9000, seed=1))
    (report,) = hub.json("fit", *db)["classes"]
    assert report["settings"]["growth"]["faults"] == 6
    near = report["backtest"]["methods"]
    assert near["growth"]["last_weeks"]["missed"] == 0
    assert near["growth"]["last_weeks"]["smape"] < 30 < near["age"]["last_weeks"]["smape"]
    assert report["backtest"]["stages"]["growing"]["selected"] == "growth"
    hub("push", *db)

    found = ranking(db)
    assert next(iter(found)) == "again"
    assert found["again"]["remaining_hours"]["p50"] == pytest.approx(532, rel=0.3)
    assert found["again"]["basis"] == "growth, 6 faults"
    assert min(found[name]["remaining_hours"]["p10"] for name in ("old", "older")) > 720
    assert found["old"]["reason"].startswith("Its vibration is steady; no fault is growing.")


def test_faults_that_were_repaired_in_time_give_a_prior_with_no_trip_and_no_order(load, db):
    load(**{f"C{n}": [*failing(150, n), *STOP, *steady(60, 300)] for n in range(3)}, failing=failing(400))
    assert "From 3 faults: once a level is a fifth of the way to the limit" in hub("fit", *db).stdout
    hub("push", *db)
    found = ranking(db)
    assert (found["failing"]["basis"], found["C0"]["basis"]) == ("growth, 3 faults", "steady")
    assert hub.json("versions", *db)["releases"][0]["classes"][0]["method"] == "growth"


@pytest.mark.parametrize("seconds_ago", [20 * DAY * HOUR, HOUR, -1], ids=["weeks ago", "lately", "after the readings"])
def test_a_work_order_that_the_signal_does_not_bear_out_changes_nothing(load, db, tmp_path, seconds_ago):
    end = load(K=failing(264))
    before = ranking(db)["K"]["remaining_hours"]
    when = iso(end - seconds_ago)
    (tmp_path / "o.csv").write_text(f"no,tag,when,type\n4711,K,{when},repair\n")
    columns = "--asset", "tag", "--time", "when", "--type", "type", "--reference", "no"
    hub("import", "events", tmp_path / "o.csv", *columns, *db)
    assert before["p50"] is not None
    assert ranking(db)["K"]["remaining_hours"] == before


def test_gateway_import_file_and_backtest_give_the_same_quantiles_also_in_a_second_life(load, db, tmp_path):
    levels = [*failing(1, steady=500, length=600), *TRIP_AND_STOP, *failing(200, seed=1, steady=900, length=900)]
    load(K=levels)
    imported = ranking(db)["K"]

    site = Site(tmp_path / "gw")
    for part in np.split(levels, [700, 1102, 1103, 2500]):  # with restarts
        site.add(part)
        read_all(site)
    (on_gateway,) = agent.json("status", site.path)["assets"]
    assert (on_gateway["remaining_hours"], on_gateway["growth"]) == (imported["remaining_hours"], imported["growth"])

    in_file = hub.json("analyze", "trend", site.csv, "--time", "time", "--value", "K", "--rpm", 3600)["forecast"]
    assert in_file.pop("method") == "growth"
    assert in_file == pytest.approx(imported["remaining_hours"], rel=0.02)

    with closing(HubStore(db[1])) as store:
        asset = store.facts.assets()["K"][0]
        life = stored_cases(store.facts, timeline_of(store, asset.asset))[-1]
    replayed = Forecaster(LIMITS).forecast(next(life.moments([len(life.ages) - 1])))
    assert [replayed.p10, replayed.p50, replayed.p90] == list(imported["remaining_hours"].values())


def test_changing_everything_after_a_summary_does_not_move_its_forecast():
    levels = failing(100, steady=200, length=300).tolist()
    first, second = (records_of(levels + future, models=Models()) for future in ([219.0] * 50, [40.0] * 50))
    was, now = ([r for r in records if isinstance(r, Summary)][: len(levels)] for records in (first, second))
    assert was[-1].forecast.method == "growth"
    assert was == now


def test_old_periods_are_spared_their_forecasts_but_the_present_is_not(tmp_path):
    site = Site(tmp_path)
    site.add(failing(100, steady=500, length=600))
    read_all(site)
    summaries = site.records(Summary)
    assert sum(summary.finding is not None for summary in summaries) < 10
    assert summaries[-1].forecast.method == "growth"


def test_a_jump_that_only_the_samples_show_is_not_called_steady(tmp_path):
    site = Site(tmp_path, step=600)
    site.add([*steady(60, 6 * 100), 200, 200, 200])
    read_all(site)
    (asset,) = agent.json("status", site.path)["assets"]
    assert (asset["state"], asset["growth"]["verdict"]) == (3, "unknown")


def as_from_0_2(levels, asset, forecast):
    records = records_of(levels, asset, Models(), judged=False)
    return [
        msgspec.structs.replace(r, finding=None, forecast=forecast) if isinstance(r, Summary) else r for r in records
    ]


def test_the_hub_judges_for_a_gateway_of_release_0_2(db):
    years, now = Forecast("age", 9000, 27_000, 60_000, 5), T0 + 4300 * HOUR
    with closing(HubStore(db[1], create=True)) as store:
        send = Sender(store)
        send(as_from_0_2(failing(264), "K", years), now)
        send(as_from_0_2(steady(165), "R", Forecast("trend", 30, 120, 480)), now)
        first, second = fleet_status(store, now).assets
        assert (first.asset, first.method, second.method) == ("K", "growth", None)
        assert first.remaining_hours.p10 < 264 < first.remaining_hours.p90
        assert any("the hub has judged it" in note for note in first.notes)

        stand_in = StandIn(store)
        for _ in range(3):
            stand_in.turn(now)
        assert store.facts.outlook("K").finding.verdict == "growing"
        assert fleet_status(store, now).assets == [first, second]

        # An alarm has overtaken a backlog, so the stored summaries say nothing of the present.
        trend = Forecast("trend", 2, 8, 32)
        send([Outlook("R", now, False, T0, 4300 * HOUR, 3, 210.0, trend, 0)], now)
        assert fleet_status(store, now).assets[0].remaining_hours.p50 == 8


def test_a_gateway_of_release_0_2_is_sent_nothing_that_it_would_forecast_by(load, db):
    load(**{f"T{n}": [*failing(1, n, steady=1000 + 400 * n, length=500), *TRIP_AND_STOP, 60] for n in range(6)})
    with closing(HubStore(db[1])) as store:
        fit_fleet(store, time.time())
        documents = push(store, time.time())[1]
    known_to_0_2 = "method", "age", "markov", "trend_errors", "switch", "rise", "learned"
    assert documents[0].models.growth.faults == 6
    assert {getattr(document.models, key) for document in documents for key in known_to_0_2} == {None}


def test_a_method_is_selected_only_for_the_stage_in_which_it_wins(monkeypatch):
    monkeypatch.setattr("hub.backtest.study.MOST_FOLDS", 3)
    result = run_backtest([case(n, failing(1, n, steady=100 + 60 * n, length=100)) for n in range(8)])
    made = result.made
    for method, stage in (("markov", ~made.growing), ("gamma", made.growing), ("age", made.growing)):
        made.quantiles[method][stage] = made.truth[stage, None] * [0.99, 1, 1.01]
    found = result.report()
    assert [found.stages.steady.selected, found.stages.growing.selected] == ["markov", "gamma"]
    assert found.released.smape < 1


@pytest.mark.parametrize("levels", [steady(165), [*steady(60), *[140.0] * 5]], ids=["in alarm", "jumped"])
def test_a_method_for_the_healthy_years_does_not_answer_for_a_level_that_is_up(levels):
    for_steady = Models(steady=Models(method="markov", markov=MarkovRates(((0, 0, 0, 0, 1e-4),) * 4 + ((0,) * 5,), 9)))

    def forecast(levels):
        return Forecaster(LIMITS, for_steady).forecast(next(case(0, levels, failed=False).moments([len(levels) - 1])))

    assert (forecast(steady(60)).method, forecast(levels)) == ("markov", None)


def test_the_papers_compressor_has_its_71_hours_in_the_interval(field_data):
    path = field_data / "data/compressor_shaft/trend.csv"
    found = hub.json("analyze", "trend", path, "--time", "hour", "--value", "shaft_pp_um", "--rpm", 3600)["forecast"]
    assert found["method"] == "growth"
    assert found["p10"] < 71 < found["p90"]
