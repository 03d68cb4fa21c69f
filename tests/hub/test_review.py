"""What the hub makes of readings and work orders together. All of both are simulated."""

import random
import shlex
import time
from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from hub.link.stand_in import StandIn
from shared.times import DAY, HOUR, iso
from tests.support.faults import after_steady, fault, noisy
from tests.support.processes import agent, hub
from tests.support.site import T0

END = int(time.time()) // DAY * DAY
_CODES = "--code=PM01=failure", "--code=PM02=repair"


def steady(hours, level=60):
    return [level] * hours


def rising(left, steady_hours=1500, length=1200):
    return after_steady(steady_hours, fault(60, 220, length))[:-left].tolist()


def down(hours):
    return [0] * hours


def standby(levels):
    """A week on and a week off. The levels are those of its running hours."""
    return [x for first in range(0, len(levels), 168) for x in [*levels[first : first + 168], *down(168)]]


class Plant:
    """Machines with two probes and a speed, whose hourly readings end at `END`."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.db, self.starts = folder, ("--db", folder / "skidwatch.db"), {}

    def readings(self, asset, levels, spikes=None, rows=slice(None), probes="xy"):
        """`spikes` gives a probe's reading at an hour."""
        self.starts[asset] = start = END - HOUR * len(levels)
        runs = np.array(levels) > 0
        own = {"x": noisy(levels, 1, wander=0.01), "y": noisy(0.8 * np.array(levels), 2, wander=0.01)}
        own = {
            name: np.where(runs, np.minimum(values, 219), 12) for name, values in own.items()
        }  # a neighbour shakes it
        for (name, hour), value in (spikes or {}).items():
            own[name][hour] = value
        lines = [f"{iso(start + HOUR * h)},{own['x'][h]},{own['y'][h]},{3500 * runs[h]}" for h in range(len(levels))]
        (self.folder / "r.csv").write_text("\n".join(["time,x,y,rpm", *lines[rows]]))
        options = "--time=time", "--speed=rpm", "--rpm=3600", *(f"--value={probe}" for probe in probes)
        hub("import", "readings", self.folder / "r.csv", "--asset", asset, *options, *self.db)

    def at(self, hour, asset="K"):
        return self.starts[asset] + HOUR * hour

    def orders(self, *orders, asset="K"):
        """Each is a type, the hour that it is dated at, its days, and perhaps a mode. It bears only the date."""
        lines = ["asset,type,start,end,mode,work_order"]
        for kind, hour, days, *mode in orders:
            first, last = (iso(self.at(hour, asset) + DAY * later)[:10] for later in (0, days))
            lines.append(f"{asset},{kind},{first},{last},{''.join(mode)},{asset}-{kind}-{hour}")
        (self.folder / "o.csv").write_text("\n".join(lines))
        hub("import", "events", self.folder / "o.csv", *_CODES, "--add-assets=compressor", *self.db)

    def review(self, *options):
        return hub.json("review", *options, *self.db)["findings"]

    @property
    def findings(self):
        return [own["finding"] for own in self.review()]

    def status(self, asset="K"):
        return hub.json("status", asset, *self.db)["assets"][0]

    @property
    def lives(self):
        rows = hub.rows("export", "lives", *self.db)
        return [(round(float(row["running_hours"])), int(row["failed"])) for row in rows]

    def overrule(self, finding):
        hub(*shlex.split(finding["overrule"])[1:], *self.db)


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path)


@pytest.mark.parametrize("kind", ["PM01", "PM02"])
@pytest.mark.parametrize("hours_ago", [200, 10])
def test_a_job_with_no_stop_and_no_fall_changes_nothing_until_a_person_vouches_for_it(plant, kind, hours_ago):
    plant.readings("K", levels := rising(206))
    before = plant.status()
    plant.orders((kind, len(levels) - hours_ago, 0))
    keys = "remaining_hours", "maintain_by", "age_hours", "state"
    assert [plant.status()[key] for key in keys] == [before[key] for key in keys]
    assert before["remaining_hours"]["p10"] < 206 < before["remaining_hours"]["p90"]
    (job,) = plant.review()
    assert (job["finding"], plant.status()["reliability"]["failures"]) == ("small job", 0)
    plant.overrule(job)
    assert plant.findings == [{"PM01": "failure", "PM02": "overhaul"}[kind]]
    assert plant.status()["age_hours"] < hours_ago + 24


