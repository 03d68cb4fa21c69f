"""The real commands as processes, through real brokers."""

import random
import shutil
import time

import pytest

from hub.link.embedded import free_port
from tests.support.loop import stored_facts, undisturbed
from tests.support.processes import agent, hub, wait_for
from tests.support.site import Site, lives, query


def enrolled(processes, url, **arguments):
    hub("enroll", "gw", "--db", processes.db, "--broker", url, "--out", processes.folder / "gw")
    return Site(processes.folder / "gw", broker=url, **arguments)


def summaries(processes):
    return query(processes.db, "SELECT count(*) FROM summaries")[0][0]


def test_the_loop_closes_while_everything_keeps_running(processes, broker):
    site = enrolled(processes, broker.url)
    processes.start("edge_agent", "run", site.path)
    processes.serve("--broker", broker.url)
    site.add(levels := lives(2) + [90] * 5)
    wait_for(lambda: summaries(processes) == len(levels), "the summaries")
    hub("fit", "--method", "markov", "--db", processes.db)
    hub("push", "--db", processes.db)
    wait_for(lambda: hub.json("status", "--db", processes.db)["assets"][0]["method"] == "markov", "the forecast")
    wait_for(lambda: hub.json("versions", "--db", processes.db)["gateways"][0]["parameters"] == "current", "a report")
    assert agent.json("status", site.path)["link"]["state"] == "up"
    assert "already using" in hub.error("serve", "--db", processes.db, "--broker", broker.url)


@pytest.mark.long
def test_killing_the_agent_the_broker_and_the_hub_at_arbitrary_moments_loses_and_doubles_nothing(processes, broker):
    rng, levels, assets = random.Random(1), lives(12, rows=2000), "ABC"
    site = enrolled(processes, broker.url, step=900, assets=assets)
    starts = {
        "agent": lambda: processes.start("edge_agent", "run", site.path),
        "hub": lambda: processes.start("hub", "serve", "--db", processes.db, "--broker", broker.url),
        "broker": lambda: broker.start() or broker.process,
    }
    running = {"agent": starts["agent"](), "hub": starts["hub"](), "broker": broker.process}
    victims = [name for _ in range(3) for name in rng.sample(list(starts), 3)]
    share = len(levels) // len(victims) + 1
    for turn, victim in enumerate(victims):
        before = summaries(processes)
        site.add(levels[turn * share : (turn + 1) * share])
        if turn % 2:  # in the middle of a transfer; otherwise wherever the pause falls
            wait_for(lambda before=before: summaries(processes) > before, "a transfer")
        else:
            time.sleep(rng.uniform(0, 0.8))
        running[victim].kill()
        running[victim].wait()
        running[victim] = starts[victim]()
    running["agent"].kill()
    running["agent"].wait()
    processes.run_once(site)
    assert stored_facts(processes.db) == undisturbed(processes.folder, levels, step=900, assets=assets)
    assert query(processes.db, "SELECT count(*) FROM receipts") == [(len(site.records()),)]
    assert "Traceback" not in processes.log("hub") + processes.log("edge_agent")


def test_a_broker_with_no_hub_behind_it_confirms_nothing(processes, broker):
    site = enrolled(processes, broker.url)
    site.add([100] * 3000)
    message = agent.error("run", site.path, "--once", "--timeout", 1)
    assert "waiting for the hub to answer" in message
    assert agent.json("status", site.path)["backlog"] == len(site.records())
    processes.serve("--broker", broker.url)
    processes.run_once(site)
    assert (summaries(processes), agent.json("status", site.path)["backlog"]) == (3000, 0)


@pytest.mark.long
def test_a_hub_restored_from_a_copy_and_a_gateway_restored_or_wiped(processes, broker):
    site, levels = enrolled(processes, broker.url), lives(3)
    state, old_state, old_db = site.folder / "state", site.folder / "old", processes.folder / "old"
    server = processes.serve("--broker", broker.url)

    def with_hub_stopped(source, target):
        server.terminate()
        assert server.wait(30) == 0
        shutil.copy(source, target)
        return processes.serve("--broker", broker.url)

    site.add(levels[:200])
    processes.run_once(site)
    shutil.copytree(state, old_state)
    server = with_hub_stopped(processes.db, old_db)
    site.add(levels[200:600])
    processes.run_once(site)
    server = with_hub_stopped(old_db, processes.db)
    processes.run_once(site)
    assert summaries(processes) == 600

    site.add(levels[600:])
    for replacement in (old_state, None):
        shutil.rmtree(state)
        if replacement:
            shutil.copytree(replacement, state)
        processes.run_once(site)
        assert stored_facts(processes.db) == undisturbed(processes.folder / str(bool(replacement)), levels)


def test_the_embedded_broker_is_the_default_and_a_taken_port_is_named(processes):
    port = free_port()
    processes.serve("--port", port)
    site = enrolled(processes, f"mqtt://127.0.0.1:{port}")
    site.add([100] * 5000)
    processes.run_once(site)
    assert summaries(processes) == 5000
    assert "choose another with --port" in hub.error("serve", "--db", processes.folder / "other.db", "--port", port)


def test_an_unreachable_broker_is_named(tmp_path):
    site = Site(tmp_path, broker=f"mqtt://127.0.0.1:{free_port()}")
    site.add([100])
    assert "cannot reach the broker" in agent.error("run", site.path, "--once", "--timeout", 0.5)


def test_a_real_bearing_alarms_a_day_ahead_and_its_stop_is_no_recovery(processes, broker, field_data):
    site = enrolled(processes, broker.url, assets=["rms_ch0"], asset="alarm = 0.13\nlimit = 0.5")
    site.path.write_text(site.path.read_text().replace('"time"', '"timestamp"').replace('"um"', '"g"'))
    shutil.copyfile(field_data / "data/ims_bearings/test2_rms_clipped.csv", site.csv)
    processes.serve("--broker", broker.url)
    processes.run_once(site)

    alarms = hub.rows("export", "alarms", "--db", processes.db)
    assert (alarms[0]["kind"], alarms[0]["event"]) == ("alarm", "raised")
    assert "2004-02-16" < alarms[0]["time"] < "2004-02-18T06:02"  # the rig last ran at 06:02 on the 19th
    (asset,) = hub.json("status", "--db", processes.db)["assets"]
    assert (asset["state"], asset["stopped"], [a["kind"] for a in asset["alarms"]]) == (4, True, ["alarm", "trip"])
    assert sum(int(row["rows"]) for row in hub.rows("export", "summaries", "--db", processes.db)) == 984
    assert [life["failed"] for life in hub.rows("export", "lives", "--db", processes.db)] == ["1"]


@pytest.mark.parametrize("option", [["--broker", "mqtt://shore.example"], ["--username", "hub"]])
def test_serve_refuses_settings_that_would_be_unsafe_or_ignored(tmp_path, option):
    assert "--" in hub.error("serve", "--db", tmp_path / "x.db", *option)
    assert not (tmp_path / "x.db").exists()
