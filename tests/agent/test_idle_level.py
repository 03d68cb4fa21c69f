"""A standby pump that feels its neighbour, with nothing but vibration to show a stop. All readings are simulated."""

import numpy as np
import pytest

from tests.support.machines import Machine

PUMP = 'alarm = 4.5\nlimit = 7.1\nchannels.x = { tag = "x", unit = "mm/s" }\n'
SECOND = 'channels.y = { tag = "y", unit = "mm/s" }\n'


def levels(step, *stretches, seed=0, noise=0.06):
    """Each stretch is hours and a level, or hours and the levels at both ends."""
    parts = [np.geomspace(ends[0], ends[-1], round(hours * 3600 / step)) for hours, *ends in stretches]
    true = np.concatenate(parts)
    return true * np.random.default_rng(seed).lognormal(0, noise, len(true))


def pump(step, *stretches, text=PUMP, **options):
    return Machine(text, step, kind="pump").run(x=levels(step, *stretches, **options))


def running_hours(machine):
    return sum(s.running for s in machine.summaries) / 3600


@pytest.mark.parametrize("step", [60, 3600])
@pytest.mark.parametrize(("idle", "duty"), [(0.5, 2), (0.25, 1), (0.75, 2.5), (0.5, 1.4)])
def test_idle_time_is_no_running_time(step, idle, duty):
    machine = pump(step, *[(48, duty), (48, idle)] * 3)
    assert (machine.status.stopped, running_hours(machine)) == (True, pytest.approx(144, abs=3))
    assert min(s.level for s in machine.summaries if s.level) > 0.7 * duty


def test_a_pump_in_alarm_on_its_last_duty_is_stopped_in_alarm_with_its_forecast():
    x = levels(3600, (300, 2), (200, 0.5), (100, 2), (300, 2, 5.2), (200, 0.5), noise=0.03)
    status = Machine(PUMP, kind="pump", forecasts=True).run(x=x).status
    assert (status.stopped, status.state, status.verdict) == (True, 1, "growing")
    assert status.remaining_hours is not None


@pytest.mark.parametrize("step", [10, 3600])
def test_the_first_stop_of_all_is_no_recovery(step):
    machine = pump(step, (10, 2), (10, 5), (10, 0.5), noise=0.02)
    assert (machine.status.stopped, machine.status.state, list(machine.open)) == (True, 1, ["alarm"])
    assert machine.run(x=levels(step, (3, 2))).open == {}


def test_a_history_that_begins_idle_is_learned_at_its_first_duty():
    machine = pump(3600, (24, 0.5), (48, 2), (1, 0.5))
    assert machine.status.stopped


def test_a_neighbour_that_stops_too_changes_nothing():
    machine = pump(3600, (48, 2), (24, 0.02), (24, 0.5), (24, 0.02), (24, 0.5), (48, 2), (24, 0.5), (24, 0.02))
    assert running_hours(machine) == pytest.approx(96, abs=3)


@pytest.mark.parametrize("step", [60, 3600])
@pytest.mark.parametrize(
    "stretches",
    [
        [(200, 0.45)],
        [(50, 0.45), (150, 0.45, 5.5), (50, 0.45)],
        [(50, 0.45), (20, 5.5), (50, 0.45)],
        [(50, 2), (400, 2, 0.6), (50, 0.6)],
        [(50, 2), (50, 1.1)],
    ],
    ids=["quiet", "slow fault repaired", "sudden fault repaired", "runs in", "part load"],
)
def test_a_quiet_machine_runs(step, stretches):
    machine = pump(step, *stretches)
    assert not any(s.stopped for s in machine.summaries)
    assert (machine.status.state, running_hours(machine)) == (0, pytest.approx(sum(s[0] for s in stretches), abs=1))


def test_dropouts_of_one_row_teach_nothing():
    assert not any(s.stopped for s in pump(3600, *[(20, 2), (1, 0.5)] * 10).summaries)


def test_coast_downs_teach_nothing():
    machine = pump(10, *[(2, 2), (0.25, 2, 0.05), (1, 0.02)] * 6, (2, 2), (0.5, 0.5))
    assert not machine.status.stopped


def test_the_loss_of_the_highest_probe_is_no_stop():
    x = np.append(levels(3600, (50, 2)), [np.nan] * 50)
    machine = Machine(PUMP + SECOND, kind="pump").run(x=x, y=levels(3600, (100, 0.5)))
    assert (machine.status.stopped, running_hours(machine)) == (False, 99)


def test_a_constant_idle_level_is_not_frozen():
    machine = pump(3600, (100, 2)).run(x=[0.5] * 1000)
    assert (machine.status.stopped, machine.raised) == (True, [])


def test_a_trip_after_the_idle_level_is_known_ends_the_life():
    machine = pump(3600, (50, 2), (50, 0.5), (50, 2), (1, 9), (10, 0.5))
    assert (machine.status.state, machine.status.stopped) == (4, True)


def test_a_stated_level_replaces_the_learned_one():
    assert not pump(3600, (50, 2), (50, 0.5), text="stopped_below = 0.1\n" + PUMP).status.stopped
