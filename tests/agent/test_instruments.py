"""Instrument faults, told apart from the machine's. Rows come once a second unless a test says otherwise."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hub.demo.chokes import CURVE, LIMIT, UNITS
from shared.choke.rows import Valve
from shared.indicators.efficiency.rows import Stage
from shared.times import Duration
from shared.wire.records import Summary
from tests.support.processes import agent
from tests.support.signals import Live, noisy
from tests.support.site import Site
from tests.support.wells import steady

LOOP = {"x": {"loop": (0, 400)}}
BAD = range(300, 600)


def spoiled(value, level=100):
    x = noisy(level, 900)
    x[BAD] = value
    return x


@pytest.mark.parametrize(
    ("case", "reason", "cause"),
    [
        ({"x": spoiled(32767)}, "out of range", "out of range"),
        ({"x": spoiled(np.nan)}, "unreadable", "not a number"),
        ({"x": spoiled(300), "doubted": BAD}, "bad quality", "bad quality"),
        ({"x": spoiled(np.nan), "doubted": BAD}, "bad quality", "bad quality"),
        ({"x": spoiled(300), "stale": BAD}, "stale", "stale"),
        ({"x": spoiled(-10) / 25 + 4, "keys": LOOP}, "out of range", "at or below 3.6 mA"),
        ({"x": spoiled(425) / 25 + 4, "keys": LOOP}, "out of range", "at or above 21 mA"),
    ],
)
def test_a_fault_is_named_within_a_minute_and_feeds_nothing(case, reason, cause):
    live = Live(**case)
    assert live.alarms == [("instrument:x", True, 360), ("instrument:x", False, 659)]
    assert cause in live.texts
    assert (live.states, live.now.stopped, live.summary.bad, live.summary.running) == ([0], False, {reason: 300}, 599)
    assert live.summary.level == pytest.approx(100, abs=0.5)


def test_a_loop_is_read_up_to_its_failure_currents():
    assert Live(x=[12] * 5, keys=LOOP).summary.level == 200
    assert Live(x=[20.9] * 40, keys=LOOP).states == [4]
    assert Live(x=[3.61] * 40, keys=LOOP).now.stopped
    counts = Live(x=[3600, 8000, 21000], keys={"x": {"loop": (0, 400), "scale": 0.001}}).summary
    assert (counts.bad, counts.level) == ({"out of range": 2}, 100)


def test_a_loop_and_a_frozen_time_are_set_in_the_configuration(tmp_path):
    site = Site(tmp_path)
    site.add([8, 8, 8, 8, 2])
    text = site.path.read_text()
    site.path.write_text(text.replace('"um"', '"um", loop = [0, 400], frozen_after = "3h"'))
    (asset,) = agent.json("check", site.path)["assets"]
    assert (asset["first_level"], asset["left_out"]) == (100, {"frozen": 1, "out of range": 1})
    site.path.write_text(text.replace('"um"', '"um", loop = [4, 4]'))
    assert "the reading at 20 mA" in agent.error("check", site.path)


def test_a_source_that_is_down_from_the_start_is_told_as_soon():
    assert Live(x=[0] * 100, stale=range(100)).alarms == [("instrument:x", True, 60)]


def test_a_loose_contact_is_one_alarm():
    assert len(Live(x=noisy(100, 900), stale=[row for row in range(900) if row % 100 > 10]).alarms) == 1


def test_blank_cells_in_a_dense_file_may_only_mean_unchanged():
    assert Live(x=spoiled(np.nan), live=False).alarms == []


def test_a_noisy_probe_that_freezes_over_an_edge_is_no_machine_alarm():
    live = Live(x=spoiled(151, level=144))
    assert (live.states, live.alarms[0], len(live.alarms)) == ([0], ("instrument:x", True, 429), 2)
    assert (live.summary.bad, "frozen" in live.texts) == ({"frozen": 180}, True)


def test_a_probe_pegged_above_the_limit_trips_and_is_named():
    live = Live(x=[*noisy(100, 300), *[400] * 3000])
    assert (live.states, live.now.state, live.failures) == ([0, 4], 4, 0)
    assert "frozen above the limit" in live.texts


@pytest.mark.parametrize(
    "case",
    [
        {"x": [100] * 900},
        {"x": [*np.linspace(60, 100, 300), *[100] * 600]},
        {"x": [*[100, 101] * 150, *[100] * 600]},
        {"x": np.repeat(noisy(100, 60), [20] * 59 + [300])},
        {"x": [*noisy(100, 300), *[0] * 600]},
        {"x": [*noisy(100, 300), *[12] * 600], "speed": [3600] * 300 + [0] * 600},
        {"x": noisy(100, 900), "speed": [*noisy(3600, 300), *[3600] * 600]},
        {"x": spoiled(100)[:307], "step": 600},
        {"x": spoiled(100), "keys": {"x": {"frozen_after": Duration(0)}}},
        {"x": (noisy(100, 3600) / 4).round() * 4},
    ],
    ids=["constant", "ramp", "flips", "slow", "stop", "runout", "set speed", "sparse", "off", "coarse"],
)
def test_an_honest_constant_is_not_frozen(case):
    live = Live(**case)
    assert (live.alarms, [s.bad for s in live.of(Summary) if s.bad]) == ([], [])


def test_a_stated_time_needs_no_noise():
    live = Live(x=[100] * 100, keys={"x": {"frozen_after": Duration(45)}})
    assert (live.summary.bad, live.alarms) == ({"frozen": 55}, [("instrument:x", True, 54)])


def test_a_good_probe_still_trips_beside_a_frozen_one():
    assert Live(x=spoiled(100)[:600], y=[*noisy(90, 500), *noisy(240, 100)]).states == [0, 4]


def choke(**changes):
    readings = steady(np.zeros(900))
    options = {name: changes.pop(name) for name in ("stale", "cuts") if name in changes}
    config = {"kind": "choke", "limit": LIMIT, "valve": Valve(curve=CURVE)}
    return Live(settings=config, keys={n: {"unit": u} for n, u in UNITS.items()}, **options, **readings | changes)


def test_a_chokes_faults_are_named_and_counted():
    stale, frozen = choke(stale=BAD), choke(upstream=spoiled(61, level=60), cuts=[350, 450])
    assert (stale.summary.bad, stale.alarms[0]) == ({"stale": 300}, ("instrument:upstream", True, 360))
    assert (frozen.summary.bad, frozen.alarms[0]) == ({"frozen": 180}, ("instrument:upstream", True, 429))
    shut_in = choke(upstream=spoiled(61, level=60), water=np.where(np.arange(900) < 300, 900, 0))
    assert shut_in.alarms == []


def test_a_process_gauge_of_a_running_compressor_raises_its_own_alarm():
    def stage(speed):
        columns = {"suction_temperature": 30, "discharge_temperature": 130, "suction_pressure": 20}
        columns |= {"discharge_pressure": 60, "speed": speed}
        keys = {name: {"unit": "bar" if "pressure" in name else "degC"} for name in columns if name != "speed"}
        config = {"kind": "compressor", "efficiency": Stage(k=1.3)}
        return Live(settings=config, keys=keys, stale=BAD, **{name: [v] * 600 for name, v in columns.items()})

    assert (stage(9000).alarms, stage(0).alarms) == ([("instrument:suction_temperature", True, 360)], [])


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 60, 100, 160, 300, 9e9, np.nan]), st.integers(1, 200), st.booleans()),
        min_size=3,
        max_size=8,
    ),
    st.lists(st.integers(1, 900), max_size=6),
    st.booleans(),
)
def test_restarts_at_any_row_change_no_fact(stretches, cuts, with_speed):
    x = np.concatenate([noisy(100, 90), *(noisy(v, n).round() if noise else [v] * n for v, n, noise in stretches)])
    speed = {"speed": np.abs(np.sin(np.arange(len(x)) / 150)) * 3600} if with_speed else {}
    whole, cut = Live(x=x, **speed), Live(x=x, cuts=[80, *cuts], **speed)
    assert sorted(map(msgspec.json.encode, cut.records)) == sorted(map(msgspec.json.encode, whole.records))
