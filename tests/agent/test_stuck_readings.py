"""Readings that stand still in sparse rows, or beside a sound probe. All are simulated, and hourly unless said."""

import msgspec
import numpy as np
import pytest

from shared.indicators.repeats import RepeatDetector
from shared.wire.records import Alarm, Life
from tests.support.machines import BEARING, LUBE, SHAFT, SPEED, Machine
from tests.support.signals import Live, noisy

PAIR = SHAFT + 'channels.y = { tag = "y", unit = "um" }\n'
MONTH = 720


def failures(machine):
    return sum(isinstance(record, Life) and record.end is not None for record in machine.records)


def stuck(value, rows=MONTH, before=200, digits=2):
    return np.append(noisy(60, before).round(digits), [value] * rows)


@pytest.mark.parametrize(("before", "digits", "found_within"), [(200, 2, 9), (200, 0, 31), (0, 2, MONTH + 1)])
def test_one_value_for_sixty_days_is_frozen_and_gives_no_forecast(before, digits, found_within):
    machine = Machine(SHAFT, forecasts=True).run(x=stuck(61, 2 * MONTH, before, digits))
    assert (machine.raised, "frozen" in machine.open["instrument:x"]) == (["instrument:x"], True)
    assert (machine.status.level, machine.status.verdict, machine.status.method) == (None, "unknown", None)
    assert sum(s.level is not None for s in machine.summaries[before:]) <= found_within
    assert machine.run(x=noisy(160, 5)).open.keys() == {"alarm"}


@pytest.mark.parametrize("step", [1, 10, 600, 3600])
@pytest.mark.parametrize(("before", "digits", "value"), [(200, 2, 250), (200, 0, 250), (0, 2, 250), (200, 2, 180)])
def test_a_probe_stuck_high_beside_a_sound_one_is_an_instrument_fault(step, before, digits, value):
    x = np.append(stuck(value, MONTH, before, digits), noisy(60, 100))
    machine = Machine(PAIR, step).run(x=x, y=noisy(55, len(x), seed=1).round(digits))
    assert (machine.raised, machine.open, machine.status.state, failures(machine)) == (["instrument:x"], {}, 0, 0)
    assert sum(s.level > 65 for s in machine.summaries) <= 1  # nothing can tell the first row from a real one
    assert sum(s.running for s in machine.summaries) == step * (len(x) - 1)


@pytest.mark.parametrize("has_speed", [False, True])
@pytest.mark.parametrize("value", [250, 61])
def test_a_stuck_probe_hides_no_stop_and_stays_one_alarm(has_speed, value):
    runs = np.repeat([True, False, True, False], [300, 50, 100, 50])
    speed = {"speed": 3600 * runs} if has_speed else {}
    machine = Machine(PAIR + SPEED * has_speed)
    machine.run(x=stuck(value, 300), y=np.where(runs, noisy(55, 500, seed=1), 0.5), **speed)
    assert (machine.raised, machine.status.stopped, failures(machine)) == (["instrument:x"], True, 0)
    assert sum(s.running for s in machine.summaries) == pytest.approx(400 * 3600, abs=2 * 3600)


def test_the_sound_probe_raises_its_own_alarm_and_the_stuck_one_adds_no_trip():
    machine = Machine(PAIR).run(x=stuck(250, 100), y=np.append(noisy(55, 280, seed=1), noisy(160, 20)))
    assert (machine.raised, machine.status.state) == (["instrument:x", "alarm"], 1)
    assert machine.run(x=250, y=noisy(235, 3)).status.state == 4


@pytest.mark.parametrize(
    ("columns", "state"),
    [
        ({"x": stuck(400, 50)}, 4),
        ({"x": stuck(200, 50)}, 3),
        ({"x": stuck(400, 50), "y": stuck(400, 50)}, 4),
        ({"x": stuck(200, 50), "y": stuck(200, 50)}, 3),
        ({"x": stuck(400, 50), "y": np.append(noisy(55, 200), noisy(165, 50))}, 4),
        ({"x": np.append(noisy(60, 200), noisy(250, 2)), "y": noisy(55, 202, seed=1)}, 4),
        ({"x": np.append(stuck(250, 4), 251), "y": noisy(55, 205, seed=1)}, 4),
        ({"x": np.minimum(noisy(60, 250) + np.arange(250), 260), "y": noisy(55, 250, seed=1)}, 4),
        ({"x": np.repeat([60, 62, 60, 250], 12), "y": noisy(55, 48, seed=1)}, 4),
    ],
    ids=[
        "lone",
        "lone in alarm",
        "both",
        "short span",
        "supported",
        "one probe",
        "moves again",
        "grows until pegged",
        "deadband",
    ],
)
def test_a_real_fault_still_shows(columns, state):
    assert Machine(PAIR if "y" in columns else SHAFT).run(**columns).status.state == state


