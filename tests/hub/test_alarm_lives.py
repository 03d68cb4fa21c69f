"""An alarm from its raising to its outcome. All readings are simulated; the edges are 150, 173.3, 196.7 and 220 um."""

import time

import numpy as np
import pytest

from hub.ranking import alarm_work
from hub.ranking.alarms import list_alarms
from hub.ranking.due import review_alarms
from shared.forecast import Forecast
from shared.growth.finding import GROWING, STEADY, UNKNOWN, Finding
from shared.times import DAY, HOUR, iso
from shared.wire.indicators import Measured, Series
from shared.wire.records import Alarm, Asset, Outlook, Summary, Transition
from tests.hub.test_announcer import Listener
from tests.support.alarms import send
from tests.support.loop import NOW
from tests.support.processes import hub
from tests.support.site import T0, Site

EDGES = 150, 173.3, 196.7, 220


class Machine:
    """Sends the records that a gateway would, a period at a time, and hears what the webhook is told."""

    def __init__(self, loop):
        self.store, self.db, self.now, self.state = loop.store, ("--db", loop.db), NOW, 0
        self.listener = Listener(loop.store)
        bearing = Series(name="bearing", unit="degC", alarm=90, limit=120)
        self.send(Asset("K", 0, "compressor", "gas", "um", 150, 220, None, None, indicators=[bearing]))

    def send(self, *records):
        send(self.store, records, now=self.now)

    def run(self, level, hours=1, left=None, verdict=STEADY, life=T0, stopped=False, **further):
        start, self.now = self.now, self.now + hours * HOUR
        state = self.state if stopped else int(np.searchsorted(EDGES, level, "right"))
        alarms = [
            Alarm("K", start + 1, kind, state >= edge, f"level {level} um (alarm 150)")
            for kind, edge in (("alarm", 1), ("trip", 4))
            if (state >= edge) != (self.state >= edge)
        ]
        self.state, seconds = state, hours * HOUR
        forecast = Forecast("growth", left, 1.5 * left, 3 * left) if left else None
        head = "K", start, seconds, seconds - 1, 60, {}, 0 if stopped else seconds, stopped, life, start - life
        finding = Finding(GROWING, 40, level, 500) if left else Finding(verdict)
        self.send(*alarms, Summary(*head, state, level, level, {}, forecast, 0, "", finding, further))
        return self.told()

    def told(self):
        review_alarms(self.store, self.now)
        self.messages = [own for own in self.listener.at(self.now, self.now + 3) if "alarm" in own]
        return [own["event"].removeprefix("alarm_") for own in self.messages]

    def listed(self):
        return [alarm for alarm in list_alarms(self.store, now=self.now) if alarm.is_in_view]

    def do(self, action, *arguments):
        action(self.store, [list_alarms(self.store, now=self.now)[0].id], self.now, "Kari", *arguments)
        return self.told()


@pytest.fixture
def machine(loop):
    return Machine(loop)


def test_an_acknowledged_alarm_is_raised_again_at_each_higher_state(machine):
    assert machine.run(151.3) == ["raised"]
    name = machine.listed()[0].id
    for same, higher in ((170, 180), (195, 215)):
        assert machine.do(alarm_work.acknowledge) == ["acknowledged"]
        assert machine.run(same) == []
        assert (machine.listed()[0].level, machine.listed()[0].acknowledged.by) == (same, "Kari")
        assert machine.run(higher) == ["raised_again"]
        assert f"level {higher} um" in machine.messages[0]["text"]
        (alarm,) = machine.listed()
        assert (alarm.id, alarm.level, alarm.acknowledged) == (name, higher, None)
    assert (alarm.text, alarm.first_text) == (
        "level 215 um has reached alarm state 3 of 3",
        "level 151.3 um (alarm 150)",
    )


def test_a_level_that_hovers_at_an_edge_is_raised_once_but_a_return_after_relief_counts(machine):
    machine.run(151)
    assert [event for level in (175, 160) * 5 for event in machine.run(level)] == ["raised_again"]
    machine.do(alarm_work.acknowledge)
    assert machine.run(175) == ["raised_again"]


def test_an_alarm_that_begins_high_is_told_once(machine):
    assert machine.run(200) + machine.run(201) == ["raised"]