def test_eight_caught_faults_are_eight_failures_and_eight_growth_paths(plant):
    for number in range(8):
        plant.readings(name := f"K{number}", (before := rising(100 + 10 * number)) + down(96) + steady(400))
        plant.orders(("PM01", len(before) + 24 * number, 4, "VIB"), asset=name)
    assert plant.findings == ["caught fault"] * 8
    assert {own["time"] for own in plant.review()} == {iso(END - 496 * HOUR)}
    (report,) = hub.json("fit", *plant.db)["classes"]
    assert (report["reliability"]["failures"], report["settings"]["growth"]["faults"]) == (8, 8)
    assert "no failure" not in hub("fit", *plant.db).stdout
    assert plant.status("K7")["age_hours"] == approx(400, abs=2)


def test_a_fault_that_is_caught_with_no_order_counts_and_can_be_struck_out(plant):
    plant.readings("K", (before := rising(100)) + down(96) + steady(400))
    (caught,) = plant.review()
    assert (caught["finding"], plant.lives) == ("caught fault", [(len(before) - 1, 1), (399, 0)])
    plant.overrule(caught)
    assert plant.lives == [(len(before) + 398, 0)]
    plant.overrule(plant.review()[0])
    assert plant.findings == ["caught fault"]


@pytest.mark.parametrize(
    "levels",
    [
        steady(2000) + [60, 75, 90, 100] * 6 + down(30) + steady(400),  # it stops in an upset
        rising(100) + down(30) + steady(30) + rising(100)[-200:],  # it runs at low load for a day
        rising(300) + down(30) + rising(100)[-200:],
    ],
)
def test_a_stop_that_mends_nothing_is_no_failure(plant, levels):
    plant.readings("K", levels)
    assert (plant.findings, [own["finding"] for own in plant.review("--all")]) == ([], ["stop"])


@pytest.mark.parametrize(("kind", "finding", "failed"), [("PM01", "failure", 1), ("PM02", "overhaul", 0)])
@pytest.mark.parametrize("days_late", [0, 9])
def test_an_outage_with_no_rise_is_what_its_order_says(plant, kind, finding, failed, days_late):
    plant.readings("K", steady(1000) + down(120) + steady(600) + down(10) + steady(600))
    plant.orders((kind, 1000 + 24 * days_late, 5))
    assert (plant.findings, plant.lives) == ([finding], [(999, failed), (1198, 0)])


@pytest.mark.parametrize(("day", "mode", "finding"), [(3, "", "overhaul"), (3, "ELP", "failure"), (0, "", "failure")])
def test_a_minor_job_in_an_overhaul_is_no_failure_but_a_real_one_or_its_cause_is(plant, day, mode, finding):
    plant.readings("K", steady(1000) + down(120) + steady(600))
    plant.orders(("PM02", 1000, 5), ("PM01", 1000 + 24 * day, 0, mode))
    assert plant.findings == [finding]


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_trip_and_its_late_order_are_one_failure(plant, by_hand):
    trip = len(before := rising(1))
    plant.readings("K", before + down(48) + steady(600), {("x", trip - 1): 230})
    if by_hand:
        hub("record", "failure", "K", "--at", iso(plant.at(trip + 144)), "--end", iso(plant.at(trip + 192)), *plant.db)
    else:
        plant.orders(("PM01", trip + 144, 2, "VIB"))
    (failure,) = plant.review()
    assert (failure["time"], len(failure["records"])) == (iso(plant.at(trip)), 1)
    assert plant.lives == [(trip - 1, 1), (599, 0)]
    assert plant.status()["reliability"]["mttr_hours"]["value"] == 48


SPIKE = steady(1000) + down(5) + steady(600)


@pytest.mark.parametrize("probes", ["xy", "x"])
def test_a_lone_spike_and_a_short_stop_is_a_spurious_trip_and_the_life_goes_on(plant, probes):
    plant.readings("K", SPIKE, {("x", 999): 352}, probes=probes)
    (trip,) = plant.review()
    assert (trip["finding"], plant.lives, plant.status()["age_hours"]) == ("spurious trip", [(1598, 0)], 1598)
    (report,) = hub.json("fit", *plant.db)["classes"]
    assert (report["failures"], report["lives"]) == (0, 1)
    plant.overrule(trip)
    assert plant.lives == [(999, 1), (599, 0)]


