"""High readings are excused only provisionally, and contradicting signals hide none. All readings are simulated."""

import msgspec
import numpy as np
import pytest

from shared.times import Duration
from shared.wire.records import Summary, Transition
from tests.agent.test_transients import DOWN, REST, RUN, UP, rotor
from tests.support.machines import SHAFT, SPEED, SWITCH, Machine
from tests.support.processes import hub
from tests.support.signals import Live, noisy
from tests.support.site import T0, Site, query

FALSE_COAST_DOWN = [40] * 15 + [400] * 100 + [60] * 245
PAIR = SHAFT + 'channels.y = { tag = "y", unit = "um" }\n'
RUNNING = {"on": {"role": "running", "unit": ""}}


def rough(levels, seed=0):
    return np.array(levels, float) * np.random.default_rng(seed).normal(1, 0.02, len(levels))


def facts(live):
    return sorted(map(msgspec.json.encode, live.records))


def peak(live):
    return max(summary.peak or 0 for summary in live.of(Summary))


@pytest.mark.parametrize("bursts", [1, 20])
def test_a_coast_down_that_no_stop_follows_counts_and_keeps_its_peak(bursts):
    x = [60] * 300 + FALSE_COAST_DOWN * bursts
    live = Live(x=x)
    assert (live.states, live.failures, peak(live)) == ([0, 4], 0, 400)
    assert [(kind, active) for kind, active, _ in live.alarms] == [("alarm", True), ("trip", True)]
    assert live.of(Transition)[1].time == T0 + 315
    assert "level 400 um from 2025-01-01 00:05 UTC, which no start or stop explains" in live.texts
    assert facts(Live(x=x, cuts=range(290, 700, 37))) == facts(live)


def test_bursts_that_go_on_never_let_a_trip_clear():
    live = Live(x=rough([60] * 300 + FALSE_COAST_DOWN * 40))
    assert (live.states, len(live.alarms)) == ([0, 4], 2)


def test_an_excused_spike_under_the_dwell_keeps_its_peak_and_raises_nothing():
    live = Live(x=[60] * 300 + [40] * 15 + [400] * 20 + [60] * 300)
    assert (live.alarms, peak(live)) == ([], 400)


def test_an_excuse_runs_out_while_the_probe_is_lost():
    assert Live(x=[60] * 300 + FALSE_COAST_DOWN[:115] + [np.nan] * 700).now.state == 4


def test_an_import_counts_the_same_readings_also_when_its_files_meet_in_the_burst(tmp_path):
    site, db = Site(tmp_path, step=5), tmp_path / "hub.db"
    levels = rough([60] * 1500 + FALSE_COAST_DOWN[::5] + [60] * 2000).round(1)
    for part in levels[:1515], levels[1515:]:
        site.csv.write_text("time,K\n" + "".join(site.lines(part)))
        hub("import", "readings", site.csv, "--time", "time", "--assets", site.path, "--db", db)
    assert query(db, "SELECT kind FROM alarms WHERE active ORDER BY kind") == [("alarm",), ("trip",)]
    assert query(db, "SELECT max(peak) FROM summaries") == [(levels.max(),)]


def test_an_import_keeps_the_peak_in_the_middle_of_a_file(tmp_path):
    site, db = Site(tmp_path, step=5), tmp_path / "hub.db"
    levels = rough([60] * 1500 + FALSE_COAST_DOWN[::5] + [60] * 2000).round(1)
    site.add(levels)
    hub("import", "readings", site.csv, "--time", "time", "--assets", site.path, "--db", db)
    assert query(db, "SELECT start, peak FROM summaries WHERE peak > 100") == [(T0 + 7200, levels.max())]


@pytest.mark.parametrize("back", [np.linspace(2200, 3600, 100), np.full(700, 2200.0)], ids=["and back", "for good"])
def test_a_speed_that_falls_and_does_not_stop_excuses_nothing(back):
    stretches = RUN, np.linspace(3600, 2200, 150), back, np.full(100, back[-1])
    live = rotor(*stretches, unbalance=30, damage={range(460, 540): 300})
    assert (live.states, peak(live) > 290) == ([0, 4], True)


