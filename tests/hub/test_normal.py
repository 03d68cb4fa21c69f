"""Early warning for imported history, and `analyze change`. All data but the public sets is simulated."""

import numpy as np
import pytest

from tests.support.duty import ASSET, bibmon_warnings, change, metropt_scores, pump, ramp, skab_scores
from tests.support.processes import hub


class Desk:
    def __init__(self, folder):
        self.folder, self.db = folder, ("--db", folder / "hub.db")
        (folder / "assets.toml").write_text(ASSET)

    def load(self, rows, *options):
        rows.to_csv(self.folder / "rows.csv", index=False)
        hub(
            "import",
            "readings",
            self.folder / "rows.csv",
            "--time",
            "time",
            "--assets",
            self.folder / "assets.toml",
            *options,
            *self.db,
        )
        return self

    def release(self):
        (found,) = hub.json("fit", *self.db)["classes"]
        if found["fitted"]:
            hub("push", *self.db)
        return found["normal"]

    def status(self):
        return hub.json("status", "P", *self.db)["assets"][0]

    def advisories(self):
        return self.status()["normal"]["advisories"]

    def alarms(self):
        return [own for own in hub.json("alarms", "--all", *self.db)["alarms"] if own["kind"].startswith("advisory")]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def analyze(tmp_path, rows, days, values=("casing", "bearing", "lube"), duty=("flow",)):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    return change(tmp_path / "rows.csv", "time", values, rows.time[24 * days], duty)


def test_a_bearing_that_warms_for_its_load_is_an_advisory_far_under_its_alarm(desk):
    rows = pump(120)
    rows.bearing += ramp(len(rows), 90, 15, 9)
    learned = desk.load(rows).release()["assets"]["P"]
    assert {own["name"]: own["model"] for own in learned["signals"]}["vibration"] == "network"
    assert {own["name"]: own["model"] for own in learned["signals"]}["bearing"] == "line"
    assert 0 < learned["bytes"] < 20_000
    assert rows.time[24 * 75] < learned["learned_until"] < rows.time[24 * 93]

    status = desk.status()
    (advisory,) = status["normal"]["advisories"]
    (signal,) = advisory["signals"]
    assert (signal["name"], signal["size"], status["state"]) == ("bearing", pytest.approx(9, abs=1.2), 0)
    assert rows.time[24 * 88] < advisory["since"] < rows.time[24 * 95]
    assert "°C over normal for this duty, since" in status["reason"]
    assert advisory["text"] in hub.words("status", *desk.db)
    assert [own["open"] for own in desk.alarms()] == [True]

    hub("report", "--out", desk.folder / "report.html", *desk.db)
    page = (desk.folder / "report.html").read_text()
    assert advisory["text"] in page
    assert "bearing, measured and expected" in page
    last = [row for row in hub.rows("export", "remainders", *desk.db) if row["signal"] == "bearing"][-1]
    assert float(last["expected"]) == pytest.approx(signal["expected"], abs=1e-4)


def test_a_fault_that_has_crept_for_most_of_the_history_is_not_learned(desk):
    rows = pump(240, seed=1)
    rows.bearing += ramp(len(rows), 50, 190, 12)
    assert desk.load(rows).release()["assets"]["P"]["learned_until"] < rows.time[24 * 90]
    assert [own["size"] > 9 for own in desk.advisories()[0]["signals"]] == [True]


@pytest.mark.parametrize("days", [330, 560])
def test_the_seasons_and_a_step_that_settled_long_ago_are_normal(desk, days):
    rows = pump(days, seed=9)
    rows.bearing += 4 * np.cos(2 * np.pi * np.arange(len(rows)) / 8760)
    rows.loc[24 * 40 :, "lube"] += 0.3
    assert "settled at another level" in desk.load(rows).release()["assets"]["P"]["notes"][0]
    assert desk.advisories() == []


def test_a_refit_keeps_the_model_under_an_advisory_and_weekly_imports_raise_it_once(desk):
    rows = pump(110, seed=2)
    rows.lube -= ramp(len(rows), 45, 30, 0.4)
    desk.load(rows[: 24 * 40]).release()
    assert desk.advisories() == []
    for start in range(40, 110, 35):
        desk.load(rows[24 * start : 24 * (start + 35)])
        assert desk.release()["assets"]["P"]["in_force"]
    assert "lube 0.4 barg under normal" in desk.advisories()[0]["text"]
    assert len(desk.alarms()) == 1


def test_an_overhaul_starts_it_anew_and_a_later_fault_still_shows(desk):
    rows = pump(100, seed=3)
    rows.loc[24 * 50 :, "bearing"] += 6  # the new bearing runs warmer
    rows.loc[24 * 49 : 24 * 50 - 1, ["casing", "flow"]] = 0.01
    rows.bearing += ramp(len(rows), 90, 2, 7)
    desk.load(rows[: 24 * 45]).release()
    assert len(desk.load(rows[24 * 45 : 24 * 55]).advisories()) == 1

    hub("record", "repair", "P", "--at", rows.time[24 * 49 + 5], *desk.db)
    assert desk.advisories() == []
    assert not any(own["open"] for own in desk.alarms())
    assert "takes 14 days" in desk.release()["not_learned"]["P"]
    assert "no early warning; not enough data" in hub.words("status", "P", *desk.db)

    assert desk.load(rows[24 * 55 : 24 * 85]).release()["assets"]["P"]["learned_from"] >= rows.time[24 * 50]
    assert desk.advisories() == []
    assert desk.load(rows[24 * 85 :]).advisories()[0]["signals"][0]["size"] == pytest.approx(7, abs=1.5)


