"""Fault trees and Pareto tables from the command line. All rates and records here are invented."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from hub.models.rates import spread
from tests.support.files import day, write
from tests.support.processes import hub
from tests.support.trees import TRAINS, scram_probability, write_tree


def two_of_three(hours, rate=1e-4):
    q = -math.expm1(-rate * hours)
    return 1 - (1 - 0.002) * (1 - 0.1 * q) * stats.binom.cdf(1, 3, 0.9 * q)


def test_redundant_trains_with_a_shared_supply_and_a_common_cause(tmp_path):
    command = "analyze", "fault-tree", write_tree(tmp_path / "t.xml", TRAINS), "--hours", 720
    found = hub.json(*command, "--scale", "trains=0.5", "--export", tmp_path / "out.xml")
    assert (found["probability"], found["what_if"]["probability"]) == approx(
        (two_of_three(720), two_of_three(720, 5e-5))
    )
    assert (found["cut_sets_by_order"], found["cut_sets"][0]["events"]) == ({"1": 2, "2": 3}, ["trains"])
    assert two_of_three(found["hours_to_level"]) == approx(0.2)
    assert "Fussell-Vesely" in hub(*command, "--draw", tmp_path / "t.svg", "--plot", tmp_path / "p.png").stdout
    assert scram_probability(tmp_path / "out.xml", 720) == approx(found["probability"], rel=1e-5)


EVENT = '<define-basic-event name="e"><float value="0.1"/></define-basic-event>'


def gate(formula, name="top"):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def test_nested_formulas_and_house_events(tmp_path):
    formula = '<and><house-event name="on"/><nor><event name="e"/><constant value="false"/></nor></and>'
    house = '<define-house-event name="on"><constant value="true"/></define-house-event>'
    command = "analyze", "fault-tree", write_tree(tmp_path / "t.xml", gate(formula) + house + EVENT)
    assert hub.json(*command, "--export", tmp_path / "out.xml")["probability"] == approx(0.9)
    assert hub.json("analyze", "fault-tree", tmp_path / "out.xml")["probability"] == approx(0.9)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (gate('<gate name="a"/>') + gate('<gate name="b"/>', "a") + gate('<gate name="a"/>', "b"), "cycle: a → b → a"),
        (gate('<or><event name="e"/><event name="x"/></or>') + EVENT, "gate 'top' uses 'x', which is not defined"),
        (gate('<event name="e"/>') + EVENT.replace("0.1", "1.2"), "'e' has a probability of 1.2"),
        (gate('<event name="e"/>') + EVENT.replace("0.1", "nan"), "'e' has a probability of nan"),
        (
            gate('<event name="e"/>') + EVENT.replace('float value="0.1"', "Weibull"),
            "line 1: <Weibull> has 0 arguments; it takes 4",
        ),
        (gate('<imply><event name="e"/></imply>') + EVENT, "<imply> is not supported"),
        (gate('<atleast min="3"><event name="e"/></atleast>') + EVENT, "at least 3 of 1"),
        (gate('<event name="e"/>') + EVENT * 2, "'e' is already defined"),
        (gate('<event name="e"/>') + gate('<event name="e"/>', "b") + EVENT, "several top gates, top, b"),
        (TRAINS.replace("beta-factor", "binomial"), "'binomial' is not supported"),
        (TRAINS.replace("hours-1", "days-1"), "'days-1' is not supported"),
        (gate("<not>" * 25_000 + '<event name="e"/>' + "</not>" * 25_000) + EVENT, "over 20,000 gates and events"),
        ("<define-gate>", "not well-formed XML"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_is_wrong_with_a_tree_is_named(tmp_path, body, message):
    assert message in hub.error("analyze", "fault-tree", write_tree(tmp_path / "t.xml", body))


@pytest.mark.parametrize("entity", ['"0.5"', 'SYSTEM "value.txt"'])
def test_entities_are_not_expanded(tmp_path, entity):
    body = gate('<event name="e"/>') + EVENT.replace("0.1", "&p;")
    path = write_tree(tmp_path / "t.xml", body, f"<!DOCTYPE opsa-mef [<!ENTITY p {entity}>]>")
    assert "XML entities, such as 'p', are not expanded" in hub.error("analyze", "fault-tree", path)


@pytest.fixture
def handbook(tmp_path):
    def handbook(*values, header="rate,share"):
        leaves = "dry gas seal,ELP,critical", "unknown,ELP,critical", "sensor,AIR,incipient", "unknown,AIR,incipient"
        return write(
            tmp_path / "h.csv", f"item,mode,severity,{header}", *map(",".join, zip(leaves, values, strict=True))
        )

    return handbook


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (["40,0.75", ",0.25", "60,0.5", "60,0.5"], "--per million-hours --share-of mode"),
        (["100,30%", "100,10%", "100,30%", "100,30%"], "--per million-hours --share-of total"),
        (["0.3504,30", "0.3504,10", "0.5256,30", "0.5256,30"], "--per year --share-of total"),
    ],
)
def test_each_form_of_a_handbook_gives_the_same_tree(handbook, values, options):
    found = hub.json("analyze", "fault-tree", handbook(*values), *options.split(), "--hours", 1000)
    assert (found["probability"], found["cut_set_count"]) == (approx(1 - math.exp(-0.1)), 4)
    assert found["machine"]["hours_to_level"]["value"] == approx(-math.log(0.8) / 1e-4)
    rates = {row["subunit"]: row["rate"]["value"] for row in found["subunits"]}
    assert rates == approx({"unknown": 4e-5, "shaft seal system": 3e-5, "control and monitoring": 3e-5})
    assert (found["quality"]["unknown_item"], found["quality"]["illogical"]) == (approx(0.4), approx({"AIR": 0.3}))


def test_a_handbook_by_severity_and_what_if(handbook, tmp_path):
    command = "analyze", "fault-tree", handbook("30", "10", "30", "30", header="rate_per_million_hours")
    found = hub.json(*command, "--only", "critical", "--scale", "Dry gas seal=0.5")
    assert [found[key]["rate"]["value"] for key in ("machine", "what_if")] == approx([40e-6, 25e-6])
    assert "did you mean 'dry gas seal'" in hub.error(*command, "--scale", "gas seal=0.5")
    assert "no recorded downtime" in hub.error(*command, "--by", "downtime")


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (
            ["40,0.7", "40,0.2", "60,0.5", "60,0.5"],
            "--per year --share-of mode",
            "of mode ELP critical add up to 0.9, not 1",
        ),
        (["40,0.5"] * 4, "--per year --share-of total", "of the total add up to 2"),
        (["40,0.5"] * 4, "--per year", "--share-of"),
        (["40,0.5"] * 4, "--share-of mode", "--per"),
        (["40,0.5", "41,0.5", "60,0.5", "60,0.5"], "--per year --share-of mode", "has 2 rates"),
        (["-4,0.5"] * 4, "--per year --share-of mode", "line 2: '-4' is not a rate"),
    ],
)
def test_what_is_wrong_with_a_handbook_is_named(handbook, values, options, message):
    assert message in hub.error("analyze", "fault-tree", handbook(*values), *options.split())


def test_a_contradicted_unit_and_a_subtotal_are_refused(tmp_path):
    command = "analyze", "fault-tree", write(tmp_path / "h.csv", "mode,rate_per_year", ",5", "ELP,3", "VIB,2")
    assert "contradicts the column's name" in hub.error(*command, "--per", "hour")
    assert "line 2: it names no item or mode and is the sum of others" in hub.error(*command)


@pytest.fixture
def db(tmp_path):
    """Two compressors over 500 days. North has eight seal leaks of a day each; south two bearing failures of ten."""
    db = "--db", tmp_path / "s.db"
    hub(
        "import",
        "assets",
        write(tmp_path / "a.csv", "asset,kind,site", "N,compressor,north", "S,compressor,south"),
        *db,
    )
    rows = [f"N,{day(50 * n)},24,,dry gas seal,ELP,critical" for n in range(1, 9)]
    rows += [f"S,{day(n)},240,compressor,radial bearings,VIB,degraded" for n in (100, 300)] + [
        f"S,{day(20)},,,,AIR,incipient"
    ]
    events = write(tmp_path / "e.csv", "asset,time,downtime_hours,subunit,item,mode,severity", *rows)
    hub("import", "events", events, "--default-type", "failure", "--from", day(0), "--until", day(500), *db)
    return db


HOURS = (1000 - 28) * 24


def fleet(db, *options):
    return hub.json("fault-tree", *options, *db)["classes"][0]


def test_rates_pareto_and_quality_from_records(db):
    found = fleet(db)
    seal, bearing, unknown, *unseen = found["pareto"]["items"]
    assert [(row["item"], row["vital"]) for row in (seal, bearing, unknown)] == [
        ("dry gas seal", True),
        ("radial bearing", True),
        ("unknown", False),
    ]
    assert list(seal["rate"].values()) == approx(
        np.array([8, stats.chi2.ppf(0.025, 16) / 2, stats.chi2.ppf(0.975, 18) / 2]) / HOURS
    )
    assert all(0 < row["rate"]["value"] < 3 / HOURS < row["rate"]["high"] for row in unseen)
    assert (len(found["subunits"]), found["machine"]["rate"]["value"]) == (7, approx(11.5 / HOURS))
    assert found["quality"]["illogical"] == approx({"AIR": 1 / 11})
    assert [(own["installation"], own["failures"]) for own in found["installations"]] == [("north", 8), ("south", 3)]
    assert seal["spread"] > 0
    assert fleet(db, "--by", "downtime")["pareto"]["modes"][0]["mode"] == "VIB"
    assert fleet(db, "--only", "critical")["failures"] == 8


def test_the_handbook_is_a_prior_that_records_outweigh(db, handbook):
    command = "import", "rates", handbook("30", "10", "30", "30", header="rate"), "--per", "million-hours", *db
    assert "no class or kind" in hub.error(*command, "--class", "gas")
    assert [hub.json(*command, "--class", "compressor", "--weight", 2)["added"] for _ in range(2)] == [4, 0]
    rates = {s: fleet(db, "--source", s)["pareto"]["items"] for s in ("records", "handbook", "both")}
    seal = {s: next(row["rate"]["value"] for row in rows if row["item"] == "dry gas seal") for s, rows in rates.items()}
    assert seal == approx({"records": 8 / HOURS, "handbook": 30e-6, "both": (8 + 0.6) / (HOURS + 20_000)})


def test_fit_status_figures_and_an_export_that_scram_solves(db, tmp_path):
    assert "by item: dry gas seal (shaft seal system) 73%" in hub("fit", *db).stdout
    assert "by item: dry gas seal" in hub.words("status", "--all", *db)
    files = "--plot", tmp_path / "p.png", "--draw", tmp_path / "d.png", "--export", tmp_path / "t.xml"
    assert "by installation: north" in hub("fault-tree", *files, "--scale", "ELP=0.5", *db).stdout
    reliability = fleet(db, "--hours", 720)["machine"]["reliability"]["value"]
    assert scram_probability(tmp_path / "t.xml", 720) == approx(1 - reliability, rel=1e-5)


def test_the_spread_between_installations_is_recovered():
    rng, hours = np.random.default_rng(0), np.linspace(2e4, 2e5, 12)
    found = [spread(rng.poisson(rng.gamma(4, 1e-4 / 4, 12) * hours), hours) for _ in range(400)]
    assert np.sqrt(np.mean(np.square(found))) == approx(5e-5, rel=0.06)