def test_a_probe_that_sticks_at_a_normal_level_is_no_recovery():
    machine = Machine(SHAFT).run(x=np.append(noisy(160, 100), [60] * 100))
    assert (sorted(machine.open), machine.status.state) == (["alarm", "instrument:x"], 1)


def test_a_probe_that_sticks_at_zero_while_the_machine_turns_is_no_recovery():
    machine = Machine(SHAFT + SPEED).run(x=np.append(noisy(160, 100), [0] * 100), speed=3600)
    assert (sorted(machine.open), machine.status.state) == (["alarm", "instrument:x"], 1)


def with_deadband(values, band):
    stored = [values[0]]
    for value in values[1:]:
        stored.append(value if abs(value - stored[-1]) > band else stored[-1])
    return np.array(stored)


@pytest.mark.parametrize("seed", range(3))
def test_coarse_and_regulated_signals_rest_honestly(seed):
    rng, count = np.random.default_rng(seed), 4000
    upsets = np.repeat(np.tile([0.3, 0.3, 0.3, 8], 10), 100)  # lively for days, and at rest for weeks
    for x, lube in [
        (rng.normal(60, 0.6, count).round(), 2.5),
        (rng.normal(60, 2, count).round(), rng.normal(2.5, 0.04, count).round(1)),
        (with_deadband(rng.normal(60, upsets), 1), with_deadband(rng.normal(2.5, upsets / 80), 0.01)),
        (np.repeat(rng.normal(60, 2, count), 24)[:count], np.minimum(np.linspace(2, 4, count), 2.5)),
    ]:
        machine = Machine(SHAFT + LUBE).run(x=x, lube=lube)
        assert (machine.raised, [s.bad for s in machine.summaries if s.bad]) == ([], [])


def test_a_lively_gauge_that_sticks_is_frozen_too():
    machine = Machine(SHAFT + BEARING).run(x=noisy(60, 220, seed=1), bearing=stuck(61, 20))
    assert list(machine.open) == ["instrument:bearing"]


def test_rows_at_a_standstill_neither_count_nor_end_a_run():
    machine = Machine(SHAFT + SPEED).run(x=stuck(61, 5), speed=3600).run(x=[61] * 2 * MONTH, speed=0)
    assert machine.raised == []
    assert machine.run(x=[61] * 6, speed=3600).raised == ["instrument:x"]


def test_a_stated_time_replaces_these_rules():
    live = Live(step=3600, x=stuck(250), y=noisy(55, 200 + MONTH), keys={"x": {"frozen_after": 0}})
    assert (live.states, [a.kind for a in live.of(Alarm)]) == ([0, 4], ["alarm", "trip"])


def patchy(rng, count):
    """Noise with runs of one value, short and long, and with blanks."""
    values = rng.normal(60, 2, count).round(rng.choice([1, 4]))
    for start in rng.integers(0, count, 12):
        values[start : start + rng.choice([2, 4, 5, 9, 40, 150])] = rng.choice([values[start], 250, 0.5])
    values[rng.random(count) < 0.01] = np.nan
    return values


@pytest.mark.parametrize("is_probe", [False, True])
def test_passing_over_the_usual_rows_changes_nothing(is_probe):
    for seed in range(30):
        rng, times = np.random.default_rng(seed), 3600.0 * np.arange(3000)
        values, idle = patchy(rng, 3000), np.repeat(rng.random(100) < 0.2, 30)
        results = []
        for size in (3000, 700, 20):
            detector, suspect, frozen = RepeatDetector(), [], []
            for start in range(0, 3000, size):
                rows = slice(start, start + size)
                found = detector.follow(times[rows], values[rows], idle[rows], is_probe)
                suspect += [start + row for row in found.suspect]
                frozen += [start + row for row in found.frozen]
            results.append((detector, suspect, frozen))
        assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("step", [10, 3600])
@pytest.mark.parametrize("seed", range(4))
def test_restarts_change_no_fact(step, seed):
    rng = np.random.default_rng(seed)
    idle = np.repeat(rng.random(5) < 0.4, 500)
    columns = {name: np.where(idle, rng.normal(15, 1, 2500), patchy(rng, 2500)) for name in "xy"}
    whole, cut = Live(step=step, **columns), Live(step=step, cuts=rng.integers(1, 2500, 60), **columns)
    assert any(kind.startswith("instrument") for kind, _, _ in whole.alarms)
    assert sorted(map(msgspec.json.encode, cut.records)) == sorted(map(msgspec.json.encode, whole.records))