def test_a_further_vibration_is_excused_as_provisionally():
    text = SHAFT + SPEED + 'channels.casing = { tag = "casing", unit = "mm/s", alarm = 4.5, limit = 7.1 }\n'
    casing = [2] * 460 + [9] * 80 + [2] * 310
    dip = [*RUN, *np.linspace(3600, 2200, 150), *np.linspace(2200, 3600, 100), *RUN[:200]]
    machine = Machine(text, step=1).run(x=60, speed=dip, casing=casing)
    assert machine.open["trip:casing"] == "casing 9 mm/s earlier, which no start or stop explains (limit 7.1)"
    stop = [*RUN, *np.linspace(3600, 0, 350), *[0] * 100]
    assert Machine(text, step=1).run(x=60, speed=stop, casing=casing).raised == []


def test_hours_over_the_limit_are_no_warm_up():
    live = Live(x=rough([60] * 30 + [250] * 300), speed=[3600] * 30 + [2000] * 300, step=10, settings={"min_rpm": 2500})
    assert (live.now.state, live.now.level > 230) == (4, True)


@pytest.mark.parametrize("settings", [{}, {"min_rpm": 2700}])
def test_runs_through_the_critical_speed_to_and_from_idle_raise_nothing(settings):
    up, idle = np.linspace(1000, 3600, 400), np.full(1500, 1000.0)
    live = rotor(REST, UP[:110], idle, up, RUN, up[::-1], idle, up, RUN, RUN, settings=settings)
    assert (live.alarms, peak(live) < 150) == ([], True)


def test_a_coast_down_whose_standstill_is_not_logged_raises_nothing():
    speed = np.concatenate([RUN, DOWN[:550]])
    x = rotor_levels(speed)
    machine = Machine(SHAFT + SPEED, step=1).run(x=x, speed=speed)
    machine.rows += 20_000
    assert machine.run(x=noisy(100, 100), speed=3600).raised == []


def rotor_levels(speed, critical=1800, unbalance=75):
    ratio = speed / critical
    return unbalance * ratio**2 / np.hypot(1 - ratio**2, 0.2 * ratio)


@pytest.mark.parametrize("step", [1, 60, 3600])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(("text", "signal", "running"), [(SPEED, "speed", 3600), (SWITCH, "on", 1)])
def test_a_signal_that_says_stopped_beside_high_probes_is_at_fault_and_they_count(text, signal, running, noise, step):
    def run(level, value, rows):
        x, y = (level + noise * noisy(0, rows, seed) for seed in (0, 1))
        return machine.run(x=x, y=y, **{signal: value})

    machine = Machine(PAIR + text, step)
    run(60, running, 100), run(250, 0, 300)
    assert machine.open.keys() == {"alarm", "trip", f"instrument:{signal}"}
    assert (machine.status.state, machine.status.stopped) == (4, False)
    assert "says that the machine stands" in machine.open[f"instrument:{signal}"]
    assert run(100, 0, 70).status.stopped is False
    assert (run(1, 0, 100).status.stopped, f"instrument:{signal}" in machine.open) == (True, False)


def test_a_burst_with_the_running_signal_off_counts_when_the_machine_does_not_come_to_rest():
    live = Live(x=rough([60] * 300 + [400] * 100 + [60] * 300), on=[1] * 300 + [0] * 400, keys=RUNNING)
    assert (live.now.state, {kind for kind, *_ in live.alarms}) == (4, {"alarm", "trip", "instrument:on"})


def test_a_vibration_with_limits_of_its_own_contradicts_the_speed_too():
    text = SPEED + 'channels.casing = { tag = "casing", unit = "in/s", alarm = 0.18, limit = 0.28 }\n'
    machine = Machine(text).run(speed=[3000] * 5 + [0] * 6, casing=rough([0.1] * 5 + [0.4] * 6))
    assert machine.open.keys() == {"instrument:speed", "alarm:casing", "trip:casing"}


def test_one_high_probe_of_a_machine_at_rest_is_the_one_at_fault():
    machine = Machine(PAIR + SPEED).run(x=noisy(60, 9), y=noisy(55, 9), speed=3600).run(x=[2] * 3, y=2, speed=0)
    machine.run(x=noisy(250, 9), y=2, speed=0)
    assert (machine.raised, machine.status.stopped, machine.status.state) == (["instrument:x"], True, 0)


@pytest.mark.parametrize(("text", "signal"), [(SPEED, "speed"), (SWITCH, "on")])
def test_a_knock_on_a_machine_at_rest_is_nothing(text, signal):
    x = [60] * 100 + [35] * 100 + [300] * 3 + [35] * 300
    machine = Machine(SHAFT + text, step=1).run(x=rough(x), **{signal: [3600] * 100 + [0] * 403})
    assert (machine.raised, machine.status.stopped) == ([], True)


