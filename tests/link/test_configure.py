"""Changing a gateway's settings from the hub, and the table of limits. All readings are simulated."""

import json
import time
from contextlib import closing
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec.structs import replace

from hub.fitting.class_fit import FitOptions
from hub.fitting.fleet import fit_fleet
from hub.releases import publishing as releases
from hub.releases.keys import signing_key
from shared.link.signing import sign
from shared.parameters import Document, Models, WeibullLife
from shared.wire.records import Asset, Summary
from shared.wire.setup import Author, Change, Configuration
from tests.link.test_carry import ashore, offshore
from tests.link.test_processes import enrolled, summaries
from tests.support.loop import Loop, read_all, undisturbed
from tests.support.processes import agent, hub, wait_for
from tests.support.site import lives, query
from tests.support.wells import Wells, steady

# It reads the same column as the probe, at half its value.
BEARING = 'channels.bearing = { source = "file", tag = "K", unit = "degC", scale = 0.5, alarm = 95, limit = 110 }'
ASSET = f"rpm = 3600\n{BEARING}"


@pytest.fixture(autouse=True)
def one_clock(loop, monkeypatch):
    """The commands go by the loop's clock."""
    monkeypatch.setattr("hub.cli.limits.time", SimpleNamespace(time=loop.clock))


@pytest.fixture
def site(loop):
    site = loop.site(asset=ASSET)
    site.add([100] * 30)
    restart(loop, site)
    return site


def restart(loop, site, asset=None):
    if asset:
        site.configure(asset=asset)
    loop.now += 60
    loop.start(site)
    loop.settle()


def configure(loop, text, *options, ok=True):
    path = loop.folder / "new.toml"
    path.write_text(text if "[assets" in text else f"[assets.K]\n{text}")
    loop.now += 60
    return hub("configure", "gw", path, "--db", loop.db, "--by", "Ann", "--reason", "MOC 7", *options, ok=ok)


def limits(loop, *asset):
    return hub.json("limits", *asset, "--db", loop.db)


def row(loop, indicator="vibration"):
    (found,) = (own for own in limits(loop)["limits"] if own["indicator"] == indicator)
    return found


def states(loop):
    return {change["key"]: change["state"] for change in limits(loop)["changes"]}


def on_gateway(site):
    (asset,) = agent.json("status", site.path)["assets"]
    return asset["alarm"], asset["limit"]


def test_new_limits_are_shown_recorded_confirmed_and_raise_the_alarm_at_once(loop, site):
    assert (row(loop)["origin"], row(loop)["text"]) == ("standard", "ISO 7919-3 at 3,600 rpm")
    assert row(loop, "bearing")["origin"] == "file"
    result = configure(loop, "alarm = 90\nlimit = 200")
    assert "K vibration: from alarm 150, limit 220 um to alarm 90, limit 200 um." in result.stdout
    assert "vibration is at 100 um, already beyond its alarm level of 90 um" in result.stderr
    assert (row(loop)["alarm"], states(loop)) == (150, {"alarm": "pending", "limit": "pending"})
    assert [own["state"] for own in limits(loop)["limits"]] == ["pending", None]
    loop.settle()
    assert [row(loop)[key] for key in ("alarm", "limit", "origin", "by", "reason")] == [90, 200, "hub", "Ann", "MOC 7"]
    assert states(loop) == {"alarm": "confirmed", "limit": "confirmed"}
    assert row(loop, "bearing")["origin"] == "file"
    (asset,) = loop.status()["assets"]
    assert (asset["state"], [alarm["kind"] for alarm in asset["alarms"]]) == (1, ["alarm"])
    event = limits(loop, "K")["history"][-1]
    assert (event["state"], event["version"], event["by"]) == ("confirmed", 1, "Ann")
    assert event["differences"][0] == {"key": "alarm", "old": None, "new": "90"}
    assert "settings of K, by Ann" in hub.words("versions", "--db", loop.db)
    assert "alarm from not set to 90" in hub("limits", "K", "--db", loop.db).stdout


def test_they_outlive_a_restart_with_the_hub_down_and_check_shows_them(loop, site):
    configure(loop, "limit = 200\nchannels.bearing.alarm = 45")
    loop.settle()
    described, loop.hub_up = len(site.records(Asset)), False
    loop.start(site)
    assert on_gateway(site) == (150, 200)
    assert len(site.records(Asset)) == described
    assert "limit = 200 from the hub by Ann" in agent("status", site.path).stdout
    (checked,) = agent.json("check", site.path)["assets"]
    (bearing,) = checked["indicators"]
    assert (checked["limit"], bearing["alarm"], bearing["first_level"]) == (200, 45, 50)
    assert "bearing is at 50 degC, already beyond its alarm level of 45" in agent("check", site.path).stderr


