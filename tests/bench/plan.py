"""Shutdown plans on simulated fleets whose truth is known, and `plan` on 1,000 assets as a whole command.

A fleet has 30 machines with two parts that wear and two that do not, and six years of failures. Eight shutdowns
follow, each planned half an interval ahead from all the orders until then.
"""

import math
import resource
import time
from contextlib import closing
from itertools import product

import numpy as np

from hub.planning.plan import make_plan
from hub.planning.records import BEFORE, DURING, LEAVE, Question
from hub.store.hub import HubStore
from shared.times import DAY, iso
from tests.bench.common import Figure, run_hub
from tests.support.parts_fleet import YEAR, Life, PartsFleet, seconds
from tests.support.processes import hub

SEEDS = range(120, 144)
MACHINES, HISTORY_HOURS, SHUTDOWNS = 30, 6 * YEAR, 8
PLANNED_COST = 20_000  # of a job in a shutdown, however many parts it renews
OUTSIDE = 1.5  # times that, for a job that takes a stop of its own
RANDOM_FLEETS = 400


class Scenario:
    """Its shutdowns are six or twelve months apart, and a failure costs 3, 5 or 10 jobs."""

    def __init__(self, seed):
        rng = np.random.default_rng([seed, 21])
        self.seed = seed
        self.interval, ratio = list(product((YEAR / 2, YEAR), (3, 5, 10)))[seed % 6]
        self.failure_cost = ratio * PLANNED_COST
        self.lives = {
            "seal": Life(rng.uniform(3, 5), rng.uniform(18_000, 30_000)),
            "bearing": Life(rng.uniform(2, 3), rng.uniform(35_000, 60_000)),
            "sensor": Life(1, rng.uniform(8000, 20_000)),
            "coupling": Life(1, rng.uniform(30_000, 60_000)),
        }

    def fleet(self):
        fleet = PartsFleet(MACHINES, self.lives, self.seed)
        fleet.run_until(HISTORY_HOURS)
        return fleet

    def dates(self):
        """When each is planned, and when it is held."""
        return [
            (HISTORY_HOURS + n * self.interval, HISTORY_HOURS + (n + 0.5) * self.interval) for n in range(SHUTDOWNS)
        ]

    def plan(self, store, fleet, shutdown):
        fleet.save(store, failure_cost=self.failure_cost, planned_cost=PLANNED_COST)
        question = Question(shutdown=seconds(shutdown), next_shutdown=seconds(shutdown + self.interval))
        return make_plan(store, question, seconds(fleet.now))

    def cost(self, decide):
        """`decide` gives each machine's advice and the parts to renew, or None for all of them."""
        fleet, jobs, failures = self.fleet(), 0.0, 0
        for planned_at, shutdown in self.dates():
            failures += len(fleet.run_until(planned_at))
            decisions = decide(fleet, shutdown)
            for wanted, hour, price in ((BEFORE, planned_at, OUTSIDE), (DURING, shutdown, 1)):
                failures += len(fleet.run_until(hour))
                for name, (advice, items) in decisions.items():
                    if advice == wanted and items is None:
                        fleet.overhaul(name)
                        jobs += price
                    elif advice == wanted and (old := [item for item in items if fleet.born[name, item] <= planned_at]):
                        fleet.renew(name, old)  # a part that has failed since the plan was made is new already
                        jobs += price
        failures += len(fleet.run_until(fleet.now + self.interval))
        return jobs * PLANNED_COST + failures * self.failure_cost

    def by_the_plan(self, store):
        def decide(fleet, shutdown):
            assets = self.plan(store, fleet, shutdown).assets
            return {own.asset: (own.advice, [item.item for item in own.items if item.renew] or None) for own in assets}

        return self.cost(decide)

    def by_the_truth(self, fleet, shutdown):
        """The plan's rule with the true lives and prices, renewing all that wears."""
        lead, worn = shutdown - fleet.now, [item for item, life in self.lives.items() if life.shape > 1]

        def saved(name, after, hours):
            ages = [(self.lives[item], fleet.now + after - fleet.born[name, item]) for item in worn]
            return sum(math.exp(-life.hazard(0, hours)) - math.exp(-life.hazard(age, hours)) for life, age in ages)

        decisions = {}
        for name in fleet.names:
            if saved(name, 0, lead) * self.failure_cost > OUTSIDE * PLANNED_COST:
                decisions[name] = BEFORE, worn
            elif saved(name, lead, self.interval) * self.failure_cost > PLANNED_COST:
                decisions[name] = DURING, worn
        return decisions

    def stocks(self, store):
        """For each item and shutdown, whether the stock sufficed, with no work done before it."""
        fleet = self.fleet()
        for planned_at, shutdown in self.dates():
            fleet.run_until(planned_at)
            stock = {spare.item: spare.stock for spare in self.plan(store, fleet, shutdown).spares}
            failed = fleet.run_until(shutdown)
            yield from ((life.shape > 1, failed.count(item) <= stock.get(item, 0)) for item, life in self.lives.items())