def test_a_restart_in_alarm_after_a_trip_is_followed_again(machine):
    machine.run(160)
    assert machine.run(230) == ["raised"]
    assert machine.run(160, life=NOW) == ["cleared"]
    assert machine.run(180, life=NOW) == ["raised_again"]


def test_a_higher_state_between_two_summaries_counts(machine):
    machine.run(160)
    machine.send(Transition("K", machine.now + 60, T0, 0, 1, 3), Transition("K", machine.now + 999, T0, 0, 3, 1))
    assert machine.run(160) + machine.run(160) == ["raised_again"]


def test_a_further_indicator_is_followed_by_its_own_state(machine):
    machine.send(Alarm("K", NOW + 5, "alarm:bearing", True, "bearing 91 degC (alarm 90)"))
    assert machine.run(50, bearing=Measured(1, 91)) == ["raised"]
    assert machine.run(50, bearing=Measured(2, 104)) == ["raised_again"]
    assert machine.listed()[0].present_words == "104 degC"


def test_an_outlook_of_release_0_2_raises_it_again_at_once(machine):
    machine.run(151)
    machine.send(Outlook("K", machine.now + 5, False, T0, 0, 3, 215, None, 0))
    assert machine.told() == ["raised_again"]


@pytest.mark.parametrize("imported", [False, True])
def test_real_readings_raise_it_again(loop, imported):
    site, listener, db = loop.site(), Listener(loop.store), ("--db", loop.db)

    def add(levels):
        site.add(levels)
        if imported:
            hub("import", "readings", site.csv, "--asset=K", "--time=time", "--value=K", "--rpm=3600", *db)
        else:
            loop.start(site)
            loop.settle()
        return [own["event"] for own in listener.at(NOW + 100, NOW + 200)]

    add([90, 91] * 3 + [151, 152] * 3)
    (first,) = hub.json("alarms", *db)["alarms"]
    hub("alarms", "ack", first["id"], "--by", "Kari", *db)
    assert "alarm_raised_again" in add([180, 181] * 2 + [214, 215] * 2)
    (again,) = hub.json("alarms", "--unacknowledged", *db)["alarms"]
    assert (again["id"], again["level"], again["state"]) == (first["id"], 215, 3)
    assert [entry["event"] for entry in again["log"]][:2] == ["acknowledged", "raised_again"]
    assert "215 um" in hub("alarms", *db).stdout
    assert add([90, 91] * 10) == ["alarm_cleared"]


def test_a_machine_that_is_due_under_its_alarm_level_has_one_alarm_while_its_date_hovers(machine):
    assert machine.run(70, left=800) == []
    assert [event for left in (700, 760, 690, 1500, 700, 900) for event in machine.run(70, 24, left)] == ["raised"]
    (alarm,) = machine.listed()
    assert (alarm.kind, alarm.level) == ("due", 70)
    assert ("about 1050 running" in alarm.first_text, "about 1350 running" in alarm.text) == (True, True)
    assert machine.run(70, 24 * 9, verdict=UNKNOWN) == []
    assert machine.run(70, 24) == ["cleared"]
    assert machine.run(80, left=500) == ["raised"]
    assert machine.run(30, life=machine.now) == ["cleared"]


def test_a_forecast_raises_an_open_alarm_again_once_and_outlasts_it(machine):
    machine.run(151)
    machine.do(alarm_work.acknowledge)
    assert machine.run(152, left=600) == ["raised_again"]
    assert [(alarm.kind, alarm.acknowledged) for alarm in machine.listed()] == [("alarm", None)]
    assert machine.run(153, left=800) + machine.run(154, left=500) == []
    assert sorted(machine.run(140, left=600)) == ["cleared", "raised"]


def test_an_imported_rise_is_due_with_no_serve_and_a_steady_machine_is_not(tmp_path):
    noise = np.random.default_rng(0).normal(1, 0.02, 1500)
    rising = np.append(np.full(1000, 40.0), 40 * np.exp(np.linspace(0, 1.1, 500)))
    db = "--db", tmp_path / "skidwatch.db"
    for name, levels in {"rising": rising, "steady": np.full(1500, 120.0)}.items():
        site = Site(tmp_path / name)
        site.rows = int(time.time() - T0) // HOUR - 1500
        site.add((levels * noise).round(2).tolist())
        hub("import", "readings", site.csv, "--asset", name, "--time=time", "--value=K", "--rpm=3600", *db)
    (alarm,) = hub.json("alarms", *db)["alarms"]
    assert (alarm["asset"], alarm["kind"]) == ("rising", "due")
    assert hub.json("status", "rising", *db)["assets"][0]["maintain_by"][:10] in alarm["text"]


