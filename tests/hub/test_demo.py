"""The demo is run once, as a user runs it, and its store is then read by the ordinary commands."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.processes import hub

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def screen(out):
    return hub("demo", "--out", out)


@pytest.fixture(scope="module")
def db(out, screen):
    return "--db", out / "skidwatch.db"


@pytest.fixture(scope="module")
def status(db):
    return hub.json("status", *db)


@pytest.fixture(scope="module")
def assets(status):
    return {asset["asset"]: asset for asset in status["assets"]}


def in_days(days):
    return (datetime.now(UTC) + timedelta(days=days)).date().isoformat()


def test_it_replaces_no_one_elses_files(tmp_path):
    (tmp_path / "skidwatch.db").write_text("someone's store")
    assert "choose another --out" in hub.error("demo", "--out", tmp_path)
    assert (tmp_path / "skidwatch.db").read_text() == "someone's store"


def test_it_ends_within_one_screen_and_names_the_report(out, screen):
    lines = screen.stdout.splitlines()
    assert len(lines) <= 30
    assert lines[-1].endswith(str(out / "report.html"))
    assert max(len(line) for line in lines + screen.stderr.splitlines() if str(out) not in line) <= 100
    assert "warning:" not in screen.stderr
    assert "Simulated fleet" in (out / "report.html").read_text("utf-8")


def test_at_most_a_third_of_the_watched_assets_are_due(assets):
    watched = [asset for asset in assets.values() if asset["watched"]]
    due = {asset["asset"] for asset in watched if asset["maintain_by"] < in_days(30)}
    assert due >= {"P-110A", "P-210", "CV-221"}
    assert len(due) <= len(watched) / 3


def test_replay_warns_before_most_failures(screen):
    (line,) = (line for line in screen.stdout.splitlines() if "would have warned of" in line)
    warned, failures = (int(word) for word in line.split()[5:8:2])
    assert failures / 2 < warned < failures  # vibration cannot foretell the seal's leak


def test_each_story_is_found(assets):
    (advisory,) = assets["K-101"]["normal"]["advisories"]
    assert (advisory["signals"][0]["name"], assets["K-101"]["state"]) == ("bearing", 0)
    assert [finding["fault"] for finding in assets["P-210"]["findings"]] == ["unbalance"]
    assert "sped up" in assets["CV-221"]["reason"]
    assert "seals" in assets["P-404"]["reason"]
    assert [alarm["kind"] for alarm in assets["K-202"]["alarms"]] == ["instrument:shaft_y"]
    assert assets["P-110B"]["running_share"] == pytest.approx(0.5, abs=0.1)
    assert assets["P-110A"]["track_record"]
    assert {name for name, asset in assets.items() if asset["alarms"]} == {
        "K-101",
        "K-202",
        "P-110A",
        "P-210",
        "CV-221",
    }


def test_a_life_goes_on_when_a_gateway_takes_an_imported_machine_over(assets):
    overhauled = assets["K-101"]
    assert overhauled["age_hours"] == pytest.approx(overhauled["risk_30_days"]["age_hours"], abs=24)


def test_every_gateway_runs_the_pushed_models(screen, status, assets):
    assert [gateway["parameters"] for gateway in status["gateways"]] == ["current"] * 3
    assert "ONNX networks of normal" in screen.stderr
    assert assets["K-101"]["parameter_version"] > 0
    assert assets["K-101"]["normal"]["learned_until"]


def test_the_plan_renews_the_worn_seal(db):
    planned = {asset["asset"]: asset for asset in hub.json("plan", "--shutdown", in_days(90), *db)["assets"]}
    assert planned["P-404"]["advice"] == "before the shutdown"
    assert planned["P-404"]["cost_of_waiting"] > 0
    assert [item["item"] for item in planned["P-404"]["items"] if item["renew"]] == ["seals"]
    assert planned["P-110A"]["standby"] == ["P-110B"]
