"""A disk that fills, and a store that is damaged."""

import resource
import shutil
import socket
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from edge_agent import pipeline
from shared.runtime import database
from shared.times import HOUR
from shared.wire.records import Alarm, Summary
from tests.support.loop import read_all
from tests.support.processes import agent, wait_for
from tests.support.simulated import Simulated, live, live_site
from tests.support.site import Site, lives, query


def test_while_the_store_takes_no_write_sampling_goes_on_and_afterwards_the_loss_is_told(loop, monkeypatch):
    monkeypatch.setattr(pipeline, "_HELD_RECORDS", 10)
    site = live_site(loop)
    running = loop.start(site)
    live(loop, 3 * HOUR)
    running.store._db.execute("PRAGMA query_only = ON")
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: 230 + np.sin(times)))
    live(loop, 20 * HOUR)
    problems = loop.status()["gateways"][0]["problems"]
    assert "cannot be written" in problems[0]
    assert any(problem.startswith("K: trip, not stored yet") for problem in problems)
    assert [alarm[2] for alarm in loop.facts()["alarms"]] == ["alarm", "trip"]

    running.store._db.execute("PRAGMA query_only = OFF")
    live(loop, 2 * HOUR)
    (gateway,), facts = loop.status()["gateways"], loop.facts()
    assert len(facts["summaries"]) + gateway["records_dropped"] == 25
    assert (gateway["records_dropped"] > 10, len(gateway["problems"])) == (True, 1)
    assert [alarm[2] for alarm in facts["alarms"]] == ["alarm", "trip"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_real_agent_outlives_files_that_cannot_grow_and_feeds_systemds_watchdog(tmp_path, processes, monkeypatch):
    site, levels = Site(tmp_path / "gw"), lives(8)
    site.add(levels[:10])
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as systemd:
        systemd.bind(f"\0skidwatch-test-{id(systemd)}")
        systemd.settimeout(90)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@skidwatch-test-{id(systemd)}")
        monkeypatch.setenv("WATCHDOG_USEC", "1000000")
        process = processes.start("edge_agent", "run", site.path)
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))
    site.add(levels[10:])
    wait_for(lambda: "cannot be written" in processes.log("edge_agent"), "the disk to fill")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_for(lambda: len(site.records(Summary)) == len(levels), "all summaries")
    assert len({summary.start for summary in site.records(Summary)}) == len(levels)
    assert (process.poll(), "0 records lost" in processes.log("edge_agent")) == (None, True)


def garbage(path):
    path.write_bytes(b"not a database " * 1000)


def page_of(table):
    def spoil(path):
        ((page,),) = query(path, "SELECT rootpage FROM sqlite_master WHERE name = ?", table)
        with path.open("r+b") as file:
            file.seek((page - 1) * 4096)
            file.write(b"\xff" * 200)

    return spoil


def memory(path):
    query(path, "UPDATE memory SET body = ? WHERE topic = 'monitor'", b'{"condition":')


@pytest.mark.parametrize(
    ("spoil", "outcome"),
    [(garbage, "may be lost"), (page_of("outbox"), "may be lost"), (page_of("history"), "all 3"), (memory, "all 3")],
)
def test_a_damaged_store_is_set_aside_an_alarm_is_raised_and_sampling_goes_on(tmp_path, spoil, outcome):
    site = Site(tmp_path)
    site.add([100] * 300)
    read_all(site)
    spoil(site.config.store_path)
    site.add([100] * 10)
    assert "is set aside" in agent("run", site.path, "--once").stderr
    (alarm,) = site.records(Alarm)
    assert (alarm.kind, alarm.active, outcome in alarm.text) == ("store", True, True)
    assert len({summary.start for summary in site.records(Summary)}) == 310
    assert (tmp_path / "state/gateway.damaged.db").exists()
    (asset,) = agent.json("status", site.path)["assets"]
    assert (asset["age_hours"], asset["alarms"][0]["kind"]) == (309, "store")


def test_what_can_be_read_of_a_damaged_store_keeps_the_machines_age_when_its_file_is_gone(tmp_path):
    site = Site(tmp_path)
    site.add([100] * 300)
    read_all(site)
    page_of("unreadable")(site.config.store_path)
    site.csv.write_text("time,K\n")
    site.add([100] * 10)
    agent("run", site.path, "--once")
    assert (agent.json("status", site.path)["assets"][0]["age_hours"], len(site.records(Summary))) == (309, 310)


def test_another_programs_database_is_refused_and_left_alone(tmp_path):
    site = Site(tmp_path)
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(site.config.store_path)) as db:
        db.execute("CREATE TABLE theirs (x)")
    assert "not a gateway store" in agent.error("run", site.path, "--once")
    assert query(site.config.store_path, "SELECT name FROM sqlite_master") == [("theirs",)]


@pytest.mark.parametrize(("level", "still_open"), [(100, []), (160, ["alarm"])])
def test_the_hub_closes_an_alarm_that_went_with_a_live_gateways_store(loop, monkeypatch, level, still_open):
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: 230 + np.sin(times)))
    site = live_site(loop)
    loop.start(site)
    live(loop, HOUR)
    loop.stop(site)
    shutil.rmtree(site.config.data_dir)
    assert len(loop.status()["assets"][0]["alarms"]) == 2
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: level + np.sin(times)))
    loop.start(site)
    live(loop, 600, step=30)
    assert [alarm["kind"] for alarm in loop.status()["assets"][0]["alarms"]] == still_open


def test_status_says_when_a_full_disk_or_damage_keeps_it_from_being_right(tmp_path, monkeypatch):
    site = Site(tmp_path)
    read_all(site)
    with monkeypatch.context() as patch:
        patch.setattr(database, "_LEAST_FREE_BYTES", 10**18)
        assert "DISK IS FULL" in agent("status", site.path).stdout
        assert "DISK IS FULL" in agent("carry", "out", site.path, tmp_path / "parcel").stderr
    garbage(site.config.store_path)
    assert "`run` sets it aside" in agent.error("status", site.path)
