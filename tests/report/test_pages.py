"""What the report says, and how its file is written."""

import os
import re
import sqlite3
from contextlib import closing

import lifelines
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from hub.fitting.fleet import fit_fleet
from hub.lives.timeline import timelines
from hub.planning.plan import make_plan
from hub.planning.records import Question
from hub.ranking.status import fleet_status
from hub.records.members import classes
from hub.store.hub import HubStore
from hub.store.records import Handbook, HandbookRow, Registered
from hub.views import exports
from hub.views.report import render
from hub.views.report.chart import number_ticks, time_ticks
from hub.views.report.classes import class_page
from hub.views.report.words import anchor
from shared.forecast import Forecast
from shared.times import DAY, HOUR, LATEST
from shared.wire.records import Life
from tests.support.desk import FORMULA, MARKUP, NOW, compressor, page_text, send, summary
from tests.support.processes import hub
from tests.support.site import T0


def report_of(store):
    render.write_report(store, store.path.with_name("report.html"), NOW)
    return store.path.with_name("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("asset", "phrases"),
    [
        ("K-9", ["K-9 has reached its vibration limit, and needs work now"]),
        (MARKUP, [f"Maintain {MARKUP} by 5 Feb 2026", "about 30 more running hours", "10 to 70 hours"]),
        ("K-10", ["This may no longer hold", "is silent", "5 days before this report"]),
        ("K-4", ["It is losing efficiency", "76.3%, from a baseline of 80.0%", "30 ran steadily"]),
        (FORMULA, ["Inspect =1+1", "not enough data", "Erosion, as gain in Cv", "wide open: 93"]),
        ("P-23", ["The chance that P-23 fails", "age, design and duty", "It has no readings"]),
    ],
    ids=["tripped", "forecast", "silent", "efficiency", "choke", "records"],
)
def test_each_kind_of_asset_gets_its_own_answer(desk, asset, phrases):
    assert [phrase for phrase in phrases if phrase not in page_text(desk.html, asset)] == []


def test_a_forecast_comes_with_the_backtest_of_its_own_method(desk):
    methods = desk.fits[MARKUP].backtest.methods
    for asset, method in ((MARKUP, "gamma"), ("K-10", "age")):
        assert f"typically off by {methods[method].smape:.0f}%" in page_text(desk.html, asset)
        assert f"inside its range {methods[method].coverage:.0%}" in page_text(desk.html, asset)


def test_a_class_shows_its_models_and_says_why_it_lacks_the_others(desk):
    watched, recorded = (page_text(desk.html, name, "class") for name in (MARKUP, FORMULA))
    assert "The backtest selects" in watched
    assert "This rests on 7 trips" in watched
    assert "Not enough data: 4 failures at a known age, and 5 are needed" in watched
    assert "Backtest" not in recorded  # it has no readings to test
    for phrase in ("The leading cause is the seals", "The machine fails", f"What matters most is {MARKUP}", "Calibr"):
        assert phrase in recorded


def test_competing_modes_agree_with_lifelines(desk):
    with closing(HubStore(desk.db)) as store:
        lines = timelines(store, classes(store)[FORMULA])
        law = store.parameters.latest_laws()[FORMULA]
    spells = [spell for line in lines for spell in line.lives]
    causes = [{"ELP": 1, "VIB": 2}[spell.stop.failures[0].mode] if spell.failed else 0 for spell in spells]
    theirs = lifelines.AalenJohansenFitter(calculate_variance=False).fit([s.age for s in spells], causes, 2)
    ours = {mode: share for mode, _, share in class_page(lines, None, law).modes}
    assert ours["vibration"] == approx(theirs.cumulative_density_.iloc[-1, 0])