def test_the_log_only_grows(machine):
    machine.run(151)
    name = machine.listed()[0].id
    hub("alarms", "ack", name, "--by", "Kari", "--note", "seen", *machine.db)
    hub("alarms", "ack", name, "--by", "Ola", "--note", "me too", *machine.db)
    hub("alarms", "note", name, "bearing ordered", "--by", "Ola", *machine.db)
    (alarm,) = hub.json("alarms", "unack", name, "--by", "Kari", *machine.db)["alarms"]
    assert [(entry["event"], entry["by"], entry["text"]) for entry in alarm["log"]] == [
        ("acknowledged", "Kari", "seen"),
        ("acknowledged", "Ola", "me too"),
        ("noted", "Ola", "bearing ordered"),
        ("unacknowledged", "Kari", ""),
    ]
    assert alarm["acknowledged"] is None
    assert "noted by Ola: bearing ordered" in hub("alarms", "log", name, *machine.db).stdout
    assert "empty" in hub.error("alarms", "note", name, " ", *machine.db)
    assert "too long" in hub.error("alarms", "note", name, "x" * 5000, *machine.db)


def test_a_shelved_alarm_comes_back_unacknowledged_at_the_end(machine):
    machine.run(151)
    machine.do(alarm_work.acknowledge)
    assert machine.do(alarm_work.shelve, machine.now + DAY, "") == ["shelved"]
    assert (machine.run(160, 23), machine.listed()) == ([], [])
    assert machine.run(160, 2) == ["unshelved"]
    assert machine.listed()[0].acknowledged is None


def test_shelving_covers_an_alarm_that_comes_and_goes(machine):
    machine.run(151)
    machine.do(alarm_work.shelve, machine.now + DAY, "")
    assert [event for level in (90, 151) * 3 for event in machine.run(level)] == ["cleared"]
    assert machine.listed() == []
    assert machine.run(151, 24) + machine.run(90) == ["unshelved", "cleared"]


@pytest.mark.parametrize("levels", [[180], [230], [90, 180]])
@pytest.mark.parametrize("closed", [False, True])
def test_a_higher_state_or_a_trip_is_never_hidden(machine, levels, closed):
    machine.run(151)
    if closed:
        machine.do(alarm_work.close, "", None)
    else:
        machine.do(alarm_work.shelve, machine.now + 30 * DAY, "")
    assert machine.listed() == []
    told = [machine.run(level) for level in levels]
    assert told[-1][0].startswith("raised")
    assert [alarm.acknowledged for alarm in machine.listed()] == [None] * (2 if levels == [230] else 1)


def test_a_shelved_trip_does_not_hide_the_next(machine):
    machine.run(160)
    machine.run(230)
    (trip,) = (alarm.id for alarm in machine.listed() if alarm.kind == "trip")
    alarm_work.shelve(machine.store, [trip], machine.now, "Kari", machine.now + 30 * DAY, "")
    machine.run(160)
    assert machine.run(230) == ["raised"]
    assert "trip" in [alarm.kind for alarm in machine.listed()]


def test_shelving_from_the_command_line(machine):
    machine.run(151)
    name, db = machine.listed()[0].id, machine.db
    assert "has passed" in hub.error("alarms", "shelve", name, "--until", "2020-01-01", *db)
    assert "over a year" in hub.error("alarms", "shelve", name, "--until", "2999-01-01", *db)
    assert "not shelved" in hub.error("alarms", "unshelve", name, *db)
    hub("alarms", "shelve", name, "--until", iso(time.time() + DAY), *db)
    assert hub.json("alarms", *db)["alarms"] == []
    assert f"Shelved: K ({name})" in hub("alarms", *db).stdout
    assert len(hub.json("alarms", "--shelved", *db)["alarms"]) == 1
    hub("alarms", "unshelve", name, *db)
    assert len(hub.json("alarms", *db)["alarms"]) == 1


def test_a_closed_alarm_is_raised_again_if_the_machine_runs_on_in_it(machine):
    machine.run(160)
    assert machine.do(alarm_work.close, "bearing changed", "4711") == ["closed"]
    assert machine.run(None, 100, stopped=True) + machine.run(160, 5) == []
    assert machine.run(160) == ["raised_again"]
    assert "its cause goes on" in machine.listed()[0].text


