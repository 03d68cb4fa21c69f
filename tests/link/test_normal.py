"""Early warning on a gateway, with a model from the hub. The readings are simulated."""

import numpy as np
import pytest

from hub.releases.in_force import InForce
from shared.normal.remainders import expected_levels
from shared.normal.summaries import rows_of
from shared.wire.records import NormalOutlook
from tests.hub.test_normal import Desk, raised_load
from tests.support.duty import ASSET, pump, ramp
from tests.support.processes import agent, hub


def started(loop, rows):
    site = loop.site(assets=["P"])
    text = site.path.read_text()
    site.path.write_text(text[: text.index("[assets")] + ASSET)
    site.csv.write_text(rows.to_csv(index=False))
    loop.start(site)
    loop.settle()
    return site


def watched(loop, rows):
    site = started(loop, rows)
    loop.fit_and_push(method=None)
    loop.settle()
    return site


def add(loop, site, rows):
    site.write(rows.to_csv(index=False, header=False))
    loop.start(site)
    loop.settle()


def test_the_gateway_raises_an_advisory_by_itself_and_agrees_with_the_hub(loop):
    rows = pump(60)
    rows.bearing += ramp(len(rows), 45, 3, 9) - ramp(len(rows), 56, 0.1, 9)
    site = watched(loop, rows[: 24 * 40])
    add(loop, site, rows[24 * 40 : 24 * 44])
    assert len(site.records(NormalOutlook)) == 1  # a sound machine costs the link nothing more

    loop.hub_up = False
    site.write(rows[24 * 44 : 24 * 55].to_csv(index=False, header=False))
    while loop.turn():
        pass
    (own,) = agent.json("status", site.path)["assets"]
    assert (own["state"], [alarm["kind"] for alarm in own["alarms"]]) == (0, ["advisory:bearing"])
    loop.hub_up = True
    loop.settle()
    assert loop.status()["assets"][0]["normal"] == own["normal"]

    told = loop.store.normals.outlook("P")
    tuning = InForce(loop.store).tuning("P", "pump", "pump")
    normal, summary = tuning.models.normal, next(loop.store.facts.summaries("P", told.time))
    expected = expected_levels(normal, tuning.runners[normal.model.sha256], rows_of(normal, [summary]))
    (signal,) = told.advisories[0].signals
    assert signal.measured - signal.expected == pytest.approx(
        summary.indicators["bearing"].level - expected[0, 1], abs=1e-4
    )

    add(loop, site, rows[24 * 55 :])
    assert [(alarm.kind, alarm.active) for alarm in loop.store.facts.alarms("P")] == [
        ("advisory:bearing", True),
        ("advisory:bearing", False),
    ]


def test_a_new_model_shows_a_fault_that_is_under_way_and_a_repair_ends_it(loop):
    rows = pump(60, seed=1)
    rows.lube -= ramp(len(rows), 48, 5, 0.4)
    watched(loop, rows)
    assert "lube 0.4 barg under normal" in loop.status()["assets"][0]["reason"]

    hub("record", "repair", "P", "--at", rows.time.iloc[-1], "--db", loop.db)
    loop.settle()
    status = loop.status()["assets"][0]
    assert (status["alarms"], status["normal"]["advisories"]) == ([], [])
    assert "learned anew" in status["normal"]["reason"]


def departed(loop):
    normal = loop.status()["assets"][0]["normal"]
    assert normal["reason"] is None
    return [signal["name"] for advisory in normal["advisories"] for signal in advisory["signals"]]


def test_an_advisory_outlasts_a_new_indicator_and_ends_with_its_own(loop):
    rows = pump(34)
    rows.bearing += ramp(len(rows), 26, 1, 9)
    site = watched(loop, rows[: 24 * 30])
    seal = 'channels.seal = { source = "file", tag = "lube", unit = "barg", alarm = 5, limit = 6 }\n'
    site.path.write_text(site.path.read_text() + seal)
    add(loop, site, rows[24 * 30 : 24 * 32])
    assert departed(loop) == ["bearing"]

    site.path.write_text(site.path.read_text().replace("channels.bearing", "# channels.bearing"))
    add(loop, site, rows[24 * 32 :])
    loop.fit_and_push(method=None)
    loop.settle()
    assert departed(loop) == []
    assert loop.status()["assets"][0]["alarms"] == []


def test_a_gateway_that_takes_over_goes_on_with_the_imported_model(loop):
    rows = pump(36)
    rows.loc[24 * 27 : 24 * 30, "lube"] -= 0.4
    rows.loc[24 * 34 :, "bearing"] += 9
    desk = Desk(loop.folder)
    desk.db = "--db", loop.db
    desk.load(rows[: 24 * 30]).release()
    assert departed(loop) == ["lube"]
    site = started(loop, rows[24 * 31 : 24 * 33])
    assert departed(loop) == []
    add(loop, site, rows[24 * 33 :])
    assert departed(loop) == ["bearing"]


@pytest.mark.parametrize("fault", [0, 1])
def test_a_change_of_load_is_no_growing_fault_but_a_fault_under_it_is(loop, fault):
    rows = pump(120, seed=6, flow=raised_load(24 * 120))
    rows.casing += fault * ramp(len(rows), 100, 20, 3)
    rows.bearing += 0.8 * (rows.flow - 74) + fault * ramp(len(rows), 100, 20, 8)
    site = watched(loop, rows[: 24 * 100])
    for part in np.array_split(np.arange(24 * 100, len(rows)), 2):
        add(loop, site, rows.iloc[part])
    indicators = loop.status()["assets"][0]["indicators"]
    assert [own["growth"]["verdict"] for own in indicators[:2]] == ["growing" if fault else "steady"] * 2
