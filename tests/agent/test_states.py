"""Levels in, states, alarms and lives out. Rows are hourly unless a test says otherwise."""

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.monitor import Readings
from shared.indicators.settings import Channel
from shared.wire.records import Alarm, Life, Summary, Transition
from tests.support.site import T0

NAN = float("nan")


class Watch:
    def __init__(self, x, step=3600, times=None, cuts=(), units=None, settings=None, **columns):
        columns = {name: np.array(values, dtype=float) for name, values in ({"x": x} | columns).items()}
        units = {"speed": "rpm"} | (units or {})
        channels = {n: Channel(source="s", tag_name=n, unit=units.get(n, "um")) for n in columns}
        config = VibrationSettings(kind="compressor", channels=channels, **({"rpm": 3600} | (settings or {})))
        times = T0 + step * np.array(range(len(x)) if times is None else times, dtype=float)
        self.records, saved = [], None
        for rows in filter(len, np.split(np.arange(len(x)), sorted(cuts))):  # each cut is a restart
            monitor = VibrationMonitor("K", config, 3600, saved, lambda: [s for s in self.of(Summary) if s.level])
            every = np.ones(len(rows), bool)
            self.records += monitor.feed(times[rows], {n: Readings(v[rows], every, ~every) for n, v in columns.items()})
            saved = monitor.save()
        self.records += monitor.flush(float("inf"))
        self.now = monitor.outlook()

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def states(self):
        return [t.target for t in self.of(Transition)]

    @property
    def alarms(self):
        return [(a.kind, a.active) for a in self.of(Alarm)]

    @property
    def failures(self):
        return [life.age / 3600 for life in self.of(Life) if life.end]


def test_a_change_is_dated_to_the_crossing_and_the_alarm_to_its_confirmation():
    watch = Watch([100, 100, 160, 160, 180, 200, 200])
    assert [(t.source, t.target, t.age / 3600) for t in watch.of(Transition)] == [
        (None, 0, 0), (0, 1, 2), (1, 2, 4), (2, 3, 5)
    ]  # fmt: skip
    assert [(a.kind, a.time - T0) for a in watch.of(Alarm)] == [("alarm", 3 * 3600)]


def test_chatter_at_an_edge_is_one_change():
    assert Watch([100, 100, 151, 151] + [148, 148, 152, 152] * 20).states == [0, 1]


def test_a_level_under_the_hysteresis_clears_the_alarm():
    assert Watch([160, 160, 146, 146]).alarms == [("alarm", True), ("alarm", False)]


@pytest.mark.parametrize(("seconds", "states"), [(25, [0]), (35, [0, 4])])
def test_a_spike_must_outlast_the_dwell(seconds, states):
    assert Watch([100] * 60 + [300] * seconds + [100] * 60, step=1).states == states


def test_a_stop_is_no_recovery_and_adds_no_age():
    watch = Watch([160, 160, 160, 0, 0, 0])
    assert (watch.now.state, watch.now.stopped, watch.now.age, watch.now.level) == (1, True, 7200, None)
    assert [s.running for s in watch.of(Summary)] == [0, 3600, 3600, 0, 0, 0]
    assert not watch.failures


def test_a_coast_down_is_no_recovery_and_the_trip_before_it_is_a_failure():
    watch = Watch([200] * 600 + [230] * 3 + np.linspace(200, 1, 120).tolist() + [1] * 60, step=1)
    assert (watch.states, len(watch.failures)) == ([3, 4], 1)


def test_a_trip_and_a_stop_end_the_life_and_a_healthy_restart_begins_the_next():
    watch = Watch([100, 100, 230, 230, 0, 0, 90, 90, 90])
    assert [(life.start - T0, life.from_new, life.end) for life in watch.of(Life)] == [
        (0, False, None), (0, False, T0 + 4 * 3600), (6 * 3600, True, None)
    ]  # fmt: skip
    assert (watch.now.state, watch.now.age) == (0, 7200)
    assert watch.alarms == [("alarm", True), ("trip", True), ("alarm", False), ("trip", False)]


def test_a_restart_that_is_still_over_the_limit_is_not_a_second_failure():
    watch = Watch([100, 100, 230, 230, 0, 230, 230, 0, 230])
    assert (watch.failures, watch.now.state, watch.now.forecast.p90) == ([3], 4, 0)


def test_one_reading_over_the_limit_and_then_a_stop_is_a_trip():
    assert Watch([100, 100, 100, 230, 0]).failures == [3]


