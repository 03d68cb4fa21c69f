"""Lives by part, a machine's own record, and the plan for a shutdown. All is simulated, but for the field cases."""

import re
import time
from contextlib import closing
from unittest import mock

import numpy as np
import openpyxl
import pytest
from pytest import approx

from hub.lives.parts import UNNAMED, PartHistory, PartKey
from hub.lives.timeline import timeline_of
from hub.models.frailty import Exposure, find_ageing, fit_frailty
from hub.models.life import fit_life, make_lives
from hub.store.hub import HubStore
from hub.store.records import Event, Registered
from shared.times import DAY, HOUR, iso
from tests.support.faults import fault
from tests.support.files import write
from tests.support.parts_fleet import START, YEAR, Life, PartsFleet
from tests.support.processes import hub

NOW = int(time.time())
SHUTDOWN, NEXT = iso(NOW + 180 * DAY), iso(NOW + 360 * DAY)
DATES = "--shutdown", SHUTDOWN, "--next", NEXT
COSTS = "--failure-cost", 200_000, "--planned-cost", 20_000
RANDOM = {"sensor": Life(1, 8000), "coupling": Life(1, 20_000)}


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "s.db"


@pytest.fixture
def load(tmp_path, db):
    def load(fleet, years=8):
        fleet.run_until(years * YEAR)
        register, orders = fleet.write_files(tmp_path, ending_at=NOW)
        hub("import", "assets", register, *db)
        hub("import", "events", orders, "--until", iso(NOW), *db)
        return fleet

    return load


def by_asset(document):
    return {own["asset"]: own for own in document["assets"]}


def oldest_seal(fleet):
    return min(fleet.names, key=lambda name: fleet.born[name, "seal"])


def part_lives(tmp_path, *orders, covered_from=0):
    """Of the seal, from orders of a type, a day and an item, as days and whether each failed."""
    with closing(HubStore(tmp_path / "lives.db", create=True)) as store:
        with store.transaction():
            store.records.enter([Registered("P", "pump", "pump", installed=START)])
            store.records.add([Event("P", kind, START + day * DAY, item=item) for kind, day, item in orders])
            store.records.cover("P", [(START + covered_from * DAY, START + 1000 * DAY)])
        history = PartHistory(timeline_of(store, "P"))
    return history, [(round(life.hours / 24), life.failed) for life in history.lives(PartKey("seal"))]


@pytest.mark.parametrize(
    ("orders", "lives"),
    [
        ([("failure", 100, "sensor"), ("failure", 300, "seals")], [(300, True), (700, False)]),
        ([("failure", 100, ""), ("failure", 300, "seal")], [(300, True), (700, False)]),
        ([("repair", 200, ""), ("failure", 300, "seal")], [(200, False), (100, True), (700, False)]),
        ([("repair", 200, "overhaul")], [(200, False), (800, False)]),
        ([("repair", 200, "filter")], [(1000, False)]),
        ([("failure", 190, "sensor"), ("replacement", 200, "seal")], [(200, False), (800, False)]),
        ([("failure", 200, "sensor"), ("repair", 200, "")], [(1000, False)]),
        ([("failure", 200, ""), ("repair", 200, "seal")], [(200, True), (800, False)]),
        ([("failure", 200, ""), ("replacement", 200, "")], [(200, False), (800, False)]),
    ],
)
def test_a_stop_renews_the_parts_that_it_names_and_an_overhaul_all(tmp_path, orders, lives):
    assert part_lives(tmp_path, *orders)[1] == lives


def test_a_stop_with_two_failed_parts_counts_once(tmp_path):
    history, _ = part_lives(tmp_path, ("failure", 9, "seal"), ("failure", 9, "shaft"), ("failure", 99, ""))
    assert [len(failed) for failed in history.failures] == [2, 1]
    assert history.failures_apart_from([PartKey("seal")]) == 1.5
    assert history.failures_apart_from([UNNAMED]) == 1


def test_a_parts_age_is_unknown_after_a_long_gap_in_the_records(tmp_path):
    (life,) = part_lives(tmp_path, covered_from=400)[0].lives(PartKey("seal"))
    assert (life.age(2000 * 24).hours, life.age(2000 * 24).is_known) == (1000 * 24, True)
    assert (life.age(500 * 24).hours, life.age(500 * 24).is_known) == (600 * 24, False)


def test_without_a_frailty_the_fit_is_the_plain_weibull():
    rng = np.random.default_rng(0)
    life, entry = 5000 * rng.weibull(3, 200), rng.uniform(0, 2000, 200)
    life, entry = life[life > entry], entry[life > entry]
    age, failed = np.minimum(life, 6000), life < 6000
    fit = fit_frailty(Exposure(np.arange(len(age)), entry, age, 1.0 * failed, np.ones(len(age))), None, False)
    plain = fit_life(make_lives(age, failed, entry), "weibull")
    assert (fit.shape, fit.scale) == approx([own.value for own in plain.parameters().values()], rel=1e-4)
    assert fit.shape_error == approx(fit.shape * plain.covariance[1, 1] ** 0.5, rel=1e-3)