def test_a_change_in_the_middle_of_a_period_loses_no_row(loop, tmp_path):
    levels = [100 + step % 7 for step in range(100)]
    site, loop.final = loop.site(asset=ASSET, step=600), False
    site.add(levels[:45])
    loop.start(site)
    for _ in range(200):
        loop.turn()
    configure(loop, "limit = 200\nchannels.bearing.limit = 105")
    for _ in range(200):
        loop.turn()
    assert on_gateway(site) == (150, 200)
    site.add(levels[45:])
    loop.final = True
    loop.settle()
    assert loop.facts() == undisturbed(tmp_path, levels, asset=ASSET, step=600)
    assert site.records(Summary)[-1].indicators["bearing"].level == pytest.approx(np.mean(levels[96:]) / 2, abs=0.1)


def test_a_dry_run_warns_of_a_limit_far_from_the_standards_and_releases_nothing(loop, site):
    result = configure(loop, "alarm = 1100\nlimit = 2200", "--dry-run", "--json")
    assert "limit of 2200 um is 10 times the 220 um of ISO 7919-3 at 3,600 rpm" in result.stderr
    found = json.loads(result.stdout)
    assert (found["version"], len(found["warnings"]), found["assets"][0]["limits"][0]["new"]["limit"]) == (
        None,
        2,
        2200,
    )
    assert (loop.store.parameters.latest_version(), states(loop)) == (0, {})
    result = hub("configure", "gw", loop.folder / "new.toml", "--db", loop.db)
    assert "no --reason" in result.stderr
    loop.settle()
    assert "10 times" in hub("limits", "--db", loop.db).stderr
    assert "10 times" in agent("check", site.path).stderr


def test_the_whole_file_with_one_edit_changes_one_key_and_a_complete_table_removes_keys(loop, site):
    whole = site.path.read_text()
    assert "Nothing would change" in configure(loop, whole).stdout
    found = json.loads(configure(loop, whole.replace("limit = 110", "limit = 105"), "--json").stdout)
    assert found["assets"][0]["differences"] == [{"key": "channels.bearing.limit", "old": "110", "new": "105"}]
    table = whole[whole.index("[assets") :].replace('source = "file", ', "")
    configure(loop, table.replace("alarm = 95, ", "").replace("rpm = 3600", "alarm = 140\nlimit = 210"))
    loop.settle()
    assert (row(loop, "bearing")["alarm"], row(loop, "bearing")["limit"], row(loop)["standard"]) == (None, 110, None)
    assert set(states(loop)) == {"rpm", "alarm", "limit", "channels.bearing.alarm"}


def test_a_second_change_builds_on_one_that_is_still_pending(loop, site):
    configure(loop, "limit = 200")
    configure(loop, "channels.bearing.limit = 105\nchannels.x.range = [0, inf]", "--by", "Bo")
    loop.settle()
    assert [(own["limit"], own["by"]) for own in limits(loop)["limits"]] == [(200, "Ann"), (105, "Bo")]
    assert [event["state"] for event in limits(loop, "K")["history"]] == [None, "confirmed", "confirmed"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "pump"', "cannot change kind"),
        ('class = "oil"', "cannot change class"),
        ('channels.x.source = "other"', "cannot change channels.x.source"),
        ('channels.x.tag = "other"', "cannot change channels.x.tag"),
        ('channels.x.quality = "other"', "cannot change channels.x.quality"),
        ('channels.bearing.role = "running"', "cannot change channels.bearing.role"),
        ('channels.bearing.role = "well_test"', "cannot change channels.bearing.role"),
        ('channels.y = { tag = "K", unit = "um" }', "cannot add the channel y"),
        ("[assets.L]\nlimit = 200", "watches no asset 'L'"),
        ("limit = 100", "alarm (150) must be above 0 and below limit (100)"),
        ("limti = 200", "did you mean 'limit'"),
        ("limit = nan", "must be a finite number"),
        ("limit = 2026-01-01", "limit: Expected a number"),
        ("rpm.x = 1", "rpm takes a value"),
        ("channels = 1", "channels must be a table"),
        ("channels.bearing.limit = 1e200", "out of range"),
        ("[assets]\nK = 1", "must be a table"),
        ('data_dir = "elsewhere"\n[assets.K]\nlimit = 200', "differs from the file on gw in data_dir"),
    ],
)
def test_the_hub_refuses_what_is_not_its_to_change_or_is_not_valid(loop, site, text, message):
    assert message in configure(loop, text, ok=False).stderr
    assert loop.store.parameters.latest_version() == 0


