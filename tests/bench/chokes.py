"""Chokes: coverage, false warnings, the networks, and what a loaded model costs the agent."""

import re
import shutil
import sys
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from hub.demo.chokes import CURVE, observe, simulate_valve
from hub.fitting.chokes import fit_lives
from hub.link.embedded import free_port
from hub.models.choke_network import ValveLife, try_on_held_out_valves
from shared.choke.networks import Networks
from shared.choke.rows import NETWORK_INPUTS, Valve, judge_rows
from shared.runtime.inference import load_model
from tests.bench.agent import run_measured
from tests.bench.common import ASSETS, Figure
from tests.support import choke_fleets as fleets
from tests.support.processes import Processes, agent, hub
from tests.support.site import Site
from tests.support.wells import Wells, whole_life

# The constants in shared/choke were set on seeds under 10.
SEED = 2026
FLEETS, TRAINING, TESTING = 8, 12, 10
MONTHLY = {"test_days": 30, "error": 0.05}
STEADY_CELLS = {  # how to make a class, and whether it gets a fit
    "metered": (fleets.steady_class, True),
    "metered, own signal": (fleets.steady_class, False),
    "sand-free spells, no noise": (partial(fleets.spells_class, noise=0), True),
    "sand-free spells, noise 5, learned baseline": (partial(fleets.spells_class, noise=5, curve=None), True),
    "monthly tests": (partial(fleets.steady_class, **MONTHLY), True),
    "monthly tests, own signal": (partial(fleets.steady_class, **MONTHLY), False),
    "monthly tests, no curve": (partial(fleets.steady_class, keywords={"curve": None}, **MONTHLY), True),
}


def share(what, hits, **target):
    return Figure(f"{what} ({len(hits):,})", 100 * float(np.mean(hits)), "%", **target)


def steady_wear():
    for number, (name, (make_class, is_fitted)) in enumerate(STEADY_CELLS.items()):
        rng, hits = np.random.default_rng([SEED, number]), []
        for _ in range(FLEETS):
            make = make_class(rng)
            prior = fleets.class_prior(make, TRAINING) if is_fitted else None
            hits += fleets.coverage_hits(make, prior, TESTING, start=100 if "tests" in name else 45)
        yield share(f"80% interval, steady wear, {name}", hits, at_least=72, at_most=88)


def sandy_life(rng, **fixed):
    """A life with a breakthrough, its length, and the day of the breakthrough."""
    quiet = int(rng.integers(150, 700))
    paces = rng.uniform(0.06, 0.25), rng.choice([0.001, 0.005, 0.012])
    wear = fleets.breakthrough(rng, quiet, *paces, c=rng.choice([0.3, 0.85, 3]))
    return *fleets.until_worn(rng, wear, fleets.any_well(rng, **fixed)), quiet


def breakthroughs():
    """Every second valve has the fit of a class with steady wear."""
    for name, fixed in (("metered", {}), ("monthly tests", MONTHLY)):
        rng, hits, later_hits, misdated = np.random.default_rng([SEED, len(name)]), [], [], []
        prior = fleets.class_prior(fleets.steady_class(rng), TRAINING)
        for number in range(100):
            life, length, quiet = sandy_life(rng, **fixed)
            for age, verdict in fleets.verdicts(life, prior if number % 2 else None, every=10, start=quiet + 30):
                hits.append(fleets.holds(verdict, length - age))
                if age >= quiet + 60:
                    later_hits.append(hits[-1])
                if verdict.course and verdict.course.change:
                    misdated.append(abs(verdict.course.change.age - quiet))
        yield share(f"80% interval from 30 days after a breakthrough, {name}", hits, at_least=65)
        yield share("the same from 60 days after it", later_hits)
        yield Figure("median error of its date", float(np.median(misdated)), "days")


def unworn_valves():
    for name, curve in (("vendor curve", CURVE), ("no curve", None)):
        rng, due = np.random.default_rng([SEED, len(name)]), []
        prior = fleets.class_prior(fleets.steady_class(rng), TRAINING)
        for number in range(60):
            life = fleets.life_of(observe(rng, np.zeros(730), fleets.any_well(rng, **MONTHLY)), curve=curve)
            due += [fleets.is_due(own) for _, own in fleets.verdicts(life, prior if number % 2 else None, every=7)]
        yield share(f"weeks in which an unworn valve on monthly tests is due, {name}", due, at_most=2)


def field_cases():
    for case in fleets.FIELD_CASES:
        name = case.__name__.replace("_", " ")
        yield share(name, [case(np.random.default_rng([SEED, seed])) for seed in range(50)], at_least=90)