@pytest.mark.parametrize(
    ("levels", "spikes", "order"),
    [
        (SPIKE, {("x", 999): 352, ("y", 999): 280}, None),
        (SPIKE, {("x", 999): 352}, ("PM01", 1024, 1, "VIB")),
        (steady(1000) + down(96) + steady(600), {("x", 999): 352}, None),
        (rising(60, 200, 860) + down(5) + steady(600), {("x", 999): 352}, None),
        (steady(1000) + down(5), {("x", 999): 352}, None),
    ],
    ids=["both probes", "an order", "a long stop", "a rise", "no restart yet"],
)
def test_any_other_trip_is_a_failure_until_a_person_strikes_it_out(plant, levels, spikes, order):
    plant.readings("K", levels, spikes)
    if order:
        plant.orders(order)
    assert plant.findings == ["failure"]
    assert "no trip or failure within a day" in hub.error(
        "record", "spurious", "K", "--at", iso(plant.at(9)), *plant.db
    )
    hub("record", "spurious", "K", "--at", iso(plant.at(1000))[:10], *plant.db)
    assert (plant.findings, [failed for _, failed in plant.lives]) == (["spurious trip"], [0])
    assert plant.status()["state"] in (0, None)


def test_a_fault_after_a_spurious_trip_is_one_life_for_the_fit(plant):
    for name in ("K", "L"):
        levels = SPIKE + rising(1, 100)
        plant.readings(name, levels + down(48) + steady(100), {("x", 999): 352, ("x", len(levels) - 1): 230})
    (report,) = hub.json("fit", *plant.db)["classes"]
    assert (report["failures"], report["lives"], report["settings"]["growth"]["faults"]) == (2, 4, 2)
    assert plant.lives[0] == (len(levels) - 5 - 2, 1)


def test_a_standby_machine_keeps_its_state_and_its_date_allows_for_its_rest(plant):
    levels = after_steady(1900, fault(60, 220, 2200, bend=1))[:3528].tolist()
    plant.readings("K", standby(levels)[:-60])
    plant.readings("always", levels)
    plant.orders(("PM02", 336 * 5 + 200, 1), ("PM01", 336 * 8 + 200, 1), ("PM02", 336 * 20 + 220, 1))
    status, twin = plant.status(), plant.status("always")
    assert plant.findings == ["small job", "small job", "unconfirmed"]
    assert (status["stopped"], status["state"], status["running_share"]) == (True, twin["state"], approx(0.5, abs=0.03))
    assert status["state"] > 0
    assert status["reliability"]["running_hours"] == approx(3528, rel=0.01)
    assert status["remaining_hours"]["p10"] < 4100 - 3528 < status["remaining_hours"]["p90"]
    for own, share in ((status, 0.5), (twin, 1)):
        hours = (datetime.fromisoformat(own["maintain_by"]).timestamp() - END) / HOUR
        assert hours == approx(own["remaining_hours"]["p10"] / share, rel=0.05)
    chance = hub.json("status", "K", "--before", status["maintain_by"], *plant.db)["assets"][0]["failure_probability"]
    assert chance == approx(0.1, abs=0.005)


def test_a_standby_machines_failure_counts_though_it_falls_in_a_week_off(plant):
    plant.readings("K", standby(steady(168 * 12)))
    plant.orders(("PM01", 336 * 5 + 200, 3, "ELP"))
    assert plant.findings == ["failure"]


