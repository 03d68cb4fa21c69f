"""Short of bytes, of disk, or of hours on the link."""

import numpy as np
import pytest
from pytest import approx

from edge_agent.config.terms import Windows
from edge_agent.store.coarsening import coarsen
from shared.link.mqtt import Connected
from shared.times import DAY, HOUR
from shared.wire.records import Alarm, Summary
from tests.link.test_delivery import summary
from tests.support.loop import NOW
from tests.support.processes import agent
from tests.support.simulated import Simulated, live, live_site, sent_up
from tests.support.site import T0, lives, query

MIDNIGHT = -NOW % DAY


def accounts(loop):
    """Summaries that arrived as they were made, and those that the hub knows to be coarsened and dropped."""
    (gateway,) = loop.status()["gateways"]
    ((whole,),) = query(loop.db, "SELECT count(*) FROM summaries WHERE seconds = 3600")
    assert gateway["records_set_aside"] == 0
    return whole, gateway["records_coarsened"], gateway["records_dropped"]


def test_merging_keeps_the_sums_and_stops_at_a_change_of_state_a_gap_and_a_revised_period():
    hours = [summary(h, level=100.0 + h, peak=110.0 + h, bad={"stale": 1}, channels={"x": h}) for h in range(7)]
    hours[2] = summary(2, level=None, peak=None, running=0)
    rest = [summary(7), summary(8, state=1), summary(10, state=1), summary(11, state=1), summary(11, rows=2)]
    merged = coarsen([*hours, *rest, summary(12)], 6 * HOUR)
    assert [positions for _, positions in merged] == [[0], [1, 2, 3, 4, 5], [6, 7], [8], [9], [10], [11], [12]]
    five = merged[1][0]
    assert (five.start, five.seconds, five.last, five.age) == (T0 + HOUR, 5 * HOUR, 4 * HOUR, 5 * HOUR)
    assert (five.rows, five.running, five.bad) == (5, 4 * HOUR, {"stale": 4})
    assert (five.level, five.peak, five.channels) == (103.25, 115, {"x": 3.25})


def outage(loop, hours, state):
    site, loop.hub_up = loop.site(top="disk_budget_mb = 4"), False
    running, largest = loop.start(site), 0
    for first in range(0, hours, 1000):
        records = [summary(hour, state=state(hour)) for hour in range(first, first + 1000)]
        running.store.outbox.append([*records, Alarm("K", T0 + first, "alarm", True, "")])
        loop.turn(10)
        largest = max(largest, sum(path.stat().st_size for path in site.config.data_dir.iterdir()))
    loop.hub_up = True
    loop.settle()
    assert largest <= 3e6  # a quarter is the ring's
    assert len(loop.facts()["alarms"]) == hours // 1000
    status = agent.json("status", site.path)
    assert (status["records_coarsened"], status["records_dropped"]) == accounts(loop)[1:]
    return accounts(loop)


def test_an_outage_that_outlasts_the_disk_coarsens_first(loop):
    whole, coarsened, dropped = outage(loop, 20_000, lambda hour: 0)
    assert (whole + coarsened, dropped) == (20_000, 0)
    assert whole > 1000
    assert query(loop.db, "SELECT sum(seconds), sum(running) FROM summaries") == [(20_000 * HOUR,) * 2]


def test_what_cannot_be_merged_is_dropped_oldest_first_and_every_record_is_accounted_for(loop):
    whole, coarsened, dropped = outage(loop, 26_000, lambda hour: hour // 2 % 2)
    assert whole + coarsened + dropped == 26_000
    assert min(whole, coarsened, dropped) > 0
    first, last, seconds = query(loop.db, "SELECT min(start), max(start), sum(seconds) FROM summaries")[0]
    assert (first, last, seconds) == (T0 + dropped * HOUR, T0 + 25_999 * HOUR, (whole + coarsened) * HOUR)


def test_a_coarsened_history_has_the_same_lives(loop):
    site, loop.hub_up = loop.site(link="bytes_per_day = 30000\nkeepalive = '1h'"), False
    site.add(levels := lives(4, rows=600))
    loop.start(site)
    while loop.turn():
        pass
    loop.hub_up, made = True, site.records(Summary)
    live(loop, 4 * DAY, step=HOUR)
    whole, coarsened, dropped = accounts(loop)
    assert (whole + coarsened, dropped, coarsened > 1000) == (len(levels), 0, True)
    stored = query(loop.db, "SELECT life, max(age), sum(running) FROM summaries GROUP BY life")
    assert stored == [
        (life, max(s.age for s in made if s.life == life), sum(s.running for s in made if s.life == life))
        for life in sorted({s.life for s in made})
    ]


def test_a_day_stays_within_its_bytes_the_hub_stays_close_behind_and_an_alarm_still_goes_at_once(loop, monkeypatch):
    loop.now = MIDNIGHT
    site = live_site(loop, 600, assets=[f"K{i}" for i in range(24)], link="bytes_per_day = 30000\nkeepalive = '1h'")
    rng = np.random.default_rng(0)
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: rng.normal(100, 1, len(times))))
    running = loop.start(site)
    for _ in range(4):
        loop.log = []
        live(loop, DAY, step=HOUR)
        assert 12_000 < sum(len(payload) + 140 for _, payload in loop.log) < 30_000
    assert query(loop.db, "SELECT max(start) FROM summaries")[0][0] > loop.clock() - 2.5 * DAY

    running._allowance.spent.total = 40_000
    live(loop, 600)
    assert "bytes are spent" in running.link_state
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: rng.normal(230, 1, len(times))))
    live(loop, 1200)
    assert {asset["state"] for asset in loop.status()["assets"]} == {4}
    assert "bytes are spent" in running.link_state
    assert loop.start(site).wants_link()  # for the technician to see it work
    live(loop, 1200)
    assert "bytes are spent" in loop.agents[site].link_state  # but a restart is no new day


