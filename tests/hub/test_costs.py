"""Costs in orders and in the register, and the bad actors. All are made up, but for the public excavators."""

import pytest
from pytest import approx

from tests.support.files import day, write
from tests.support.processes import hub


@pytest.fixture
def db(tmp_path):
    return "--db", tmp_path / "s.db"


@pytest.fixture
def orders(tmp_path, db):
    """The command that imports one failure for each cost."""

    def command(*costs, header="cost", asset="P-1"):
        rows = (f"{asset};failure;{day(10 * number)};{cost}" for number, cost in enumerate(costs))
        path = write(tmp_path / "orders.csv", f"asset;type;time;{header}", *rows)
        return "import", "events", path, "--add-assets", "pump", *db

    return command


def stored(db):
    return [(row["cost"], row["currency"]) for row in hub.rows("export", "events", *db)]


@pytest.mark.parametrize(
    ("header", "cells", "amounts", "currency"),
    [
        ("cost", ["1200.5", "0", "", "-40"], ["1200.5", "0.0", "", "-40.0"], ""),
        ("cost", ["$1,200.50", "(USD 40.00)"], ["1200.5", "-40.0"], "USD"),
        ("cost", ["1.200,50 €", "40,00 EUR"], ["1200.5", "40.0"], "EUR"),
        ("Cost (NOK)", ["1 200,50", "kr 450,-"], ["1200.5", "450.0"], "NOK"),
        ("cost;currency", ["12;gbp", "13;£"], ["12.0", "13.0"], "GBP"),
    ],
)
def test_costs_are_read_as_people_write_them(orders, db, header, cells, amounts, currency):
    hub(*orders(*cells, header=header))
    assert [amount for amount, _ in stored(db)] == amounts
    assert (hub.json("bad-actors", *db)["currency"] or "") == currency


def test_a_stated_column_must_hold_costs_and_one_that_is_only_found_stops_nothing(orders, db):
    assert "line 3: 'tbd' in column 'cost' is not a number" in hub.error(*orders(5, "tbd"), "--cost", "cost")
    assert "mixed currencies: EUR (line 2), NOK (line 3)" in hub.error(*orders("€5", "NOK 6"), "--cost", "cost")
    assert "thousands" in hub.error(*orders(5, header="kNOK"), "--cost", "kNOK")
    assert "No cost is read" in hub(*orders("€5", "NOK 6")).stderr
    assert "1 row has no cost" in hub(*orders(5, "tbd")).stderr
    assert stored(db) == [("5.0", ""), ("", "")]


def test_importing_again_adds_costs_to_the_stored_orders(orders, db):
    hub(*orders(7, 0), "--cost", "")
    assert stored(db) == [("", "")] * 2
    again = hub.json(*orders(7, 0))
    assert (again["added"], again["updated"]) == (0, 2)
    assert hub.json(*orders(7, 0))["already_stored"] == 2
    assert stored(db) == [("7.0", ""), ("0.0", "")]


def test_currencies_that_differ_between_files_are_named(tmp_path, orders, db):
    hub(*orders("€5"))
    assert "mixed currencies" in hub(*orders("£5", asset="P-2")).stderr
    assert "mixed currencies: EUR (P-1), GBP (P-2)" in hub.error("bad-actors", *db)
    for row in ("P-1,North,€9", "P-2,South,£9"):
        hub("import", "assets", write(tmp_path / "a.csv", "asset,site,failure_cost", row), *db)
    assert "mixed currencies" in hub.error("plan", "--shutdown", day(4000), *db)
    assert hub.json("plan", "--shutdown", day(4000), "--site", "South", *db)["currency"] == "GBP"
    assert hub.json("bad-actors", "--site", "South", *db)["currency"] == "GBP"


@pytest.mark.parametrize(
    ("row", "complaint"), [("lots,5", "'lots' in column"), ("-9,5", "under zero"), ("€9,NOK 5", "mixed currencies")]
)
def test_a_bad_cost_in_the_register_is_named(tmp_path, db, row, complaint):
    register = write(tmp_path / "a.csv", "asset,kind,Failure cost (EUR),planned_cost", f"P-1,pump,{row}")
    assert complaint in hub.error("import", "assets", register, *db)


def test_bad_actors_go_against_their_class_and_count_from_a_date(tmp_path, db):
    rows = [f"A,failure,{day(10 * n)},2,100" for n in range(1, 9)] + [f"B,failure,{day(n)},48,1000" for n in (5, 20)]
    path = write(tmp_path / "o.csv", "asset,type,time,hours,cost", *rows)
    hub("import", "events", path, "--add-assets", "pump", "--from", day(0), "--until", day(100), *db)
    second, first = sorted(hub.json("bad-actors", *db)["assets"], key=lambda own: own["cost"])
    assert (first["asset"], first["cost"], first["downtime_hours"], first["failures"]) == ("B", 2000, 96, 2)
    assert (first["cost_ratio"], first["downtime_ratio"], second["failure_ratio"]) == approx((2.5, 6, 4), rel=0.05)
    assert hub.json("bad-actors", "--by", "failures", *db)["assets"][0]["asset"] == "A"
    lately = hub.json("bad-actors", "--since", day(45), *db)["assets"]
    assert [(own["asset"], own["cost"], own["failures"]) for own in lately] == [("A", 400, 4), ("B", None, 0)]
    assert lately[1]["running_hours"] == 55 * 24


def test_the_excavator_that_costs_most_is_first(field_data, db):
    options = "--time BscStartDate --type PMType --code PM01=failure --code *=ignore --add-assets excavator --cost Cost"
    path = field_data / "data/excavator_work_orders/excavators.csv"
    hub("import", "events", path, *db, "--skip-bad-rows", *options.split())
    first, *_, last = hub.json("bad-actors", *db)["assets"]
    assert (first["asset"], last["asset"], first["stands_out"], last["stands_out"]) == ("D", "A", True, False)
    assert (first["cost"], last["cost"]) == approx((4.08e6, 7.0e4), rel=0.01)
    assert f"{first['cost']:,.0f}" in hub("bad-actors", *db).stdout
