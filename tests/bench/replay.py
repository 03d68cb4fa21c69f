"""`replay` on a simulated class of 24 machines with three years of hourly history."""

import os
from contextlib import closing

from hub.replay.saved import saved_score
from hub.store.hub import HubStore
from tests.bench.common import Figure, run_hub
from tests.support.faults import YEAR
from tests.support.past_fleet import import_fleet, random_fleet


def measure(folder):
    db = import_fleet(run_hub, folder, random_fleet(machines=24, hours=3 * YEAR))
    before = os.times()
    seconds, mb = run_hub("replay", "--plot", folder / "replay.png", "--db", db)
    after = os.times()
    cpu_seconds = after.children_user + after.children_system - before.children_user - before.children_system
    with closing(HubStore(db)) as store:
        failures = saved_score(store).failures
    yield Figure(f"Replay of 24 machines for three years, with {failures} failures", seconds, "s", at_most=120)
    yield Figure("Its CPU time", cpu_seconds, "s")
    yield Figure("Its memory, without any workers'", mb, "MB")
