"""Records and efficiency through the loop. All readings here are simulated."""

import shutil

import numpy as np
import pytest
from pytest import approx

from hub.demo import compressors
from shared.wire.records import Alarm, Performance
from tests.support.files import day, write
from tests.support.loop import read_all
from tests.support.processes import agent, hub
from tests.support.site import Site, lives


def both(loop, site):
    """The asset as the gateway and as the hub show it."""
    loop.settle()
    return agent.json("status", site.path)["assets"][0], loop.status()["assets"][0]


@pytest.fixture
def db(loop):
    return "--db", loop.db


def test_a_trip_and_its_work_order_count_once(loop, db):
    site = loop.site()
    site.add([90] * 240 + [230, 230] + [0.5] * 46 + [90] * 480)
    loop.start(site)
    loop.settle()
    hub("record", "failure", "K", "--at", day(10), "--mode", "VIB", *db)
    hub("record", "repair", "K", "--at", day(13), *db)
    hub("record", "failure", "K", "--at", day(20), "--end", day(22), "--mode", "ELP", *db)
    gateway, shore = both(loop, site)
    rows = hub.rows("export", "lives", *db)
    assert [(row["source"], row["mode"]) for row in rows] == [("gateway+record", "VIB"), ("record", "ELP"), ("", "")]
    assert [float(row["running_hours"]) for row in rows] == approx([240, 192, 240], abs=1)
    assert (shore["reliability"]["failures"], gateway["age_hours"], shore["age_hours"]) == (2, 240, 240)


@pytest.mark.parametrize("told", ["before", "after"])
def test_a_recorded_repair_restarts_the_age_and_the_trend_and_can_be_withdrawn(loop, db, told):
    site = loop.site()
    site.add(lives(6, rows=100) + [90] * (-len(lives(6, rows=100)) % 24))
    loop.start(site)
    loop.settle()
    loop.fit_and_push("age")
    repair, later = ("record", "repair", "K", "--at", day(site.rows / 24 + 5), *db), [90] * (5 * 24 + 10)
    for step in sorted(["after", "rows"], reverse=told == "after"):
        hub(*repair) if step == "after" else site.add(later)
        loop.settle()
    loop.start(site)
    gateway, shore = both(loop, site)
    assert gateway["age_hours"] == shore["age_hours"] == 10
    assert gateway["remaining_hours"] == shore["remaining_hours"]
    assert gateway["remaining_hours"]["p50"] > 60
    assert hub.json("fit", *db)["classes"][0]["lives"] == 8
    hub(*repair, "--withdraw")
    gateway, shore = both(loop, site)
    assert gateway["age_hours"] == shore["age_hours"] >= 129
    assert gateway["remaining_hours"]["p50"] < 30


def test_the_pushed_life_and_age_give_the_gateway_the_hubs_risk(loop, db, tmp_path):
    site = loop.site()
    site.add([90] * 100)
    loop.start(site)
    assert both(loop, site)[0]["risk_30_days"] is None
    orders = (f"K,{day(-n)}" for n in np.cumsum([50, 80, 120, 95, 70, 140, 100]))
    hub(
        "import",
        "events",
        write(tmp_path / "e.csv", "asset,time", *orders),
        "--default-type",
        "failure",
        "--until",
        day(0),
        *db,
    )
    hub("fit", *db)
    hub("push", *db)
    gateway, shore = both(loop, site)
    assert gateway["risk_30_days"] == approx(shore["risk_30_days"])
    assert (gateway["risk_30_days"]["age_hours"], gateway["risk_30_days"]["age_known"]) == (50 * 24 + 99, True)
    assert "30-day risk" in agent("status", site.path).stdout


def fouling(site, probes):
    """Configures the process channels, and returns 120 days of rows in which 4% of the efficiency is lost."""
    readings = compressors.simulate_process(np.random.default_rng(0), np.ones(720), 6, loss=0.04)
    channels = (
        f'channels.{c} = {{ source = "file", tag = "{c}", unit = "{u}" }}' for c, u in compressors.UNITS.items()
    )
    site.configure(asset="\n".join(["rpm = 3600", compressors.SETTINGS, *channels]))
    if not probes:
        site.path.write_text(site.path.read_text().split("channels.x")[0])
    write(site.csv, ",".join(["time,K", *readings]))
    return [
        f"{day(i / 6)},{90 + i % 2},{','.join(map(str, row))}\n"
        for i, row in enumerate(zip(*readings.values(), strict=True))
    ]


@pytest.mark.parametrize("probes", [True, False])
def test_efficiency_from_the_gateway_to_the_hub_and_the_limit_back(loop, db, probes):
    site = loop.site()
    site.write("".join(fouling(site, probes)))
    assert agent.json("check", site.path)["assets"][0]["efficiency"]["first"] == approx(0.8, abs=0.01)
    loop.start(site)
    gateway, shore = both(loop, site)
    assert gateway["efficiency"] == shore["efficiency"]
    assert (shore["efficiency"]["trend"], shore["efficiency"]["limit"]) == approx((0.768, 0.76), abs=0.002)
    assert len(hub.rows("export", "performance", *db)) == 120

    report = hub.json("fit", "--efficiency-limit", "gas=0.7", *db)["classes"][0]["efficiency"]["assets"]["K"]
    assert report["trend"] == approx(shore["efficiency"]["trend"], abs=0.001)
    hub("push", *db)
    for shown in both(loop, site):  # what is left is the doubt about the gas
        assert (shown["risk_30_days"]["total"], shown["alarms"]) == (approx(0.025, abs=0.01), [])
    hub("fit", "--efficiency-loss", 3, *db)
    hub("fit", *db)  # the limit is kept
    hub("push", *db)
    for shown in both(loop, site):
        assert (shown["risk_30_days"]["total"] > 0.9, shown["alarms"][0]["kind"]) == (True, "efficiency")
    hub("record", "wash", "K", "--at", day(119), *db)
    for shown in both(loop, site):
        assert ("since the wash" in shown["efficiency"]["reason"], shown["alarms"]) == (True, [])
    hub("record", "wash", "K", "--withdraw", *db)
    hub("record", "repair", "K", "--at", day(118), *db)
    for shown in both(loop, site):
        assert ("since the repair" in shown["efficiency"]["reason"], shown["alarms"]) == (True, [])
    assert "efficiency has no trend" in hub.words("status", "K", *db)
    assert loop.status()["gateways"][0]["problems"] == []


def test_restarts_change_no_day_and_no_alarm(tmp_path):
    site = Site(tmp_path, asset_class="gas")
    rows = fouling(site, probes=True)
    for first in range(0, len(rows), 101):
        site.write("".join(rows[first : first + 101]))
        read_all(site)

    def facts():
        return {record.start: record for record in site.records(Performance)}, site.records(Alarm)

    pieces = facts()
    shutil.rmtree(tmp_path / "state")
    read_all(site)
    assert facts() == pieces


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (compressors.SETTINGS, "", "give either k"),
        ('tag = "suction_pressure", unit = "bar"', 'tag = "p", unit = "um"', "suction_pressure: the unit 'um'"),
        ("channels.discharge_temperature", "# ", "needs discharge_temperature"),
    ],
)
def test_a_wrong_efficiency_configuration_is_named(tmp_path, old, new, message):
    site = Site(tmp_path)
    fouling(site, probes=True)
    site.path.write_text(site.path.read_text().replace(old, new))
    assert message in agent.error("check", site.path)