def test_machines_that_differ_do_not_hide_wear_out():
    rng = np.random.default_rng(0)
    machine = np.repeat(np.arange(100), 10)
    age = 5000 * (rng.standard_exponential(1000) / rng.gamma(2, 0.5, 100)[machine]) ** (1 / 2.5)
    found = find_ageing(Exposure(machine, np.zeros(1000), age, np.ones(1000), np.ones(1000)), level=0.001)
    assert found.wears
    assert (found.fit.shape, found.fit.scale, found.fit.variance) == approx((2.5, 5000, 0.5), rel=0.25)


def test_the_field_case_gives_the_values_of_the_method(field_data, db):
    folder = field_data / "cases/parts"
    with mock.patch("time.time", return_value=1_797_724_800):  # 20 December 2026
        hub("import", "assets", folder / "register.csv", *db)
        hub("import", "events", folder / "orders.csv", "--default-type", "failure", "--until", "2026-12-20", *db)
        plan = hub.json("plan", "--shutdown", "2027-06-20T12:00", *db)
    first, spares = plan["assets"][0], {spare["item"]: spare for spare in plan["spares"]}
    assert (first["asset"], first["advice"], first["items"][0]["item"]) == ("P-08", "before the shutdown", "seal")
    assert (first["items"][0]["before_shutdown"], spares["seal"]["expected"]) == approx((0.97, 6.2), rel=0.01)
    ask = "replacement-age", "--planned-cost", 20_000, "--unplanned-cost", 200_000, *db, "--item"
    (seal,), (sensors,) = (hub.json(*ask, item)["classes"] for item in ("Seals", "sensors"))
    figures = seal["failures"], seal["weibull"]["shape"], seal["weibull"]["scale_hours"], seal["replace_at_hours"]
    assert figures == approx((67, 4.32, 19_895, 9070), rel=0.002)
    assert (sensors["weibull"]["shape"], sensors["replace_at_hours"]) == (approx(1.06, abs=0.005), None)
    assert "no order names the item 'gear' in the class pump" in hub.error(*ask, "gear")


def test_status_and_plan_give_one_figure_which_counts_each_failure_once(load, db):
    fleet = load(PartsFleet(20))
    unfitted = hub.json("plan", *DATES, *db)
    assert "Run `skidwatch-hub fit`" in unfitted["notes"][0]
    hub("fit", *db)
    plan = hub.json("plan", *DATES, *db)
    assert plan["assets"] == unfitted["assets"]
    assert not any("fit`" in note for note in plan["notes"])
    for date, key in ((SHUTDOWN, "before_shutdown"), (NEXT, "before_next")):
        ranking = hub.json("status", "--before", date, *db)["assets"]
        assert {own["asset"]: own["failure_probability"] for own in ranking} == {
            own["asset"]: own[key] for own in plan["assets"]
        }
    assert plan["assets"][0]["asset"] == ranking[0]["asset"] == oldest_seal(fleet)
    assert "seal" in ranking[0]["reason"]
    for own in plan["assets"]:
        lasting = np.prod([1 - item["before_shutdown"] for item in own["items"]])
        assert own["before_shutdown"] == approx(1 - lasting, abs=0.002)
        ages = {item: fleet.now - fleet.born[own["asset"], item] for item in fleet.lives}
        truth = 1 - np.exp(-sum(life.hazard(ages[item], 180 * 24) for item, life in fleet.lives.items()))
        assert own["before_shutdown"] == approx(truth, abs=0.08)


def test_a_recorded_replacement_takes_a_machine_off_the_plan_with_no_refit(load, db):
    worst = oldest_seal(load(PartsFleet(20)))
    hub("fit", *db)
    hub("record", "failure", worst, "--item", "sensor", *db)
    assert by_asset(hub.json("plan", *DATES, *COSTS, *db))[worst]["advice"] == "before the shutdown"
    hub("record", "replacement", worst, "--item", "seal", "--at", iso(NOW + HOUR), *db)
    after = by_asset(hub.json("plan", *DATES, *COSTS, *db))[worst]
    assert (after["advice"], after["cost_of_waiting"] < 0) == ("leave", True)


@pytest.mark.parametrize("seed", range(4))
def test_random_failures_never_advise_opening_a_machine(load, db, seed):
    load(PartsFleet(12, RANDOM, seed, rates={("P-03", "sensor"): 1 + 2 * seed}), years=5)
    plan = hub.json("plan", *DATES, "--failure-cost", 1e9, "--planned-cost", 1, *db)
    assert {(own["advice"], own["cost_of_waiting"]) for own in plan["assets"]} == {("leave", -1)}
    assert min(own["before_shutdown"] for own in plan["assets"]) > 0.2