def test_relearn_accepts_a_lasting_change(desk):
    rows = pump(90, seed=4)
    rows.loc[24 * 50 :, "lube"] += 0.3
    desk.load(rows).release()
    assert len(desk.advisories()) == 1
    hub("relearn", "P", "--from", rows.time[24 * 51], *desk.db)
    desk.release()
    assert desk.advisories() == []
    assert [own["open"] for own in desk.alarms()] == [False]
    assert "future" in hub.error("relearn", "P", "--from", "2999-01-01", *desk.db)


def test_a_model_does_not_outlive_the_unit_or_the_readings_that_it_was_learned_on(desk):
    rows = pump(30)
    desk.load(rows).release()
    (desk.folder / "assets.toml").write_text(
        ASSET.replace('"degC", alarm = 95, limit = 110', '"degF", alarm = 200, limit = 230')
    )
    rows.bearing = 1.8 * rows.bearing + 32
    normal = desk.load(rows, "--replace").status()["normal"]
    assert (normal["advisories"], normal["reason"]) == ([], "normal is to be learned anew, since a unit has changed")
    assert not desk.release()["assets"]["P"]["in_force"]

    hub("forget", "P", "--yes", *desk.db)
    rows.bearing -= 20
    assert desk.load(rows).advisories() == []


def test_time_in_alarm_is_left_out_of_the_learning(desk):
    rows = pump(100, seed=5)
    for day in (15, 35, 55, 75):
        rows.loc[24 * day : 24 * day + 48, "bearing"] += 38
    signals = desk.load(rows).release()["assets"]["P"]["signals"]
    assert next(own for own in signals if own["name"] == "bearing")["sudden_threshold"] < 5


