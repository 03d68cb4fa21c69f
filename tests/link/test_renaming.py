"""Assets that are renamed, retired or dropped, with real agents on a simulated link."""

import shutil

import pytest

from hub.link.carry import carry_in, carry_out
from hub.lives.timeline import timeline_of
from hub.ranking.alarm_work import acknowledge
from hub.ranking.alarms import list_alarms
from hub.records.events import record_event
from hub.releases import publishing
from hub.releases.renaming import rename
from hub.store.records import REPAIR, Event
from shared.errors import SkidwatchError
from shared.times import DAY, HOUR
from tests.support.processes import agent, hub
from tests.support.site import T0, lives, query

HISTORY = [*lives(2), *[90] * 20]
IN_ALARM = [*HISTORY, *[160, 161] * 6]


def running(loop, levels, gateway="gw", **arguments):
    site = loop.site(gateway, **arguments)
    site.add(levels)
    loop.start(site)
    loop.settle()
    return site


def rename_on_gateway(loop, site, *names, keep_rows=None):
    """With its state kept. The file keeps its last `keep_rows`, or all, and is read again under the new names."""
    loop.stop(site)
    _, *rows = site.csv.read_text().splitlines()
    rows = [row.split(",") for row in rows[len(rows) - (len(rows) if keep_rows is None else keep_rows) :]]
    site.assets = list(names)
    site.csv.unlink()
    lines = [["time", *names], *([time, *[level] * len(names)] for time, level, *_ in rows)]
    site.csv.write_text("".join(",".join(line) + "\n" for line in lines))
    site.configure()
    loop.start(site)
    loop.settle()


def renamed(loop, old="K", new="N"):
    loop.now += 1
    return rename(loop.store, old, new, loop.clock())


def assets(loop):
    return {asset["asset"]: asset for asset in loop.status()["assets"]}


def under(name, facts):
    return {table: [row[1:] for row in rows if row[0] == name] for table, rows in facts.items()}