def test_a_machine_that_fails_five_times_as_often_ranks_first_and_is_shrunk(load, db):
    load(PartsFleet(12, RANDOM, rates={("P-07", item): 5 for item in RANDOM}), years=4)
    hub("fit", *db)
    first, second, *_ = hub.json("status", *db)["assets"]
    (actor, *others) = hub.json("bad-actors", *db)["assets"]
    assert first["asset"] == actor["asset"] == "P-07"
    assert "its own record" in first["reason"]
    assert first["risk_30_days"]["total"] > 1.5 * second["risk_30_days"]["total"]
    assert 2 < first["risk_30_days"]["parts"][0]["own_factor"] < actor["failure_ratio"]
    assert (actor["stands_out"], any(own["stands_out"] for own in others)) == (True, False)


def test_a_machine_that_wears_out_as_a_whole_keeps_its_classs_life(tmp_path, db):
    fleet, rng = PartsFleet(20, {"": Life(4, 12_000)}), np.random.default_rng(0)
    fleet.run_until(8 * YEAR)
    fleet.events = [own._replace(item=rng.choice(["seal", "shaft", "casing"])) for own in fleet.events]
    register, orders = fleet.write_files(tmp_path, ending_at=NOW)
    hub("import", "assets", register, *db)
    hub("import", "events", orders, "--until", iso(NOW), *db)
    hub("fit", *db)
    first = hub.json("plan", *DATES, *db)["assets"][0]
    assert first["asset"] == min(fleet.names, key=lambda name: fleet.born[name, ""])
    assert (first["advice"], "wears out as a whole" in first["reason"]) == ("before the shutdown", True)
    assert hub.json("status", *db)["assets"][0]["risk_30_days"]["distribution"] != "parts"


def test_a_handbook_gives_chances_and_spares_with_no_failure(tmp_path, db):
    hub("import", "assets", write(tmp_path / "a.csv", "asset,kind", "P-1,pump", "P-2,pump"), *db)
    plan = hub.json("plan", *DATES, *db)
    assert [(own["before_shutdown"], own["advice"]) for own in plan["assets"]] == [(None, "leave")] * 2
    assert "does not show that it is sound" in plan["assets"][0]["reason"]
    rates = write(tmp_path / "r.csv", "item,mode,severity,rate", "impeller,LOO,critical,100", "oil,SER,incipient,900")
    hub("import", "rates", rates, "--class", "pump", "--per", "million-hours", *db)
    plan = hub.json("plan", *DATES, *db)
    assert plan["assets"][0]["before_shutdown"] == approx(1 - np.exp(-0.432), rel=0.01)
    assert [(own["item"], own["expected"]) for own in plan["spares"]] == [("impeller", approx(0.864, rel=0.01))]


def test_a_standby_partner_lowers_the_cost_of_waiting_and_not_the_chance(tmp_path, load, db):
    fleet = load(PartsFleet(20))
    worst, newest = oldest_seal(fleet), max(fleet.names, key=lambda name: fleet.born[name, "seal"])
    rows = (f"{name},€200000,€20000" for name in fleet.names)
    hub("import", "assets", write(tmp_path / "c.csv", "asset,failure_cost,planned_cost", *rows), *db)
    plan = hub.json("plan", *DATES, *db)
    alone = by_asset(plan)[worst]
    assert plan["currency"] == "EUR"
    assert alone["cost_of_waiting"] == approx(alone["avoidable_between"] * 200_000 - 20_000, abs=1)
    hub("import", "assets", write(tmp_path / "g.csv", "asset,standby_group", f"{worst},lift", f"{newest},Lift"), *db)
    paired = by_asset(hub.json("plan", *DATES, *db))[worst]
    assert (paired["standby"], paired["before_shutdown"]) == ([newest], alone["before_shutdown"])
    assert paired["cost_of_waiting"] < alone["cost_of_waiting"] / 3
    assert hub.rows("export", "covariates", *db)[0].keys() == {"asset", "start", "stop", "failed"}


def test_a_higher_confidence_stocks_more(load, db):
    load(PartsFleet(20))
    usual, surer = (hub.json("plan", *DATES, "--confidence", level, *db)["spares"] for level in (0.9, 0.99))
    assert [own["item"] for own in usual] == ["sensor", "seal"]
    assert all(low["expected"] < low["stock"] < high["stock"] for low, high in zip(usual, surer, strict=True))