def network_between_tests():
    """Classes of 16 valves on monthly tests, of which half meet sand. New valves then run with the network."""
    for name, halving_cv in (("responsive", 60), ("unresponsive", 1e4)):
        rng, well = np.random.default_rng([SEED, len(name)]), MONTHLY | {"halving_cv": halving_cv}
        released, steady, sandy, due = [], [], [], []
        for _ in range(4):
            make = fleets.steady_class(rng, **well)
            lives = [make()[0] for _ in range(8)] + [sandy_life(rng, **well)[0] for _ in range(8)]
            fit = fit_lives([replace(life, valve=str(number)) for number, life in enumerate(lives)])
            released.append(fit.findings.between_tests.better)
            if name == "unresponsive":
                continue
            model, prior = fit.models.between_tests.model, fit.models.erosion
            networks = Networks.of(fit.models, {model.sha256: load_model(model, fit.files[0])})
            for _ in range(10):
                life, length = make()
                steady += [fleets.holds(v, length - age) for age, v in fleets.verdicts(life, prior, 30, 100, networks)]
                life, length, quiet = sandy_life(rng, **well)
                found = fleets.verdicts(life, prior, 10, quiet + 30, networks)
                sandy += [fleets.holds(verdict, length - age) for age, verdict in found]
                life = fleets.life_of(observe(rng, np.zeros(500), fleets.any_well(rng, **well)))
                due += [fleets.is_due(verdict) for _, verdict in fleets.verdicts(life, prior, 14, 0, networks)]
        yield share(f"classes whose network between tests is released, {name} wells", released)
        if steady:
            yield share("with it: 80% interval, steady wear", steady, at_least=72, at_most=88)
            yield share("with it: from 30 days after a breakthrough", sandy, at_least=65)
            yield share("with it: weeks in which an unworn valve is due", due, at_most=2)


def against_true_wear():
    rng, lives = np.random.default_rng(2026), []
    for name in range(20):
        truth, readings = whole_life(rng, noise=2)
        values = judge_rows(readings, Valve(curve=CURVE)).values
        days = np.flatnonzero(~np.isnan(values["cv"]))
        inputs = np.array([values[key][days] for key in NETWORK_INPUTS]).T
        lives.append(ValveLife(str(name), inputs, values["delta"][days], truth.wear[days]))
    trial = try_on_held_out_valves(lives)
    yield Figure("level's error against true wear, 20 held-out valves, network", trial.network_error, "Cv")
    yield Figure("the same with the physics", trial.physics_error, "Cv")


def with_a_model(folder):
    rng = np.random.default_rng(0)
    with closing(Processes(folder)) as processes:
        db = "--db", processes.db
        processes.serve("--port", port := free_port())
        hub("enroll", "gw", *db, "--out", folder / "gw")
        site = Site(folder / "gw", assets=ASSETS, broker=f"mqtt://127.0.0.1:{port}")
        wells, valves = Wells(site), [simulate_valve(rng, 200).readings for _ in ASSETS]
        wells.add(*valves)
        processes.run_once(site)
        hub("fit", *db)
        hub("push", "--network", "always", *db)
        processes.run_once(site)
        for _ in range(10):
            wells.add(*valves)
        peak = run_measured(site)[1]
        assert {asset["indicator"] for asset in agent.json("status", site.path)["assets"]} == {"network"}
        yield Figure("agent memory, 8 chokes, 2,000 days, an ONNX model running", peak, "MB", at_most=90)

        if not shutil.which("strace"):
            print("strace is not installed, so the runtime's activity is not measured", file=sys.stderr)
            return
        wells.add(*valves)
        run_measured(site, "strace", "-f", "-o", folder / "trace", "-e", "trace=%network,%file")
    calls = (folder / "trace").read_text().splitlines()
    assert any("onnxruntime" in call for call in calls)
    # Python's own byte-code cache and the agent's own store and broker are not the runtime's doing.
    writes = [c for c in calls if re.search(r"O_WRONLY|O_RDWR|O_CREAT|mkdir|rename|unlink", c)]
    foreign = [c for c in writes if str(site.folder / "state") not in c and "__pycache__" not in c]
    addresses = [c for c in calls if re.search(r"\b(connect|sendto|sendmsg)\(.*sa_family", c)]
    beyond = [c for c in addresses if 'inet_addr("127.0.0.1")' not in c or "htons(53)" in c]
    print(*foreign, *beyond, sep="\n", end="", file=sys.stderr)
    yield Figure("files written outside the agent's store, with the model running", len(foreign), "", at_most=0)
    yield Figure("connections or name look-ups beyond the broker's host", len(beyond), "", at_most=0)


def measure(folder):
    for part in (steady_wear, breakthroughs, unworn_valves, field_cases, network_between_tests):
        yield from part()
    yield from against_true_wear()
    yield from with_a_model(folder)