@pytest.mark.parametrize("how", ["by hand", "an order", "by hand, with no stop read"])
def test_a_repaired_machine_awaits_its_restart_and_a_fault_that_is_still_there_shows(plant, how):
    before = rising(100)
    stopped = down(0 if "no stop" in how else 72)
    plant.readings("K", before + stopped)
    plant.readings("failing", rising(500))
    assert hub.json("status", *plant.db)["assets"][0]["asset"] == "K"
    if how == "an order":
        plant.orders(("PM01", len(before), 2))
    else:
        hub("record", "repair", "K", "--at", iso(END), *plant.db)
    first, repaired = hub.json("status", *plant.db)["assets"]
    assert (first["asset"], repaired["state"], repaired["remaining_hours"]["p50"]) == ("failing", None, None)
    assert repaired["reason"].startswith("Repaired, awaiting restart")
    assert "awaiting restart" in hub.words("status", *plant.db)
    hub("report", "--out", plant.folder / "r.html", *plant.db)
    assert "awaiting restart" in (plant.folder / "r.html").read_text()

    (plant.folder / "r.csv").write_text(
        "time,x,y,rpm\n" + "".join(f"{iso(END + HOUR * h)},190,150,3500\n" for h in (2, 3))
    )
    options = "--asset=K", "--time=time", "--speed=rpm", "--rpm=3600", "--value=x", "--value=y"
    hub("import", "readings", plant.folder / "r.csv", *options, *plant.db)
    assert (plant.status()["awaiting_restart"], plant.status()["state"]) == (False, 2)


def test_orders_from_before_the_readings_and_in_a_long_gap_are_believed(plant):
    plant.readings("K", steady(6000), rows=slice(2000, 3000))
    plant.readings("K", steady(6000), rows=slice(5000, None))
    plant.orders(("PM01", 500, 2), ("PM01", 3500, 2), ("PM01", 4300, 2), ("PM01", 5500, 1))
    assert plant.findings == ["failure", "failure", "failure", "small job"]


@pytest.mark.parametrize("seed", range(5))
def test_lives_do_not_depend_on_the_order_of_the_imports(tmp_path, seed):
    rng, levels, spikes, orders = random.Random(seed), steady(300), {}, []
    for _ in range(5):
        what = rng.choice(["caught", "trip", "spurious", "seal", "overhaul", "job"])
        levels += rising(100 if what == "caught" else 1, 100, 500) if what in ("caught", "trip") else steady(400)
        if what in ("trip", "spurious"):
            spikes["x", len(levels) - 1] = 300
        if what != "spurious":
            orders.append(("PM02" if what == "overhaul" else "PM01", len(levels) + 24 * rng.randrange(7), 3))
        levels += down({"job": 0, "spurious": 4}.get(what, 72)) + steady(300)
    cuts = [0, *sorted(rng.sample(range(1, len(levels)), 2)), len(levels)]
    steps = [lambda plant, own=own: plant.orders(*own) for own in (orders[:2], orders[2:]) if own]
    steps += [lambda plant, i=i: plant.readings("K", levels, spikes, slice(*cuts[i : i + 2])) for i in range(3)]
    steps.append(lambda plant: plant.readings("sister", steady(500)))
    found = []
    for turn in range(3):
        plant = Plant(tmp_path / str(turn))
        plant.starts["K"] = END - HOUR * len(levels)
        for step in rng.sample(steps, len(steps)):
            step(plant)
        found.append((hub.rows("export", "lives", *plant.db), plant.findings))
    assert found[0] == found[1] == found[2]
    assert len(found[0][1]) == 5


def test_a_gateway_is_told_of_a_spurious_trip_and_a_caught_fault_but_of_no_small_job(loop):
    site, db = loop.site(), ("--db", loop.db)

    def age_after(levels):
        site.add(noisy(levels).clip(0.5))
        loop.start(site)
        loop.settle()
        stand_in = StandIn(loop.store)
        for seconds in (0, HOUR):
            stand_in.turn(loop.clock() + seconds)
        loop.settle()
        ages = [agent.json("status", site.path)["assets"][0]["age_hours"], loop.status()["assets"][0]["age_hours"]]
        assert ages[0] == approx(ages[1], abs=1)
        return ages[0]

    assert age_after([*steady(300), 352, 353, *down(5), *steady(100)]) == 99
    hub("record", "spurious", "K", "--at", iso(T0 + 302 * HOUR), *db)
    assert age_after(steady(100)) == 499
    (loop.folder / "o.csv").write_text(f"asset,type,time\nK,repair,{iso(T0 + 450 * HOUR)}\n")
    hub("import", "events", loop.folder / "o.csv", *db)
    assert age_after(steady(100)) == 599
    assert age_after(rising(60, 10, 500) + down(48) + steady(100)) == approx(99, abs=1)