def test_a_year_is_condensed_without_losing_a_peak_or_bridging_a_gap(store):
    hours = [hour for hour in range(365 * 24) if not 2000 <= hour < 3000]
    year = [summary("K-1", T0 + hour * HOUR, 80.0, peak=260.0 if hour == 1000 else 81.0) for hour in hours]
    send(store, "gw", [compressor("K-1"), Life("K-1", T0, True), *year])
    (chart,) = [
        svg for svg in re.findall(r'<svg class="chart.*?</g></svg>', report_of(store)) if "from 1 Jan 2025" in svg
    ]
    outline = dict(re.findall(r'<path class="([^"]*)" d="([^"]*)"', chart))
    first_run = np.array(re.findall(r"-?\d+", outline["spread"].split("z")[0]), dtype=int).reshape(-1, 2).cumsum(axis=0)
    assert first_run[:, 1].min() < int(re.findall(r"\d+", outline["limit"])[1])  # above it, as y runs downward
    assert outline["level"].count("M") == 2
    assert len(chart) < 7000


def test_rolled_up_periods_weigh_by_their_length_and_are_no_gap(store):
    periods = [summary("K-1", T0, 100.0, seconds=DAY), summary("K-1", T0 + DAY, 50.0, bad={"unreadable": 2})]
    send(store, "gw", [compressor("K-1"), *periods, summary("K-1", T0 + DAY + HOUR, None)])
    series = store.series
    assert series.levels("K-1", 0, 100 * 365 * DAY) == [(T0, T0 + 25 * HOUR, 50, approx(98), 100)]
    quality = series.quality("K-1", T0 + 12 * HOUR)
    assert (quality.covered_seconds, quality.left_out) == (14 * HOUR, {"unreadable": 2})


def test_thin_and_odd_data_still_give_a_page_each(store):
    forever = Forecast("from-a-newer-agent", 1e12, 1e15, 1e18)
    send(store, "gw", [compressor("new", "a")])
    send(store, "gw", [compressor("idle", "a"), Life("idle", T0, False), summary("idle", T0, None, stopped=True)])
    send(store, "gw", [compressor("1970", "a"), Life("1970", 0, False), summary("1970", 0, 1e30, 0, seconds=1)])
    send(
        store,
        "gw",
        [compressor("far\x1b", "a"), Life("far\x1b", T0, True), summary("far\x1b", T0, 9.0, forecast=forever)],
    )
    early = NOW + 3 * DAY
    send(store, "gw", [compressor("early", "a"), Life("early", early, True), summary("early", early, 90.0, early)])
    with store.transaction():
        store.records.enter([Registered("a", "pump", "mixed"), Registered("b", "fan", "mixed")])
    assert "This class has not been fitted yet" in page_text(report_of(store), "a", "class")
    fit_fleet(store, NOW)
    report = report_of(store)
    assert "it mixes fan and pump" in page_text(report, "mixed", "class").lower()
    assert "There is not enough data to say when new will need work" in page_text(report, "new")
    assert "3 days after this report" in page_text(report, "early")
    assert "no trend to draw" in page_text(report, "idle")
    assert r"No work is in sight for far\x1b" in page_text(report, "far\x1b")
    assert not re.search(r"\b(None|nan|inf)\b(?! (is|has))", report.split("</style>")[1].split("<script>")[0])


def test_a_handbook_alone_gives_a_fault_tree_that_is_marked_as_assumed(store):
    with store.transaction():
        store.records.enter([Registered("K-1", "compressor", "gas")])
        store.records.set_handbook(
            "gas", Handbook([HandbookRow("shaft seal system", "dry gas seal", "ELP", "", 1e-4)], 10)
        )
    fit_fleet(store, NOW)
    page = page_text(report_of(store), "gas", "class")
    assert "No readings or work orders cover this class yet" in page
    assert "The machine fails 0.88 a year assumed to be" in page


def test_an_empty_store_gives_a_report_that_says_how_to_begin(store, tmp_path):
    out = tmp_path / "empty.html"
    found = hub.json("report", "--db", store.path, "--out", out)
    assert found == {"report": str(out), "assets": 0, "bytes": out.stat().st_size}
    assert "There is no asset yet" in out.read_text("utf-8")
    assert "Simulated" not in out.read_text("utf-8")
    store.parameters.set(render.SIMULATED, 1)
    assert "Simulated fleet" in report_of(store)