def scratch(folder, name):
    store = HubStore(folder / f"{name}.db", create=True)
    store.past.give_up_durability()
    return closing(store)


def study(folder):
    ratios, sufficed = {"running to failure": [], "overhauling everything": [], "a planner who knows the truth": []}, []
    for scenario in map(Scenario, SEEDS):
        with scratch(folder, f"stock{scenario.seed}") as store:
            sufficed += scenario.stocks(store)
        with scratch(folder, f"cost{scenario.seed}") as store:
            ours = scenario.by_the_plan(store)
        others = (lambda *_: {}, lambda fleet, _: dict.fromkeys(fleet.names, (DURING, None)), scenario.by_the_truth)
        for own, decide in zip(ratios.values(), others, strict=True):
            own.append(ours / scenario.cost(decide))
    for what, kinds in (("all items", (True, False)), ("items that wear", (True,)), ("random items", (False,))):
        own = [enough for wears, enough in sufficed if wears in kinds]
        yield Figure(f"the stock for 90% suffices: {what}, {len(own)} cases", 100 * np.mean(own), "%", 97, 85)
    for other, own in ratios.items():
        what = f"cost against {other}; fleets from {min(own):.2f} to {max(own):.2f}, {sum(r < 1 for r in own)} under 1"
        yield Figure(what, float(np.mean(own)), "×", at_most=None if "truth" in other else 1)


def random_failures(folder):
    """Classes of 5 to 40 machines with six parts, of which none wears. In every other one the machines differ."""
    opened = 0
    for seed in range(RANDOM_FLEETS):
        rng = np.random.default_rng([seed, 22])
        lives = {f"part {n}": Life(1, rng.uniform(8000, 80_000)) for n in range(6)}
        machines = int(rng.integers(5, 41))
        factors = rng.gamma(2, 0.5, machines) if seed % 2 else np.ones(machines)
        rates = {(f"P-{n:02}", item): factors[n] for n in range(machines) for item in lives}
        fleet = PartsFleet(machines, lives, seed, rates=rates)
        fleet.run_until(rng.uniform(2, 6) * YEAR)
        with scratch(folder, f"random{seed}") as store:
            fleet.save(store, failure_cost=50 * PLANNED_COST, planned_cost=PLANNED_COST)
            plan = make_plan(store, Question(shutdown=seconds(fleet.now + YEAR / 2)), seconds(fleet.now))
        opened += any(own.advice != LEAVE for own in plan.assets)
    yield Figure(f"classes with random failures alone in which work is advised, of {RANDOM_FLEETS}", opened, "", 1)


def speed(folder):
    db, now = folder / "large.db", int(time.time())
    for seed in range(10):
        fleet = PartsFleet(100, Scenario(seed).lives, seed, asset_class=f"class-{seed}", prefix=f"P{seed}")
        fleet.run_until(8 * YEAR)
        register, orders = fleet.write_files(folder, ending_at=now)
        hub("import", "assets", register, "--db", db)
        hub("import", "events", orders, "--until", iso(now), "--db", db)

    def timed(what, *arguments, at_most):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        wall_seconds = run_hub(*arguments, "--db", db)[0]
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu_seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return Figure(f"{what}, 1,000 assets; {cpu_seconds:.1f} s of CPU", wall_seconds, "s", at_most=at_most)

    plan = "plan", "--shutdown", iso(now + 180 * DAY), "--failure-cost", 200_000, "--planned-cost", PLANNED_COST
    yield timed("plan before any fit", *plan, at_most=10)
    yield timed("fit", "fit", at_most=None)
    yield timed("plan", *plan, at_most=10)
    yield timed("plan with its workbook", *plan, "--out", folder / "plan.xlsx", at_most=10)
    yield timed("status, by part", "status", at_most=2)
    yield timed("bad-actors", "bad-actors", at_most=10)


def measure(folder):
    yield from study(folder)
    yield from random_failures(folder)
    yield from speed(folder)