def test_a_closed_instrument_alarm_comes_back_with_no_readings(machine):
    machine.send(Alarm("K", NOW, "instrument:x", True, "channel x has no readings"))
    machine.told()
    machine.do(alarm_work.close, "", None)
    machine.now += 7 * HOUR
    assert machine.told() == ["raised_again"]


def test_the_outcome_is_on_the_assets_page_and_in_the_export(machine, tmp_path):
    machine.run(160)
    name = machine.listed()[0].id
    closing = hub(
        "alarms", "close", name, "--outcome", "<b>bearing</b> changed", "--work-order", "WO-4711", *machine.db
    )
    assert "have not cleared" in closing.stderr
    machine.run(90, 10)
    (alarm,) = hub.json("alarms", "--all", *machine.db)["alarms"]
    assert (alarm["open"], alarm["closed"]["work_order"]) == (False, "WO-4711")
    assert [row["work_order"] for row in hub.rows("export", "alarms", *machine.db)] == ["WO-4711"] * 2
    hub("report", "--out", tmp_path / "report.html", *machine.db)
    page = (tmp_path / "report.html").read_text().partition('<article class="page asset"')[2]
    assert "&lt;b&gt;bearing&lt;/b&gt; changed" in page
    assert "WO-4711" in page


@pytest.mark.parametrize("alarm_level", [110, 170])
def test_an_import_with_other_limits_loses_no_note(tmp_path, alarm_level):
    site, db = Site(tmp_path / "site"), ("--db", tmp_path / "skidwatch.db")
    site.add([90, 91] * 3 + [120, 121] * 3 + [160, 161] * 3)
    load = "import", "readings", site.csv, "--asset=K", "--time=time", "--value=K", "--value-unit=um", "--limit=400"
    hub(*load, "--alarm=150", *db)
    name = hub.json("alarms", *db)["alarms"][0]["id"]
    hub("alarms", "note", name, "seen", *db)
    hub(*load, "--alarm", alarm_level, *db)
    (alarm,) = hub.json("alarms", "--all", *db)["alarms"]
    assert (alarm["id"], alarm["log"][0]["text"], alarm["open"]) == (name, "seen", alarm_level == 110)


def test_an_id_outlasts_a_rename(machine):
    machine.run(151)
    name = machine.listed()[0].id
    hub("rename", "K", "N", *machine.db)
    assert [(alarm.asset, alarm.id) for alarm in machine.listed()] == [("N", name)]
    assert machine.run(180) + machine.run(90) == ["raised_again", "cleared"]
    assert machine.messages[0]["alarm"]["id"] == name


def test_the_webhook_hears_when_retiring_ends_an_alarm_and_when_that_is_undone(machine):
    machine.run(151)
    hub("retire", "K", "--at", iso(machine.now), *machine.db)
    assert machine.told() == ["cleared"]
    assert machine.messages[0]["alarm"]["ended_by"] == "retired"
    assert machine.told() == []
    hub("retire", "K", "--undo", *machine.db)
    assert machine.told() + machine.run(90) == ["raised", "cleared"]


def test_advisories_come_last_and_an_unknown_kind_is_a_warning(machine):
    machine.run(151)
    machine.send(Alarm("K", machine.now, "advisory:x", True, "x is high"), Alarm("K", NOW, "novel:y", True, "y"))
    assert [alarm.severity for alarm in machine.listed()] == ["alarm", "warning", "advisory"]
    alarms, _, advisories = hub("alarms", *machine.db).stdout.partition("Advisories")
    assert "novel:y" in alarms
    assert "x is high" in advisories
    assert "2 open alarms to acknowledge" in advisories


def test_a_repair_that_only_the_readings_show_ends_the_due_alarm(loop):
    site, noise = loop.site(), np.random.default_rng(0)
    loop.start(site)
    for levels, kinds in (([*[50] * 300, *np.geomspace(50, 145, 200)], ["due"]), ([0.5] * 5 + [50] * 30, [])):
        site.add((levels * noise.normal(1, 0.01, len(levels))).round(2).tolist())
        loop.settle()
        review_alarms(loop.store, NOW)
        assert [alarm.kind for alarm in list_alarms(loop.store)] == kinds