def test_a_store_of_the_first_release_gives_a_report(tmp_path, request):
    with closing(sqlite3.connect(tmp_path / "old.db")) as db:
        db.executescript((request.config.rootpath / "tests/stores/release_0_1/hub.sql").read_text())
    hub("report", "--db", tmp_path / "old.db", "--out", tmp_path / "old.html")
    assets = hub.json("status", "--db", tmp_path / "old.db")["assets"]
    ranked = re.findall(r'<tr id="([^"]*)"', (tmp_path / "old.html").read_text("utf-8"))
    assert ranked == [anchor(asset["asset"], "rank") for asset in assets] != []


def test_nothing_but_a_page_is_overwritten(store, tmp_path):
    (tmp_path / "link.html").symlink_to(store.path)
    for name in ("skidwatch.db", "skidwatch.db-wal", "link.html"):
        assert "overwrite the fleet store" in hub.error("report", "--db", store.path, "--out", tmp_path / name)
    (tmp_path / "orders.csv").write_text("asset,time")
    assert "no HTML file" in hub.error("report", "--db", store.path, "--out", tmp_path / "orders.csv")
    assert "no folder" in hub.error("report", "--db", store.path, "--out", tmp_path / "nowhere/report.html")
    assert (tmp_path / "orders.csv").read_text() == "asset,time"
    assert hub.json("status", "--db", store.path)["assets"] == []


def test_a_full_disk_leaves_the_last_report_whole(store, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "report.html").write_text("last week's")
    files = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in hub.error("report", "--db", store.path, "--out", tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text() == "last week's"
    assert set(tmp_path.iterdir()) == files


def test_names_stay_text_in_every_export(desk):
    cells = set()
    for table in exports.TABLES:
        cells |= {cell for row in hub.rows("export", table, "--db", desk.db) for cell in (*row, *row.values())}
    assert {MARKUP, "'" + FORMULA} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


@given(st.integers(0, LATEST - 1), st.integers(1, LATEST))
def test_an_axis_has_few_ticks_and_all_within_it(start, length):
    for ticks in (time_ticks(start, start + length), number_ticks(start, start + length)):
        assert len(ticks) <= 11
        assert all(start - 1e-3 <= place <= start + length + 1e-3 for place, _ in ticks)


def test_thirty_days_ahead_is_the_30_day_risk_for_every_kind_of_asset(desk):
    with closing(HubStore(desk.db)) as store:
        for name in ("K-9", MARKUP, "K-10", "K-4", "P-23"):
            (asset,) = fleet_status(store, NOW, name).assets
            start = (asset.as_of or asset.efficiency.as_of).timestamp() if asset.watched else NOW // DAY * DAY
            (asset,) = fleet_status(store, NOW, name, before=start + 30 * DAY).assets
            assert asset.failure_probability == asset.risk_30_days.total > 0
            assert (asset.maintain_by.timestamp() <= start + 30 * DAY) == (asset.risk_30_days.total >= 0.1)


def test_the_plan_of_a_fleet_with_every_kind_of_machine_agrees_with_its_ranking(desk, tmp_path):
    question = Question(shutdown=int(NOW + 20 * HOUR), failure_cost=9e5, planned_cost=1e4)
    with closing(HubStore(desk.db)) as store:
        plan = make_plan(store, question, NOW)
        render.write_report(store, tmp_path / "plan.html", NOW, shutdown=question)
    ranked = {own["asset"]: own for own in desk.status["assets"]}
    assert {own.asset: own.before_shutdown for own in plan.assets} == {
        name: own["failure_probability"] for name, own in ranked.items()
    }
    assert all(own.advice == "before the shutdown" for own in plan.assets if ranked[own.asset]["state"] == 4)
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert 'id="plan"' in page
    assert MARKUP not in page