def test_a_trip_latches_and_an_excursion_leaves_the_life_running():
    watch = Watch([100, 100, 230, 230, 200, 230, 200, 200, 230, *[100] * 5])
    assert (watch.states, watch.failures, len(watch.of(Life))) == ([0, 4, 0], [], 1)


def test_a_silence_after_a_trip_stands_for_the_stop():
    watch = Watch([100, 100, 230, 230, 90, 90], times=[0, 1, 2, 3, 100, 101])
    assert (watch.failures, watch.now.state, watch.now.age) == ([3], 0, 3600)


@pytest.mark.parametrize("step", [600, 3600, 86400])
def test_a_gap_adds_no_age_at_any_cadence(step):
    assert Watch([100] * 8, step=step, times=[0, 1, 2, 3, 50, 51, 52, 53]).now.age == 6 * step


def test_bad_readings_are_counted_add_no_age_and_feed_no_state():
    watch = Watch([100, 100, NAN, 32767, -999, 100], step=60)
    (summary,) = watch.of(Summary)
    assert (summary.bad, summary.level, summary.running) == ({"out of range": 2, "unreadable": 1}, 100, 120)
    assert watch.states == [0]


def test_the_higher_probe_is_the_level_whatever_its_unit():
    (summary,) = Watch([100, 100], y=[5, 3], step=60, units={"y": "mil"}).of(Summary)
    assert (summary.level, summary.peak, summary.channels) == (113.5, 127, {"x": 100, "y": 101.6})


def test_stated_limits_are_in_the_channels_unit():
    assert Watch([3.1, 3.1], units={"x": "mils"}, settings={"alarm": 3, "limit": 6}).states == [1]


def test_a_dead_probe_is_an_instrument_alarm_and_never_a_recovery():
    watch = Watch([160, 160] + [NAN] * 8, y=[100] * 10)
    assert (watch.states, watch.alarms[0]) == ([1], ("instrument:x", True))
    assert Watch([100, 100] + [NAN] * 8, y=[100] * 8 + [200] * 2).states == [0, 3]


def test_a_spike_is_not_confirmed_by_a_dropout_after_it():
    assert Watch([100, 100, 300, NAN, 100], y=[90] * 5).states == [0]


def test_no_forecast_is_given_while_nothing_can_be_read():
    rising = list(range(120, 170))
    assert Watch(rising).now.forecast.method == "growth"
    assert Watch(rising + [NAN] * 3).now.forecast is None


def test_a_speed_channel_decides_what_is_a_stop():
    assert Watch([100, 100, 30], speed=[3600, 3600, 20]).now.stopped
    dead = Watch([230, 230, 0, 0], speed=[3600] * 4)
    assert (dead.now.stopped, dead.failures) == (False, [])


def test_the_trend_runs_on_running_hours_and_restarts_with_the_life():
    rising = list(range(120, 170))
    assert Watch(rising[:40] + [0] * 30 + rising[39:]).now.forecast.p50 == pytest.approx(51, abs=1)
    assert Watch([*rising, 230, 230, 0, 141, 142, 143]).now.forecast is None


@given(
    st.lists(st.tuples(st.sampled_from([0, 90, 148, 152, 180, 210, 230, NAN]), st.integers(1, 9)), min_size=1),
    st.sampled_from([20, 600, 3600]),
    st.lists(st.integers(1, 100), max_size=6),
)
def test_restarts_at_any_row_change_no_fact(stretches, step, cuts):
    x = [level + i / 4 for level, rows in stretches for i in range(rows)]
    whole, cut = Watch(x, step, y=x[::-1]), Watch(x, step, y=x[::-1], cuts=cuts)
    assert sorted(map(msgspec.json.encode, cut.records)) == sorted(map(msgspec.json.encode, whole.records))
    changes = whole.of(Transition)
    assert [t.time for t in changes] == sorted({t.time for t in changes})  # the hub's natural key


def hourly(values, rows_an_hour=60):
    return [cell for value in values for cell in [value] + [NAN] * (rows_an_hour - 1)]


def test_a_probe_that_is_read_only_hourly_still_trips_and_is_no_fault():
    watch = Watch([90] * 360, step=60, y=hourly([90, 90, 90, 230, 230, 230]), speed=hourly([3600] * 6))
    assert (watch.states, watch.alarms) == ([0, 4], [("alarm", True), ("trip", True)])


def test_a_probe_that_dies_to_zero_beside_a_live_one_is_no_recovery():
    watch = Watch([170, 170] + [0] * 9, y=[80] * 11)
    assert (watch.states, watch.alarms[0]) == ([1], ("instrument:x", True))