@pytest.mark.parametrize("outside", [True, False])
def test_the_link_is_used_in_its_windows_and_for_alarms_if_allowed(loop, monkeypatch, outside):
    loop.now = MIDNIGHT
    site = live_site(loop, link=f'windows = ["02:00-02:30"]\nalarms_outside_windows = {str(outside).lower()}')
    running = loop.start(site)
    live(loop, 3 * HOUR)
    loop.log = []
    live(loop, 20 * HOUR)
    assert (sent_up(loop), running.link_state[:28]) == ([], "closed until the next window")
    assert not loop.status()["gateways"][0]["silent"]
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: 160 + np.sin(times)))
    live(loop, 1200)
    assert (len(loop.facts()["alarms"]), len(loop.facts()["summaries"])) == (outside, 2)
    live(loop, 4 * HOUR)
    assert (len(loop.facts()["alarms"]), len(loop.facts()["summaries"])) == (1, 26)
    loop.now += 2 * DAY
    status = loop.status()
    assert (status["gateways"][0]["silent"], status["assets"][0]["stale"]) == (True, True)


def test_windows_may_span_midnight():
    windows = Windows.parse(["23:30-00:30", "12:00-12:10"])
    assert [windows.wait(hours * HOUR) / HOUR for hours in (0.25, 0.5, 12, 23, 23.75)] == [0, 11.5, 0, 0.5, 0]
    assert (windows.open_seconds, windows.longest_wait) == (4200, approx(11.5 * HOUR))


@pytest.mark.parametrize(
    ("link", "why"),
    [
        ('windows = ["2am"]', "02:00-02:30"),
        ('windows = ["02:00-02:00"]', "shorter than"),
        ("bytes_per_day = 50000", "lengthen keepalive"),
        ("call_every = '5s'", "from 1m to 7d"),
        ("call_every = '5m'\nbytes_per_day = 50000", "lengthen call_every"),
        ("bytes_per_day = 100", "bytes_per_day"),
    ],
)
def test_terms_that_cannot_work_are_refused(loop, link, why):
    assert why in agent.error("check", loop.site(link=link).path)


def test_the_heartbeat_tells_of_a_source_that_fails_but_not_of_every_flicker(loop, monkeypatch):
    site = live_site(loop)
    loop.start(site)
    live(loop, HOUR)
    monkeypatch.setattr(Simulated, "trouble", "no answer")
    live(loop, 60, step=20)
    (gateway,) = loop.status()["gateways"]
    assert gateway["problems"] == ["source file: no answer"]
    assert gateway["health"]["free_bytes"] > gateway["health"]["store_bytes"] > 0
    assert "0 of 1 source ok" in agent("status", site.path).stdout
    loop.log = []
    for turn in range(240):
        monkeypatch.setattr(Simulated, "trouble", "no answer" * (turn % 2))
        live(loop, 30, step=30)
    assert len(sent_up(loop)) < 15


def test_the_budget_counts_pings_at_the_brokers_keepalive_and_says_when_they_cost_too_much(loop):
    loop.now = MIDNIGHT
    running = loop.start(live_site(loop, 600, link="bytes_per_day = 100000\nkeepalive = '1h'"))
    running.handle(Connected(keepalive=60))
    live(loop, 2 * HOUR)
    allowance = running._allowance
    assert allowance.spent.total > 110 * allowance.terms.ping_bytes
    assert "caps the keepalive at 60 s" in loop.status()["gateways"][0]["problems"][0]
    assert len(loop.facts()["summaries"]) >= 1
    running.handle(Connected())
    assert (allowance.terms.keepalive, allowance.problems()) == (HOUR, [])
