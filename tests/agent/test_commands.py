import subprocess
import sys

import pytest

from tests.support.processes import agent, wait_for
from tests.support.site import Site, query


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('id = "gw"', "id = ", "is not valid TOML: Invalid value (at line 1"),
        ('id = "gw"', "", "the key 'id' is missing"),
        ('id = "gw"', 'id = "a/#"', "cannot be a gateway id"),
        ('id = "gw"', 'id = "gw"\nsummary_period = 60', "summary_period: '60' is not a duration"),
        ("rpm = 3600", "rmp = 3600", "[assets.K] unknown key 'rmp'; did you mean 'rpm'?"),
        ("rpm = 3600", 'rpm = "fast"', "[assets.K] rpm: Expected"),
        ("rpm = 3600", "rpm = 300", "1,000 to 30,000"),
        ("rpm = 3600", "alarm = nan\nlimit = 3", "alarm must be a finite number"),
        ("rpm = 3600", "", "no limits"),
        ("rpm = 3600", "alarm = 5\nlimit = 3", "alarm (5) must be above 0 and below limit (3)"),
        ("rpm = 3600", 'velocity_table = "10816-7/I-small"', "velocity_table is for channels in mm/s"),
        ('"um"', '"g"', "no limits for channels in unit 'g'"),
        ('"compressor"', '"compresor"', "did you mean 'compressor'?"),
        ('source = "file"', 'source = "fil"', "[assets.K.channels.x] no source 'fil'"),
        ('time = "time"', 'time = "time"\ntimezone = "Oslo"', "[sources.file] unknown timezone 'Oslo'"),
        ('time = "time"', 'time = "stamp"', "no column 'stamp'"),
        ("readings.csv", "absent.csv", "absent.csv: No such file"),
        ("127.0.0.1", "shore.example", "allow_plaintext"),
        ("mqtt://", "http://", "is not a broker URL"),
        ("mqtt://", "mqtt://me:secret@", "keep credentials out"),
        ("[link]", '[link]\nhub_key = "readings.csv"', "not an Ed25519 public key"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, old, new, message):
    site = Site(tmp_path, broker="mqtt://127.0.0.1:1")
    site.add([100])
    site.path.write_text(site.path.read_text().replace(old, new))
    assert message in agent.error("check", site.path)


def test_check_shows_limits_and_a_first_level_and_writes_nothing(tmp_path):
    site = Site(tmp_path, asset='velocity_table = "10816-3/large-flexible"')
    site.path.write_text(site.path.read_text().replace('"um"', '"in/s"'), encoding="utf-16")
    site.add([0.1, 0.2])
    (asset,) = agent.json("check", site.path)["assets"]
    assert (asset["alarm"], asset["limit"], asset["unit"], asset["first_level"]) == (7.1, 11, "mm/s", 2.54)
    assert "is valid" in agent("check", site.path).stdout
    assert not (tmp_path / "state").exists()


def test_check_warns_of_a_unit_that_makes_the_machine_look_stopped(tmp_path):
    site = Site(tmp_path)
    site.add([0.1, 0.1])
    assert "is its unit right?" in agent("check", site.path).stderr


def test_a_gateway_with_no_link_forecasts_by_itself(tmp_path):
    site = Site(tmp_path)
    assert "has not run yet" in agent.error("status", site.path)
    site.add(range(120, 170))
    agent("run", site.path, "--once")
    status = agent.json("status", site.path)
    (asset,) = status["assets"]
    assert (asset["state"], asset["method"], asset["remaining_hours"]["p50"]) == (
        1,
        "growth",
        pytest.approx(51, rel=0.05),
    )
    assert (asset["calibrated"], asset["parameter_version"], status["running"]) == (False, 0, False)
    assert status["backlog"] == len(site.records())
    assert status["buffer_hours_left"] > 0
    shown = agent("status", site.path).stdout
    assert "growth, own signal" in shown
    assert "; at the limit in about 2 days (34 hours to 3 days)" in shown


def test_a_healthy_machine_with_no_parameters_says_not_enough_data(tmp_path):
    site = Site(tmp_path)
    site.add([100] * 50)
    agent("run", site.path, "--once")
    assert agent.json("status", site.path)["assets"][0]["remaining_hours"] == {"p10": None, "p50": None, "p90": None}
    assert "not enough data" in agent("status", site.path).stdout


def test_a_second_agent_on_one_folder_is_refused_and_the_first_stops_cleanly(tmp_path, processes):
    site = Site(tmp_path)
    site.add([100, 100])
    first = processes.start("edge_agent", "run", site.path)
    wait_for((tmp_path / "state" / "gateway.db").exists, "the store")
    assert agent.json("status", site.path)["running"]
    assert "already running" in agent.error("run", site.path, "--once")
    first.terminate()
    assert first.wait(30) == 0


def test_a_store_from_a_newer_release_is_left_alone(tmp_path):
    site = Site(tmp_path)
    agent("run", site.path, "--once")
    sql = "INSERT INTO _sqlite_migrations (migration_set, name, applied_at) VALUES ('gateway', 'm999', '')"
    query(tmp_path / "state" / "gateway.db", sql)
    assert "newer Skidwatch" in agent.error("run", site.path, "--once")


def test_the_agent_loads_no_heavy_package():
    code = "import sys, edge_agent.cli; print({'scipy', 'matplotlib', 'sklearn', 'hub'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_changed_limits_apply_without_waiting_for_a_row(tmp_path):
    site = Site(tmp_path)
    site.add([120, 120])
    agent("run", site.path, "--once")
    site.configure(asset="alarm = 80\nlimit = 110")
    agent("run", site.path, "--once")
    assert agent.json("status", site.path)["assets"][0]["state"] == 4


def test_check_warns_of_a_unit_that_the_file_contradicts(tmp_path):
    site = Site(tmp_path)
    site.write(",mil\n")
    site.add([100, 100])
    assert "mil" in agent("check", site.path).stderr
