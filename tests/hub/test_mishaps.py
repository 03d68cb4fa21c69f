"""Deep TOML, signals, too little memory, and names that only look alike."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from hub.store.hub import HubStore
from shared.runtime import memory
from shared.runtime.signals import Terminated, uninterrupted, unwinding_on_signal
from shared.times import HOUR, iso
from shared.wire.records import Asset
from tests.support.files import write
from tests.support.processes import agent, hub
from tests.support.site import T0

ALIKE = ["Å 1 ", "Å\u00a01", "A\u030a 1"]


def load(folder, *options, command=hub):
    file = write(folder / "a.csv", "time,m,x", *(f"{iso(T0 + i * HOUR)},Å 1,{50 + i % 3}" for i in range(30)))
    return command("import", "readings", file, "--time", "time", "--db", folder / "hub.db", *options)


def plant(folder, *names):
    table = '[assets."{}"]\nkind = "pump"\nrpm = 3600\nchannels.x = {{ tag = "x", unit = "um" }}'
    return write(folder / "plant.toml", *map(table.format, names))


def names(folder):
    return [asset["asset"] for asset in hub.json("status", "--db", folder / "hub.db")["assets"]]


def from_gateway(folder, name):
    with closing(HubStore(folder / "hub.db", create=True)) as store, store.transaction():
        store.facts.descriptions.take(Asset(name, T0, "pump", "pump", "um", 150, 220, None, None), "gw")


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 3000 + "]" * 3000, "a = " + "{b=" * 40 + "1" + "}" * 40, "a." * 50000 + "a = 1", f"[{'a.' * 99}a]"],
    ids=["lists", "tables", "key", "heading"],
)
def test_deeply_nested_toml_gets_a_message(tmp_path, text):
    file = write(tmp_path / "deep.toml", text)
    assert "over 32 deep" in agent.error("check", file)
    assert "over 32 deep" in load(tmp_path, "--assets", file, command=hub.error)


@pytest.mark.parametrize("command", ["backup copy.db", "report --out r.html", "export ranking --out r.csv"])
def test_sigterm_leaves_no_partial_file(tmp_path, monkeypatch, command):
    load(tmp_path, "--assets", plant(tmp_path, "K"))
    (out := tmp_path / "out").mkdir()
    monkeypatch.chdir(out)

    def terminate(_):
        assert list(out.iterdir())
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "fsync", terminate)
    result = hub(*command.split(), "--db", tmp_path / "hub.db", ok=False)
    assert (result.exit_code, list(out.iterdir())) == (143, [])
    assert "Stopped by SIGTERM" in result.stderr


def test_a_signal_waits_for_steps_that_belong_together():
    done = []

    def steps():
        with unwinding_on_signal(), uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            done.append("both")

    with pytest.raises(Terminated):
        steps()
    assert done == ["both"]


@pytest.mark.parametrize("error", [MemoryError(), ImportError("x.so: failed to map segment from shared object")])
def test_running_out_of_memory_gets_a_message(tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("hub.cli.backup.back_up", fail)
    assert "the memory ran out" in hub.error("backup", tmp_path / "copy.db")


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from /proc")
def test_a_table_that_outgrows_the_memory_names_the_limit(tmp_path):
    file = write(tmp_path / "a.csv", "time,x", *(f"{i},{50 + i / 1e6}" for i in range(400_000)))
    script = """if True:
        import psutil, resource, hub.cli.analyze_vibration, hub.sheets.files
        limit = psutil.Process().memory_info().vms + 60_000_000
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        hub.cli.commands()"""
    command = "analyze", "trend", file, "--time", "time", "--value", "x", "--rpm", "3600"
    result = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True, timeout=90)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "(ulimit -v)" in result.stderr


def test_a_containers_limit_counts_less_what_cannot_be_given_up(tmp_path):
    files = {"proc/self/cgroup": "0::/a/b", "proc/meminfo": "MemTotal: 8000000 kB\nMemAvailable: 4000000 kB"}
    files |= {"sys/fs/cgroup/a/b/memory.max": "max", "sys/fs/cgroup/a/memory.max": "500000000"}
    files["sys/fs/cgroup/a/memory.stat"] = "anon 100000000\nfile 390000000"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.room(tmp_path) == (400_000_000, "the container's or service's limit of 500 MB")


@pytest.mark.parametrize("name", ALIKE)
def test_names_that_look_alike_are_one_asset(tmp_path, name):
    load(tmp_path, "--asset", name, "--value", "x", "--rpm", 3600, "--kind", "pump")
    assert "looks like" in load(tmp_path, "--assets", plant(tmp_path, name), "--unit", "m").stderr
    assert names(tmp_path) == ["Å 1"]
    assert hub.json("status", name, "--db", tmp_path / "hub.db")["assets"][0]["asset"] == "Å 1"
    assert "one name" in load(tmp_path, "--assets", plant(tmp_path, name, "Å 1"), command=hub.error)


@pytest.mark.parametrize("name", ALIKE)
def test_a_stored_name_keeps_its_spelling(tmp_path, name):
    from_gateway(tmp_path, name)
    db = "--db", tmp_path / "hub.db"
    load(tmp_path, "--assets", plant(tmp_path, "Å 1"))
    hub("import", "events", write(tmp_path / "e.csv", "asset,time,type", "Å 1,2024-03-01,failure"), *db)
    assert names(tmp_path) == [name]
    assert "no asset" in hub.error("forget", "Å 1", "--yes", *db)


@pytest.mark.parametrize("name", ALIKE)
def test_a_gateways_name_that_looks_like_another_is_warned_of(tmp_path, caplog, name):
    from_gateway(tmp_path, "Å 1")
    from_gateway(tmp_path, "Å 2")
    assert not caplog.messages
    from_gateway(tmp_path, name)
    assert "`rename`" in caplog.text
