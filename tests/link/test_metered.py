"""A gateway that connects only on a schedule and for alarms. All readings are simulated."""

import tomllib

import numpy as np

from shared.times import DAY, HOUR
from tests.support.loop import NOW
from tests.support.processes import agent, hub
from tests.support.simulated import Simulated, dial, live, live_site
from tests.support.site import lives

METERED = 'call_every = "12h"'


def calls(loop):
    return sum(topic == "connect" for topic, _ in loop.log)


def read_around(monkeypatch, level):
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: level + np.sin(times)))


def test_enroll_writes_the_schedule_or_names_the_line_that_a_kept_file_lacks(tmp_path):
    def enroll(gateway, *options):
        done = hub.json("enroll", gateway, "--db", tmp_path / "s.db", "--out", tmp_path / gateway, *options)
        return tomllib.loads((tmp_path / gateway / "gateway.toml").read_text())["link"], done["missing_settings"]

    link, missing = enroll("new", "--metered")
    assert (link["call_every"], missing, enroll("new", "--metered")[1]) == ("12h", [], [])
    assert "call_every" not in enroll("old")[0]
    assert enroll("old", "--metered")[1] == [METERED]
    assert METERED in hub("enroll", "old", "--db", tmp_path / "s.db", "--out", tmp_path / "old", "--metered").stdout
    (tmp_path / "new" / "readings.csv").write_text("timestamp,VT-101X,VT-101Y\n2025-01-01T00:00:00Z,90,80\n")
    assert "calls every 12 h" in agent("check", tmp_path / "new" / "gateway.toml").stdout


def test_it_is_never_silent_while_it_keeps_its_schedule_and_is_once_it_stops(loop):
    site = live_site(loop, 600, link=METERED)
    loop.start(site)
    live(loop, HOUR)
    loop.log = []
    for _ in range(49):
        live(loop, HOUR, step=1200)
        status = loop.status()
        assert not status["gateways"][0]["silent"]
    assert (calls(loop), status["assets"][0]["stale"]) == (4, False)
    assert len(loop.facts()["summaries"]) >= 48
    loop.stop(site)
    loop.now += 16 * HOUR
    assert loop.status()["gateways"][0]["silent"]


def test_it_hangs_up_within_seconds_so_that_no_nat_can_drop_an_idle_connection(loop):
    site = live_site(loop, 1, link=METERED)
    running, connected = loop.start(site), []
    for _ in range(180):
        loop.turn(1)
        connected.append(dial(loop, site, running))
    assert "1" * 25 not in "".join(str(int(up)) for up in connected)
    assert running.link_state.startswith("closed until an alarm or the next call, at ")
    assert loop.status()["assets"][0]["state"] == 0  # the technician sees the first state all the same


def test_an_alarm_and_each_higher_state_call_at_once_and_put_off_the_next_call(loop, monkeypatch):
    loop.start(live_site(loop, link=METERED))
    live(loop, 6 * HOUR)
    for level, state in ((160, 1), (185, 2), (210, 3), (230, 4)):
        read_around(monkeypatch, level)
        live(loop, 300, step=60)
        assert loop.status()["assets"][0]["state"] == state
    assert len(loop.facts()["summaries"]) == 7
    loop.log = []
    live(loop, 10 * HOUR)
    assert calls(loop) == 0


def test_parameters_arrive_with_the_next_call(loop):
    history = loop.site("old", assets=["A"])
    history.add(lives(6, rows=100))
    loop.start(history)
    loop.settle()
    loop.stop(history)
    loop.start(live_site(loop, 600, link=METERED))
    live(loop, HOUR)
    loop.fit_and_push()
    live(loop, 10 * HOUR, step=HOUR)
    assert loop.status()["gateways"][0]["parameters"] == "pending"
    live(loop, 3 * HOUR, step=HOUR)
    assert loop.status()["gateways"][0]["parameters"] == "current"


def test_calls_to_a_hub_that_is_down_thin_out_but_one_for_an_alarm_is_never_given_up(loop, monkeypatch):
    running = loop.start(live_site(loop, 300, link=METERED))
    live(loop, HOUR)
    loop.hub_up, loop.log = False, []
    live(loop, DAY, step=300)
    assert 5 < calls(loop) < 12
    loop.hub_up = True
    live(loop, 3.25 * HOUR, step=300)
    assert len(loop.facts()["summaries"]) >= 25
    loop.hub_up = False
    read_around(monkeypatch, 160)
    live(loop, 2 * HOUR, step=300)
    assert running.wants_link()
    loop.hub_up = True
    live(loop, 1200, step=300)
    assert (len(loop.facts()["alarms"]), running.wants_link()) == (1, False)


def test_a_call_that_is_due_waits_for_a_window(loop):
    loop.now = -NOW % DAY
    loop.start(live_site(loop, 600, link='call_every = "1h"\nwindows = ["02:00-02:30"]'))
    live(loop, HOUR)
    loop.log = []
    live(loop, DAY)
    assert (calls(loop), loop.status()["gateways"][0]["silent"]) == (1, False)