def raised_load(rows):
    """It seldom runs hard, and has done so for the last ten days."""
    flow = np.repeat(
        np.random.default_rng(0).choice([70, 74, 78, 85, 92, 100], rows // 6, p=[0.3, 0.3, 0.3, 0.04, 0.03, 0.03]), 6
    )
    return np.concatenate([flow[:-240], np.linspace(74, 100, 240)])


@pytest.mark.parametrize("fault", [0, 1])
def test_a_change_of_load_is_no_growing_fault_but_a_fault_under_it_is(desk, fault):
    rows = pump(120, seed=6, flow=raised_load(24 * 120))
    rows.casing += fault * ramp(len(rows), 100, 20, 3)
    rows.bearing += 0.8 * (rows.flow - 74) + fault * ramp(len(rows), 100, 20, 8)

    def verdicts():
        return [own["growth"]["verdict"] for own in desk.status()["indicators"][:2]]

    desk.load(rows)
    assert verdicts()[0] == "growing"
    desk.release()
    assert verdicts() == ["growing" if fault else "steady"] * 2
    assert bool(desk.advisories()) == bool(fault)
    hub("rollback", "--to", 0, *desk.db)
    assert verdicts()[0] == "growing"
    assert not any(own["open"] for own in desk.alarms())


def test_a_duty_never_seen_gets_no_verdict_until_it_is_learned(desk):
    flow = np.full(24 * 80, np.nan)
    flow[24 * 50 :] = 125
    rows = pump(80, seed=7, flow=flow)
    rows.casing = np.minimum(rows.casing, 5 + np.random.default_rng(0).normal(0, 0.1, len(rows)))
    desk.load(rows[: 24 * 49]).release()
    normal = desk.load(rows[24 * 49 :]).status()["normal"]
    assert (normal["advisories"], normal["reason"][:36]) == ([], "this duty was never seen: flow is 12")
    desk.release()
    normal = desk.status()["normal"]
    assert (normal["advisories"], normal["reason"]) == ([], None)


@pytest.mark.parametrize(("days_away", "stands"), [(10, True), (45, False)])
def test_an_advisory_lapses_only_after_a_month_at_a_duty_where_it_cannot_be_judged(desk, days_away, stands):
    flow = np.full(24 * (40 + days_away), np.nan)
    flow[24 * 40 :] = 35
    rows = pump(40 + days_away, seed=7, flow=flow)
    rows.loc[24 * 37 : 24 * 40 - 1, "lube"] += 0.4
    desk.load(rows[: 24 * 30]).release()
    assert len(desk.load(rows[24 * 30 :]).advisories()) == 1
    desk.release()
    assert bool(desk.advisories()) == stands


def test_replay_lists_the_advisory_that_came_before_any_warning(desk):
    rows = pump(200, seed=8)
    rows.bearing += ramp(len(rows), 150, 10, 8)
    found = hub.json("replay", *desk.load(rows).db)
    (advisory,) = found["advisories"]
    assert rows.time[24 * 150] < advisory["raised"] < rows.time[24 * 159]
    assert (advisory["outcome"], found["score"]["false_advisories"]) == ("open", 0)


def test_signals_that_move_together_are_one_warning_and_a_later_one_is_its_own(tmp_path):
    rows = pump(100)
    rows.bearing += ramp(len(rows), 50, 10, 9) - ramp(len(rows), 90, 0.1, 9)
    rows.casing += ramp(len(rows), 50, 10, 1) - ramp(len(rows), 90, 0.1, 1)
    rows.lube -= ramp(len(rows), 80, 0.1, 0.3)
    first, second = analyze(tmp_path, rows, 40)["warnings"]
    assert sorted(first["signals"]) == ["bearing", "casing"]
    assert rows.time[24 * 50] < first["start"] < rows.time[24 * 55]
    assert rows.time[24 * 90] < first["end"] < rows.time[24 * 92]
    assert (second["signals"], second["end"], second["sizes"]["lube"]) == (
        ["lube"],
        None,
        pytest.approx(-0.3, abs=0.05),
    )


def test_a_lone_stray_row_is_no_warning_and_two_are(tmp_path):
    rows = pump(60)
    rows.loc[24 * 45, "bearing"] += 20
    assert analyze(tmp_path, rows, 40)["warnings"] == []
    rows.loc[24 * 45 + 1, "bearing"] += 20
    assert [own["start"] for own in analyze(tmp_path, rows, 40)["warnings"]] == [rows.time[24 * 45 + 1]]


def test_a_smaller_fault_after_a_large_one_shows_once_the_aftermath_has_faded(tmp_path):
    rows = pump(70)
    rows.loc[24 * 45 : 24 * 46, "lube"] += 3
    rows.loc[24 * 47 :, "lube"] += 0.2
    _, later = analyze(tmp_path, rows, 40)["warnings"]
    assert later["start"] < rows.time[24 * 50]


def test_what_cannot_be_learned_gets_a_plain_reason(tmp_path):
    rows = pump(30).assign(speed=2980, valve=np.nan, switch=1)
    rows.loc[:3, "valve"] = 50
    rows.loc[24 * 25 :, "speed"] = 1500
    rows.loc[24 * 25 :, "bearing"] -= 15
    found = analyze(tmp_path, rows, 20, values=("bearing", "switch"), duty=("flow", "speed", "valve"))
    notes = "\n".join(found["notes"])
    assert (found["warnings"], found["rows_without_verdict"]) == ([], 120)
    for reason in ("speed is constant at 2980", "valve is missing", "switch is constant", "never seen: speed is 1500"):
        assert reason in notes
    asked = "analyze", "change", tmp_path / "rows.csv", "--time", "time", "--value", "bearing", "--normal-until"
    assert "takes 20 healthy rows, and there are 6" in hub.error(*asked, rows.time[5])
    assert "nothing to judge" in hub.error(*asked, "2999-01-01")
    assert "must be a time" in hub.error(*asked, "400")
    hub(*asked, rows.time[400], "--plot", tmp_path / "change.png")
    assert (tmp_path / "change.png").stat().st_size > 10_000


@pytest.mark.parametrize("column", ["bearing", "flow"])
@pytest.mark.parametrize("wild", [9999, 3.4e38])
def test_a_wild_value_in_the_healthy_rows_hides_no_fault(tmp_path, column, wild):
    rows = pump(20)
    rows.loc[100, column] = wild
    rows.loc[24 * 18 :, "bearing"] += 9
    assert [own["signals"] for own in analyze(tmp_path, rows, 16, values=("bearing",))["warnings"]] == [["bearing"]]


def test_a_signal_in_large_numbers_gets_a_model_that_passes_its_test(tmp_path):
    rows = pump(20)
    rows["pascals"] = 5e6 + 3e4 * rows.flow + 5e4 * rows.lube
    rows.loc[24 * 18 :, "pascals"] += 1e5
    assert len(analyze(tmp_path, rows, 16, values=("pascals",))["warnings"]) == 1


def test_a_constant_duty_that_moves_by_a_hair_changes_nothing(tmp_path):
    rows = pump(20).assign(speed=2980.7)
    rows.loc[24 * 18 :, "speed"] = 2981
    found = analyze(tmp_path, rows, 16, values=("bearing",), duty=("flow", "speed"))
    assert (found["warnings"], found["rows_without_verdict"]) == ([], 0)


def test_numeric_times_keep_their_unit(tmp_path):
    rows = pump(30).assign(time=np.arange(720) * 10)
    rows.loc[600:, "lube"] += 1
    assert [own["start"] for own in analyze(tmp_path, rows, 20)["warnings"]] == [6010]


def test_public_data(field_data):
    data = field_data / "data"
    score, false_share = skab_scores(data)
    assert score >= 0.76
    assert false_share <= 0.15
    assert bibmon_warnings(data, "2017-12-28")[0] == "2018-01-02T06:10:00Z"
    leaks, false_episodes = metropt_scores(data, ["Oil_temperature", "DV_pressure"])
    assert leaks >= 3
    assert false_episodes <= 6