def test_a_probe_that_is_pegged_for_a_minute_leaves_an_alarm():
    live = Live(x=[*noisy(60, 300), *[400] * 40, *noisy(60, 100)], y=noisy(55, 440, seed=1))
    assert live.alarms[0] == ("instrument:x", True, 330)


class Story:
    """A random run of one machine, a row every `step` seconds, with a speed, a running signal, both or neither."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.step, self.signals = int(rng.choice([1, 2, 5])), [[], ["speed"], ["on"], ["speed", "on"]][seed % 4]
        self.critical, self.unbalance = rng.uniform(1400, 2000), rng.uniform(45, 75)
        self.columns = {name: [] for name in ("x", "y", "speed", "on")}

    def add(self, speed, on, level=None, **lost):
        speed = np.asarray(speed, float)[:: self.step]
        level = rotor_levels(speed, self.critical, self.unbalance) if level is None else level
        for name, true in {"x": level, "y": 0.8 * level, "speed": speed, "on": on}.items():
            noise = self.rng.normal(1, {"on": 0, "speed": 0.002}.get(name, 0.02), len(speed))
            self.columns[name] += (lost.get(name + "_reads", true) * noise).tolist()

    def run(self, seconds, **changes):
        self.add(np.full(int(seconds), 3600), on=1, **changes)

    def start(self):
        up = np.linspace(0, 3600, int(self.rng.uniform(120, 450)))
        self.add(up, on=self.rng.integers(2))  # some running signals wait for the rated speed

    def stop(self):
        decay = self.rng.uniform(80, 260)
        self.add(3600 * np.exp(-np.arange(int(4 * decay)) / decay), on=0)
        self.add(np.zeros(int(self.rng.uniform(60, 400))), on=0)

    def burst(self):
        """Over the limit beyond the dwell, in one of the guises that might get it excused."""
        rng = self.rng
        level, seconds = rng.uniform(250, 700), int(rng.uniform(45, 200))
        guise = rng.choice(["plain", "dip", "slower", "speed 0", "off", "no speed", "one probe", "then blind"])
        if guise in ("dip", "no speed", "then blind"):
            self.run(
                rng.uniform(15, 60), level=0.5 * self.unbalance, **{"speed_reads": np.nan} if guise != "dip" else {}
            )
        if guise == "slower":
            down = np.linspace(3600, rng.uniform(1500, 2800), seconds)
            self.add(down[:30], on=1, level=self.unbalance)
            self.add(np.linspace(down[29], down[-1], seconds), on=1, level=level)
            self.add(np.linspace(down[-1], 3600, 60), on=1, level=self.unbalance)
            return
        lost = {"speed 0": {"speed_reads": 0}, "off": {"on_reads": 0}, "one probe": {"x_reads": np.nan}}.get(guise, {})
        if guise in ("no speed", "then blind"):
            lost = {"speed_reads": np.nan}
        self.run(seconds, level=level / 0.8, **lost)
        if guise == "then blind":
            self.run(rng.uniform(20, 400), x_reads=np.nan, y_reads=np.nan)

    def judged(self, restarts=0):
        cuts = self.rng.integers(1, len(self.columns["x"]), restarts).tolist()
        columns = {name: self.columns[name] for name in ("x", "y", *self.signals)}
        return Live(step=self.step, cuts=cuts, keys=RUNNING, settings={"transient": Duration(600)}, **columns)


@pytest.mark.parametrize("seed", range(64))
def test_a_level_over_the_limit_beyond_the_dwell_with_no_start_or_stop_near_always_trips(seed):
    story = Story(seed)
    if story.rng.random() < 0.5:
        story.add(np.zeros(60), on=0), story.start()
    story.run(900), story.burst(), story.run(900)
    highest = np.nanmax(story.columns["y"][-1700 // story.step :])
    if story.rng.random() < 0.5:
        story.stop()
    live = story.judged()
    assert ("trip", True) in [alarm[:2] for alarm in live.alarms]
    assert peak(live) >= 0.999 * highest
    times = [change.time for change in live.of(Transition)]
    assert times == sorted(set(times))
    assert facts(story.judged(restarts=8)) == facts(live)


@pytest.mark.parametrize("seed", range(32))
def test_real_run_ups_and_coast_downs_through_a_critical_speed_raise_nothing(seed):
    story = Story(seed)
    story.add(np.zeros(60), on=0)
    for _ in range(2):
        story.start(), story.run(story.rng.uniform(300, 900)), story.stop()
    live = story.judged()
    assert (live.alarms, live.states, peak(live) < 150) == ([], [0], True)
    assert facts(story.judged(restarts=8)) == facts(live)