def test_a_growing_fault_ranks_first_and_a_steady_machine_rests_on_the_record(tmp_path, load, db):
    fleet = load(PartsFleet(20))
    worn = oldest_seal(fleet)
    growing, steady = sorted(fleet.names, key=lambda name: -fleet.born[name, "seal"])[:2]
    noise = np.random.default_rng(0).normal(1, 0.01, 1500)
    levels = {growing: np.append(np.full(700, 60), fault(60, 150, 800)) * noise, steady: 60 * noise}
    rows = (f"{name},{iso(NOW - (1500 - n) * HOUR)},{x:.2f}" for name, own in levels.items() for n, x in enumerate(own))
    columns = "--unit=asset", "--time=time", "--value=x", "--rpm=3600", "--kind=pump", "--class=pump"
    hub("import", "readings", write(tmp_path / "x.csv", "asset,time,x", *rows), *columns, *db)
    hub("fit", *db)
    ranking = hub.json("status", *db)["assets"]
    assert [own["asset"] for own in ranking[:2]] == [growing, worn]
    plan = hub.json("plan", *DATES, *db)
    first, sound = plan["assets"][0], by_asset(plan)[steady]
    assert (first["asset"], first["advice"], first["rests_on"]) == (
        growing,
        "before the shutdown",
        "forecast and record",
    )
    assert (sound["advice"], sound["rests_on"]) == ("leave", "record")
    assert "rest on its class's record" in sound["reason"]
    changes = hub.json("status", "--since", iso(NOW - 7 * DAY), *db)["changes"]
    assert (changes[0]["asset"], "growing" in {own["change"] for own in changes}) == (growing, True)
    assert steady not in {own["asset"] for own in changes}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--shutdown", "2020-01-01"), "--shutdown 2020-01-01 is in the past"),
        (("--shutdown", NEXT, "--next", SHUTDOWN), "is not after --shutdown"),
        (("--shutdown", "2927-01-01"), "check its year"),
        ((*DATES, "--failure-cost", "nan"), "'nan' is no cost"),
        ((*DATES, "--confidence", "nan"), "'nan' is not a number"),
        ((*DATES, "--risk", "nan"), "'nan' is not a number"),
        ((*DATES, "--site", "Mars"), "no site 'Mars'"),
        ((*DATES, "--out", "plan.pdf"), "ends in .csv or .xlsx"),
    ],
)
def test_a_bad_question_is_named(tmp_path, db, options, complaint):
    hub("import", "assets", write(tmp_path / "a.csv", "asset,kind,site", "P-1,pump,North"), *db)
    assert complaint in hub.error("plan", *options, *db)


def test_the_workbook_and_the_report_keep_users_text_as_text(tmp_path, load, db):
    formula, markup = "=1+1", "<b>seal"
    load(PartsFleet(20, {markup: Life(4, 20_000), formula: Life(1, 8000)}, prefix=formula))
    page = tmp_path / "report.html"
    hub("report", "--out", page, *db)
    assert 'id="plan"' not in page.read_text()
    plan = hub.json("plan", *DATES, *COSTS, "--out", tmp_path / "plan.xlsx", *db)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Scope", "Parts", "Spares", "Notes"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "d"}
    first, row = plan["assets"][0], [cell.value for cell in book["Scope"][2]]
    assert row[:6] == [first["asset"], "pump", None, "before the shutdown", markup, first["before_shutdown"]]
    assert book["Spares"]["B2"].value == formula
    hub("report", "--out", page, *db)
    (section,) = re.findall(r'<article class="page" id="plan".*?</article>', page.read_text(), re.DOTALL)
    assert "&lt;b&gt;seal" in section
    assert "Cost of <br>waiting" in section
    assert markup not in page.read_text()


def test_status_of_one_site_and_what_has_changed(tmp_path, db):
    register = write(tmp_path / "a.csv", "asset,kind,site", "A,pump,North", "B,pump,North", "C,pump,South")
    hub("import", "assets", register, *db)
    for name, days in (("A", 30), ("B", 2), ("C", 3)):
        hub("record", "failure", name, "--at", iso(NOW - days * DAY), "--item", "seal", *db)
    assert by_asset(hub.json("status", "--site", "north", *db)).keys() == {"A", "B"}
    assert by_asset(hub.json("plan", *DATES, "--site", "South", *db)).keys() == {"C"}
    assert "North" in hub.error("status", "--site", "Nort", *db)
    assert by_asset(hub.json("status", "A", "--site", "North", *db)).keys() == {"A"}
    assert "C is not at the site 'North'" in hub.error("status", "C", "--site", "North", *db)
    week = hub.json("status", "--site", "North", "--since", iso(NOW - 7 * DAY), *db)
    assert week["changes"] == [{"asset": "B", "time": iso(NOW - 2 * DAY), "change": "failure", "text": "seal"}]
    assert by_asset(week).keys() == {"B"}
    assert "Nothing has changed" in hub.words("status", "--since", iso(NOW - DAY), *db)
    assert "in the future" in hub.error("status", "--since", SHUTDOWN, *db)
