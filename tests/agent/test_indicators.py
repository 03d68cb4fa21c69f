"""Channels with limits of their own. All readings are simulated."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from shared.errors import SkidwatchError
from shared.indicators import derived
from shared.indicators.asset import AssetMonitor
from shared.indicators.monitor import Readings
from shared.wire.records import Summary
from tests.support.machines import BEARING, LUBE, SHAFT, SPEED, SWITCH, THRUST, Machine, settings_of
from tests.support.site import T0


def wandering(rng, hours, mean, scatter, wander):
    """Scatter, a daily swing and a wander that forgets in three days."""
    steps, drift = rng.normal(0, wander * math.sqrt(2 / 72), hours), [0.0]
    for step in steps[1:]:
        drift.append(drift[-1] * (1 - 1 / 72) + step)
    return mean + np.array(drift) + wander / 2 * np.sin(np.arange(hours) * math.pi / 12) + rng.normal(0, scatter, hours)


@pytest.mark.parametrize("text", [THRUST, 'channels.thrust = { tag = "z", unit = "um", alarm = 380, limit = 500 }'])
def test_a_position_far_under_zero_is_a_trip_and_no_stop(text):
    machine = Machine(text).run(thrust=[0, 3, -2, -200, -600, -600])
    assert (machine.status.state, machine.status.stopped, machine.status.zone) == (4, False, None)
    assert machine.open["trip:thrust"] == "thrust -600 um (low limit -500)"
    assert machine.indicator("thrust").level == -600
    assert sum(summary.running for summary in machine.summaries) == 5 * 3600


def test_each_indicator_has_its_own_state_and_the_asset_the_worst():
    machine = Machine(SHAFT + BEARING + LUBE + THRUST).run(x=60, bearing=[70, 70, 102, 102], lube=2.5, thrust=-390)
    status = machine.status
    found = [(own.name, own.state, own.level, own.unit) for own in status.indicators]
    assert found == [
        ("vibration", 0, 60, "um"),
        ("bearing", 2, 102, "degC"),
        ("lube", 0, 2.5, "barg"),
        ("thrust", 1, -390, "um"),
    ]
    assert (status.state, status.level, status.zone, status.leading_indicator) == (2, 60, "A", "bearing")
    assert machine.open.keys() == {"alarm:bearing", "alarm:thrust"}
    assert machine.summaries[-1].channels == {"x": 60}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('channels.oil = { tag = "t", unit = "degF", alarm = 200, limit = 230 }', "oil"),
        ('alarm = 200\nlimit = 230\nchannels.oil = { tag = "t", unit = "degF" }', "oil"),
    ],
)
def test_a_temperature_has_its_own_name_and_may_be_low_or_negative(text, name):
    machine = Machine(text).run(oil=[-10, 0, 33, 190, 190])
    assert [(own.name, own.state) for own in machine.status.indicators] == [(name, 0)]
    assert machine.status.zone is None
    assert not any(summary.stopped or summary.bad for summary in machine.summaries)
    assert machine.run(oil=[205, 205]).status.state == 1


@pytest.mark.parametrize(
    ("signal", "running", "stopped"),
    [
        (SWITCH, {"on": 1}, {"on": 0}),
        (SPEED, {"speed": 3000}, {"speed": 0}),
        (SHAFT, {"x": 60}, {"x": 1}),
        ('channels.v = { tag = "v", unit = "in/s", alarm = 0.18, limit = 0.28 }\n', {"v": 0.1}, {"v": 0.001}),
    ],
)
@pytest.mark.parametrize("step", [1, 3600])
def test_no_lube_pressure_is_an_alarm_only_while_the_machine_runs(signal, running, stopped, step):
    machine = Machine(signal + LUBE, step).run(lube=[2.5] * 300, **running)
    machine.run(lube=[0], **running)  # the pressure is read a moment after the stop, or is that hour's mean
    machine.run(lube=[0] * 300, **stopped)
    assert (machine.status.stopped, machine.status.state, machine.indicator("lube").level) == (True, 0, None)
    machine.run(lube=[0] * (60 if step == 1 else 1) + [2.5] * (900 if step == 1 else 100), **running)
    assert machine.raised == []

    machine.run(lube=[0.2] * 200, **running)
    assert (machine.status.state, list(machine.open)) == (4, ["alarm:lube", "trip:lube"])


def test_a_protection_system_that_acts_within_the_dwell_is_seen_to_trip():
    machine = Machine(SWITCH + LUBE, step=1).run(on=1, lube=[2.5] * 200 + [1.3, 1.1, 0.9, 0.8, 0.7])
    machine.run(on=0, lube=[0] * 60)
    assert machine.open["trip:lube"] == "lube 0.7 barg, and the machine stopped (low limit 1)"
    machine.run(on=1, lube=[2.5] * 2000)
    assert (machine.status.state, machine.open) == (0, {})


def test_a_start_with_no_lube_pressure_shows():
    machine = Machine(SWITCH + LUBE, step=1).run(on=0, lube=[0] * 60).run(on=1, lube=[0] * 160)
    assert machine.status.state == 4


def test_a_coast_down_excuses_a_low_pressure_but_no_hot_bearing():
    speeds = [3600] * 100 + np.linspace(3600, 0, 200).tolist() + [0] * 60
    lube = 2.5 * (np.array(speeds) / 3600) ** 2
    text = "rpm = 3600\n" + SPEED + LUBE + BEARING
    assert Machine(text, step=1).run(speed=speeds, lube=lube, bearing=70).raised == []
    hot = Machine(text, step=1).run(speed=speeds, lube=lube, bearing=[70] * 140 + [120] * 220)
    assert "trip:bearing" in hot.raised


def test_a_running_signal_stops_a_pump_that_shakes_with_its_neighbour_but_hides_no_alarm():
    text = 'velocity_table = "10816-7/II-small"\nchannels.v = { tag = "v", unit = "mm/s" }\n' + SWITCH
    machine = Machine(text, kind="pump").run(on=[1, np.nan, np.nan, 0, np.nan], v=[2, 2, 2, 0.6, 0.6])
    assert machine.run(on=[np.nan] * 5, v=0.6).status.stopped
    assert (machine.monitor.outlook().age, machine.raised) == (2 * 3600, [])
    assert machine.run(on=0, v=[9, 9]).status.state == 4


def test_a_lost_speed_leaves_the_indicators_watched():
    machine = Machine(SPEED + BEARING).run(speed=[3000] * 3 + [np.nan] * 9, bearing=[70] * 9 + [120] * 3)
    assert machine.open.keys() == {"instrument:speed", "alarm:bearing", "trip:bearing"}


def test_a_sentinel_is_an_instrument_fault_unless_the_machine_stands():
    machine = Machine(SWITCH + BEARING).run(on=[1] * 3 + [0] * 9, bearing=[70] * 3 + [9999] * 9)
    assert machine.raised == []
    machine.run(on=1, bearing=[9999] * 12)
    assert (list(machine.open), machine.status.state, machine.indicator("bearing").level) == (
        ["instrument:bearing"],
        0,
        None,
    )


@pytest.mark.parametrize(("limits", "states"), [("limit = 110", [0, 0, 4]), ("alarm = 95", [0, 1, 1])])
def test_an_alarm_or_a_limit_may_stand_alone(limits, states):
    machine = Machine(f'channels.t = {{ tag = "t", unit = "degC", {limits} }}')
    assert [machine.run(t=[level] * 3).status.state for level in (90, 109, 111)] == states


def test_a_falling_pressure_is_forecast_and_sets_the_date():
    rng, hours = np.random.default_rng(3), 4000
    lube = wandering(rng, hours, 2.5, 0.02, 0.02) - np.maximum(np.arange(hours) - 3200, 0) * 0.00125
    machine = Machine(SHAFT + LUBE + BEARING)
    status = machine.run(x=wandering(rng, hours, 50, 1, 1), lube=lube, bearing=wandering(rng, hours, 70, 1, 1)).status
    left = machine.indicator("lube").remaining_hours
    assert left.p10 < 400 < left.p90 < 1200
    assert (status.remaining_hours, status.leading_indicator, status.state) == (left, "lube", 0)
    assert status.growth.text.startswith("fallen from 2.5")
    assert machine.evidence().curve.hours_at(0.1) == approx(left.p10)


def test_two_growing_faults_leave_less_time_than_either_and_the_unit_does_not_matter():
    rng, hours = np.random.default_rng(4), 3000
    rise = np.maximum(np.arange(hours) - 2200, 0) / 1200
    heat, shaft = wandering(rng, hours, 70, 0.5, 0.5) + 40 * rise, wandering(rng, hours, 60, 2, 1) + 160 * rise
    fahrenheit = 'channels.f = { tag = "f", unit = "degF", alarm = 203, limit = 230 }'
    machine = Machine(SHAFT + BEARING + fahrenheit).run(x=shaft, bearing=heat, f=heat * 1.8 + 32)
    own = [each.remaining_hours.p50 for each in machine.status.indicators]
    assert own == approx([400] * 3, rel=0.35)
    assert own[1] == approx(own[2], rel=0.02)
    assert machine.status.remaining_hours.p50 < 0.9 * min(own)


def test_a_temperature_that_follows_the_seasons_is_not_due():
    due = []
    for seed in range(6):
        rng, hours = np.random.default_rng(seed), 2 * 8760
        heat = wandering(rng, hours, 70, 1, 2) + 6 * np.sin(np.arange(hours) * 2 * math.pi / 8760 + seed)
        machine = Machine(BEARING).run(bearing=heat[:2160])
        for month in np.array_split(heat[2160:], 20):
            due.append((machine.run(bearing=month).status.remaining_hours.p10 or math.inf) <= 720)
    assert np.mean(due) <= 0.02


def test_a_sudden_alarm_is_not_called_steady():
    rng = np.random.default_rng(5)
    machine = Machine(BEARING, step=600).run(bearing=[*wandering(rng, 3000, 70, 0.5, 0.5), 103, 103])
    assert (machine.status.needs_inspection, machine.status.maintain_by) == (True, None)


def test_changed_limits_apply_at_once_and_a_removed_indicator_ends_its_alarms():
    machine = Machine(SHAFT + BEARING).run(x=60, bearing=[90] * 3)
    machine.run(SHAFT + BEARING.replace("95", "85"))
    assert machine.open == {"alarm:bearing": "bearing 90 degC, by the changed limits (alarm 85)"}
    machine.run(SHAFT)
    assert (machine.open, len(machine.status.indicators)) == ({}, 1)
    times = [record.time for record in machine.records if getattr(record, "kind", "") == "alarm:bearing"]
    assert times[0] < times[1]


@pytest.mark.parametrize(
    ("changed", "values"),
    [
        ('alarm = 4.5\nlimit = 7.1\nchannels.x = { tag = "x", unit = "mm/s" }\n', 2),
        (SHAFT.replace('"um"', '"um", sensor = "second probe"'), 140),
    ],
)
def test_a_new_sensor_starts_a_new_series_and_no_trip(changed, values):
    rng = np.random.default_rng(6)
    machine = Machine(SHAFT + BEARING).run(x=rng.normal(60, 1, 500), bearing=rng.normal(70, 1, 500))
    assert [own.verdict for own in machine.status.indicators] == ["steady", "steady"]
    machine.run(changed + 'channels.bearing = { tag = "b", unit = "degF", alarm = 200, limit = 230 }')
    assert [(own.level, own.state) for own in machine.status.indicators] == [(None, 0), (None, 0)]
    machine.run(x=values * rng.normal(1, 0.01, 30), bearing=rng.normal(158, 1, 30))
    described = machine.monitor.describe(0)
    assert (described.since, described.indicators[0].since) == (T0 + 500 * 3600,) * 2
    assert (machine.raised, [own.verdict for own in machine.status.indicators]) == ([], ["unknown", "unknown"])
    assert len({summary.life for summary in machine.summaries}) == 1


def test_a_difference_is_an_indicator():
    text = SHAFT + 'channels.a = { tag = "a", unit = "barg" }\nchannels.b = { tag = "b", unit = "barg" }\n'
    text += 'indicators.filter = { type = "difference", of = ["a", "b"], alarm = 0.8, limit = 1.5 }'
    machine = Machine(text).run(x=60, a=[3.0, 3.5, 3.5], b=2.5)
    assert machine.open == {"alarm:filter": "filter 1 bar (alarm 0.8)"}


def test_a_new_type_is_one_module_and_one_line(monkeypatch):
    module = SimpleNamespace(unit=lambda units: "", measure=lambda first, second: first / second)
    monkeypatch.setitem(derived.TYPES, "ratio", module)
    text = 'channels.a = { tag = "a" }\nchannels.b = { tag = "b" }\n'
    machine = Machine(text + 'indicators.r = { type = "ratio", of = ["a", "b"], limit = 3 }').run(a=[4, 8, 8], b=2)
    assert (machine.status.state, machine.indicator("r").level) == (4, 4)


def test_a_choke_takes_further_indicators():
    names = {"upstream": "bar", "drop": "bar", "opening": "%", "water": "Sm3/d"}
    text = "limit = 16\n" + "".join(f'channels.{n} = {{ tag = "{n}", unit = "{u}" }}\n' for n, u in names.items())
    machine = Machine(text + 'channels.sand = { tag = "s", unit = "g/s", alarm = 1, limit = 5 }', kind="choke")
    machine.run(upstream=50, drop=10, opening=40, water=2400, sand=[0.1] * 48 + [2] * 24)
    assert [summary.indicators["sand"].level for summary in machine.summaries] == [0.1, 0.1, 2]
    assert [(own.name, own.state) for own in machine.status.indicators][1] == ("sand", 1)


@pytest.mark.parametrize("step", [7, 1000, 3600])
def test_blocks_restarts_and_the_imports_quick_way_give_the_same_facts(step):
    rng, count = np.random.default_rng(step), 3000
    on = np.repeat(rng.random(count // 60) < 0.8, 60)
    swell = np.repeat(rng.choice([0, 0, 0.8, 1.2], count // 100), 100)
    columns = {
        "x": np.where(on, rng.normal(60, 3, count) + 150 * swell, 1),
        "speed": np.where(on, 3600.0, 0),
        "bearing": rng.normal(70, 1, count) + 40 * np.roll(swell, 300),
        "lube": np.where(on, rng.normal(2.5, 0.05, count) - 1.5 * np.roll(swell, 700), 0),
    }
    for values in columns.values():
        values[rng.random(count) < 0.02] = np.nan
    text = SHAFT + SPEED + BEARING + LUBE
    whole, pieces = Machine(text, step).run(**columns), Machine(text, step)
    for rows in np.array_split(np.arange(count), np.sort(rng.choice(np.arange(1, count), 25, replace=False))):
        pieces.run(**{name: values[rows] for name, values in columns.items()})
    quick = AssetMonitor("K", settings_of(text), 3600, None, list)
    quick.spare_forecasts(np.inf)
    quick.leave_forecasts()
    every = np.ones(count, bool)
    readings = {name: Readings(values, every, ~every) for name, values in columns.items()}
    imported = quick.feed(T0 + step * np.arange(count, dtype=float), readings) + quick.flush(np.inf)

    def facts(records):
        found = {}
        for record in records:
            if isinstance(record, Summary):
                own = {name: (m.state, m.level, m.lowest, m.highest) for name, m in record.indicators.items()}
                fields = ("last", "rows", "bad", "running", "stopped", "life", "age", "state", "level", "peak")
                found[record.start] = [getattr(record, name) for name in fields], record.channels, own
        return found, {repr(record) for record in records if not isinstance(record, Summary)}

    assert len(set(whole.raised)) >= 4
    assert facts(whole.records) == facts(pieces.records) == facts(imported)
    assert whole.archive == pieces.archive


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('channels.t = { tag = "t", alarm = 110, limit = 95 }', r"channels.t\] alarm \(110\) must be below limit"),
        ('channels.p = { tag = "p", low_alarm = 1, low_limit = 1.4 }', "low_limit .* must be below low_alarm"),
        (SHAFT + 'channels.on = { tag = "o", role = "running", limit = 2 }', "takes no limits"),
        (SHAFT + 'channels.on = { tag = "o", role = "runing" }', "role: .*runing"),
        (SHAFT + 'channels.t = { tag = "t", unit = "degC" }', "limits of their own"),
        (SHAFT + 'channels.vibration = { tag = "t", limit = 3 }', "'vibration' is in use"),
        ("limit = 3\n" + BEARING, "there is none"),
        (SWITCH, "at least one"),
        (SHAFT + 'indicators.d = { type = "difference", of = ["x", "y"], limit = 3 }', "no channel 'y'"),
    ],
)
def test_a_wrong_setting_is_named(text, message):
    with pytest.raises(SkidwatchError, match=message):
        settings_of(text)
