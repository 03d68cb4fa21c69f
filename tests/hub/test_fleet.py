import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from edge_agent.cli import main as agent_commands
from hub.cli import commands
from tests.support.processes import agent, hub
from tests.support.site import Site, lives, query

FAILS = [90] * 10 + [160] * 4 + [180] * 3 + [200] * 2 + [230] * 2 + [0]


@pytest.fixture
def fleet(loop):
    """Delivers each asset's levels from a gateway of its own, and returns the --db option."""

    def deliver(levels_by_asset, **arguments):
        for name, levels in levels_by_asset.items():
            site = loop.site(f"gw{len(loop.agents)}", assets=[name], **arguments)
            site.add(levels)
            loop.start(site)
        loop.settle()
        return "--db", loop.db

    return deliver


def test_fit_pools_a_class_and_counts_open_lives(fleet):
    (report,) = hub.json("fit", *fleet({"A": FAILS, "B": [90] * 31}))["classes"]
    assert report["markov"]["hours_in_state"] == [40, 4, 3, 2, 0]
    assert report["markov"]["mean_hours"] == pytest.approx([49, 9, 5, 2, 0])
    own = report["markov"]["asset_mean_hours"]
    assert own["A"][0] < 49 < own["B"][0]
    assert "a backtest needs 5" in report["not_fitted"]["backtest"]


def test_an_excursion_is_no_failure_and_nothing_is_released(fleet):
    db = fleet({"A": [90] * 5 + [230] * 2 + [90] * 9})
    assert "run `skidwatch-hub fit` first" in hub.error("push", *db)
    assert "no trip at the limit in 15 running hours (1 excursion" in (shown := hub.words("fit", *db))
    assert (shown.lower().count("not enough data"), "life distribution" in shown) == (1, True)
    assert "not enough data" in hub.error("push", *db)
    assert [(life["failed"], life["excursions"]) for life in hub.rows("export", "lives", *db)] == [("0", "1")]


def test_the_trends_interval_comes_from_the_classs_past_errors(fleet, loop):
    db = fleet({"A": lives(6) + [90] * 20 + list(range(90, 170))})
    (report,) = hub.json("fit", "--method", "hybrid", *db)["classes"]
    assert report["settings"]["trend_errors"]["ratios"] == pytest.approx(
        [1, 1, 1], abs=0.1
    )  # these lives rise in straight lines
    hub("push", *db)
    loop.settle()
    (asset,) = hub.json("status", *db)["assets"]
    assert asset["calibrated"]
    assert list(asset["remaining_hours"].values()) == pytest.approx([51] * 3, rel=0.1)


def test_a_class_of_mixed_kinds_is_not_fitted(fleet, loop):
    db = fleet({"A": FAILS, "B": FAILS})
    query(loop.db, "UPDATE assets SET kind = 'pump' WHERE asset = 'B'")
    assert "mixes compressor and pump" in hub("fit", *db).stdout


def test_push_can_release_one_class(fleet):
    fleet({"A": FAILS}, asset_class="oil")
    db = fleet({"B": FAILS})
    hub("fit", "--method", "markov", *db)
    assert hub.json("push", "--class", "oil", *db) == {"version": 1, "documents": 2, "classes": ["oil"], "networks": []}
    assert [g["parameters"] for g in hub.json("versions", *db)["gateways"]] == ["pending", "current"]
    assert "did you mean 'gas'" in hub.error("push", "--class", "gass", *db)
    assert "no version 7" in hub.error("rollback", "--to", 7, *db)
    assert hub.json("rollback", *db)["version"] == 2


def test_ranking_puts_trips_first_and_hides_no_alarm_behind_a_forecast(fleet):
    levels = {"calm": [90] * 30, "slow": range(110, 160), "fast": range(60, 160, 4), "high": [180] * 9, "down": FAILS}
    db = fleet(levels)
    assert [a["asset"] for a in hub.json("status", *db)["assets"]] == ["down", "high", "fast", "slow", "calm"]
    assert "at the limit in about 3 days" in hub.words("status", "slow", *db)
    assert "Not enough data" in hub.words("status", "calm", *db)
    assert "did you mean 'slow'" in hub.error("status", "slw", *db)