def test_a_whole_file_may_not_differ_outside_its_assets_settings(loop, site):
    whole = site.path.read_text()
    elsewhere = whole.replace("readings.csv", "other.csv").replace("hub.pub", "other.pub")
    assert "in [link], [sources], which the hub cannot change" in configure(loop, elsewhere, ok=False).stderr
    assert "cannot remove the channel bearing" in configure(loop, whole.replace(BEARING, ""), ok=False).stderr
    table = whole[whole.index("[assets") :].replace(BEARING, "")
    assert "leaves out bearing" in configure(loop, table).stderr
    site.assets = ["K", "L"]
    restart(loop, site, ASSET)
    assert "lacks L, and the hub cannot remove an asset" in configure(loop, whole, ok=False).stderr


def test_a_later_edit_of_the_same_key_wins_for_good_and_one_of_another_loses_nothing(loop, site):
    configure(loop, "limit = 200\nchannels.bearing.limit = 105")
    loop.settle()
    restart(loop, site, ASSET.replace("limit = 110", "limit = 120"))
    assert states(loop) == {"limit": "confirmed", "channels.bearing.limit": "lapsed"}
    assert [(own["limit"], own["origin"]) for own in limits(loop)["limits"]] == [(200, "hub"), (120, "edited")]
    assert "lapsed, because it was edited to 120 on the gateway" in hub("limits", "--db", loop.db).stdout
    assert [event["event"] for event in limits(loop, "K")["history"]] == ["described", "configured", "edited", "lapsed"]
    restart(loop, site, ASSET)
    assert row(loop, "bearing")["limit"] == 110
    configure(loop, "channels.bearing.limit = 105")
    loop.settle()
    assert states(loop) == {"limit": "confirmed", "channels.bearing.limit": "confirmed"}


@pytest.mark.parametrize(
    ("edited", "why"),
    [
        (ASSET.replace("degC", "degF"), "the unit or sensor of channel bearing was changed"),
        (ASSET.replace("scale", 'sensor = "new", scale'), "the unit or sensor of channel bearing was changed"),
        (f"alarm = 205\n{ASSET}", "no longer fits the gateway's file"),
    ],
)
def test_changes_lapse_with_another_unit_or_sensor_or_when_they_no_longer_fit(loop, site, edited, why):
    configure(loop, "limit = 200")
    loop.settle()
    restart(loop, site, edited)
    (change,) = limits(loop)["changes"]
    assert (row(loop)["limit"], change["state"]) == (220, "lapsed")
    assert why in change["why"]


def test_settings_that_fail_on_the_gateway_leave_the_last_good_ones_also_after_a_restart(loop, site):
    configure(loop, "limit = 210")
    loop.settle()
    configure(loop, "limit = 180")  # the hub has not heard of the edit that follows
    restart(loop, site, f"alarm = 190\n{ASSET}")
    restart(loop, site)
    assert on_gateway(site) == (190, 210)
    change = limits(loop)["changes"][-1]
    assert (change["value"], change["state"]) == ("180", "refused")
    assert "alarm (190) must be above 0 and below limit (180)" in change["why"]
    assert "refused" in [event["state"] for event in limits(loop, "K")["history"]]
    assert "were refused" in agent("status", site.path).stdout
    assert "were refused" in hub.words("versions", "--db", loop.db)
    configure(loop, "limit = 205")
    loop.settle()
    assert (on_gateway(site), states(loop)) == ((190, 205), {"limit": "confirmed"})
    assert "were refused" not in hub.words("versions", "--db", loop.db)


def document(loop, configuration):
    models = Models(age=WeibullLife(2, 1000, 5))
    return Document(
        scope="asset",
        name="K",
        kind="compressor",
        asset_class="gas",
        version=9,
        issued=loop.clock(),
        models=models,
        configuration=configuration,
    )