def mentions(db, name):
    """The tables that have the name in a cell, by itself or in JSON."""
    tables = [table for (table,) in query(db, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    return {
        table
        for table in tables
        for row in query(db, f'SELECT * FROM "{table}"')
        if any(cell == name or f'"{name}"' in str(cell) for cell in row)
    }


def test_an_asset_that_its_gateway_drops_ranks_last_with_no_alarm_until_it_is_back(loop):
    site = running(loop, [*[90] * 20, *[230] * 12], assets=["K", "L"])
    raised = assets(loop)["K"]["alarms"]
    assert raised
    site.assets = ["L"]
    site.configure()
    running(loop, [90] * 20, "other", assets=["Z"])
    loop.start(site)
    loop.settle()
    *_, last = loop.status()["assets"]
    assert (last["asset"], last["alarms"], last["stale"], last["unlisted"]) == ("K", [], True, True)
    assert last["stale_reason"] == "gateway gw no longer watches it"
    assert "rename K NEW" in last["notes"][0]
    assert "retire K" in last["notes"][0]
    assert {alarm.asset for alarm in list_alarms(loop.store)} == {"L"}
    assert "asset unlisted" in hub("alarms", "--all", "--db", loop.db).stdout

    site.assets = ["K", "L"]
    site.configure()
    loop.start(site)
    loop.settle()
    first, *_ = loop.status()["assets"]
    assert (first["asset"], first["alarms"], first["unlisted"]) == ("K", raised, False)


def test_a_silent_gateway_and_an_asset_that_has_moved_keep_their_alarms(loop):
    site = running(loop, IN_ALARM, assets=["K", "L"])
    loop.stop(site)
    loop.now += 30 * DAY
    assert {alarm.asset for alarm in list_alarms(loop.store)} == {"K", "L"}
    assert assets(loop)["K"]["stale_reason"] == "gateway gw is silent"
    running(loop, [], "other")
    site.assets = ["L"]
    site.configure()
    loop.start(site)
    loop.settle()
    assert {alarm.asset for alarm in list_alarms(loop.store)} == {"K", "L"}
    assert not assets(loop)["K"]["unlisted"]


def test_rename_moves_everything_and_leaves_only_the_alias(loop):
    running(loop, IN_ALARM, assets=["K", "L"])
    loop.fit_and_push()
    loop.settle()
    acknowledge(loop.store, [list_alarms(loop.store, "K")[0].id], loop.clock(), "day shift")
    number = record_event(loop.store, Event("K", REPAIR, T0 + DAY), loop.clock()).id
    hub("record", "correct", number, "--text", "seal", "--db", loop.db)
    query(loop.db, "CREATE TABLE later_release (asset TEXT, note TEXT)")
    query(loop.db, "INSERT INTO later_release VALUES ('K', 'kept')")
    facts, status = loop.facts(), assets(loop)["K"]

    assert renamed(loop).gateway_name == "K"
    assert mentions(loop.db, "K") == {"aliases"}
    assert under("N", loop.facts()) == under("K", facts)
    assert under("L", loop.facts()) == under("L", facts)
    assert assets(loop)["N"] == status | {"asset": "N"}
    assert list_alarms(loop.store, "N")[0].acknowledged.by == "day shift"
    assert query(loop.db, "SELECT * FROM later_release") == [("N", "kept")]
    publishing.push(loop.store, loop.clock(), force=True)
    publishing.rollback(loop.store, loop.clock(), to=1)
    assert mentions(loop.db, "K") == {"aliases"}


def test_a_gateway_that_keeps_the_old_name_gets_repairs_and_parameters_and_is_current(loop):
    site = running(loop, HISTORY)
    loop.fit_and_push()
    loop.settle()
    renamed(loop, "K", "M")
    renamed(loop, "M", "N")
    assert loop.status()["gateways"][0]["parameters"] == "pending"
    site.add([90] * 100)
    loop.settle()
    repaired = T0 + (site.rows - 10) * HOUR
    record_event(loop.store, Event("N", REPAIR, repaired), loop.clock())
    version = publishing.release_repairs(loop.store, loop.clock())
    loop.settle()
    (gateway,) = loop.status()["gateways"]
    assert (gateway["parameters"], gateway["parameter_version"], gateway["refusals"]) == ("current", version, [])
    assert list(assets(loop)) == ["N"]
    assert len(under("N", loop.facts())["summaries"]) == site.rows
    assert agent.json("status", site.path)["assets"][0]["age_hours"] < 11

    publishing.rotate_key(loop.store, loop.clock())
    loop.settle()
    assert loop.status()["gateways"][0]["parameters"] == "current"
    renamed(loop, "N", "K")
    loop.settle()
    assert (list(assets(loop)), loop.status()["gateways"][0]["parameters"]) == (["K"], "current")


def test_a_refusal_of_a_document_under_the_old_name_shows(loop):
    site = running(loop, HISTORY)
    (site.folder / "hub.pub").unlink()
    site.configure()
    loop.start(site)
    renamed(loop)
    record_event(loop.store, Event("N", REPAIR, T0 + DAY), loop.clock())
    publishing.release_repairs(loop.store, loop.clock())
    loop.settle()
    assert loop.status()["gateways"][0]["parameters"] == "refused"


def test_parcels_are_translated_too(loop, tmp_path):
    site = running(loop, HISTORY)
    loop.stop(site)
    renamed(loop)
    version = loop.fit_and_push()
    carry_out(loop.store, "gw", tmp_path / "down.parcel", loop.clock())
    agent("carry", "in", site.path, tmp_path / "down.parcel")
    agent("carry", "out", site.path, tmp_path / "up.parcel")
    query(loop.db, "UPDATE gateways SET last_seen = 0")  # the parcel bears the real date
    carry_in(loop.store, tmp_path / "up.parcel", loop.clock())
    (gateway,) = loop.store.gateways.all()
    assert {held.name: held.version for held in gateway.held} == {"gas": version, "N": version}
    assert loop.status()["gateways"][0]["parameters"] == "current"


def test_another_gateways_old_name_is_another_machine(loop):
    running(loop, HISTORY)
    record_event(loop.store, Event("K", REPAIR, T0 + DAY), loop.clock())
    publishing.release_repairs(loop.store, loop.clock())
    renamed(loop)
    running(loop, [50] * 10, "other")
    found = assets(loop)
    assert (found["K"]["gateway"], found["K"]["level"], found["K"]["parameter_version"]) == ("other", 50, 0)
    assert (found["N"]["gateway"], found["N"]["level"]) == ("gw", 90)


@pytest.mark.parametrize("hub_first", [False, True])
def test_a_gateway_that_gives_the_old_name_to_a_second_machine_has_two(loop, hub_first):
    site = running(loop, HISTORY)
    if hub_first:
        renamed(loop)
    rename_on_gateway(loop, site, "N")
    if not hub_first:
        renamed(loop)
    rename_on_gateway(loop, site, "N", "K")
    site.add([91] * 5)
    loop.settle()
    assert {name: asset["level"] for name, asset in assets(loop).items()} == {"K": 91, "N": 91}


def test_a_second_machine_with_the_old_name_is_told_apart_from_its_first_record(loop):
    site = running(loop, HISTORY)
    rename_on_gateway(loop, site, "N")
    renamed(loop)
    site.assets = ["N", "K"]
    site.configure(asset="rpm = 9000")
    site.csv.write_text("time,N,K\n" + site.lines([0])[0].replace(",0,0", ",80,60"))
    loop.start(site)
    loop.settle()
    assert {name: asset["level"] for name, asset in assets(loop).items()} == {"N": 80, "K": 60}


def test_two_assets_can_swap_names(loop):
    site = running(loop, [90] * 5, assets=["K", "L"])
    for old, new in ("KT", "LK", "TL"):
        renamed(loop, old, new)
    site.write(site.lines([0])[0].replace(",0,0", ",80,100"))
    loop.settle()
    assert {name: asset["level"] for name, asset in assets(loop).items()} == {"L": 80, "K": 100}


@pytest.mark.parametrize("keep_rows", [None, 450, 100, 5, 0])
@pytest.mark.parametrize("hub_first", [False, True])
def test_a_history_that_is_read_again_under_the_new_name_counts_once(loop, keep_rows, hub_first):
    site = running(loop, IN_ALARM)
    hours = timeline_of(loop.store, "K").hours
    acknowledge(loop.store, [list_alarms(loop.store)[0].id], loop.clock(), "day shift")
    if hub_first:
        renamed(loop)
    rename_on_gateway(loop, site, "N", keep_rows=keep_rows)
    site.add([160, 161] * 5)
    loop.settle()
    if not hub_first:
        assert list(assets(loop)) == ["N", "K"]
        assert renamed(loop).repeated_summaries == (len(IN_ALARM) if keep_rows is None else keep_rows)
    assert list(assets(loop)) == ["N"]
    assert len(under("N", loop.facts())["summaries"]) == site.rows
    line = timeline_of(loop.store, "N")
    assert (len(line.lives), len(line.failures), sum(life.failed for life in line.watched_lives)) == (3, 2, 2)
    assert line.hours == pytest.approx(hours + 10, abs=1)
    assert [alarm.kind for alarm in list_alarms(loop.store)] == ["alarm"]
    assert sum(alarm.kind == "trip" for alarm in list_alarms(loop.store, every=True)) == 2
    assert sum(bool(alarm.acknowledged) for alarm in list_alarms(loop.store, every=True)) == 1
    site.add([90] * 30)
    loop.settle()
    assert list_alarms(loop.store) == []


def test_a_trip_that_both_names_saw_is_one_failure(loop):
    site = running(loop, [*HISTORY, *[230, 231] * 5])
    rename_on_gateway(loop, site, "N", keep_rows=0)
    site.add([230, 231] * 5 + [0.5] * 3 + [90] * 20)
    loop.settle()
    renamed(loop)
    assert len(timeline_of(loop.store, "N").failures) == 3
    assert list_alarms(loop.store) == []


def test_a_backlog_under_the_old_name_joins_the_new(loop):
    site = running(loop, HISTORY)
    loop.hub_up = False
    site.add([91] * 30)
    while loop.turn():
        pass
    renamed(loop)
    loop.hub_up = True
    rename_on_gateway(loop, site, "N", keep_rows=0)
    assert mentions(loop.db, "K") == {"aliases"}
    assert len(under("N", loop.facts())["summaries"]) == site.rows


def test_an_old_series_keeps_its_unit_through_a_merge(loop):
    site = running(loop, [90] * 10)
    loop.stop(site)
    site.assets = ["N"]
    site.csv.write_text("time,N\n")
    site.configure(asset="alarm = 7.1\nlimit = 11")
    site.path.write_text(site.path.read_text().replace('"um"', '"mm/s"'))
    site.add([3] * 5)
    loop.start(site)
    loop.settle()
    renamed(loop)
    rows = hub.rows("export", "indicators", "--db", loop.db)
    assert [(row["unit"], float(row["limit"])) for row in rows] == [("um", 220)] * 10 + [("mm/s", 11)] * 5


def test_two_machines_are_not_merged(loop):
    running(loop, HISTORY, assets=["K", "L"])
    other = running(loop, [level + 5 for level in HISTORY], "other", assets=["M"])
    facts = loop.facts()
    for new in "LM":
        with pytest.raises(SkidwatchError, match="both being watched"):
            renamed(loop, "K", new)
    rename_on_gateway(loop, other, "Z", keep_rows=0)
    with pytest.raises(SkidwatchError, match="different readings"):
        renamed(loop, "K", "M")
    assert loop.facts() == facts


def test_a_rename_that_cannot_sign_changes_nothing(loop):
    running(loop, HISTORY)
    loop.fit_and_push()
    facts = loop.facts()
    shutil.move(loop.db.with_suffix(".signing.key"), loop.folder / "elsewhere")
    assert "signing key" in hub.error("rename", "K", "N", "--db", loop.db)
    assert (loop.facts(), mentions(loop.db, "N")) == (facts, set())