@pytest.mark.parametrize("name", ["=1+1", "K'; DROP TABLE assets;--", "a/+/#", "[red]Kø <b>"])
def test_names_stay_text(fleet, loop, name):
    db = fleet({name: FAILS})
    loop.fit_and_push()
    loop.settle()
    assert hub.json("status", name, *db)["assets"][0]["parameter_version"] == 1
    assert name in hub.words("status", *db)
    for table in ("summaries", "transitions", "lives", "alarms"):
        assert {row["asset"] for row in hub.rows("export", table, *db)} == {"'=1+1" if name == "=1+1" else name}


def test_export_has_a_row_per_asset_and_period(fleet):
    rows = hub.rows("export", "summaries", "--asset", "A", *fleet({"A": [100, 102, "Bad", 110], "B": [1]}, step=1800))
    assert [(r["start"], r["level"], r["bad_readings"]) for r in rows] == [
        ("2025-01-01T00:00:00Z", "101.0", "0"),
        ("2025-01-01T01:00:00Z", "110.0", "1"),
    ]


def test_forget_deletes_one_asset_only_when_confirmed(fleet):
    db = fleet({"A": FAILS, "B": FAILS})
    hub("forget", "A", *db, ok=False)
    hub("forget", "A", "--yes", *db)
    assert {row["asset"] for row in hub.rows("export", "summaries", *db)} == {"B"}


def test_enroll_writes_a_valid_configuration_and_never_overwrites_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hub("enroll", "gw-01")
    Path("gw-01/readings.csv").write_text("timestamp,VT-101X,VT-101Y\n2025-01-01,90,95\n")
    assert agent.json("check", "gw-01/gateway.toml")["assets"][0]["first_level"] == 95
    assert Path("skidwatch.signing.key").stat().st_mode & 0o077 == 0
    Path("gw-01/gateway.toml").write_text("mine")
    assert "is unchanged" in hub("enroll", "gw-01").stdout
    assert Path("gw-01/gateway.toml").read_text() == "mine"
    assert "cannot be a gateway id" in hub.error("enroll", "../up")


def test_a_lost_key_is_replaced_only_on_request_and_parameters_are_signed_anew(fleet, loop):
    db = fleet({"A": FAILS})
    loop.fit_and_push()
    (loop.folder / "skidwatch.signing.key").unlink()
    assert "is missing" in hub.error("push", *db)
    (site,) = loop.agents
    hub("enroll", site.gateway, "--new-key", "--out", site.folder, *db)
    hub("push", *db)
    loop.start(site)
    loop.settle()
    assert hub.json("status", *db)["assets"][0]["parameter_version"] == 2


def test_what_is_not_a_hub_store_is_refused_untouched(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.add([100] * 20)
    agent("run", site.path, "--once")
    monkeypatch.setenv("SKIDWATCH_DB", str(tmp_path / "none.db"))
    assert "no fleet store at" in hub.error("status")
    for path, message in ((site.csv, "not a database"), (tmp_path / "state/gateway.db", "not a hub store")):
        before = path.read_bytes()
        assert message in hub.error("status", "--db", path)
        assert path.read_bytes() == before


@pytest.mark.long
def test_each_command_loads_by_itself():
    script = """
import importlib, pathlib, sys, hub.cli
for path in pathlib.Path(hub.cli.__file__).parent.glob("[!_]*.py"):
    for name in [name for name in sys.modules if name.split(".")[0] in ("hub", "shared")]:
        del sys.modules[name]
    importlib.import_module(f"hub.cli.{path.stem}")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


def leaves(group, prefix=""):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield from leaves(command, f"{name} ") if isinstance(command, click.Group) else [(prefix + name, command)]


@pytest.mark.parametrize(("name", "command"), [*leaves(commands), *leaves(agent_commands)], ids=str)
def test_every_command_and_option_is_documented_and_has_an_example(name, command):
    manual = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert "Example: " in command.help
    assert f"`{name}" in manual
    assert {flag for p in command.params for flag in p.opts if flag[0] == "-"} <= set(re.findall(r"--[a-z-]+", manual))