def changing(loop, key, value, file_value=None):
    author = Author(loop.clock())
    return Configuration(author=author, changes=(Change(key, value, file_value, author.time),))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ((("channels", "x", "tag"), '"other"', '"K"'), "cannot change channels.x.tag"),
        ((("channels", "y", "unit"), '"um"'), "cannot add the channel y"),
        ((("kind",), '"pump"', '"compressor"'), "cannot change kind"),
        ((("sources", "file", "path"), '"other.csv"'), "unknown key 'sources'"),
        ((("limit",), "-1"), "must be above 0"),
        ((("limit",), "{"), "is not a value"),
        (((), "1"), "length >= 1"),
    ],
)
def test_the_gateway_refuses_bad_settings_by_itself_and_still_takes_their_documents_models(loop, site, change, why):
    signed = sign(document(loop, changing(loop, *change)), signing_key(loop.store))
    loop.agents[site].take_documents([signed], [])
    restart(loop, site)
    assert why in site.records(Asset)[-1].setup.rejection.why
    assert on_gateway(site) == (150, 220)
    assert loop.status()["assets"][0]["parameter_version"] == 9


def test_forged_settings_are_refused(loop, site):
    forged = sign(document(loop, changing(loop, ("limit",), "400")), Ed25519PrivateKey.generate())
    loop.agents[site].take_documents([forged], [])
    assert on_gateway(site) == (150, 220)
    assert "signature" in agent.json("status", site.path)["last_refusal"]["reason"]


def test_a_gateway_that_trusts_another_key_shows_as_refusing(loop, site, tmp_path):
    with closing(Loop(tmp_path / "other")) as other:
        (site.folder / "hub.pub").write_bytes((other.site().folder / "hub.pub").read_bytes())
    restart(loop, site)
    configure(loop, "limit = 200")
    loop.settle()
    (change,) = limits(loop)["changes"]
    assert (change["state"], on_gateway(site)) == ("refused", (150, 220))
    assert "signature" in change["why"]


def test_a_push_a_rollback_and_a_new_key_keep_the_settings_and_reset_ends_them(loop, site):
    site.add(lives(2) + [90] * 20)
    loop.settle()
    configure(loop, "limit = 225")
    fit_fleet(loop.store, loop.clock(), FitOptions(method="markov"))
    for release in (releases.push, releases.rollback, releases.rotate_key):
        release(loop.store, loop.clock())
        loop.settle()
        assert loop.store.parameters.current(("asset", "K"))[0].configuration is not msgspec.UNSET
        assert (on_gateway(site), states(loop)) == ((150, 225), {"limit": "confirmed"})
    assert loop.status()["assets"][0]["method"] != "markov"
    hub("configure", "gw", "--reset", "--db", loop.db)
    assert states(loop) == {"limit": "pending"}
    loop.settle()
    assert (on_gateway(site), states(loop), row(loop)["origin"]) == ((150, 220), {}, "standard")
    assert "Nothing would change" in hub("configure", "gw", "--reset", "--db", loop.db).stdout


@pytest.mark.parametrize("earlier", [None, "limit = 210"])
def test_a_restored_hub_undoes_nothing_and_learns_who_set_what(loop, site, earlier):
    if earlier:
        configure(loop, earlier)
        loop.settle()
    loop.backup()
    configure(loop, "limit = 200", "--by", "Bo")
    loop.settle()
    loop.restore()
    loop.settle()
    hub("raw", "request", "K", "--around", "2025-01-01T05:00", "--db", loop.db)  # a new document for the asset
    loop.settle()
    assert loop.status()["gateways"][0]["parameters"] == "current"
    assert (on_gateway(site), row(loop)["by"], states(loop)) == ((150, 200), "Bo", {"limit": "confirmed"})
    assert limits(loop, "K")["history"][-1]["by"] == "Bo"
    configure(loop, "alarm = 140")
    loop.settle()
    assert on_gateway(site) == (140, 200)


def test_settings_travel_by_parcel(loop):
    site = loop.site()
    site.add([100] * 30)
    read_all(site)
    ashore(loop, site)
    configure(loop, "limit = 200")
    assert offshore(loop, site)["assets"][0]["limit"] == 200
    assert states(loop) == {"limit": "pending"}
    ashore(loop, site)
    assert states(loop) == {"limit": "confirmed"}
    configure(loop, "limit = 180")
    site.configure(asset="rpm = 3600\nalarm = 190")
    hub("carry", "out", "gw", loop.folder / "down.parcel", "--db", loop.db)
    assert "were refused" in agent("carry", "in", site.path, loop.folder / "down.parcel", ok=False).stderr


