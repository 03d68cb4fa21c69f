"""A clock that steps, or wakes in 1970."""

from contextlib import closing
from itertools import pairwise

import pytest
from pytest import approx

from edge_agent.agent import Agent
from edge_agent.clock import SteadyClock
from shared.link.mqtt import Connected
from shared.times import DAY, HOUR
from tests.support.loop import NOW
from tests.support.simulated import live, live_site
from tests.support.site import query


class Board:
    def __init__(self, error=0, floor=None):
        self.uptime, self.error = 0.0, error
        self.clock = SteadyClock(lambda: NOW + self.uptime + self.error, lambda: self.uptime, floor)

    def run(self, seconds, step=10):
        times = [self.clock()]
        for _ in range(seconds // step):
            self.uptime += step
            times.append(self.clock())
        return [later - earlier for earlier, later in pairwise(times)]

    def hear(self, hub_error=0):
        self.clock.hear(NOW + self.uptime + hub_error - 1, round_trip=2)

    @property
    def wrong_by(self):
        return self.clock() - NOW - self.uptime


@pytest.mark.parametrize("step", [HOUR, -HOUR])
def test_a_step_changes_nothing_and_is_doubted_until_the_hub_is_heard(step):
    board = Board()
    board.run(100)
    board.error = step
    assert board.run(HOUR) == approx([10] * 360)
    assert "stepped" in board.clock.doubt
    board.hear()
    assert (board.clock.doubt, board.clock.system_error, board.wrong_by) == ("", step, 0)


def test_a_clock_that_was_ahead_runs_slow_until_it_is_right():
    board = Board(error=HOUR)
    board.hear()
    assert "ahead of the hub's" in board.clock.doubt
    assert min(board.run(11 * HOUR)) == approx(9)
    assert (board.clock.doubt, board.wrong_by) == ("", approx(0, abs=1e-3))


def test_with_no_hub_a_step_that_stands_for_a_day_is_believed():
    board = Board(error=-HOUR)
    board.run(100)
    board.error = 0
    board.run(DAY + 200, step=100)
    assert (board.clock.doubt, board.wrong_by) == ("", 0)


@pytest.mark.parametrize("error", [-NOW, 70 * 365 * DAY], ids=["1970", "2100"])
def test_a_board_that_wakes_in_another_century_goes_on_from_its_last_time_until_its_clock_is_set(error):
    board = Board(error, floor=NOW - DAY)
    assert (board.wrong_by, "not set" in board.clock.doubt) == (-DAY, True)
    board.error = 0
    assert (board.wrong_by, board.clock.doubt) == (0, "")


def test_a_hub_that_is_years_out_is_not_followed_without_a_second_witness():
    board = Board()
    board.hear(hub_error=3650 * DAY)
    assert (board.wrong_by, board.clock.doubt) == (0, "the times are days behind the hub's clock")


def start(loop, site, error):
    loop.stop(site)
    loop.agents[site] = Agent(site.config, lambda: loop.clock() + error(), lambda: loop.now)
    loop.agents[site].handle(Connected())


def test_summaries_keep_their_order_and_cadence_through_steps_and_the_hub_is_told(loop):
    site, error = live_site(loop), [0]
    start(loop, site, lambda: error[0])
    for error[0] in (0, HOUR, -HOUR):
        live(loop, 13 * HOUR)
    whole = query(loop.db, "SELECT start, rows, running FROM summaries ORDER BY 1")[1:]
    assert whole == [(whole[0][0] + HOUR * hour, 60, HOUR) for hour in range(38)]
    (gateway,) = loop.status()["gateways"]
    assert (gateway["health"]["clock_offset"], loop.facts()["alarms"]) == (-HOUR, [])
    assert gateway["problems"] == ["its system clock is 3,600 s behind the hub's"]


def test_after_a_boot_in_1970_times_go_on_in_order_flagged_until_the_hub_is_heard(loop):
    site = live_site(loop)
    start(loop, site, lambda: 0)
    live(loop, 3 * HOUR)
    loop.stop(site)
    loop.now, loop.hub_up = loop.now + 5 * HOUR, False
    booted = loop.clock()
    start(loop, site, lambda: -booted)
    live(loop, 2 * HOUR)
    loop.hub_up = True
    live(loop, 3 * HOUR)
    (_, raised, kind, _, text), (_, cleared, _, active, _) = loop.facts()["alarms"]
    assert (kind, active, "not set" in text) == ("clock", False, True)
    assert NOW + 3 * HOUR <= raised < NOW + 4 * HOUR < NOW + 10 * HOUR < cleared
    first, last = query(loop.db, "SELECT min(start), max(start) FROM summaries")[0]
    assert NOW - HOUR < first < loop.clock() - 2 * HOUR < last


@pytest.mark.parametrize("error", [8 * HOUR, -NOW], ids=["local time", "1970"])
def test_a_new_gateway_takes_the_hubs_time_before_its_first_row(loop, error):
    running = Agent(live_site(loop).config, lambda: loop.clock() + error, lambda: loop.now)
    with closing(running):
        running.handle(Connected())
        assert not running.read(False)
        running.take_time(loop.clock(), 0)
        vitals = running.report(1).vitals
    assert (vitals.clock_offset, vitals.clock_doubt) == (error, "")