def test_a_gateway_that_reports_no_settings_needs_an_upgrade_and_still_shows_its_limits(loop, site):
    def describe(**keys):
        loop.now += 60
        with loop.store.transaction():
            asset = replace(site.records(Asset)[-1], time=loop.clock(), setup=None, **keys)
            loop.store.facts.descriptions.take(asset, "gw")

    describe()
    assert "`configure` needs an upgrade" in configure(loop, "limit = 200", ok=False).stderr
    assert row(loop)["text"] == "ISO 7919-3 at 3,600 rpm"
    describe(unit="mm/s", alarm=5.1, limit=8, zone_b=3.2, switch=None)
    assert row(loop)["text"].endswith("; alarm from ISO 10816")
    describe()
    describe(limit=200)
    assert (row(loop)["origin"], row(loop)["limit"]) == ("edited", 200)
    assert limits(loop, "K")["history"][-1]["differences"] == [
        {"key": "vibration.limit", "old": "220.0", "new": "200.0"}
    ]


def test_a_chokes_limit_is_changed_and_an_import_is_listed(loop, site):
    wells = Wells(loop.site("gw-2", assets=["CV"]))
    wells.add(steady(np.linspace(0, 5, 30)))
    restart(loop, wells.site)
    (loop.folder / "choke.toml").write_text("[assets.CV]\nlimit = 4")
    hub("configure", "gw-2", loop.folder / "choke.toml", "--db", loop.db)
    loop.settle()
    assert [row(loop, "erosion")[key] for key in ("alarm", "limit", "unit", "origin")] == [3, 4, "Cv", "hub"]
    assert agent.json("status", wells.site.path)["assets"][0]["state"] == 4
    hub(
        "import", "readings", site.csv, "--asset", "I", "--time", "time", "--value", "K", "--rpm", 3600, "--db", loop.db
    )
    (imported,) = limits(loop, "I")["limits"]
    assert (imported["origin"], imported["gateway"], imported["limit"]) == ("import", None, 220)


def test_efficiency_has_a_row_and_forget_takes_the_history(loop):
    channels = {"suction_pressure": "bar", "discharge_pressure": "bar"}
    channels |= {"suction_temperature": "degC", "discharge_temperature": "degC"}
    lines = [f'channels.{name} = {{ source = "file", tag = "K", unit = "{unit}" }}' for name, unit in channels.items()]
    site = loop.site(asset="\n".join(["rpm = 3600", "efficiency.k = 1.3", *lines]))
    site.add([100] * 30)
    restart(loop, site)
    assert row(loop, "efficiency")["text"] == "the default: 5% under its own baseline"
    configure(loop, "efficiency.k = 1.28")
    loop.settle()
    assert states(loop) == {"efficiency.k": "confirmed"}
    hub("forget", "K", "--yes", "--db", loop.db)
    assert query(loop.db, "SELECT asset FROM configurations UNION SELECT asset FROM asset_history") == []


def test_check_warns_of_an_implausible_first_reading(loop):
    site = loop.site(asset=ASSET.replace("scale = 0.5", "scale = 50"))
    site.add([100] * 5)
    result = agent("check", site.path)
    assert "bearing first reads 5000, which is implausible" in result.stderr
    assert "Indicator" in result.stdout
    assert not site.config.data_dir.exists()


def test_a_running_process_takes_new_limits_through_a_broker(processes, broker, monkeypatch):
    monkeypatch.setattr("hub.cli.limits.time", time)
    site = enrolled(processes, broker.url)
    running = processes.start("edge_agent", "run", site.path)
    processes.serve("--broker", broker.url)
    site.add([100] * 30)
    wait_for(lambda: summaries(processes) == 30, "the summaries")
    (processes.folder / "new.toml").write_text("[assets.K]\nalarm = 90")
    hub("configure", "gw", processes.folder / "new.toml", "--db", processes.db)
    wait_for(lambda: states(processes) == {"alarm": "confirmed"}, "the confirmation")
    wait_for(lambda: hub.json("status", "--db", processes.db)["assets"][0]["state"] == 1, "the new state")
    site.add([100] * 10)
    wait_for(lambda: summaries(processes) == 40, "the later summaries")
    assert running.poll() is None
    assert "Traceback" not in processes.log("hub") + processes.log("edge_agent")
